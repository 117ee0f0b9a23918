package shell

import (
	"errors"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/internal/display/filter"
)

func (s *Shell) askFilter() {
	if s.views.Current.Searchable {
		s.askSearch()
		return
	}
	d := s.hub.Analysis.Dictionary()
	named := s.Look.Filters
	advice := `For example: diameter, ip.addr == 10.1.0.5, rule.name == "video" && excess`
	if len(named) > 0 {
		advice = "Your filters: " + strings.Join(named.Names(), ", ")
	}
	s.ask(&prompt{
		label:   "Filter",
		history: &s.filters,
		advice:  advice,
		valid:   "✓ Enter applies it.",
		accept: func(text string) error {
			expanded, err := named.Expand(text)
			if err != nil {
				return err
			}
			return s.views.SetFilter(expanded)
		},
		check: func(text string) error {
			expanded, err := named.Expand(text)
			if err == nil {
				_, err = filter.Compile(expanded, d)
			}
			if err != nil && expanded != text {
				return errors.New(err.Error()) // without its place, which is not in text
			}
			return err
		},
		complete: func(text string, cursor int) (int, []string) {
			start := strings.LastIndexAny(text[:cursor], " (!&|") + 1
			if word := text[start:cursor]; strings.HasPrefix(word, "$") {
				return start, slices.DeleteFunc(named.Names(), func(name string) bool { return !strings.HasPrefix(name, word) })
			}
			return filter.Complete(text, cursor, d)
		},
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
	s.ask(&prompt{
		label:  "Go to",
		advice: "A frame such as 57, or a time such as 14:03:20, 2025-03-01 14:03 or 12.5s.",
		accept: s.views.GoToText,
	}, "")
}

// AskColumns lets the user edit the columns of the packet list.
func (s *Shell) AskColumns() {
	d := s.hub.Analysis.Dictionary()
	s.ask(&prompt{
		label:  "Columns",
		advice: "Column and field names; none for the usual ones. To keep them, set columns in " + config.Path(),
		accept: func(text string) error { return s.views.SetColumns(strings.Fields(strings.ReplaceAll(text, ",", " "))) },
		complete: func(text string, cursor int) (int, []string) {
			start := strings.LastIndexAny(text[:cursor], " ,") + 1
			_, candidates := filter.Complete(text[start:cursor], cursor-start, d)
			return start, candidates
		},
	}, strings.Join(s.Look.Columns, " ")+" ")
}
