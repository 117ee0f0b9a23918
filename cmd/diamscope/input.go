package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/record"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/sys/heap"
)

// input is SOURCE: where frames come from, and how they are evaluated.
type input struct {
	files, interfaces []string
	live              live.Options
	count             int // 0 for no limit, as is duration
	duration          time.Duration
	output            string // of -w
	force             bool
	ring              *record.RingLimits // nil without -b
	shifts            []timeShift

	dictionaries []string
	rules        string
	limits       limits
	retention    analysis.Retention
	config       analysis.Config

	inputs    []capture.Input   // files, each with its shift
	endless   bool              // it is an interface or a pipe
	recording *record.Recording // nil until -w has been opened
}

// prepare checks the flags and loads the files that they name.
func (in *input) prepare(files []string) (err error) {
	if len(in.interfaces) > 0 && len(files) > 0 && in.live.Filter == "" && isMissing(files[0]) { // as in tcpdump and tshark
		in.live.Filter = strings.Join(files, " ")
		files = nil
	}
	in.files = append(in.files, files...)
	switch stdin := slices.Index(in.files, "-"); {
	case len(in.files)+len(in.interfaces) == 0:
		return usageErrorf(`name a capture file, or an interface with -i; or try "diamscope demo"`)
	case len(in.files) > 0 && len(in.interfaces) > 0:
		return usageErrorf("files and interfaces cannot be read together; a capture filter goes after -f")
	case stdin >= 0 && slices.Contains(in.files[stdin+1:], "-"):
		return usageErrorf("standard input can be read only once")
	case in.ring != nil && (in.output == "" || in.output == "-"):
		return usageErrorf("-b needs -w FILE, to name the ring's files after")
	case in.ring != nil && *in.ring == (record.RingLimits{Files: in.ring.Files}):
		return usageErrorf("-b must also say when a file is full, as with -b filesize:100000 or -b duration:3600")
	}
	in.inputs, err = shiftedInputs(in.files, in.shifts)
	if err != nil {
		return err
	}
	in.endless = len(in.interfaces) > 0 || slices.ContainsFunc(in.files, func(path string) bool {
		info, err := statInput(path)
		return err == nil && !info.Mode().IsRegular() && !info.IsDir() && !isTyped(path)
	})
	if in.duration > 0 && !in.endless {
		return usageErrorf("-a duration is for interfaces and pipes; to read a part of a file, give -c N")
	}
	if len(in.interfaces) == 0 && in.live != (live.Options{Filter: in.live.Filter}) {
		warn("warning: -s, -B and -p are for interfaces, and do nothing to a file")
	}
	heap.PreferHugePages(in.paths())
	in.config.Engine.Dictionary, err = dict.Load(in.dictionaries...)
	if err != nil {
		return err
	}
	if in.rules != "" {
		rules, notes, err := diamscope.LoadRules(in.rules)
		if err != nil {
			return err
		}
		for _, note := range notes {
			if note.Warning {
				warn("%s", note.Text)
			}
		}
		in.config.Engine.RuleFile = rules
	}
	in.limits.apply(&in.config, &in.retention, in.endless)
	if in.endless || in.limits.memoryMiB != 0 {
		heap.KeepTight()
	}
	if len(in.interfaces) > 0 {
		in.config.Clock = analysis.WallClock
	}
	return nil
}

// analyse runs the whole capture, or until a signal, and then calls conclude:
// after a failure too, if there are figures up to it.
func (in *input) analyse(ctx context.Context, conclude func(*analysis.Analysis) error) error {
	if in.output == "-" {
		return usageErrorf("this command prints to standard output, so -w needs a file")
	}
	source, err := in.open()
	if err != nil {
		return err
	}
	return in.analyseSource(ctx, source, conclude)
}

func (in *input) analyseSource(ctx context.Context, source capture.Source, conclude func(*analysis.Analysis) error) error {
	a, err := analysis.Start(source, in.config)
	if err != nil {
		return err
	}
	if len(in.interfaces) > 0 {
		warn("capturing on %s; Ctrl-C ends", in.name())
	}
	stopped, err := a.WaitOrStop(ctx)
	if stopped && !in.endless {
		err = errors.Join(err, fmt.Errorf("interrupted after frame %d; the rest was not read", a.Status().Frames))
	}
	if err == nil || a.Status().Frames > 0 {
		err = errors.Join(err, conclude(a))
	}
	err = errors.Join(err, a.Close())
	in.warnOfSecrets()
	return err
}

// warnOfLoss tells what makes the output incomplete, where it has no findings of its own.
func warnOfLoss(findings []finding.Finding, kinds ...finding.Kind) {
	const maxWarnings = 10
	warned := 0
	for _, f := range findings {
		if warned < maxWarnings && (f.Severity >= finding.Warning || f.Kind == finding.CaptureNote) && slices.Contains(kinds, f.Kind) {
			warn("%v: %s", min(f.Severity, finding.Warning), f.Text)
			warned++
		}
	}
}

func warnOfUnseen(a *analysis.Analysis) {
	a.Inspect(func(e *engine.Engine) { warnOfLoss(e.Findings(), report.LossKinds...) })
}
