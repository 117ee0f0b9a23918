//go:build linux

package main

import (
	"errors"
	"fmt"

	"github.com/diamscope/diamscope/internal/test/workload"
)

// The rows that read a file with no screen.

func (b *bench) gateway() error {
	c, err := b.capture("gateway")
	if err != nil {
		return err
	}
	r, err := b.sideBySide(b.reportCommand(c.path), command{"tcpdump", "-n", "-r", c.path, "--count", "tcp and net 198.18.1.0/24 and port 443"})
	if err == nil {
		b.table.timeAtMost("report : tcpdump, one filter", r[0], r[1], 2)
	}
	return err
}

func (b *bench) subscribers() error {
	const maxMemory = 200 * mebibyte
	c, err := b.capture("subscribers")
	if err != nil {
		return err
	}
	r, err := b.sideBySide(b.reportCommand(c.path),
		command{"tcpdump", "-n", "-r", c.path, "--count", "udp and net 198.18.3.0/24 and portrange 3000-3999"})
	if err != nil {
		return err
	}
	b.table.timeAtMost("report : tcpdump, one filter", r[0], r[1], 1)
	b.table.add(line{what: "report, peak memory", ours: r[0].peak.String(), target: "≤ " + maxMemory.String(), verdict: metIf(r[0].peak <= maxMemory)})
	return nil
}

func (b *bench) signalling() error {
	ours, theirs, err := b.againstTshark([]string{"report", "--summary"}, []string{"-q", "-z", "diameter,srt"})
	if err == nil {
		b.table.speedAtLeast("report --summary : tshark -z diameter,srt", ours, theirs, 15)
	}
	return err
}

func (b *bench) list() error {
	fields := []string{"-e", "diameter.Session-Id", "-e", "diameter.Result-Code"}
	ours, theirs, err := b.againstTshark(append([]string{"list"}, fields...), append([]string{"-T", "fields"}, fields...))
	if err != nil {
		return err
	}
	if ours.digest != theirs.digest {
		return errors.New("diamscope and tshark print different fields")
	}
	b.table.speedAtLeast("list -e : tshark -T fields", ours, theirs, 50)
	return nil
}

// againstTshark runs tshark only once, since it takes up to a minute.
func (b *bench) againstTshark(ourArgs, theirArgs []string) (ours, theirs result, err error) {
	c, err := b.capture("signalling")
	if err != nil {
		return ours, theirs, err
	}
	tshark := append(command{"tshark", "-n", "-r", c.path}, theirArgs...)
	if _, err := b.run(append(tshark, "-c", "1")); err != nil { // brings its libraries into the cache
		return ours, theirs, err
	}
	r, err := b.sideBySide(append(append(command{b.binary}, ourArgs...), "-r", c.path))
	if err != nil {
		return ours, theirs, err
	}
	theirs, err = b.once(tshark)
	return r[0], theirs, err
}

func (b *bench) wide() error {
	wide, wideErr := b.capture("wide")
	narrow, narrowErr := b.capture("narrow")
	if err := errors.Join(wideErr, narrowErr); err != nil {
		return err
	}
	r, err := b.sideBySide(b.reportCommand(wide.path), b.reportCommand(narrow.path))
	if err == nil {
		b.table.timeAtMost("10,000 rules : 10 rules", r[0], r[1], 2)
	}
	return err
}

func (b *bench) tenfold() error {
	whole, err := b.capture("subscribers")
	if err != nil {
		return err
	}
	tenth, err := b.tenth(whole)
	if err != nil {
		return err
	}
	r, err := b.sideBySide(b.reportCommand(whole.path), b.reportCommand(tenth.path))
	if err != nil {
		return err
	}
	b.table.timeAtMost("all packets : a tenth", r[0], r[1], 11)
	b.table.add(noGrowth("the same, peak memory", r[0].peak, r[1].peak))
	return nil
}

// growth sets each shape that could take quadratic time against a tenth of itself.
func (b *bench) growth() error {
	for _, g := range []struct {
		what  string
		shape workload.Shape
		limit float64
	}{
		{what: "sessions bound by MAC", shape: workload.MACs, limit: 3},
		{what: "rules pushed between packets", shape: workload.Pushes, limit: 11},
		{what: "usage reports and past rules", shape: workload.Reports, limit: 11},
	} {
		var commands []command
		for _, scale := range []float64{1, 0.1} {
			c, err := b.generate(fmt.Sprint("growth", scale), g.shape, scale)
			if err != nil {
				return err
			}
			commands = append(commands, b.reportCommand(c.path))
		}
		r, err := b.sideBySide(commands...)
		if err != nil {
			return err
		}
		b.table.timeAtMost("4,000 "+g.what+" : 400", r[0], r[1], g.limit)
	}
	return nil
}
