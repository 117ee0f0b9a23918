package analysis

import (
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/units"
)

// labels turns the engine's numbers into names, and remembers them so that rows
// can be read without holding the engine.
type labels struct {
	// sessions has each session's labels by rule number, with a zero RuleID for
	// one not yet learned. They lie side by side, so that their address is known
	// without a cache miss.
	sessions map[engine.SessionID][]row.Label
	count    int
	// treatments is a direct-mapped cache.
	treatments [64]struct {
		outcome engine.Outcome
		text    string
	}
}

func (l *labels) forget() {
	clear(l.sessions)
	l.count = 0
}

// bound keeps a reader that runs for days from remembering every session there was.
func (l *labels) bound() {
	const most = 1 << 19
	if l.count > most {
		l.forget()
	}
}

// find returns the place of a label, learned or not, or nil if it has none.
func (l *labels) find(id engine.RuleID) *row.Label {
	if labels, number := l.sessions[id.Session()], int(id-id.Session().Unmatched()); number < len(labels) {
		return &labels[number]
	}
	return nil
}

func learned(label *row.Label) bool { return label != nil && label.RuleID != 0 }

// learn returns nil for id 0.
func (l *labels) learn(e *engine.Engine, id engine.RuleID) *row.Label {
	label := l.find(id)
	if id == 0 || learned(label) {
		return label
	}
	if label == nil {
		label = l.makeRoom(e, id)
	}
	if !learned(label) {
		*label = l.sessions[id.Session()][0]
		label.RuleID, label.Rule = uint64(id), "(not kept)"
		if r, ok := e.Rule(id); ok {
			label.Rule = r.Name
		}
	}
	return label
}

func (l *labels) makeRoom(e *engine.Engine, id engine.RuleID) *row.Label {
	const mostAtOnce = 16
	s, _ := e.Session(id.Session())
	owner := id.Session().Unmatched()
	number, old := int(id-owner), l.sessions[id.Session()]
	size := 1
	if number > 0 {
		size = max(number, min(s.Rules, mostAtOnce), 2*len(old)) + 1
	}
	labels := make([]row.Label, size)
	copy(labels, old)
	labels[0] = row.Label{SessionID: uint32(id.Session()), RuleID: uint64(owner), Session: s.Name, Subscriber: Names(&s)}
	if l.sessions == nil {
		l.sessions = map[engine.SessionID][]row.Label{}
	}
	l.sessions[id.Session()], l.count = labels, l.count+size
	return &labels[number]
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
		names = append(names, units.Prefix(terminal))
	}
	return names
}

// annotate gives a row what the engine made of it. The note's session must have been
// learned, and found starts with the labels of the verdicts.
func (l *labels) annotate(r *row.Row, repeats uint32, note engine.MessageNote, verdicts []engine.Verdict, found []*row.Label) {
	if repeats != 0 {
		r.Original = r.Number - uint64(repeats)
	}
	if r.Request, r.ResponseTime = note.Request, note.ResponseTime; note.Session != 0 {
		r.Session = l.find(note.Session.Unmatched())
	}
	r.Verdicts = r.Verdicts[:0]
	for i, v := range verdicts {
		o := v.Outcome
		r.Verdicts = append(r.Verdicts, row.Verdict{
			Label: found[i], Action: o.Action(), Treatment: l.treatment(o), Up: o.Up(), Excess: o.Excess(), Congested: o.Congested(),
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
