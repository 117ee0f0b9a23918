package rule

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/units"
)

// The conditions on a packet's timestamp.

// Beyond every time that a capture can hold.
const (
	Always capture.Time = math.MinInt64
	Never  capture.Time = math.MaxInt64
)

// The masks with every day and month set.
const (
	EveryWeekday = 1<<7 - 1
	EveryDay     = 1<<31 - 1
	EveryMonth   = 1<<12 - 1
)

const lastSecond = 24*60*60 - 1

// Window is a Time-Of-Day-Condition. Its ends are included.
type Window struct {
	Start, End             uint32 // seconds after midnight; Start > End spans it
	Weekdays, Days, Months uint32
	From, Until            capture.Time
	Zone                   *time.Location // nil for the terminal's
}

// OpenWindow returns the window that a condition without members stands for.
func OpenWindow() *Window {
	return &Window{End: lastSecond, Weekdays: EveryWeekday, Days: EveryDay, Months: EveryMonth, From: Always, Until: Never, Zone: time.UTC}
}

func (w *Window) local(v *View) time.Time {
	if w.Zone == nil {
		return v.Time.UTC().In(v.Zone)
	}
	return v.Time.UTC().In(w.Zone)
}

// Match implements Condition.
func (w *Window) Match(v *View) bool {
	if v.Time < w.From || v.Time > w.Until {
		return false
	}
	now := w.local(v)
	hour, minute, second := now.Clock()
	clock := uint32(hour*3600 + minute*60 + second)
	inHours := w.Start <= clock && clock <= w.End
	if w.Start > w.End {
		inHours = w.Start <= clock || clock <= w.End
	}
	_, month, day := now.Date()
	return inHours && (w.Weekdays>>now.Weekday())&(w.Days>>(day-1))&(w.Months>>(month-1))&1 != 0
}

// Subject implements Condition.
func (*Window) Subject() string { return "time" }

// Wanted implements Condition.
func (w *Window) Wanted() string {
	var parts []string
	if w.Start != 0 || w.End < lastSecond {
		parts = append(parts, units.TimeOfDay(w.Start)+" to "+units.TimeOfDay(w.End))
	}
	if w.Weekdays != EveryWeekday {
		parts = append(parts, "on "+runs(w.Weekdays, func(bit int) string { return time.Weekday(bit).String()[:3] }))
	}
	if w.Days != EveryDay {
		parts = append(parts, "on day "+runs(w.Days, func(bit int) string { return strconv.Itoa(bit + 1) }))
	}
	if w.Months != EveryMonth {
		parts = append(parts, "in "+runs(w.Months, func(bit int) string { return time.Month(bit + 1).String()[:3] }))
	}
	switch {
	case len(parts) == 0:
	case w.Zone == nil:
		parts = append(parts, "local time")
	default:
		parts = append(parts, w.Zone.String())
	}
	if w.From != Always {
		parts = append(parts, "from "+instant(w.From))
	}
	if w.Until != Never {
		parts = append(parts, "until "+instant(w.Until))
	}
	return orAny(strings.Join(parts, " "))
}

// Seen implements Condition.
func (w *Window) Seen(v *View) string {
	return w.local(v).Format("Mon 2006-01-02 15:04:05.999999 -07:00")
}

// runs names the set bits of a mask, three or more in a row as "Mon-Fri".
func runs(mask uint32, name func(bit int) string) string {
	var parts []string
	for bit := 0; bit < 32; bit++ {
		if mask>>bit&1 == 0 {
			continue
		}
		text := name(bit)
		if mask>>bit&7 == 7 {
			for mask>>(bit+1)&1 != 0 {
				bit++
			}
			text += "-" + name(bit)
		}
		parts = append(parts, text)
	}
	return orNone(strings.Join(parts, ", "))
}

// Period is the activation and deactivation time of a Gx rule. If Off comes
// before On, the rule is off between them.
type Period struct{ On, Off capture.Time }

// Includes reports whether the rule is switched on at t.
func (p *Period) Includes(t capture.Time) bool {
	if p.Off < p.On {
		return t < p.Off || t >= p.On
	}
	return p.On <= t && t < p.Off
}

// Match implements Condition.
func (p *Period) Match(v *View) bool { return p.Includes(v.Time) }

// Subject implements Condition.
func (*Period) Subject() string { return "time" }

// Wanted implements Condition.
func (p *Period) Wanted() string {
	switch {
	case p.On == Always:
		return "before " + instant(p.Off)
	case p.Off == Never:
		return "from " + instant(p.On)
	case p.Off < p.On:
		return "before " + instant(p.Off) + " or from " + instant(p.On)
	}
	return "from " + instant(p.On) + " until " + instant(p.Off)
}

// Seen implements Condition.
func (*Period) Seen(v *View) string { return instant(v.Time) }

func instant(t capture.Time) string { return t.UTC().Format("2006-01-02 15:04:05.999999 UTC") }

// FixedZone returns the zone that is a number of seconds east of UTC.
func FixedZone(offset int) *time.Location {
	if offset < 0 {
		return time.FixedZone("UTC-"+units.TimeOfDay(uint32(-offset)), offset)
	}
	return time.FixedZone("UTC+"+units.TimeOfDay(uint32(offset)), offset)
}
