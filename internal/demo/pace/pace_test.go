package pace

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/capture"
)

const (
	ms                 = time.Millisecond
	sec                = time.Second
	epoch capture.Time = 1e18
)

// fake yields its batches, 100 bytes a frame, and then ends as it is told.
type fake struct {
	batches [][]capture.Frame
	damage  []capture.Damage // with the last batch
	err     error            // with the last batch; if nil it goes on, idle
	size    int64

	mu              sync.Mutex
	read            int64
	stopped, closed bool
}

var wire = &capture.Interface{Name: "eth0"}

func frames(times ...time.Duration) (batch []capture.Frame) {
	for i, at := range times {
		batch = append(batch, capture.Frame{Time: epoch.Add(at), Data: []byte{byte(i)}, Length: 60, Offset: int64(24 + i), Interface: wire})
	}
	return batch
}

func file(batches ...[]capture.Frame) *fake {
	return &fake{batches: batches, err: io.EOF, size: int64(100 * len(slices.Concat(batches...)))}
}

func (f *fake) Read(b *capture.Batch) error {
	b.Reset()
	if len(f.batches) == 0 {
		if f.err == nil {
			time.Sleep(maxWait)
		}
		return f.err
	}
	for _, frame := range f.batches[0] {
		b.Append(frame)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.read += int64(100 * len(b.Frames))
	f.batches = f.batches[1:]
	if len(f.batches) > 0 {
		return nil
	}
	b.Damage = append(b.Damage, f.damage...)
	return f.err
}

func (f *fake) Progress() capture.Progress {
	f.mu.Lock()
	defer f.mu.Unlock()
	return capture.Progress{Read: f.read, Size: f.size}
}

func (f *fake) Stop() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.stopped = true
}

func (f *fake) Close() error { f.closed = true; return nil }

// playback is all that a reader got from a Player, with the wall's times.
type playback struct {
	frames     []capture.Frame
	released   []time.Duration
	empty      int
	damage     []capture.Damage
	damaged    time.Duration
	ended      time.Duration
	err        error
	longestGap time.Duration
}

// play reads p to its end while user works the controls.
func play(p *Player, user func()) (got playback) {
	var running sync.WaitGroup
	running.Go(user)
	var b capture.Batch
	for start := time.Now(); got.err == nil; {
		got.err = p.Read(&b)
		got.longestGap, got.ended = max(got.longestGap, time.Since(start)-got.ended), time.Since(start)
		for _, f := range b.Frames {
			f.Data = slices.Clone(f.Data)
			got.frames, got.released = append(got.frames, f), append(got.released, got.ended)
		}
		if len(b.Frames) == 0 {
			got.empty++
		}
		if len(b.Damage) > 0 {
			got.damage, got.damaged = append(got.damage, b.Damage...), got.ended
		}
	}
	running.Wait()
	return got
}

func TestWhatACaptureRecordsIsPassedOn(t *testing.T) {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	recorded := capture.Metadata{Comments: []string{"ticket 7"}, Drops: []capture.Drops{{Interface: wire, Frames: 3}}}
	check(t, "writing", errors.Join(w.WriteMetadata(recorded), w.Write(capture.Frame{Time: epoch, Interface: wire}, ""), w.Close()), nil)
	source, err := capture.NewReader("in", &file)
	check(t, "opening", err, nil)
	p := New(source)
	var got capture.Metadata
	for b := new(capture.Batch); err == nil; {
		err = p.Read(b)
		got.Add(b.Metadata)
	}
	check(t, "comments", got.Comments, recorded.Comments)
	check(t, "interfaces with drops", len(got.Drops), 1)
	check(t, "drops", got.Drops[0].Frames, 3)
}

func check[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestReleaseTimes(t *testing.T) {
	type times = []time.Duration
	after := func(d time.Duration, controls ...func()) {
		time.Sleep(d)
		for _, control := range controls {
			control()
		}
	}
	for _, c := range []struct {
		name         string
		frames, want times
		user         func(*Player)
	}{
		{"at their own pace", times{0, 0, 30 * ms, 2 * sec}, times{0, 0, 30 * ms, 2 * sec}, func(*Player) {}},
		{"a pause delays what follows", times{0, sec, 2 * sec}, times{0, 6 * sec, 7 * sec},
			func(p *Player) { after(450*ms, p.TogglePause); after(5*sec, p.TogglePause) }},
		{"faster counts from the key", times{0, 3 * sec, 5 * sec}, times{0, 2 * sec, 3 * sec},
			func(p *Player) { after(sec, p.Faster) }},
		{"slower counts from the key", times{0, 2 * sec}, times{0, 3 * sec},
			func(p *Player) { after(sec, p.Slower) }},
		{"a step skips a silence, and play goes on from there", times{0, time.Hour, time.Hour + sec}, times{0, 1010 * ms, 3010 * ms},
			func(p *Player) { after(1010*ms, p.Step); after(sec, p.TogglePause) }},
		{"a step is one frame even within an instant", times{0, sec, sec, sec}, times{0, 10 * ms, 5010 * ms, 5010 * ms},
			func(p *Player) { after(10*ms, p.Step); after(5*sec, p.Step, p.Step) }},
		{"slight disorder leaves the clock alone", times{0, sec, 900 * ms, 2 * sec}, times{0, sec, sec, 2 * sec}, func(*Player) {}},
		{"an older capture joined on keeps its pace", times{0, sec, -time.Hour, 2*sec - time.Hour}, times{0, sec, sec, 3 * sec}, func(*Player) {}},
	} {
		// Where the source's batches end must make no difference.
		for _, size := range []int{1, 100} {
			t.Run(c.name, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					all := frames(c.frames...)
					p := New(file(slices.Collect(slices.Chunk(all, size))...))
					got := play(p, func() { c.user(p) })
					check(t, "released", got.released, c.want)
					check(t, "frames", got.frames, all)
					if !errors.Is(got.err, io.EOF) || got.longestGap > 100*ms {
						t.Errorf("ended with %v; the longest Read took %v", got.err, got.longestGap)
					}
				})
			})
		}
	}
}

func TestWaitsWithoutSpinningAndStopsAtOnce(t *testing.T) {
	for _, paused := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			// The times are further apart than a Duration holds.
			source := file([]capture.Frame{{Time: -5e18}, {Time: math.MaxInt64}})
			p := New(source)
			got := play(p, func() {
				time.Sleep(ms)
				if paused {
					p.TogglePause()
				}
				time.Sleep(2049 * ms)
				p.Stop()
				p.Stop()
			})
			check(t, "frames", len(got.frames), 1)
			check(t, "empty batches", got.empty, 20+1)
			check(t, "end", got.ended, 2050*ms)
			if err := p.Close(); err != nil || !errors.Is(got.err, io.EOF) || !source.stopped || !source.closed {
				t.Errorf("Read: %v, Close: %v, source stopped: %v, closed: %v", got.err, err, source.stopped, source.closed)
			}
		})
	}
}

func TestNowAndProgress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := New(file(frames(0, sec, 2*sec, 3*sec), frames(4*sec)))
		check(t, "before the start", p.Now(), 0)
		play(p, func() {
			time.Sleep(1500 * ms)
			check(t, "playing", p.Now(), epoch.Add(1500*ms))
			check(t, "progress", p.Progress(), capture.Progress{Read: 200, Size: 500})
			p.TogglePause()
			time.Sleep(time.Minute)
			check(t, "paused", p.Now(), epoch.Add(1500*ms))
			p.Step()
			synctest.Wait()
			check(t, "stepped", p.Now(), epoch.Add(2*sec))
			check(t, "state", p.State(), State{Paused: true, Speed: 1})
			p.TogglePause()
		})
		time.Sleep(time.Minute)
		check(t, "after the end", p.Now(), epoch.Add(4*sec))
		check(t, "progress", p.Progress(), capture.Progress{Read: 500, Size: 500})
	})
}

func TestPauseHoldsBackWhatASlowReaderMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := New(file(frames(0, sec, 2*sec, 3*sec)))
		var b capture.Batch
		check(t, "error", p.Read(&b), nil)
		time.Sleep(time.Minute)
		check(t, "now", p.Now(), epoch.Add(sec))
		p.TogglePause()
		got := play(p, func() { time.Sleep(5 * sec); p.TogglePause() })
		check(t, "released", got.released, []time.Duration{5 * sec, 6 * sec, 7 * sec})
	})
}

func TestTimePassesWhileAPipeIsIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := New(&fake{batches: [][]capture.Frame{frames(0)}})
		play(p, func() {
			time.Sleep(5050 * ms)
			check(t, "now", p.Now(), epoch.Add(5050*ms))
			p.Stop()
		})
	})
}

func TestDamageAndErrorFollowTheirFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source := file(frames(0, sec))
		source.damage, source.err = []capture.Damage{{Cut: true, Text: "cut short"}}, io.ErrClosedPipe
		got := play(New(source), func() {})
		check(t, "damage", got.damage, source.damage)
		if len(got.frames) != 2 || got.damaged != sec || !errors.Is(got.err, io.ErrClosedPipe) {
			t.Errorf("%d frames, damage at %v, error %v", len(got.frames), got.damaged, got.err)
		}
	})
}

func TestSpeedStaysInRange(t *testing.T) {
	p := New(file())
	check(t, "at first", p.State(), State{Speed: 1})
	for range 20 {
		p.Faster()
	}
	check(t, "fastest", p.State().Speed, 1000)
	for range 20 {
		p.Slower()
	}
	check(t, "slowest", p.State().Speed, 0.1)
}
