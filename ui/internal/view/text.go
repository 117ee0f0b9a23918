package view

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/spec/explain"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

var tones = [...]paint.Style{
	report.Plain: paint.Plain, report.Heading: paint.Bold, report.Good: paint.Good,
	report.Bad: paint.Bad, report.Notice: paint.Notice, report.Faint: paint.Faint,
}

func reportLine(l report.Line) paint.Line { return paint.Styled(tones[l.Tone], l.Text) }

// count writes a figure, faintly if it is zero.
func count(style paint.Style, n uint64) paint.Line {
	if n == 0 {
		style = paint.Faint
	}
	return paint.Styled(style, units.Count(n))
}

// some is "3 excess", or "" for none.
func some(n uint64, what string) string {
	if n == 0 {
		return ""
	}
	return units.Count(n) + " " + what
}

// since writes a time as the packet list does: in seconds from the first frame.
func (s *Set) since(t capture.Time) string { return seconds(t.Sub(s.hub.Status.First), 3) + " s" }

func seconds(d time.Duration, decimals int) string {
	return strconv.FormatFloat(d.Seconds(), 'f', decimals, 64)
}

// search finds words, in any letter case, each in any of several texts.
type search []string

func newSearch(text string) search { return strings.Fields(strings.ToLower(text)) }

func (s search) matches(texts ...string) bool {
	for _, word := range s {
		if !slices.ContainsFunc(texts, func(text string) bool { return holds(text, word) }) {
			return false
		}
	}
	return true
}

// holds reports whether text has a word that is in lower case.
func holds(text, word string) bool { return strings.Contains(strings.ToLower(text), word) }

// mention returns where text first has a name as a whole word, or its length if nowhere.
func mention(text, name string) int {
	at := 0
	for word := range strings.SplitAfterSeq(text, " ") {
		if name != "" && strings.TrimSuffix(strings.Trim(word, `",.:; `), "'s") == name {
			break
		}
		at += len(word)
	}
	return at
}

// drawEmpty says why the current view has no rows. Only a snapshot that is
// ready can say that there are none, and only a current one that there will be none.
func (s *Set) drawEmpty(c paint.Canvas, advice string, ready, current bool) {
	switch what := strings.ToLower(s.Current.String()); {
	case !ready || s.hub.Status.Done && !current:
		widget.Empty(c, "Reading the "+what+".")
	case s.Search[s.Current] != "":
		widget.Empty(c, "No "+what+" have “"+s.Search[s.Current]+"”. Esc clears the search.")
	case s.hub.Status.Done:
		widget.Empty(c, "The capture has no "+what+".", "", advice)
	default:
		widget.Empty(c, "No "+what+" yet.", "", advice)
	}
}

// fieldKeys act on the selected node of a tree.
func (s *Set) fieldKeys(t *widget.Tree, explainHint string) keys.Table {
	selected := func(do func(*tree.Node)) func() {
		return func() {
			if n := t.Selected(); n != nil {
				do(n)
			}
		}
	}
	narrow := func(join func(string) string) func() {
		return selected(func(n *tree.Node) {
			if n.Filter == "" {
				s.shell.Say(paint.Notice, n.Name+" is not a field that filters know.")
			} else if err := s.SetFilter(join(n.Filter)); err != nil {
				s.shell.Say(paint.Bad, err.Error())
			}
		})
	}
	return keys.Table{
		keys.Bind("e", explainHint, "explain the selected field", selected(s.explain)),
		keys.Bind("=", "", "filter on the selected field", narrow(func(field string) string { return field })),
		keys.Bind("&", "", "add the selected field to the filter", narrow(func(field string) string {
			if s.Filter() == "" {
				return field
			}
			return "(" + s.Filter() + ") && " + field
		})),
		keys.Bind("c", "", "copy the selected field, with all below it", selected(func(n *tree.Node) {
			if len(n.Children) > 0 {
				s.shell.Copy(n.Name, widget.Outline([]*tree.Node{n}))
			} else {
				s.shell.Copy("the value of "+n.Name, safe.Text(n.Value))
			}
		})),
		keys.Bind("C", "", "copy the whole tree", selected(func(*tree.Node) { s.shell.Copy("the tree", widget.Outline(t.Roots())) })),
	}
}

func (s *Set) explain(n *tree.Node) {
	text, err := explain.Lookup(cmp.Or(n.Topic, n.Name), s.dictionary())
	if err != nil || n.Topic == "" {
		text = "There is no explanation of this field. The Diameter header and the dictionary's AVPs have one."
	}
	s.shell.Open(n.Name, func(t *widget.Text) {
		const longestValue = 4096
		t.Hang(2, paint.Text(paint.Bold, "Here: "), paint.Text(paint.Plain, fmt.Sprintf("%.*s", longestValue, cmp.Or(n.Value, n.Name))))
		if n.Fault != "" {
			t.Add(paint.Bad, "✗ "+n.Fault)
		}
		if about := phrase.Join("; ", n.Detail, phrase.After("filter: ", n.Filter)); about != "" {
			t.Add(paint.Faint, fmt.Sprintf("%.*s", longestValue, about))
		}
		t.Gap()
		for line := range strings.SplitSeq(strings.TrimRight(text, "\n"), "\n") {
			t.Add(paint.Plain, line)
		}
	})
}

// fieldStatus is the line that says more of a node than its own does.
func fieldStatus(n *tree.Node) paint.Line {
	switch {
	case n == nil:
		return nil
	case n.Fault != "":
		return paint.Styled(paint.Bad, n.Name+": "+n.Fault)
	case n.Detail != "":
		return paint.Styled(paint.Faint, n.Name+": "+n.Detail)
	}
	return paint.Styled(paint.Faint, phrase.Join(": ", n.Name, fmt.Sprintf("%.500s", n.Filter)))
}
