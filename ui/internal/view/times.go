package view

import (
	"cmp"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/clock"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// timeReference is the frame that relative times count from. Its zero value stands for the first.
type timeReference struct {
	frame uint64
	time  capture.Time
}

// clock is for lines that are in the order of time.
func (s *Set) clock() clock.Clock {
	c := clock.Clock{Format: cmp.Or(s.Look.Time, clock.Relative), Zone: s.Look.Zone, Origin: s.hub.Status.First}
	if s.reference.frame != 0 {
		c.Origin = s.reference.time
	}
	return c
}

// since writes a time that has no line above it, so a delta gives way to a relative time.
func (s *Set) since(t capture.Time) string {
	c := s.clock()
	if c.Format == clock.TimeOfDay || c.Format == clock.Date {
		return c.Text(t, t, 3)
	}
	return c.Text(t, c.Origin, 3) + " s"
}

// frameTime returns 0 for a frame that is not kept.
func (s *Set) frameTime(frame uint64) capture.Time {
	at, ok := s.packets.reader.Find(frame)
	if r, err := s.packets.reader.Row(at); ok && err == nil {
		return r.Time
	}
	return 0
}

// NextTimeFormat changes how all views write times.
func (s *Set) NextTimeFormat() {
	next := slices.Index(clock.Formats, s.clock().Format) + 1
	s.Look.Time = clock.Formats[next%len(clock.Formats)]
	zone := s.hub.Status.First.UTC().In(s.Look.Zone).Format("MST")
	meanings := map[clock.Format]string{
		clock.Relative:  "seconds since frame " + units.Count(max(s.reference.frame, 1)),
		clock.TimeOfDay: "the time of day in " + zone,
		clock.Date:      "the date and time in " + zone,
		clock.Delta:     "seconds since the line above",
	}
	s.shell.Say(paint.Plain, "Times are "+meanings[s.Look.Time]+". T changes that again.")
}

// toggleReference counts relative times from the selected row, or again from the first.
func (p *packets) toggleReference() {
	selected := timeReference{frame: p.detail.row.Number, time: p.detail.row.Time}
	if p.reference == selected {
		selected = timeReference{}
	}
	p.reference = selected
	p.Look.Time = clock.Relative
	p.shell.Say(paint.Plain, "Times are seconds since frame "+units.Count(max(selected.frame, 1))+".")
}

// GoToText shows a frame by its number, or the first of the listed rows that is at or after a time.
func (s *Set) GoToText(text string) error {
	text = strings.TrimSpace(text)
	if frame, err := strconv.ParseUint(strings.ReplaceAll(text, ",", ""), 10, 64); err == nil {
		s.GoTo(frame)
		return nil
	}
	wanted, err := s.clock().Parse(text, s.hub.Status.First, s.hub.Status.Last)
	if err != nil {
		return err
	}
	p := s.packets
	rows := p.rows.Len()
	i := sort.Search(rows, func(i int) bool {
		at, _ := p.rows.At(i)
		r, err := p.reader.Row(at)
		return err == nil && !r.Time.UTC().Before(wanted)
	})
	if i == rows {
		s.shell.Say(paint.Notice, "No row is as late as "+wanted.In(s.Look.Zone).Format("2006-01-02 15:04:05.000 MST")+".")
	}
	if at, ok := p.rows.At(min(i, rows-1)); ok {
		s.showRow(at)
	}
	return nil
}
