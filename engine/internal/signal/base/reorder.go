package base

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
)

// A session's changes apply in the order in which they were sent. When a
// retransmission arrives after later messages, their changes are undone, it is
// applied, and they are applied again.

// overtaker is a message that was applied before one that was sent earlier.
type overtaker struct {
	message signal.Message
	change  session.Change
}

// undoOvertakers undoes what m's overtakers did to the rules, and returns them in the order sent.
func undoOvertakers(s *session.Session, history *History, m *signal.Message) (undone []overtaker) {
	for _, later := range m.Overtakers {
		wire := m.Message
		wire.Message, wire.Overtakers = later, nil
		var o overtaker
		o.message.Read(&wire)
		record, found := history.find(&o.message, later.IsRequest())
		answer, _ := history.find(&o.message, false)
		// A refused request changes nothing, and a client's answer only withdraws.
		if found && s.Live() && !answer.Result.Failed() && (later.IsRequest() || o.message.FromServer()) {
			o.change = record.change
			undone = append(undone, o)
		}
	}
	for i := range slices.Backward(undone) {
		s.Undo(undone[i].change)
	}
	return undone
}

// redo applies an overtaker's addresses, rules and lifetimes again. It keeps its
// number, so that a refusal can still undo it.
func (d *Dispatcher) redo(s *session.Session, o *overtaker) {
	m := &o.message
	d.sessions.AsChange(o.change, func() {
		if d.histories.At(s.Slot).identify(s, m) {
			s.TerminalsChanged()
		}
		for _, p := range d.protocols {
			if source, ok := p.(signal.RuleSource); ok {
				source.Reapply(s, m)
			}
		}
		s.RulesChanged()
		if m.Grants() {
			renew(s, m, d.sessions.Now.Time)
		}
	})
}
