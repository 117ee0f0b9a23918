package engine

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// sessionTable holds the live sessions and the latest ended ones.
type sessionTable struct {
	byName  map[string]*session
	ordered []*session // by id; retired ones are swept out in bulk
	retired int        // in ordered
	lastID  SessionID
	live    int
	oldest  int // no session before this position of ordered is live
	// Sessions without rules, which come in floods, must not push out those with.
	endedWithRules, endedWithout []*session
}

// find returns the session that a message belongs to. Application 0 joins
// whichever session has its id: a live one, and one with rules, if there is a choice.
func (t *sessionTable) find(name []byte, application diameter.Application) (found *session) {
	for s := t.byName[string(name)]; s != nil; s = s.sibling {
		switch {
		case s.application == application:
			return s
		case s.application == avp.AppBase:
			s.application = application
			return s
		case application == avp.AppBase && (found == nil || s.joinRank() > found.joinRank()):
			found = s
		}
	}
	return found
}

func (s *session) joinRank() (rank int) {
	if s.live() {
		rank += 2
	}
	if s.ruled {
		rank++
	}
	return rank
}

func (t *sessionTable) add(s *session) {
	t.lastID++
	s.id = t.lastID
	t.ordered = append(t.ordered, s)
	t.live++
}

// mostSiblings bounds the applications that share one Session-Id, so that a
// lookup stays quick. Past it the oldest is no longer found by name.
const mostSiblings = 16

func (t *sessionTable) name(s *session) {
	if t.byName == nil {
		t.byName = map[string]*session{}
	}
	s.sibling, t.byName[s.name] = t.byName[s.name], s
	for n, last := 1, s; last != nil; n, last = n+1, last.sibling {
		if n == mostSiblings {
			last.sibling = nil
		}
	}
}

func (t *sessionTable) byID(id SessionID) *session {
	i, ok := slices.BinarySearchFunc(t.ordered, id, func(s *session, id SessionID) int { return cmp.Compare(s.id, id) })
	if !ok || t.ordered[i].retired {
		return nil
	}
	return t.ordered[i]
}

func (t *sessionTable) all(yield func(*session) bool) {
	for _, s := range t.ordered {
		if !s.retired && !yield(s) {
			return
		}
	}
}

// oldestLive returns the oldest live session that was signalled.
func (t *sessionTable) oldestLive() *session {
	for ; t.oldest < len(t.ordered); t.oldest++ {
		if s := t.ordered[t.oldest]; s.live() && s.started.Frame != 0 {
			return s
		}
	}
	return nil
}

// end queues an ended session, and returns the one that must make room, if any.
func (t *sessionTable) end(s *session, limit int) (surplus *session) {
	t.live--
	queue := &t.endedWithout
	if len(s.entries) > 0 {
		queue = &t.endedWithRules
	}
	if *queue = append(*queue, s); len(*queue) <= limit {
		return nil
	}
	surplus, (*queue)[0] = (*queue)[0], nil
	*queue = (*queue)[1:]
	if surplus.live() || surplus.retired { // it started again meanwhile
		return nil
	}
	return surplus
}

func (t *sessionTable) remove(s *session) {
	switch first := t.byName[s.name]; {
	case first == s && s.sibling == nil:
		delete(t.byName, s.name)
	case first == s:
		t.byName[s.name] = s.sibling
	default:
		for ; first != nil; first = first.sibling {
			if first.sibling == s {
				first.sibling = s.sibling
			}
		}
	}
	s.retired, s.sibling = true, nil
	if t.retired++; t.retired > len(t.ordered)/8 {
		t.ordered = slices.DeleteFunc(t.ordered, func(s *session) bool { return s.retired })
		t.retired, t.oldest = 0, 0
	}
}
