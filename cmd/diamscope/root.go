package main

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/diamscope/diamscope/capture/live"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
)

func newRootCommand() *cobra.Command {
	var list listCommand
	var interfaces, replay bool
	root := &cobra.Command{
		Use:   "diamscope [FILE...] [FILTER]",
		Short: "Inspect Diameter, and see what its rules do to user traffic",
		Long: `diamscope captures or reads Diameter and user traffic, and runs the signalled rules
(RFC 5777, RFC 7660, 3GPP Gx, text rules) against the user packets.

Given a file or an interface it opens the terminal UI, where ? lists the keys.
Given neither, it offers the captures in this folder, the interfaces and the lessons.
When standard output is no terminal, it prints the packet list instead.

tshark's flags keep their meaning. Words after the files are a display filter,
and after -i a capture filter.`,
		Example: `  diamscope demo
  diamscope capture.pcapng
  sudo diamscope -i eth1 -i eth2
  sudo diamscope -i eth1 -w ring.pcapng -b filesize:100000 -b files:50
  diamscope near.pcap far.pcap --time-shift far.pcap=-2.5
  diamscope list -V messages.log
  diamscope -r capture.pcapng -q -z diameter,srt
  ssh gateway tcpdump -U -w - not port 22 | diamscope -r -
  diamscope report -r capture.pcapng --format json`,
		Version:           versionText(),
		Args:              cobra.ArbitraryArgs,
		SilenceErrors:     true,
		SilenceUsage:      true,
		PersistentPreRunE: configure,
		RunE: func(c *cobra.Command, files []string) error {
			if interfaces {
				return printInterfaces()
			}
			files, err := list.input.cutDisplayFilter(c.Context(), files, &list.filter)
			if err == nil && len(files) > 0 && !list.glossary && list.input.interfaces == nil {
				err = mistypedCommand(c, files[0])
			}
			if err != nil {
				return err
			}
			if onTerminal() && list.plain() && list.input.output != "-" && (list.filter == "" || list.input.output == "") {
				return browse(c.Context(), &list.input, files, list.filter, replay)
			}
			return list.run(c.Context(), files)
		},
	}
	list.register(root)
	root.Flags().BoolVarP(&interfaces, "list-interfaces", "D", false, "list the interfaces that can be captured from")
	root.Flags().BoolVar(&replay, "replay", false, "play a file at its own pace, with pause, step and speed")
	root.Flags().SortFlags = false
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(newDemoCommand(), newReportCommand(), newListCommand(), newWhyCommand(), newSaveCommand(), newExplainCommand(), newRulesCommand())
	return root
}

// sourceCommand makes a command whose arguments are capture files.
func sourceCommand(use, short string, run func(ctx context.Context, files []string) error) *cobra.Command {
	c := &cobra.Command{Use: use, Short: short, RunE: func(c *cobra.Command, files []string) error { return run(c.Context(), files) }}
	c.Flags().SortFlags = false
	return c
}

// arguments makes a wrong number of arguments a usage error.
func arguments(least, most int, what string) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return usageErrorf("%s takes %s", c.Name(), what)
		}
		return nil
	}
}

func onTerminal() bool { return term.IsTerminal(int(os.Stdout.Fd())) }

// version is set by the linker in a release.
var version string

func versionText() string {
	name := version
	if info, ok := debug.ReadBuildInfo(); ok && name == "" {
		name = info.Main.Version
	}
	capturing := "live capture: yes, with libpcap"
	if !live.Available {
		capturing = "live capture: no (built without cgo); files and pipes work"
	}
	return fmt.Sprintf("diamscope %s %s/%s %s\n%s", name, runtime.GOOS, runtime.GOARCH, runtime.Version(), capturing)
}

func printInterfaces() error {
	devices, err := live.Interfaces()
	out := newOutput()
	for _, d := range devices {
		details := []string{d.Description}
		for _, address := range d.Addresses {
			details = append(details, address.String())
		}
		if !d.Up {
			details = append(details, "down")
		}
		fmt.Fprintln(out, strings.TrimSpace(safe.Text(fmt.Sprintf("%d. %-12s %s", d.Number, d.Name, phrase.List(details...)))))
	}
	if err != nil {
		return err
	}
	return flush(out)
}
