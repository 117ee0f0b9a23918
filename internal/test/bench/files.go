//go:build linux

package main

import "errors"

// The rows that read a file with no screen.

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
	ours, theirs, err := b.againstTshark([]string{"report"}, []string{"-q", "-z", "diameter,srt"})
	if err == nil {
		b.table.speedAtLeast("report : tshark -z diameter,srt", ours, theirs, 15)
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
	b.table.speedAtLeast("list -e : tshark -T fields", ours, theirs, 30)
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
