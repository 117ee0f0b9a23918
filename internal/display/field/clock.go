package field

import (
	"cmp"
	"errors"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
)

// timeColumn is the one field whose text depends on a Clock.
const timeColumn = "_ws.col.Time"

// Clock is a way to write a row's time. Its values are those of tshark's -t, and "" is Relative.
type Clock string

// The clocks that count seconds. The others are in calendars.
const (
	Relative       Clock = "r"  // since the first frame
	Delta          Clock = "d"  // since the frame before
	DisplayedDelta Clock = "dd" // since the last frame that was printed
	Epoch          Clock = "e"
)

var calendars = map[Clock]struct {
	layout string
	isUTC  bool
}{
	"a":    {layout: time.TimeOnly},
	"ad":   {layout: time.DateTime},
	"adoy": {layout: "2006/002 " + time.TimeOnly},
	"u":    {layout: time.TimeOnly, isUTC: true},
	"ud":   {layout: time.DateTime, isUTC: true},
	"udoy": {layout: "2006/002 " + time.TimeOnly, isUTC: true},
}

// Set reads a clock's name.
func (c *Clock) Set(name string) error {
	*c = Clock(name)
	_, isCalendar := calendars[*c]
	if !isCalendar && *c != Relative && *c != Delta && *c != DisplayedDelta && *c != Epoch {
		return errors.New("want a (time of day), ad (with the date), adoy, u, ud or udoy (the same in UTC), " +
			"r (since the first frame), d (since the frame before), dd (since the line before) or e (since 1970)")
	}
	return nil
}

// Timer writes the times of the rows that are printed, one after another.
type Timer struct {
	row      *row.Row
	frame    uint64       // the number of row's; 0 before the first
	this     capture.Time // of that frame
	previous capture.Time // of the frame that was loaded before it
}

// Load makes r the row whose time Append writes.
func (t *Timer) Load(r *row.Row) {
	t.row = r
	if t.frame == 0 {
		t.this = r.Time
	}
	if t.frame != r.Number {
		t.frame = r.Number
		t.previous, t.this = t.this, r.Time
	}
}

// Append writes the time. Zone is nil for this host's. Like tshark it gives
// nanoseconds only for a capture that has them.
func (t *Timer) Append(dst []byte, c Clock, zone *time.Location) []byte {
	r := t.row
	seconds := value.Value{Type: value.Duration, Number: uint64(r.Elapsed)}
	switch c {
	case Delta:
		seconds.Number = uint64(r.Delta)
	case DisplayedDelta:
		seconds.Number = uint64(r.Time.Sub(t.previous))
	case Epoch:
		seconds.Number = uint64(r.Time)
	}
	if calendar, ok := calendars[c]; ok {
		if calendar.isUTC {
			zone = time.UTC
		}
		dst = r.Time.UTC().In(cmp.Or(zone, time.Local)).AppendFormat(dst, calendar.layout+".000000000")
	} else {
		dst = seconds.Append(dst)
	}
	if r.Time%1000 == 0 && r.Elapsed%1000 == 0 && (r.Interface == nil || !r.Interface.Nanoseconds) {
		return dst[:len(dst)-3]
	}
	return dst
}
