package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/record"
)

// register adds the flags of SOURCE.
func (in *input) register(c *cobra.Command) {
	f := c.Flags()
	f.StringArrayVarP(&in.files, "read", "r", nil, "read a capture `FILE`, a folder of them, or pasted hex or base64; - is standard input (repeatable)")
	f.Func("time-shift", "correct a clock: `FILE=DURATION` adds to the times of a file, folder or pattern (repeatable)", in.addShift)
	f.StringArrayVarP(&in.interfaces, "interface", "i", nil, "capture on an `INTERFACE`, or on any (repeatable)")
	f.StringVarP(&in.live.Filter, "capture-filter", "f", "", "keep only frames that match a `BPF` filter")
	f.FuncP("snapshot-length", "s", "capture only `N` bytes of each frame", atLeast(0, &in.live.SnapLen))
	f.FuncP("buffer-size", "B", "size of the kernel's buffer in `MiB` (default 64)", atLeast(1, &in.live.BufferMiB))
	f.BoolVarP(&in.live.NoPromiscuous, "no-promiscuous-mode", "p", false, "do not put interfaces into promiscuous mode")
	f.FuncP("count", "c", "stop after `N` frames", atLeast(1, &in.count))
	f.FuncP("autostop", "a", "stop after `duration:SECONDS` or packets:N", in.setAutostop)
	f.StringVarP(&in.output, "write", "w", "", "write the frames to a pcapng `FILE`")
	f.FuncP("ring-buffer", "b", "let -w begin a new file after `duration:SECONDS`, interval:SECONDS, filesize:kB or packets:N, and keep files:N (repeatable)", in.setRing)
	f.BoolVar(&in.force, "force", false, "let -w overwrite a file")
	f.FuncP("decode-as", "d", "expect Diameter on a port: `tcp.port==N,diameter` (repeatable)", in.addPorts)
	f.StringArrayVar(&in.dictionaries, "dict", nil, "load a go-diameter or Wireshark XML dictionary `FILE` (repeatable)")
	f.StringVar(&in.rules, "rules", "", "evaluate the rules in `FILE` too")
	e, d := &in.config.Engine, &in.config.Dissect
	f.Func("terminal", "terminal `CIDR` for --rules and for sessions that signal none (repeatable)", in.addTerminals)
	f.Func("tz", "local time `ZONE` for rules, such as Europe/Paris or +02:00 (default this host's)", in.setZone)
	f.Func("burst", "bucket depth of a bare rate, as a `DURATION` (default 1s)", duration(&e.Burst))
	f.Func("congestion-hold", "`DURATION` that a rule stays congested after a CE packet (default 1s)", duration(&e.CongestionHold))
	f.BoolVar(&d.KeepRepeats, "no-dedup", false, "count a packet at every point where it was captured")
	f.BoolP("no-names", "n", false, "accepted for habit's sake: names are never resolved")
	_ = f.MarkHidden("no-names") // it was just defined
	in.limits.register(f)
}

func atLeast(least int, value *int) func(string) error {
	return func(text string) error {
		n, err := strconv.ParseInt(text, 10, 41) // leaves room to turn MiB into bytes
		if err != nil || int(n) < least {
			return fmt.Errorf("want a whole number, %d or more", least)
		}
		*value = int(n)
		return nil
	}
}

// parseDuration takes "250ms", or a bare number of seconds.
func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(text)
	if err != nil {
		return time.ParseDuration(text + "s")
	}
	return d, nil
}

func duration(value *time.Duration) func(string) error {
	return func(text string) (err error) {
		*value, err = parseDuration(text)
		if err != nil || *value <= 0 || *value > math.MaxInt64/4 {
			return errors.New("want a time above 0, such as 2, 0.5 or 250ms")
		}
		return nil
	}
}

func (in *input) setAutostop(text string) error {
	switch kind, value, _ := strings.Cut(text, ":"); kind {
	case "duration":
		return duration(&in.duration)(value)
	case "packets":
		return atLeast(1, &in.count)(value)
	}
	return errors.New("want duration:SECONDS or packets:N")
}

func (in *input) setRing(text string) error {
	if in.ring == nil {
		in.ring = new(record.RingLimits)
	}
	switch kind, value, _ := strings.Cut(text, ":"); kind {
	case "duration":
		return duration(&in.ring.Duration)(value)
	case "interval":
		return duration(&in.ring.Interval)(value)
	case "filesize":
		return atLeast(1, &in.ring.Kilobytes)(value)
	case "packets":
		return atLeast(1, &in.ring.Packets)(value)
	case "files":
		return atLeast(0, &in.ring.Files)(value)
	}
	return errors.New("want duration:SECONDS, interval:SECONDS, filesize:kB, packets:N or files:N")
}

func (in *input) addShift(text string) error {
	at := strings.LastIndex(text, "=")
	shift, err := parseDuration(text[at+1:])
	if at < 1 || err != nil {
		return errors.New("want FILE=DURATION, such as far.pcap=-2.5 or far.pcap=+1h30ms")
	}
	in.shifts = append(in.shifts, timeShift{pattern: text[:at], by: shift})
	return nil
}

func (in *input) addPorts(text string) error {
	form := regexp.MustCompile(`^(tcp|sctp)\.port==?(\d+)(?:-(\d+))?,diameter$`)
	match := form.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(text, " ", "")))
	if match == nil {
		return errors.New("want tcp.port==N,diameter or sctp.port==N,diameter; N may be a range")
	}
	low, lowErr := strconv.ParseUint(match[2], 10, 16)
	high, highErr := strconv.ParseUint(cmp.Or(match[3], match[2]), 10, 16)
	if lowErr != nil || highErr != nil || high < low {
		return errors.New("want ports from 0 to 65535, the lower first")
	}
	protocol := packet.TCP
	if match[1] == "sctp" {
		protocol = packet.SCTP
	}
	for port := low; port <= high; port++ {
		in.config.Dissect.Forced = append(in.config.Dissect.Forced, dissect.Port{Protocol: protocol, Number: uint16(port)})
	}
	return nil
}

func (in *input) addTerminals(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		text = strings.TrimSpace(text)
		prefix, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			prefix, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return errors.New("want an address or a prefix, such as 10.1.0.5 or 2001:db8::/64")
		}
		in.config.Engine.Terminals = append(in.config.Engine.Terminals, prefix.Masked())
	}
	return nil
}

func (in *input) setZone(name string) (err error) {
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.Parse(layout, strings.TrimPrefix(name, "UTC")); err == nil {
			_, offset := t.Zone()
			in.config.Engine.Zone = time.FixedZone(name, offset)
			return nil
		}
	}
	in.config.Engine.Zone, err = time.LoadLocation(name)
	if err != nil {
		return errors.New("want a zone such as UTC, Europe/Paris or +02:00")
	}
	return nil
}
