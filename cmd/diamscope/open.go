package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/bpfcheck"
	"github.com/diamscope/diamscope/internal/analysis/record"
	"github.com/diamscope/diamscope/internal/sys/outfile"
	"github.com/diamscope/diamscope/internal/sys/privilege"
	"github.com/diamscope/diamscope/internal/text/units"
)

// timeShift is one --time-shift.
type timeShift struct {
	pattern string // an input by any of its names, or a shell pattern
	by      time.Duration
}

func (s timeShift) appliesTo(path string) bool {
	matches, _ := filepath.Match(filepath.Clean(s.pattern), filepath.Clean(path)) // a name need not be a valid pattern
	named, namedErr := statInput(s.pattern)
	input, inputErr := statInput(path)
	return matches || s.pattern == path || namedErr == nil && inputErr == nil && os.SameFile(named, input)
}

func shiftedInputs(paths []string, shifts []timeShift) ([]capture.Input, error) {
	inputs := make([]capture.Input, len(paths))
	for i, path := range paths {
		inputs[i].Path = path
	}
	for _, shift := range shifts {
		used := false
		for i := range inputs {
			if shift.appliesTo(inputs[i].Path) {
				inputs[i].Shift += shift.by
				used = true
			}
		}
		if !used {
			return nil, usageErrorf("--time-shift names %s, which is not among the files and folders given to read", shift.pattern)
		}
	}
	return inputs, nil
}

// name is short even for a ring of files.
func (in *input) name() string {
	const maxNamed = 4
	names := slices.Concat(in.interfaces, in.files)
	if len(in.files) > maxNamed {
		return names[0] + " and " + units.Plural(len(names)-1, "more file")
	}
	return strings.Join(names, ", ")
}

// paths returns the files that are read, those in folders too.
func (in *input) paths() []string {
	paths := slices.Clone(in.files)
	for _, path := range in.files {
		if info, err := statInput(path); err != nil || !info.IsDir() {
			continue
		}
		entries, _ := os.ReadDir(path) // opening it will tell
		for _, entry := range entries {
			paths = append(paths, filepath.Join(path, entry.Name()))
		}
	}
	return paths
}

// open is openWithOutput, and records the source as -w and -b say.
func (in *input) open() (capture.Source, error) {
	wasRoot := privilege.UnderSudo()
	source, out, err := in.openWithOutput()
	switch {
	case err != nil:
		return nil, err
	case in.ring != nil:
		in.recording, err = record.ToRing(in.output, *in.ring, source)
		if errors.Is(err, fs.ErrPermission) && wasRoot {
			err = fmt.Errorf("%w; a ring goes on making files after root is given up, so name a folder that you can write in without sudo", err)
		}
	case out != nil:
		in.recording = record.To(out, source)
		source = in.recording
		err = out.Empty()
	default:
		return source, nil
	}
	if err != nil {
		return nil, errors.Join(err, source.Close())
	}
	return in.recording, nil
}

// openWithOutput opens every source and the file of -w, and then gives up root.
// The file is nil without -w, and with -b.
func (in *input) openWithOutput() (source capture.Source, out *outfile.File, err error) {
	if len(in.interfaces) > 0 {
		source, err = in.openInterfaces()
	} else {
		source, err = in.openFiles()
	}
	if err != nil {
		return nil, nil, err
	}
	if in.output != "" && in.ring == nil {
		out, err = openOutput(in.output, in.force, in.paths())
	}
	if err == nil {
		err = privilege.Drop()
	}
	if err != nil {
		if out != nil {
			err = errors.Join(err, out.Discard())
		}
		return nil, nil, errors.Join(err, source.Close())
	}
	if in.count > 0 {
		source = analysis.Limit(source, uint64(in.count))
	}
	if in.duration > 0 {
		time.AfterFunc(in.duration, source.Stop)
	}
	return source, out, nil
}

func (in *input) openInterfaces() (capture.Source, error) {
	var sources []capture.Source
	for _, name := range in.interfaces {
		source, err := bpfcheck.Open(name, in.live)
		if err != nil {
			for _, opened := range sources {
				err = errors.Join(err, opened.Close())
			}
			return nil, err
		}
		sources = append(sources, source)
	}
	return capture.Merge(sources...), nil
}

func (in *input) openFiles() (capture.Source, error) {
	var source capture.Source
	var err error
	if slices.Equal(in.inputs, []capture.Input{{Path: "-"}}) && isTyped("-") {
		source, err = openPaste()
	} else {
		source, err = capture.OpenAll(in.inputs...)
	}
	if err != nil {
		return nil, err
	}
	filtered, err := bpfcheck.Filtered(source, in.live.Filter)
	if err != nil {
		return nil, errors.Join(err, source.Close())
	}
	return filtered, nil
}

// warnOfSecrets is for when a recording has been closed.
func (in *input) warnOfSecrets() {
	if in.recording != nil && in.recording.LeftOutSecrets() {
		warnOfSecrets(in.output)
	}
}
