// Diamscope is a terminal inspector for Diameter. It runs the rules that a
// policy server signals against the user traffic, and shows what they do.
//
// Run "diamscope --help" for its commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
	_ "time/tzdata" // for --tz on hosts without a zone database

	"github.com/diamscope/diamscope/internal/text/safe"
)

// The exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
	exitFailOn  = 3
)

// exitError is an error with a status other than exitFailure.
type exitError struct {
	error
	status int
}

func usageErrorf(format string, args ...any) error {
	return exitError{fmt.Errorf(format, args...), exitUsage}
}

func main() { os.Exit(run()) }

func run() int {
	// The first signal ends the capture in good order; a second ends the process.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	context.AfterFunc(ctx, stop)
	signal.Ignore(syscall.SIGPIPE) // so that a closed pipe is an error like any other

	command := newRootCommand()
	err := checkDashes(command, os.Args[1:])
	if err == nil {
		command, err = command.ExecuteContextC(ctx)
	}
	if err == nil {
		return 0
	}
	for text := range strings.Lines(err.Error()) {
		warn("%s", strings.TrimSuffix(text, "\n"))
	}
	exit, ok := errors.AsType[exitError](err)
	if !ok {
		return exitFailure
	}
	if exit.status == exitUsage {
		fmt.Fprintf(os.Stderr, "See \"%s --help\".\n", command.CommandPath())
	}
	return exit.status
}

// warn writes a line, which may hold captured text, to standard error.
func warn(format string, args ...any) {
	fmt.Fprintln(os.Stderr, "diamscope:", safe.Text(fmt.Sprintf(format, args...)))
}
