package feed

import "time"

// Ticker ticks on the goroutine that draws. It starts fast, to have the first
// rows up at once, and all but stops when the capture is over and nothing is drawn.
type Ticker struct {
	ticker   *time.Ticker
	interval time.Duration
	woken    time.Time // when something was last drawn
	stop     chan struct{}
}

const (
	firstTick = 5 * time.Millisecond
	usualTick = 100 * time.Millisecond
	quietTick = 400 * time.Millisecond // while no frames come
	idleTick  = time.Second
)

// StartTicker calls tick until it is stopped.
func StartTicker(h *Hub, tick func()) *Ticker {
	t := &Ticker{ticker: time.NewTicker(firstTick), interval: firstTick, woken: time.Now(), stop: make(chan struct{})}
	onTick := func() {
		tick()
		switch {
		case h.Status.Done && time.Since(t.woken) > idleTick:
			t.set(idleTick)
		case !h.Status.Done && h.clock != Playing && time.Since(h.moved) > decayTime:
			t.set(quietTick)
		default:
			t.set(min(2*t.interval, usualTick))
		}
	}
	go func() {
		for {
			select {
			case <-t.ticker.C:
				h.loop.Post(onTick)
			case <-t.stop:
				return
			}
		}
	}()
	return t
}

func (t *Ticker) set(interval time.Duration) {
	if interval != t.interval {
		t.interval = interval
		t.ticker.Reset(interval)
	}
}

// Wake says that something was drawn, and more may follow.
func (t *Ticker) Wake() {
	t.woken = time.Now()
	t.set(min(t.interval, usualTick))
}

// Stop ends the ticks.
func (t *Ticker) Stop() {
	t.ticker.Stop()
	close(t.stop)
}
