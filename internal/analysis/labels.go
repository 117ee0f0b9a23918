package analysis

import (
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/units"
)

// labelCache turns the engine's ids into names, and remembers them so that rows
// can be read without locking the engine.
type labelCache struct {
	// sessions has each session's labels by rule number. Label 0 is the session's
	// own, and is always loaded. They lie side by side, so that their address is
	// known, and can be prefetched, without a cache miss.
	sessions map[engine.SessionID][]row.Label
	count    int // of the labels made since the last reset
	// treatments is a direct-mapped cache of Outcome.String.
	treatments [64]struct {
		outcome engine.Outcome
		text    string
	}
}

// maxLabels keeps a reader that runs for days from remembering every session there was.
const maxLabels = 1 << 19

func (l *labelCache) reset() {
	clear(l.sessions)
	l.count = 0
}

func ruleNumber(id engine.RuleID) int { return int(id - id.Session().Unmatched()) }

// find returns the slot of a label, loaded or not, or nil if it has none.
func (l *labelCache) find(id engine.RuleID) *row.Label {
	labels := l.sessions[id.Session()]
	if ruleNumber(id) >= len(labels) {
		return nil
	}
	return &labels[ruleNumber(id)]
}

func unloaded(label *row.Label) bool { return label == nil || label.RuleID == 0 }

// load asks the engine for a label, unless it is cached. It returns nil for id 0.
func (l *labelCache) load(e *engine.Engine, id engine.RuleID) *row.Label {
	if id == 0 {
		return nil
	}
	label := l.find(id)
	if label == nil {
		label = l.makeSlot(e, id)
	}
	if unloaded(label) {
		*label = l.sessions[id.Session()][0]
		label.RuleID = uint64(id)
		label.Rule = "(not kept)"
		if r, ok := e.Rule(id); ok {
			label.Rule = r.Name
		}
	}
	return label
}

// makeSlot grows a session's labels to include that of a rule.
func (l *labelCache) makeSlot(e *engine.Engine, id engine.RuleID) *row.Label {
	const maxAhead = 16 // slots for rules that nobody has asked for yet
	session := id.Session()
	s, _ := e.Session(session)
	old := l.sessions[session]
	size := 1
	if ruleNumber(id) > 0 {
		size += max(ruleNumber(id), min(s.Rules, maxAhead), 2*len(old))
	}
	labels := make([]row.Label, size)
	copy(labels, old)
	labels[0] = row.Label{SessionID: uint32(session), RuleID: uint64(session.Unmatched()), Session: s.Name, Subscriber: Names(&s)}
	if l.sessions == nil {
		l.sessions = map[engine.SessionID][]row.Label{}
	}
	l.sessions[session] = labels
	l.count += size
	return &labels[ruleNumber(id)]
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
// loaded, and labels starts with those of the verdicts.
func (l *labelCache) annotate(r *row.Row, repeats uint32, note engine.MessageNote, verdicts []engine.Verdict, labels []*row.Label) {
	if repeats != 0 {
		r.Original = r.Number - uint64(repeats)
	}
	r.Request = note.Request
	r.ResponseTime = note.ResponseTime
	r.Exchange = note.Exchange
	if note.Session != 0 {
		r.Session = l.find(note.Session.Unmatched())
	}
	r.Verdicts = r.Verdicts[:0]
	for i, v := range verdicts {
		o := v.Outcome
		r.Verdicts = append(r.Verdicts, row.Verdict{
			Label: labels[i], Action: o.Action(), Treatment: l.treatment(o),
			Size: v.Size, Up: o.Up(), Excess: o.Excess(), Congested: o.Congested(),
		})
	}
}

func (l *labelCache) treatment(o engine.Outcome) string {
	const golden = 0x9e3779b97f4a7c15 // Fibonacci hashing, to the top 6 bits
	cached := &l.treatments[uint64(o)*golden>>58]
	if cached.outcome != o || cached.text == "" {
		cached.outcome, cached.text = o, o.String()
	}
	return cached.text
}
