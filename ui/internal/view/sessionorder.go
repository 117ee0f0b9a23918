package view

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// sessionRow is what the table of sessions shows, sorts by and searches.
type sessionRow struct {
	*engine.Session
	engine.Signalling
	credit     []engine.Credit
	dictionary *dict.Dictionary
}

// sessionColumn is a column with the key that it sorts by.
type sessionColumn struct {
	widget.Column
	key func(*sessionRow) sortKey
	// ofMessages says that key needs the row's Signalling or credit, which are slow to make for all sessions.
	ofMessages bool
}

func textColumn(c widget.Column, text func(*sessionRow) string) sessionColumn {
	return sessionColumn{Column: c, key: func(s *sessionRow) sortKey { return sortKey{text: text(s)} }}
}

func figureColumn(c widget.Column, figure func(*sessionRow) float64) sessionColumn {
	c.Right = true
	return sessionColumn{Column: c, key: func(s *sessionRow) sortKey { return sortKey{figure: figure(s)} }}
}

// sessionColumns are in the order of the cells of sessions.drawTable.
var sessionColumns = []sessionColumn{
	textColumn(widget.Column{Title: "Subscriber", Optional: true, MinWidth: 15}, func(s *sessionRow) string { return s.Subscriber.String() }),
	textColumn(widget.Column{Title: "MSISDN", Optional: true, DropOrder: 8}, func(s *sessionRow) string { return s.Subscriber.MSISDN }),
	textColumn(widget.Column{Title: "Terminal", Optional: true, MinWidth: 15}, func(s *sessionRow) string { return s.Terminal }),
	{Column: widget.Column{Title: "APN", Optional: true, MinWidth: 8, DropOrder: 7}, key: func(s *sessionRow) sortKey { return sortKey{text: s.APN} }, ofMessages: true},
	textColumn(widget.Column{Title: "App", MinWidth: 6}, (*sessionRow).kind),
	textColumn(widget.Column{Title: "Session-Id", MinWidth: 12, DropOrder: 3}, func(s *sessionRow) string { return s.Name }),
	figureColumn(widget.Column{Title: "Start", DropOrder: 6}, func(s *sessionRow) float64 { return float64(s.Started.Frame) }),
	figureColumn(widget.Column{Title: "Msgs", DropOrder: 4}, func(s *sessionRow) float64 { return float64(s.Messages) }),
	figureColumn(widget.Column{Title: "Rules", DropOrder: 2}, func(s *sessionRow) float64 { return float64(s.Rules) }),
	figureColumn(widget.Column{Title: "Reported", Optional: true}, func(s *sessionRow) float64 { return float64(s.usage().ReportedBytes) }),
	figureColumn(widget.Column{Title: "Observed", Optional: true}, func(s *sessionRow) float64 { return float64(s.usage().ObservedBytes) }),
	{Column: creditColumn, key: func(s *sessionRow) sortKey { return creditKey(s.credit) }, ofMessages: true},
	figureColumn(widget.Column{Title: "Compared", Optional: true, DropOrder: 9}, func(s *sessionRow) float64 { return float64(s.ComparedPackets) }),
	textColumn(widget.Column{Title: "State", MinWidth: 5, DropOrder: 5}, func(s *sessionRow) string { return sessionState(s.Session) }),
	{Column: widget.Column{Title: "Result", Optional: true, MinWidth: 6, DropOrder: 1}, key: (*sessionRow).resultKey, ofMessages: true},
}

func (s *sessionRow) kind() string { return report.SessionKind(s.Session, s.dictionary) }

func (s *sessionRow) usage() *engine.Usage { return cmp.Or(s.Usage, &engine.Usage{}) }

// result is a failure with its name, "no answer", or the bare code of a success.
func (s *sessionRow) result() (paint.Style, string) {
	switch {
	case s.Unanswered:
		return paint.Notice, "no answer"
	case s.Failed:
		return paint.Bad, strings.Replace(s.Result, "DIAMETER_", "", 1)
	}
	code, _, _ := strings.Cut(s.Result, " ")
	return paint.Faint, code
}

// resultKey puts failures first, and then the requests with no answer.
func (s *sessionRow) resultKey() sortKey {
	style, text := s.result()
	return sortKey{figure: float64(style), text: text} // of these tones, the graver is the greater
}

func (s *sessionRow) searchTexts() []string {
	texts := slices.Concat(analysis.Names(s.Session), s.Nodes, s.Results, []string{s.Name, s.kind(), sessionState(s.Session), s.APN})
	for _, c := range s.credit {
		texts = append(texts, c.Scope+" "+c.State.String())
	}
	if s.Failed {
		texts = append(texts, "failed")
	}
	if s.Unanswered {
		texts = append(texts, "unanswered", "no answer")
	}
	return texts
}

type sessionQuery struct {
	search string
	order
}

// fetchSessions keeps each subscriber's sessions together, unless they are sorted by a column.
func fetchSessions(ctx context.Context, a *analysis.Analysis, q sessionQuery) []engine.SessionID {
	type entry struct {
		subscriber, id engine.SessionID
		key            sortKey
	}
	var found []entry
	words, column := newSearch(q.search), &sessionColumns[q.column]
	eachSession(ctx, a, false, func(s *engine.Session, _ []engine.Rule) {
		row := sessionRow{Session: s, dictionary: a.Dictionary()}
		if len(words) > 0 || q.byColumn && column.ofMessages {
			a.Inspect(func(e *engine.Engine) {
				row.Signalling = e.Signalling(s.ID)
				row.credit = e.Credit(s.ID)
			})
		}
		if len(words) > 0 && !words.matches(row.searchTexts()...) {
			return
		}
		e := entry{subscriber: s.Subscriber.ID, id: s.ID}
		if q.byColumn {
			e.key = column.key(&row)
		}
		found = append(found, e)
	})
	slices.SortFunc(found, func(a, b entry) int {
		return cmp.Or(q.compare(a.key, b.key), cmp.Compare(a.subscriber, b.subscriber), cmp.Compare(a.id, b.id))
	})
	if q.reversed && !q.byColumn {
		slices.Reverse(found)
	}
	ids := make([]engine.SessionID, len(found))
	for i := range found {
		ids[i] = found[i].id
	}
	return ids
}
