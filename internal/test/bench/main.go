//go:build linux

// Bench measures a diamscope binary against its speed and memory targets, side
// by side with tcpdump and tshark. "make bench" runs it; -help lists its flags.
//
// It exits with 1 if a target is missed, a result is wrong or a program fails.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// A row is one kind of work. It adds a line to the table for each of its targets.
type row struct {
	name  string
	tools []string
	run   func(*bench) error
}

var rows = []row{
	{name: "gateway", tools: []string{"tcpdump"}, run: (*bench).gateway},
	{name: "subscribers", tools: []string{"tcpdump"}, run: (*bench).subscribers},
	{name: "signalling", tools: []string{"tshark"}, run: (*bench).signalling},
	{name: "list", tools: []string{"tshark"}, run: (*bench).list},
	{name: "wide", run: (*bench).wide},
	{name: "tenfold", run: (*bench).tenfold},
	{name: "growth", run: (*bench).growth},
	{name: "tui", tools: []string{"tmux"}, run: (*bench).tui},
	{name: "live", tools: []string{"tmux", "ip", "tcpdump", "tcpreplay"}, run: (*bench).live},
	{name: "soak", tools: []string{"tmux"}, run: (*bench).soak},
}

type bench struct {
	binary string
	ready  string // a folder of captures, or "" to generate them
	scale  float64
	runs   int

	ctx      context.Context
	scratch  string
	captures map[string]captureFile
	table    table
}

func main() {
	var b bench
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	flag.StringVar(&b.binary, "binary", "bin/diamscope", "the `program` to measure")
	flag.StringVar(&b.ready, "captures", "", "a `folder` with gateway.pcap, subscribers.pcap, signalling.pcap, wide.pcap and narrow.pcap, to use in place of generated ones")
	flag.Float64Var(&b.scale, "scale", 1, "multiplies the length of generated captures; the targets are for 1")
	flag.IntVar(&b.runs, "runs", 5, "timed runs, of which the median counts; tshark, live and soak run once")
	chosen := flag.String("rows", strings.Join(names, ","), "the `rows` to measure")
	flag.Parse()

	wanted := strings.Split(*chosen, ",")
	unknown := func(name string) bool { return !slices.Contains(names, name) }
	if slices.ContainsFunc(wanted, unknown) || b.runs < 1 || !(b.scale > 0) || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := b.measure(wanted); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (b *bench) measure(wanted []string) (err error) {
	var stop func()
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	b.binary, err = filepath.Abs(b.binary)
	if err != nil {
		return err
	}
	// Under sudo, diamscope would give up root and with it the scratch folder.
	if err := os.Unsetenv("SUDO_UID"); err != nil {
		return err
	}
	b.scratch, err = os.MkdirTemp("", "diamscope-bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(b.scratch)) }()
	if err := b.printSetting(); err != nil {
		return err
	}
	for _, r := range rows {
		if slices.Contains(wanted, r.name) && b.ctx.Err() == nil {
			fmt.Fprintf(os.Stderr, "measuring %s\n", r.name)
			b.table.row = r.name
			b.table.conclude(b.attempt(r))
		}
	}
	return errors.Join(b.table.print(os.Stdout), b.ctx.Err())
}

func (b *bench) attempt(r row) error {
	for _, tool := range r.tools {
		if _, err := exec.LookPath(tool); err != nil {
			return skip("needs " + tool)
		}
	}
	return r.run(b)
}

func (b *bench) path(name string) string { return filepath.Join(b.scratch, name) }

// printSetting says what the figures depend on.
func (b *bench) printSetting() error {
	for _, program := range []string{b.binary, "tcpdump", "tshark"} {
		out, err := exec.CommandContext(b.ctx, program, "--version").Output()
		if err == nil {
			version, _, _ := strings.Cut(string(out), "\n")
			fmt.Println(version)
		} else if program == b.binary {
			return err
		}
	}
	source := fmt.Sprintf("scale %g", b.scale)
	if b.ready != "" {
		source = "captures from " + b.ready
	}
	fmt.Printf("%s; %s; median of %d\n\n", processor(), source, b.runs)
	return nil
}
