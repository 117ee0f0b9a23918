package main

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/diamscope/diamscope/internal/text/suggest"
)

// otherFlags says what to do instead of those of tshark's flags that we do not have.
var otherFlags = []struct{ flags, advice string }{
	{"-I --monitor-mode", "802.11 frames are not read; capture on an Ethernet or IP interface"},
	{"-y --linktype -L --list-data-link-types", "an interface's own link type is always used; -D lists the interfaces"},
	{"--time-stamp-type --list-time-stamp-types", "times are the kernel's; --time-shift corrects those of a file"},
	{"--read-file", "give -r FILE or --read FILE"},
	{"-R --read-filter", "give -Y for a display filter, or -f for a BPF filter, which works on files too"},
	{"-M", "memory is bounded by --max-flows, --max-sessions and the other --max flags"},
	{"-N -H -W", "addresses are never looked up; -e diameter.Origin-Host gives a sender's name"},
	{"--enable-protocol --disable-protocol --enable-heuristic --disable-heuristic", "Diameter is found on any port, and -d tcp.port==N,diameter insists on one"},
	{"--capture-comment", "-w keeps a capture's comments; editcap --capture-comment adds one"},
	{"-C -o", "there are no Wireshark profiles or preferences; reassembly is always on, and --dict FILE loads a dictionary"},
	{"-F", "-w always writes pcapng; editcap -F converts it"},
	{"-P --print", "the list is printed unless -V, -O, -x, -q or -Y with -w is given; -e _ws.col.Info prints its Info"},
	{"-S", "trees are always apart by an empty line; --format json prints a line for each row"},
	{"--hexdump", "-x prints the bytes, and -e udp.payload or -e tcp.payload prints them as one word"},
	{"-j -J --no-duplicate-keys --elastic-mapping-filter", "--format json prints each row, and with -e only the fields that you name"},
	{"-u", "-t chooses how times are written"},
	{"-Q", "-q prints no rows, and warnings go to standard error"},
	{"-g", "files are written with mode 0600; chmod g+r shares one"},
	{"-X", "there are no Lua scripts; --dict FILE loads a dictionary"},
	{"-U --export-objects", `"diamscope save -Y FILTER" writes chosen rows to a capture`},
	{"-K --export-tls-session-keys", "nothing is decrypted; Wireshark's exported PDUs (tshark -U) can be read"},
	{"--color", "the screen is in colour, and printed output is not"},
	{"--temp-dir", "set TMPDIR"},
	{"--log-level --log-fatal --log-domains --log-debug --log-noisy --log-file", "there is no log; warnings go to standard error"},
}

// flagError says what to type instead of a flag that a command does not have.
func flagError(c *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return exitError{err, exitUsage}
	}
	flag := "--" + unknown.GetSpecifiedName()
	if unknown.GetSpecifiedShortnames() != "" {
		flag = flag[1:]
	}
	if owners := commandsWith(c.Root(), flag); owners != nil {
		return usageErrorf("%s is a flag of %s", flag, strings.Join(owners, " and "))
	}
	for _, other := range otherFlags {
		if slices.Contains(strings.Fields(other.flags), flag) {
			return usageErrorf("tshark's %s is not here: %s", flag, other.advice)
		}
	}
	return usageErrorf("unknown flag: %s%s", flag, flagHint(c, unknown.GetSpecifiedName()))
}

// commandsWith returns the commands under c that have a flag.
func commandsWith(c *cobra.Command, flag string) (paths []string) {
	c.Flags().VisitAll(func(f *pflag.Flag) {
		if flag == "--"+f.Name || flag == "-"+f.Shorthand {
			paths = append(paths, fmt.Sprintf("%q", c.CommandPath()))
		}
	})
	for _, sub := range c.Commands() {
		paths = append(paths, commandsWith(sub, flag)...)
	}
	return paths
}

// otherNames are what people try for some of our flags.
var otherNames = map[string]string{
	"json": "format json", "csv": "format csv", "filter": "display-filter", "imsi": "subscriber", "msisdn": "subscriber",
	"ue": "subscriber", "file": "read", "input": "read", "out": "write", "timezone": "tz",
}

// flagHint is the end of the error for an unknown flag, or "".
func flagHint(c *cobra.Command, name string) string {
	meant := maps.Clone(otherNames)
	maps.DeleteFunc(meant, func(_, flag string) bool { return c.Flags().Lookup(strings.Fields(flag)[0]) == nil })
	c.Flags().VisitAll(func(f *pflag.Flag) { meant[f.Name] = f.Name })
	near, ok := suggest.Nearest(name, maps.Keys(meant))
	for _, known := range slices.Sorted(maps.Keys(meant)) {
		if !ok && (strings.HasPrefix(known, name) || strings.HasPrefix(name, known)) {
			near, ok = known, true
		}
	}
	if !ok || len(name) == 1 {
		return ""
	}
	return "; did you mean --" + meant[near] + "?"
}

// checkDashes refuses "-format", which would otherwise be read as the capture filter "ormat".
func checkDashes(root *cobra.Command, args []string) error {
	for _, arg := range args {
		name, _, _ := strings.Cut(arg, "=")
		switch {
		case arg == "--":
			return nil
		case len(name) > len("-tz") && !strings.HasPrefix(name, "--") && commandsWith(root, "-"+name) != nil:
			return usageErrorf("%s needs two dashes: -%[1]s", name)
		}
	}
	return nil
}

// otherCommands are what people try for what our commands do.
var otherCommands = map[string]string{
	"stats": "report --stats", "summary": "report --summary", "findings": "report --summary", "peers": "report --summary",
	"sessions": "report", "flows": "report --flows", "ladder": "report --ladder", "analyse": "report", "analyze": "report",
	"show": "list", "print": "list", "dump": "list -x", "decode": "list -V", "filter": "list -Y", "fields": "-G fields",
	"capture": "-i INTERFACE", "live": "-i INTERFACE", "interfaces": "-D", "open": "FILE", "read": "-r FILE",
	"export": "save", "lesson": "demo --list", "lessons": "demo --list", "version": "--version",
}

// mistypedCommand returns an error if a first argument is no file, and is much like a command.
func mistypedCommand(root *cobra.Command, word string) error {
	meant := maps.Clone(otherCommands)
	for _, c := range root.Commands() {
		meant[c.Name()] = c.Name()
	}
	near, ok := suggest.Nearest(word, maps.Keys(meant))
	root.SuggestionsMinimumDistance = 2
	if begun := root.SuggestionsFor(word); !ok && len(begun) > 0 {
		near, ok = begun[0], true
	}
	if !ok || len(word) <= 2 || !isMissing(word) || strings.ContainsAny(word, "./") {
		return nil
	}
	return usageErrorf("there is no file or command %q; did you mean %q?", word, meant[near])
}
