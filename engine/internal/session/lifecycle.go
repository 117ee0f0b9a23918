package session

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/internal/text/units"
)

var endedByLimit = &EndCause{Text: "the limit on live sessions"}

// Open starts a signalled session. If too many are live, it ends the oldest.
func (t *Table) Open(name string, application diameter.Application) *Session {
	if t.live >= t.options.MaxLive {
		t.endOldest()
	}
	s := t.add(name)
	s.Application = application
	t.addName(s)
	return s
}

func (t *Table) endOldest() {
	for ; t.firstLive < len(t.byID); t.firstLive++ {
		s := t.byID[t.firstLive]
		if s.Live() && !s.FromFile() {
			s.End(endedByLimit)
			t.log.Limit(t.Now.Frame, finding.Warning, "More than "+units.Count(t.options.MaxLive)+
				" sessions are live, so the oldest are no longer evaluated. Raise --max-sessions.")
			return
		}
	}
}

// OpenFile starts the session of a rule file, which lasts the whole capture.
func (t *Table) OpenFile(name string) *Session {
	s := t.add(name)
	s.Source = BoundToAll
	if len(t.options.Terminals) > 0 {
		s.Source, s.Terminals = BoundByOption, t.options.Terminals
	}
	return s
}

// Discard removes a live session as if it had never been.
func (s *Session) Discard() {
	s.unbind()
	s.table.live--
	s.table.remove(s)
}

// Restart opens an ended session again: some clients use one id for ever.
// Its rules keep their rows and counters.
func (s *Session) Restart() {
	for _, en := range s.Entries {
		if v := en.Current(); v.Held() {
			s.push(en, v.becomes(Ended, s.Ended, 0))
		}
	}
	s.queue().remove(s)
	s.table.live++
	s.table.firstLive = 0
	s.EndCause, s.Ended = nil, Stamp{}
	s.SawEnd = false
	s.HasRules, s.EmptySet = false, false
	s.Binding = Binding{Since: s.table.Now.Frame, HadUnbound: s.HadUnbound}
	s.DefaultQoS, s.Restrictions = nil, nil
	s.SetAMBR([2]*meter.Spec{})
}

// End ends a live session. Its figures stay until later ones push it out.
func (s *Session) End(cause *EndCause) {
	t := s.table
	s.RebuildRuleSet() // for the findings of its last change
	s.Ended, s.EndCause = t.Now, cause
	s.Set, s.Marking = nil, nil
	s.Order = nil
	s.dropTemplates()
	s.unbind()
	s.SetLifetime(0, 0)
	s.notify()
	for _, listener := range t.onEnd {
		listener(s)
	}
	t.live--
	s.endedWithRules = len(s.Entries) > 0
	queue := s.queue()
	queue.push(s)
	if queue.length > t.options.MaxEnded {
		t.retire(queue.oldest)
	}
}

// dropTemplates frees what only a later change to a rule would need, which is
// half of an unshared rule's memory.
func (s *Session) dropTemplates() {
	for _, en := range s.Entries {
		if en.withoutFilters {
			continue
		}
		for v := en.Latest; v != nil; v = v.Previous {
			v.Template = nil
		}
	}
}

func (t *Table) retire(s *Session) {
	for _, listener := range t.onRetire {
		listener(s)
	}
	s.queue().remove(s)
	t.remove(s)
	t.Retired++
	t.log.Limit(t.Now.Frame, finding.Info, "Only the latest "+units.Count(t.options.MaxEnded)+
		" ended sessions are kept, with their counters. Raise --max-ended-sessions to keep more.")
}

// endedQueue is a linked list of ended sessions, so that one that starts again can leave it.
type endedQueue struct {
	oldest, newest *Session
	length         int
}

// queueLinks are an ended session's place in its queue.
type queueLinks struct {
	older, newer   *Session
	endedWithRules bool
}

func (s *Session) queue() *endedQueue {
	if s.endedWithRules {
		return &s.table.endedWithRules
	}
	return &s.table.endedWithout
}

func (q *endedQueue) push(s *Session) {
	if q.newest == nil {
		q.oldest = s
	} else {
		q.newest.newer = s
	}
	s.older, q.newest = q.newest, s
	q.length++
}

func (q *endedQueue) remove(s *Session) {
	if s.older == nil {
		q.oldest = s.newer
	} else {
		s.older.newer = s.newer
	}
	if s.newer == nil {
		q.newest = s.older
	} else {
		s.newer.older = s.older
	}
	s.older, s.newer = nil, nil
	q.length--
}
