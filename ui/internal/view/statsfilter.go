package view

import (
	"context"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/report"
)

// selected is what Stats shows of the rows that pass the display filter.
type selected struct {
	signalling
	ranking
}

// matcher returns a test for another goroutine, or nil for a blank filter. The text must compile.
func matcher(a *analysis.Analysis, text string) func(*row.Row) bool {
	if f, err := filter.Compile(text, a.Dictionary()); err == nil && text != "" {
		return f.Match
	}
	return nil
}

func fetchSelected(ctx context.Context, a *analysis.Analysis, text string) (s selected) {
	selection, _ := report.Select(ctx, a, text, matcher(a, text)) // Packets tells of a row that cannot be read
	s.signalling = signalling{commands: selection.Commands, results: selection.Results}
	a.Inspect(func(e *engine.Engine) {
		var rules []engine.Rule
		rules, s.total = selection.Busiest(e, topRules)
		for i := range rules {
			session, _ := e.Session(rules[i].ID.Session())
			s.rules = append(s.rules, newRuleRow(&rules[i], &session))
		}
	})
	return s
}

// isFiltered reports whether the display filter narrows the current view.
func (s *Set) isFiltered() bool { return s.inPackets() || s.Current == viewOf[*stats](s).Tab }

// fetch sets what is drawn: the engine's own figures, or those of the display filter's rows.
func (v *stats) fetch() {
	if v.Filter() == "" {
		v.shown, _ = v.signalling.Get(struct{}{})
		if !v.signallingOnly() {
			v.top, _ = v.ranking.Get(v.pinned)
		}
		return
	}
	s, ok := v.selection.Get(v.Filter())
	if !ok { // it is that of the filter before
		s = selected{}
	}
	v.shown, v.top = s.signalling, s.ranking
}

// dropFilter follows visitList, for a link to a rule that the filter may hide. Back restores it.
func (v *stats) dropFilter() {
	last, before := &v.history[len(v.history)-1], v.Filter()
	undo := last.undo
	last.undo = func() {
		v.packets.mustFilter(before)
		undo()
	}
	v.packets.mustFilter("")
}
