package qos

import (
	"math"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const day = 24 * 60 * 60

// The values of Timezone-Flag.
const (
	zoneUTC = iota
	zoneLocal
	zoneOffset
)

func (c compiler) window(group *diameter.AVP) *rule.Window {
	window := rule.OpenWindow()
	var startFraction, endFraction uint64
	var offset *time.Location
	zone := uint32(zoneUTC)
	for w := group.Children(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.TimeOfDayStart:
			window.Start = c.Number(a, day)
		case avp.TimeOfDayEnd:
			window.End = c.Number(a, day)
			if window.End == 0 {
				c.Violates(a.Code, "Time-Of-Day-End must be at least 1; the end of the day is 86400")
			}
		case avp.DayOfWeekMask:
			window.Weekdays = c.mask(a, rule.EveryWeekday)
		case avp.DayOfMonthMask:
			window.Days = c.mask(a, rule.EveryDay)
		case avp.MonthOfYearMask:
			window.Months = c.mask(a, rule.EveryMonth)
		case avp.AbsoluteStartTime:
			window.From = c.Time(a)
		case avp.AbsoluteEndTime:
			window.Until = c.Time(a)
		case avp.AbsoluteStartFractionalSeconds:
			startFraction = uint64(c.Number(a, math.MaxUint32))
		case avp.AbsoluteEndFractionalSeconds:
			endFraction = uint64(c.Number(a, math.MaxUint32))
		case avp.TimezoneFlag:
			zone = c.Number(a, zoneOffset)
		case avp.TimezoneOffset:
			offset = c.offset(a)
		}
	}
	if window.From != rule.Always {
		window.From += nanoseconds(startFraction)
	}
	if window.Until != rule.Never {
		window.Until += nanoseconds(endFraction)
	}
	if window.Until < window.From {
		c.Violates(group.Code, "Absolute-End-Time is before Absolute-Start-Time, so the window never opens")
	}
	switch {
	case zone == zoneLocal:
		window.Zone = nil
	case zone == zoneOffset && offset == nil:
		c.Violates(avp.TimezoneOffset, "Timezone-Flag is OFFSET but Timezone-Offset is missing, so UTC is used")
	case zone == zoneOffset:
		window.Zone = offset
	case offset != nil:
		c.Violates(avp.TimezoneFlag, "Timezone-Offset is ignored, because Timezone-Flag is not OFFSET")
	}
	return window
}

// nanoseconds rounds a fraction in 2⁻³² s to the nearest, which undoes the
// rounding of whoever wrote a decimal time into it.
func nanoseconds(fraction uint64) capture.Time { return capture.Time((fraction*1e9 + 1<<31) >> 32) }

func (c compiler) mask(a *diameter.AVP, used uint32) uint32 {
	mask := c.Number(a, math.MaxUint32)
	if mask&^used != 0 {
		c.Violates(a.Code, "%s 0x%x sets unused bits, which are ignored", draft.Name(a.Code), mask)
	} else if mask == 0 {
		c.Violates(a.Code, "%s is 0, so the window never opens", draft.Name(a.Code))
	}
	return mask & used
}

func (c compiler) offset(a *diameter.AVP) *time.Location {
	seconds := int(int32(c.Number(a, math.MaxUint32)))
	if seconds < -day/2 || seconds > day/2 {
		c.Invalid(a.Code, "Timezone-Offset is %d, outside -43200 to 43200", seconds)
	}
	return rule.FixedZone(seconds)
}
