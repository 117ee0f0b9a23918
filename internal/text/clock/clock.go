// Package clock writes and reads the times of a capture in the user's format and zone.
package clock

import (
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
)

// Format is a way to write a time. The zero value is Relative.
type Format string

// The formats.
const (
	Relative  Format = "relative" // seconds since the origin
	TimeOfDay Format = "time-of-day"
	Date      Format = "date"  // with the time of day
	Delta     Format = "delta" // seconds since the line above
)

// Formats are in the order in which the screen offers them.
var Formats = []Format{Relative, TimeOfDay, Date, Delta}

// Clock writes times.
type Clock struct {
	Format Format
	Zone   *time.Location // needed by TimeOfDay, Date and Parse
	Origin capture.Time   // the first frame, or the user's time reference
}

// Text writes t with 1 to 9 decimals. Previous is the time of the line above.
func (c Clock) Text(t, previous capture.Time, decimals int) string {
	fraction := "." + strings.Repeat("0", decimals)
	switch c.Format {
	case TimeOfDay:
		return t.UTC().In(c.Zone).Format(time.TimeOnly + fraction)
	case Date:
		return t.UTC().In(c.Zone).Format(time.DateTime + fraction)
	case Delta:
		return strconv.FormatFloat(t.Sub(previous).Seconds(), 'f', decimals, 64)
	}
	return strconv.FormatFloat(t.Sub(c.Origin).Seconds(), 'f', decimals, 64)
}

// Title heads a column of times: "Time", "Time CET" or "Delta".
func (c Clock) Title() string {
	switch c.Format {
	case TimeOfDay, Date:
		return "Time " + c.Origin.UTC().In(c.Zone).Format("MST")
	case Delta:
		return "Delta"
	}
	return "Time"
}

// Parse reads seconds since the origin ("12.5s"), a date and time, or a time of day.
// Of the days that a capture from first to last covers, that is on the earliest that has it.
func (c Clock) Parse(text string, first, last capture.Time) (time.Time, error) {
	if d, err := time.ParseDuration(strings.ReplaceAll(text, " ", "")); err == nil {
		return c.Origin.UTC().Add(d), nil
	}
	if d, err := time.ParseDuration(text + "s"); err == nil {
		return c.Origin.UTC().Add(d), nil
	}
	start := first.UTC().In(c.Zone)
	for _, layout := range []string{time.TimeOnly, "15:04"} {
		if t, err := time.ParseInLocation(time.DateOnly+" "+layout, strings.Replace(text, "T", " ", 1), c.Zone); err == nil {
			return t, nil
		}
		t, err := time.ParseInLocation(time.DateOnly+" "+layout, start.Format(time.DateOnly)+" "+text, c.Zone)
		if err != nil {
			continue
		}
		if nextDay := t.AddDate(0, 0, 1); t.Before(start) && !nextDay.After(last.UTC()) {
			return nextDay, nil
		}
		return t, nil
	}
	return time.Time{}, errors.New("give a frame such as 57, or a time such as 14:03:20, 2025-03-01 14:03 or 12.5s")
}
