//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/test/workload"
	"github.com/diamscope/diamscope/internal/text/units"
)

var smallLimits = []string{"--max-memory", "200"}

// soak pipes in sessions that come and go, and watches memory. Memory may grow
// until the limits are reached, so it is judged only if they are by half-way.
func (b *bench) soak() error {
	for _, s := range []struct {
		what   string
		run    func(limits []string) (*feed, error)
		limits []string
		peak   memory
	}{
		{what: "report, defaults", run: b.soakReport, peak: 400 * mebibyte},
		{what: "TUI, defaults", run: b.soakScreen, peak: 600 * mebibyte},
		{what: "report --max-memory 200", run: b.soakReport, limits: smallLimits, peak: 200 * mebibyte},
		{what: "TUI --max-memory 200", run: b.soakScreen, limits: smallLimits, peak: 200 * mebibyte},
	} {
		f, err := s.run(s.limits)
		if err != nil {
			return fmt.Errorf("%s: %w", s.what, err)
		}
		quarters := peaks(f.samples, 4)
		l := noGrowth(s.what+": 4th quarter : 3rd", quarters[3], quarters[2])
		b.table.note("%s: peak MiB in each twelfth of %s: %s", s.what, units.Plural(f.Frames, "frame"), inMebibytes(peaks(f.samples, 12)))
		if f.Frames/2 < analysis.DefaultRows { // the last limit to be reached
			l.verdict = open
			b.table.note("%s: too short to reach the limits", s.what)
		}
		b.table.add(l)
		peak := slices.Max(quarters)
		b.table.add(line{what: s.what + ": peak", ours: peak.String(), target: "≤ " + s.peak.String(), verdict: metIf(peak <= s.peak)})
	}
	return nil
}

func (b *bench) soakReport(limits []string) (*feed, error) {
	piped, pipe, err := b.piped(slices.Concat(b.reportCommand("-"), limits, []string{"--format", "json"}))
	if err != nil {
		return nil, err
	}
	j, err := b.start(piped)
	if err != nil {
		return nil, err
	}
	defer j.kill()
	f, err := b.churn(pipe, process(j.Process.Pid))
	if err := errors.Join(err, j.wait()); err != nil {
		return nil, err
	}
	r, err := j.report()
	if err == nil && (r.Frames != f.Frames || r.Messages != f.Messages || r.Judged != f.Packets) {
		err = fmt.Errorf("sent %+v, but the report has %d frames, %d messages and %d judged packets", f.Totals, r.Frames, r.Messages, r.Judged)
	}
	return f, err
}

func (b *bench) soakScreen(limits []string) (f *feed, err error) {
	piped, pipe, err := b.piped(append(command{b.binary, "-r", "-"}, limits...))
	if err != nil {
		return nil, err
	}
	err = b.onScreen(piped, func(t *terminal) error {
		f, err = b.churn(pipe, t.program)
		if err == nil {
			err = t.await("the last frame", shows(f.Frames))
		}
		return err
	})
	return f, err
}

// piped makes c read its standard input from a new named pipe.
func (b *bench) piped(c command) (_ command, pipe string, err error) {
	pipe = b.path("pipe")
	if err := os.RemoveAll(pipe); err != nil {
		return nil, "", err
	}
	return append(command{"sh", "-c", `exec "$@" <"$0"`, pipe}, c...), pipe, syscall.Mkfifo(pipe, 0o600)
}

// feed is a pipe to a program, whose memory it notes at each write.
type feed struct {
	pipe    io.Writer
	reader  process
	samples []memory
	workload.Totals
}

func (b *bench) churn(path string, reader process) (*feed, error) {
	pipe, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(b.ctx, func() { _ = pipe.Close() })() // the write then fails, and says so
	f := &feed{pipe: pipe, reader: reader}
	f.Totals, err = workload.Churn(f, b.scale)
	return f, errors.Join(err, pipe.Close())
}

func (f *feed) Write(data []byte) (int, error) {
	n, err := f.pipe.Write(data)
	if err != nil {
		return n, err
	}
	size, err := f.reader.resident()
	f.samples = append(f.samples, size)
	return n, err
}

// peaks cuts samples into equal parts, and returns the highest of each.
func peaks(samples []memory, parts int) []memory {
	highest := make([]memory, parts)
	for i := range highest {
		from, to := i*len(samples)/parts, (i+1)*len(samples)/parts
		highest[i] = slices.Max(samples[from:max(to, from+1)])
	}
	return highest
}

func inMebibytes(sizes []memory) string {
	var texts []string
	for _, size := range sizes {
		texts = append(texts, strings.TrimSuffix(size.String(), " MiB"))
	}
	return strings.Join(texts, " ")
}
