//go:build linux

package main

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// All that the benchmarks know of how diamscope's screen looks.
var (
	framesRead  = regexp.MustCompile(`\A.* ([\d,]+) frames?\b`)
	loading     = regexp.MustCompile(`\A.* loading`)
	capturing   = regexp.MustCompile(`\A.*● live`)
	askedToStop = regexp.MustCompile(`Stop the capture\?`)
	stopped     = regexp.MustCompile(`\A.*■ stopped`)

	firstRows   = regexp.MustCompile(`(?m)^. *1 +0\.0+ .*Diameter`)
	filterBar   = regexp.MustCompile(`(?m)^ Filter: `)
	filterValid = regexp.MustCompile(`Enter applies it`)
	filterDone  = regexp.MustCompile(`(?m)^ Filter: .* ([\d,]+) of [1-9][\d,]* rows *$`)
	ruleLine    = regexp.MustCompile(`(?m)^.(10\.[\d.]+) .* (video|rest|boost) .*?  ([\d,]+) +[\d.]+ [kMG]?B `) // terminal, name, packets
)

// keystroke is a key, by tmux's name for it, and what shows that it was answered.
type keystroke struct {
	key    string
	answer *regexp.Regexp
}

func view(n int) keystroke {
	return keystroke{strconv.Itoa(n), regexp.MustCompile(fmt.Sprintf(`\[%d \w+\]`, n))}
}

func cursorOn(key, frame string) keystroke {
	return keystroke{key, regexp.MustCompile(`(?m)^▶ *` + frame + ` +\d+\.\d+ `)}
}

var packetsView, rulesView = view(1), view(2)

// tour starts and ends on the first packet.
var tour = []keystroke{
	cursorOn("Down", "2"), cursorOn("PageDown", `\d\d`), cursorOn("End", `\d{3,}`), cursorOn("Home", "1"),
	rulesView, view(3), view(4), view(5), view(6), packetsView,
}

// shows is true of a screen that has read so many frames.
func shows(frames int) func(screen string) bool {
	return func(screen string) bool {
		n, _ := number(framesRead, screen)
		return n == frames && !loading.MatchString(screen)
	}
}

// number finds the pattern's first group, a whole number that may have commas.
func number(pattern *regexp.Regexp, text string) (n int, ok bool) {
	match := pattern.FindStringSubmatch(text)
	if match == nil {
		return 0, false
	}
	n, err := strconv.Atoi(strings.ReplaceAll(match[1], ",", ""))
	return n, err == nil
}

// sameAsOnScreen compares the frames, and the packets of each rule in sight, with a report.
func sameAsOnScreen(screen string, r report) error {
	if !shows(r.Frames)(screen) {
		return fmt.Errorf("the screen does not have the file's %d frames:\n%s", r.Frames, screen)
	}
	lines := ruleLine.FindAllStringSubmatch(screen, -1)
	if lines == nil {
		return errors.New("the screen has no rules:\n" + screen)
	}
	for _, l := range lines {
		if want := r.packets(l[1], l[2]); strconv.Itoa(want) != strings.ReplaceAll(l[3], ",", "") {
			return fmt.Errorf("%s of %s has %s packets on the screen and %d in the file", l[2], l[1], l[3], want)
		}
	}
	return nil
}

// onScreen runs c on a terminal for as long as use takes.
func (b *bench) onScreen(c command, use func(*terminal) error) error {
	t, err := b.openTerminal(c)
	if err != nil {
		return err
	}
	return errors.Join(use(t), t.close())
}
