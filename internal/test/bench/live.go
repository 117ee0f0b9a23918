//go:build linux

package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/diamscope/diamscope/internal/test/workload"
	"github.com/diamscope/diamscope/internal/text/units"
)

// The ends of the veth pair.
const sender, receiver = "bench-out", "bench-in"

// drain is long enough for the kernel to hand over a block that is not full, and for it to be read.
const drain = 3 * time.Second

func (b *bench) live() error {
	if os.Geteuid() != 0 {
		return skip("needs root")
	}
	c, err := b.generate("whole", workload.WholeGateway, b.scale)
	if err != nil {
		return err
	}
	// Programs start in the namespace of the thread that starts them. This one
	// stays locked, so it and the namespace end with the goroutine.
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		done <- b.liveInNamespace(c)
	}()
	return <-done
}

func (b *bench) liveInNamespace(c captureFile) error {
	if err := b.isolate(); err != nil {
		return err
	}
	theirs, err := b.liveTcpdump(c)
	if err != nil {
		return err
	}
	replayed, err := b.reportOf(c.path)
	if err != nil {
		return err
	}
	for _, l := range []struct {
		what string
		run  func(c captureFile, recording string) (liveRun, error)
	}{{"TUI", b.liveScreen}, {"report", b.liveReport}} {
		recording := b.path("recorded.pcapng")
		ours, err := l.run(c, recording)
		if err != nil {
			return err
		}
		drops := line{what: l.what + " -w : tcpdump -w", ours: ours.String(), against: theirs.String(), target: "no drop where tcpdump has none", verdict: metIf(ours.lost == 0)}
		if ours.lost > 0 && theirs.lost > 0 {
			drops.verdict = open
		}
		b.table.add(drops)
		recorded, err := b.reportOf(recording)
		if err := errors.Join(err, os.Remove(recording)); err != nil {
			return err
		}
		difference := ours.agrees(recorded)
		if difference != nil {
			b.table.note("%s: %v", l.what, difference)
		}
		b.table.add(line{what: l.what + " : the file it recorded", ours: ours.compared, target: "the same", verdict: metIf(difference == nil)})
		b.table.add(sameTraffic(recorded, replayed, ours.lost))
	}
	return nil
}

// sameTraffic leaves out what meters count, since they run on capture time and the replay has its own.
func sameTraffic(recorded, replayed report, lost int) line {
	l := line{what: "that file : the replayed one", ours: "packets, bytes, flows", target: "the same", verdict: open}
	if lost == 0 {
		l.verdict = metIf(maps.EqualFunc(recorded.byRule(), replayed.byRule(), func(a, b counters) bool {
			a.Excess, b.Excess = 0, 0
			return a == b
		}))
	}
	return l
}

// isolate moves this thread to a new network namespace, whose veth pair has no
// addresses and so carries only what is replayed.
func (b *bench) isolate() error {
	if err := syscall.Unshare(syscall.CLONE_NEWNET); err != nil {
		return skip("cannot make a network namespace: " + err.Error())
	}
	if err := os.WriteFile("/proc/sys/net/ipv6/conf/default/disable_ipv6", []byte("1"), 0); err != nil && !os.IsNotExist(err) {
		return err
	}
	for _, c := range []command{
		{"ip", "link", "add", sender, "type", "veth", "peer", "name", receiver},
		{"ip", "link", "set", sender, "up"},
		{"ip", "link", "set", receiver, "up"},
	} {
		if _, err := b.run(c); err != nil {
			return err
		}
	}
	return nil
}

// liveRun is what a program captured of a replay.
type liveRun struct {
	rate     float64 // frames a second
	lost     int
	compared string                      // which of its counters agrees looks at
	agrees   func(recorded report) error // with the file that it recorded
}

func (r liveRun) String() string {
	return fmt.Sprintf("%s lost at %s", units.Count(r.lost), units.Scaled(r.rate, "pkt/s"))
}

func (b *bench) replay(c captureFile) (rate float64, err error) {
	j, err := b.run(command{"tcpreplay", "--topspeed", "--quiet", "-i", sender, c.path})
	if err != nil {
		return 0, err
	}
	rate = float64(c.Frames) / time.Since(j.began).Seconds()
	time.Sleep(drain)
	return rate, nil
}

// replayInto replays while a program with no screen captures, from when it says ready.
func (b *bench) replayInto(capturer command, ready string, c captureFile) (j *job, rate float64, err error) {
	j, err = b.start(capturer)
	if err != nil {
		return nil, 0, err
	}
	defer j.kill()
	err = poll(b.ctx, "the capture to begin", func() bool {
		return strings.Contains(j.stderrText(), ready) || process(j.Process.Pid).ended()
	})
	if err == nil && !process(j.Process.Pid).ended() {
		rate, err = b.replay(c)
	}
	return j, rate, errors.Join(err, j.Process.Signal(os.Interrupt), j.wait())
}

var tcpdumpCaptured = regexp.MustCompile(`(\d+) packets? captured`)

// liveTcpdump gives tcpdump the buffer that diamscope has by default, 64 MiB.
func (b *bench) liveTcpdump(c captureFile) (liveRun, error) {
	recording := b.path("tcpdump.pcap")
	j, rate, err := b.replayInto(command{"tcpdump", "-n", "-Z", "root", "-B", "65536", "-i", receiver, "-w", recording}, "listening on", c)
	if err != nil {
		return liveRun{}, err
	}
	captured, ok := number(tcpdumpCaptured, j.stderrText())
	if !ok {
		return liveRun{}, fmt.Errorf("tcpdump gave no count: %s", j.stderrText())
	}
	return liveRun{rate: rate, lost: c.Frames - captured}, os.Remove(recording)
}

func (b *bench) liveReport(c captureFile, recording string) (liveRun, error) {
	j, rate, err := b.replayInto(command{b.binary, "report", "-i", receiver, "-w", recording, "--format", "json"}, "capturing on", c)
	if err != nil {
		return liveRun{}, err
	}
	live, err := j.report()
	agrees := func(recorded report) error {
		if live.Frames != recorded.Frames || !maps.Equal(live.byRule(), recorded.byRule()) {
			return fmt.Errorf("the counters differ, over %d frames live and %d recorded", live.Frames, recorded.Frames)
		}
		return nil
	}
	return liveRun{rate: rate, lost: c.Frames - live.Frames, compared: "every counter", agrees: agrees}, err
}

// liveScreen watches the rules, which is the view that has most to do.
func (b *bench) liveScreen(c captureFile, recording string) (r liveRun, err error) {
	err = b.onScreen(command{b.binary, "-i", receiver, "-w", recording}, func(t *terminal) error {
		if err := t.await("the capture to begin", capturing.MatchString); err != nil {
			return err
		}
		if _, err := t.press(rulesView); err != nil {
			return err
		}
		r.rate, err = b.replay(c)
		if err != nil {
			return err
		}
		for _, s := range []keystroke{{"X", askedToStop}, {"y", stopped}} {
			if _, err := t.press(s); err != nil {
				return err
			}
		}
		time.Sleep(time.Second) // the table follows the header
		screen, err := t.screen()
		frames, _ := number(framesRead, screen)
		r.lost, r.compared = c.Frames-frames, "packets of the rules in sight"
		r.agrees = func(recorded report) error { return sameAsOnScreen(screen, recorded) }
		return err
	})
	return r, err
}
