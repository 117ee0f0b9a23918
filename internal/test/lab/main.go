//go:build linux

// Lab builds a terminal, a Linux gateway and a server in network namespaces of
// its own, and runs diamscope on the gateway. docs/lab.md describes it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

func main() {
	var o options
	flag.BoolVar(&o.gtp, "gtp", false, "carry the terminal's packets in GTP-U")
	flag.BoolVar(&o.nat, "nat", false, "translate the terminal's address and ports")
	flag.BoolVar(&o.bridge, "bridge", false, "make the access link a port of a bridge")
	flag.BoolVar(&o.ipv6, "ipv6", false, "use IPv6 for the terminal's traffic")
	flag.BoolVar(&o.offloads, "offloads", false, "let TCP send super-packets")
	flag.BoolVar(&o.disobey, "disobey", false, "enforce no rule, and report twice the usage")
	captureAny := flag.Bool("any", false, "capture on \"any\" rather than on each link")
	binary := flag.String("binary", "bin/diamscope", "the diamscope to run")
	flag.Usage = func() {
		fmt.Fprintln(flag.CommandLine.Output(), "Usage: lab [OPTION]... [-- ARGUMENT OF DIAMSCOPE...]")
		flag.PrintDefaults()
	}
	flag.Parse()

	if os.Geteuid() != 0 {
		fmt.Fprintln(os.Stderr, "The lab needs root, to make its network namespaces. Run: sudo", strings.Join(os.Args, " "))
		os.Exit(1)
	}
	links := o.links()
	if *captureAny {
		links = []string{"any"}
	}
	if err := run(o, *binary, flag.Args(), links); err != nil {
		fmt.Fprintln(os.Stderr, "lab:", err)
		os.Exit(1)
	}
}

// run keeps the terminal busy for as long as diamscope runs.
func run(o options, binary string, args, links []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	l, err := build(o)
	if err != nil {
		return err
	}
	defer l.close()

	for _, link := range links {
		args = append(args, "-i", link)
	}
	diamscope := l.gateway.Command(ctx, binary, args...)
	diamscope.Stdin = os.Stdin
	diamscope.Stdout = os.Stdout
	diamscope.Stderr = os.Stderr
	// Killed, it would leave the user's terminal raw.
	diamscope.Cancel = func() error { return diamscope.Process.Signal(syscall.SIGTERM) }
	err = diamscope.Start()
	if err != nil {
		return err
	}

	failure := make(chan error, 1)
	go func() {
		failure <- l.keepBusy(len(links))
		stop()
	}()
	err = diamscope.Wait()
	select {
	case err = <-failure:
	default:
	}
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// keepBusy plays round after round, and returns only if something fails.
func (l *lab) keepBusy(captures int) error {
	err := l.awaitCaptures(captures)
	if err != nil {
		return err
	}
	s, err := l.attach()
	for err == nil {
		err = l.playRound()
		if err == nil {
			err = s.report(updateRequest)
		}
	}
	return err
}
