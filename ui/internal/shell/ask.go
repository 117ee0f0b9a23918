package shell

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/text/units"
)

func (s *Shell) askFilter() {
	if s.views.Current.Searchable {
		s.askSearch()
		return
	}
	d := s.hub.Analysis.Dictionary()
	s.ask(&prompt{
		label:   "Filter",
		history: &s.filters,
		accept:  s.views.SetFilter,
		advice:  `For example: diameter, ip.addr == 10.1.0.5, rule.name == "video" && excess`,
		check: func(text string) error {
			_, err := filter.Compile(text, d)
			return err
		},
		complete: func(text string, cursor int) (int, []string) { return filter.Complete(text, cursor, d) },
	}, s.views.Filter())
}

// askSearch narrows the view as the user types.
func (s *Shell) askSearch() {
	tab := s.views.Current
	before := tab.Search
	set := func(text string) error {
		tab.Search = strings.TrimSpace(text)
		return nil
	}
	s.ask(&prompt{label: "Search", history: &s.searches, check: set, accept: set, cancel: func() { tab.Search = before }}, before)
}

func (s *Shell) askFind() {
	s.ask(&prompt{
		label:   "Find",
		advice:  "Text in a row's columns, bytes or AVPs. Then n finds the next, N the last.",
		history: &s.searches,
		accept: func(text string) error {
			if text != "" {
				s.views.Find(text)
			}
			return nil
		},
	}, "")
}

func (s *Shell) askFrame() {
	s.ask(&prompt{label: "Go to frame", accept: func(text string) error {
		frame, err := strconv.ParseUint(strings.ReplaceAll(strings.TrimSpace(text), ",", ""), 10, 64)
		if err != nil {
			return fmt.Errorf("give a number from 1 to %s", units.Count(s.hub.Status.Frames))
		}
		s.views.GoTo(frame)
		return nil
	}}, "")
}
