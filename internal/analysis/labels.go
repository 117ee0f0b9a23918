package analysis

import (
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/row"
)

// labels turns the engine's numbers into names, and remembers them so that rows
// can be read without holding the engine.
type labels struct {
	known map[engine.RuleID]*row.Label
	// treatments is a direct-mapped cache.
	treatments [64]struct {
		outcome engine.Outcome
		text    string
	}
}

func (l *labels) forget() { clear(l.known) }

// bound keeps a reader that runs for days from remembering every session there was.
func (l *labels) bound() {
	const most = 1 << 18
	if len(l.known) > most {
		l.forget()
	}
}

func (l *labels) knows(id engine.RuleID) bool { return id == 0 || l.known[id] != nil }

func (l *labels) learn(e *engine.Engine, id engine.RuleID) {
	if l.knows(id) {
		return
	}
	if l.known == nil {
		l.known = map[engine.RuleID]*row.Label{}
	}
	owner := id.Session().Unmatched()
	if id == owner {
		l.known[id] = sessionLabel(e, id.Session())
		return
	}
	l.learn(e, owner)
	label := *l.known[owner]
	label.RuleID, label.Rule = uint64(id), "(not kept)"
	if r, ok := e.Rule(id); ok {
		label.Rule = r.Name
	}
	l.known[id] = &label
}

func sessionLabel(e *engine.Engine, id engine.SessionID) *row.Label {
	s, _ := e.Session(id)
	return &row.Label{SessionID: uint32(id), RuleID: uint64(id.Unmatched()), Session: s.Name, Subscriber: Names(&s)}
}

// Names returns all that a session's subscriber is known by, the best name first.
func Names(s *engine.Session) []string {
	names := make([]string, 0, 3+len(s.Terminals))
	for _, name := range [...]string{s.Subscriber.IMSI, s.Subscriber.MSISDN, s.Subscriber.Name} {
		if name != "" {
			names = append(names, name)
		}
	}
	for _, terminal := range s.Terminals {
		if terminal.IsSingleIP() {
			names = append(names, terminal.Addr().String())
		} else {
			names = append(names, terminal.String())
		}
	}
	return names
}

// annotate gives a row what the engine made of it. Its ids must have been learned.
func (l *labels) annotate(r *row.Row, repeats uint32, note engine.MessageNote, verdicts []engine.Verdict) {
	if repeats != 0 {
		r.Original = r.Number - uint64(repeats)
	}
	if r.Request, r.ResponseTime = note.Request, note.ResponseTime; note.Session != 0 {
		r.Session = l.known[note.Session.Unmatched()]
	}
	r.Verdicts = r.Verdicts[:0]
	for _, v := range verdicts {
		o := v.Outcome
		r.Verdicts = append(r.Verdicts, row.Verdict{
			Label: l.known[v.Rule], Action: o.Action(), Treatment: l.treatment(o), Up: o.Up(), Excess: o.Excess(), Congested: o.Congested(),
		})
	}
}

func (l *labels) treatment(o engine.Outcome) string {
	const golden = 0x9e3779b97f4a7c15
	cached := &l.treatments[uint64(o)*golden>>58]
	if cached.outcome != o || cached.text == "" {
		cached.outcome, cached.text = o, o.String()
	}
	return cached.text
}
