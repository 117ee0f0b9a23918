//go:build linux

package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
)

// visit is what one use of the TUI took.
type visit struct {
	firstRows, load time.Duration
	filters         [len(filters)]time.Duration
}

var filters = [...]struct{ text, terminal, rule string }{
	{text: "ip.addr == 10.64.0.1", terminal: "10.64.0.1"},
	{text: `rule.name == "r3"`, rule: "r3"},
}

// keys holds the slowest answer to a key.
type keys struct {
	pressed int
	worst   time.Duration
	key     string
}

func (b *bench) tui() error {
	c, err := b.capture("subscribers")
	if err != nil {
		return err
	}
	figures, err := b.reportOf(c.path)
	if err != nil {
		return err
	}
	headless, err := b.sideBySide(b.reportCommand(c.path))
	if err != nil {
		return err
	}
	var whileLoading, loaded keys
	var peak memory
	visits := make([]visit, b.runs)
	for i := range visits {
		err := b.onScreen(command{b.binary, c.path}, func(t *terminal) (err error) {
			visits[i], err = t.visit(figures, &whileLoading, &loaded)
			if err != nil {
				return err
			}
			used, err := t.program.peak()
			peak = max(peak, used)
			return err
		})
		if err != nil {
			return err
		}
	}
	typical := func(of func(visit) time.Duration) time.Duration {
		var samples []time.Duration
		for _, v := range visits {
			samples = append(samples, of(v))
		}
		return median(samples)
	}
	b.table.within("first rows", typical(func(v visit) time.Duration { return v.firstRows }), 200*time.Millisecond)
	b.table.add(whileLoading.line("while loading"))
	b.table.add(loaded.line("once loaded"))
	for i, f := range filters {
		b.table.within(f.text, typical(func(v visit) time.Duration { return v.filters[i] }), 2*time.Second)
	}
	b.table.add(bytesAPacket("peak beyond report, after all that", peak, headless[0].peak, c))
	b.table.note("loaded in %s, with keys being pressed", units.Duration(typical(func(v visit) time.Duration { return v.load })))
	return b.onScreen(command{b.binary, c.path}, func(t *terminal) error { return b.idle(t, c, headless[0].peak) })
}

func bytesAPacket(what string, tui, headless memory, c captureFile) line {
	const limit = 40
	each := float64(tui-headless) / float64(c.Frames)
	return line{
		what: what, ours: tui.String(), against: headless.String(),
		ratio: fmt.Sprintf("%.1f B a packet", each), target: fmt.Sprintf("≤ %d B a packet", limit), verdict: metIf(each <= limit),
	}
}

// idle loads the capture and then does nothing.
func (b *bench) idle(t *terminal, c captureFile, headless memory) error {
	const (
		warmUp, watch = time.Second, 4 * time.Second
		maxPercent    = 2
	)
	if err := t.await("the end of loading", shows(c.Frames)); err != nil {
		return err
	}
	peak, err := t.program.peak()
	if err != nil {
		return err
	}
	b.table.add(bytesAPacket("peak beyond report, only loading", peak, headless, c))
	for _, s := range []keystroke{packetsView, rulesView} {
		if _, err := t.press(s); err != nil {
			return err
		}
		time.Sleep(warmUp)
		before, err := t.program.cpu()
		if err != nil {
			return err
		}
		time.Sleep(watch)
		after, err := t.program.cpu()
		if err != nil {
			return err
		}
		percent := 100 * float64(after-before) / float64(watch)
		b.table.add(line{
			what: "idle in view " + s.key, ours: fmt.Sprintf("%.2f%% of a core", percent),
			target: fmt.Sprintf("< %d%%", maxPercent), verdict: metIf(percent < maxPercent),
		})
	}
	return nil
}

func (t *terminal) visit(figures report, whileLoading, loaded *keys) (v visit, err error) {
	const toursOnceLoaded, betweenKeys = 3, 30 * time.Millisecond // as a key that is held down
	if err := t.await("the first rows", firstRows.MatchString); err != nil {
		return v, err
	}
	v.firstRows = time.Since(t.began)
	for tours := 0; tours < toursOnceLoaded; {
		if v.load != 0 {
			tours++
		} else if time.Since(t.began) > maxWait {
			return v, fmt.Errorf("the screen has not shown %d frames in %v", figures.Frames, maxWait)
		}
		for _, s := range tour {
			screen, err := t.screen()
			if err != nil {
				return v, err
			}
			phase := whileLoading
			if shows(figures.Frames)(screen) {
				phase, v.load = loaded, cmp.Or(v.load, time.Since(t.began))
			}
			took, err := t.press(s)
			if err != nil {
				return v, err
			}
			phase.add(s.key, took)
			time.Sleep(betweenKeys)
		}
	}
	for i, f := range filters {
		v.filters[i], err = t.filter(f.text, figures.packets(f.terminal, f.rule))
		if err != nil {
			return v, err
		}
	}
	return v, nil
}

// filter times a display filter from Enter to its last row, and takes it off again.
func (t *terminal) filter(text string, want int) (took time.Duration, err error) {
	if _, err := t.tmux("send-keys", "-l", "/"+text+" "); err != nil {
		return 0, err
	}
	if err := t.await("the filter to be typed", func(s string) bool { return strings.Contains(s, text) && filterValid.MatchString(s) }); err != nil {
		return 0, err
	}
	took, err = t.press(keystroke{"Enter", filterDone})
	if err != nil {
		return 0, err
	}
	screen, err := t.screen()
	if err != nil {
		return 0, err
	}
	if got, _ := number(filterDone, screen); got != want {
		return 0, fmt.Errorf("%s matches %d rows, and the report has %d such packets", text, got, want)
	}
	if _, err := t.tmux("send-keys", "Escape"); err != nil {
		return 0, err
	}
	err = t.await("the filter to go", func(s string) bool { return !filterBar.MatchString(s) })
	return took, err
}

func (k *keys) add(key string, took time.Duration) {
	k.pressed++
	if took > k.worst {
		k.worst, k.key = took, key
	}
}

func (k *keys) line(when string) line {
	const limit = 50 * time.Millisecond
	l := line{what: fmt.Sprintf("slowest of %s %s", units.Plural(k.pressed, "key"), when), target: "≤ " + units.Duration(limit), verdict: open}
	if k.pressed > 0 {
		l.ours, l.verdict = fmt.Sprintf("%s (key %s)", units.Duration(k.worst), k.key), metIf(k.worst <= limit)
	}
	return l
}
