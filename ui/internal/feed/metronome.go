package feed

import "time"

// Metronome ticks on the goroutine that draws. It starts fast, to have the first
// rows up at once, and all but stops when the capture is over and nothing is drawn.
type Metronome struct {
	ticker   *time.Ticker
	interval time.Duration
	roused   time.Time
	stop     chan struct{}
}

const (
	firstTick = 5 * time.Millisecond
	usualTick = 100 * time.Millisecond
	quietTick = 400 * time.Millisecond // while no frames come
	dozeTick  = time.Second
)

// StartMetronome calls tick until it is stopped.
func StartMetronome(h *Hub, tick func()) *Metronome {
	m := &Metronome{ticker: time.NewTicker(firstTick), interval: firstTick, roused: time.Now(), stop: make(chan struct{})}
	beat := func() {
		switch tick(); {
		case h.Status.Done && time.Since(m.roused) > dozeTick:
			m.set(dozeTick)
		case !h.Status.Done && h.clock != Playing && time.Since(h.moved) > settling:
			m.set(quietTick)
		default:
			m.set(min(2*m.interval, usualTick))
		}
	}
	go func() {
		for {
			select {
			case <-m.ticker.C:
				h.loop.Post(beat)
			case <-m.stop:
				return
			}
		}
	}()
	return m
}

func (m *Metronome) set(interval time.Duration) {
	if interval != m.interval {
		m.interval = interval
		m.ticker.Reset(interval)
	}
}

// Rouse says that something was drawn, and more may follow.
func (m *Metronome) Rouse() {
	m.roused = time.Now()
	m.set(min(m.interval, usualTick))
}

// Stop ends the ticks.
func (m *Metronome) Stop() {
	m.ticker.Stop()
	close(m.stop)
}
