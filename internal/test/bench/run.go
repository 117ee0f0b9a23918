//go:build linux

package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
)

// command is a program and its arguments.
type command []string

func (c command) String() string { return filepath.Base(c[0]) + " " + strings.Join(c[1:], " ") }

// job is a command that has started. Its output goes to a file, since reading a
// pipe would take a core from it.
type job struct {
	*exec.Cmd
	output, messages string // paths
	began            time.Time
}

func (b *bench) start(c command) (_ *job, err error) {
	name := b.path(filepath.Base(c[0]))
	j := &job{Cmd: exec.CommandContext(b.ctx, c[0], c[1:]...), output: name + ".out", messages: name + ".err"}
	for path, stream := range map[string]*io.Writer{j.output: &j.Stdout, j.messages: &j.Stderr} {
		file, createErr := os.Create(path)
		if createErr != nil {
			return nil, createErr
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		*stream = file
	}
	j.began = time.Now()
	return j, j.Start()
}

func (j *job) stderrText() string {
	text, _ := os.ReadFile(j.messages) // start made it
	return string(bytes.TrimSpace(text))
}

func (j *job) wait() error {
	if err := j.Wait(); err != nil {
		return fmt.Errorf("%v: %w: %s", command(j.Args), err, j.stderrText())
	}
	return nil
}

// kill ends a job that has not been waited for.
func (j *job) kill() {
	if j.Process.Kill() == nil {
		_ = j.Wait() // it says that the job was killed
	}
}

// run runs a command to its end.
func (b *bench) run(c command) (*job, error) {
	j, err := b.start(c)
	if err != nil {
		return nil, err
	}
	return j, j.wait()
}

// result is what a command took.
type result struct {
	took   time.Duration
	peak   memory
	hidden bool // the true peak is anything up to peak; see shrink
	digest [sha256.Size]byte
}

func (r result) String() string {
	if r.hidden {
		return fmt.Sprintf("%s, ≤ %v", units.Duration(r.took), r.peak)
	}
	return fmt.Sprintf("%s, %v", units.Duration(r.took), r.peak)
}

func (b *bench) once(c command) (r result, err error) {
	floor, err := shrink()
	if err != nil {
		return r, err
	}
	j, err := b.start(c)
	if err != nil {
		return r, err
	}
	err = j.wait()
	r.took = time.Since(j.began)
	if err != nil {
		return r, err
	}
	r.peak = memory(j.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * kibibyte
	r.hidden = r.peak <= floor+mebibyte
	hash := sha256.New()
	err = withFile(j.output, func(f *os.File) error {
		_, err := io.Copy(hash, f)
		return err
	})
	hash.Sum(r.digest[:0])
	return r, err
}

// sideBySide runs the commands in turn, so that a change in the machine's load
// falls on all alike, after a round that warms the caches. Each gets its median
// time and its highest peak, and must print the same every time.
func (b *bench) sideBySide(commands ...command) ([]result, error) {
	results, took := make([]result, len(commands)), make([][]time.Duration, len(commands))
	for round := range 1 + b.runs {
		for i, c := range commands {
			r, err := b.once(c)
			switch {
			case err != nil:
				return nil, err
			case round > 0 && r.digest != results[i].digest:
				return nil, fmt.Errorf("%v: the output differs from run to run", c)
			case r.peak > results[i].peak:
				results[i] = r
			}
			if round > 0 {
				took[i] = append(took[i], r.took)
			}
		}
	}
	for i := range results {
		results[i].took = median(took[i])
	}
	return results, nil
}

func median(samples []time.Duration) time.Duration {
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func withFile(path string, read func(*os.File) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(read(f), f.Close())
}
