package session

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// Options configure a Table.
type Options struct {
	Terminals         []netip.Prefix // for rule files, and sessions that signal no address
	Zone              *time.Location // for sessions that signal none
	MaxLive, MaxEnded int
}

// Table holds the live sessions and the latest ended ones.
type Table struct {
	// Now is the frame whose messages are being applied.
	Now Stamp
	// AnyJudging is true once some session HasRules, and AnyRules once those are not an empty set.
	AnyJudging, AnyRules bool
	// Retired counts the ended sessions that were let go to bound memory.
	Retired uint64

	options Options
	log     *findings.Log
	change  Change // of the message being applied
	order   uint64 // of the last rule installed

	byName    map[string]*Session // the newest of each name
	byID      []*Session          // in order; retired ones are swept out in bulk
	unswept   int                 // retired sessions in byID
	firstLive int                 // no signalled session before this position of byID is live
	bySlot    []*Session
	freeSlots []Slot
	lastID    ID
	live      int
	// Sessions without rules come in floods, and must not push out those with.
	endedWithRules, endedWithout endedQueue

	addresses   addressTable
	tunnels     tunnelTable
	expiries    expiryHeap
	delayed     []delayedCall // in the order they are due
	subscribers map[identity]*Subscriber
	sets        ruleset.Cache

	onChange, onModify func(*Session)
	onRegroup          func(*Session, *Entry, []rule.Group)
	onEnd, onRetire    []func(*Session)
	clearers           []func(Slot) // one for each Store
}

// NewTable returns a table with no sessions.
func NewTable(options Options, log *findings.Log) *Table {
	return &Table{options: options, log: log, byName: map[string]*Session{}, subscribers: map[identity]*Subscriber{}}
}

// OnChange sets the one listener to a session's RuleSet and AMBR: the datapath.
func (t *Table) OnChange(listener func(*Session)) { t.onChange = listener }

// OnModify sets the one listener to changes of rules after their first: the usage audit.
func (t *Table) OnModify(listener func(*Session)) { t.onModify = listener }

// OnRegroup sets the one listener that is told just before an entry's Groups change: the usage audit.
func (t *Table) OnRegroup(listener func(s *Session, en *Entry, next []rule.Group)) {
	t.onRegroup = listener
}

// OnEnd adds a listener to the end of sessions.
func (t *Table) OnEnd(listener func(*Session)) { t.onEnd = append(t.onEnd, listener) }

// OnRetire adds a listener that is called just before a session is let go.
func (t *Table) OnRetire(listener func(*Session)) { t.onRetire = append(t.onRetire, listener) }

// BeginChange starts the next message.
func (t *Table) BeginChange() { t.change++ }

// AsChange runs apply as a part of an earlier message.
func (t *Table) AsChange(earlier Change, apply func()) {
	current := t.change
	t.change = earlier
	apply()
	t.change = current
}

// Change returns the number of the message being applied.
func (t *Table) Change() Change { return t.change }

// Find returns the session that a message belongs to, or nil. Application 0 joins
// whichever session has its id: a live one, and one with rules, if there is a choice.
func (t *Table) Find(name []byte, application diameter.Application) (found *Session) {
	for s := t.byName[string(name)]; s != nil; s = s.sameName {
		switch {
		case s.Application == application || s.Application == 0:
			s.Application = application
			return s
		case application == 0 && (found == nil || s.joinRank() > found.joinRank()):
			found = s
		}
	}
	return found
}

func (s *Session) joinRank() (rank int) {
	if s.Live() {
		rank += 2
	}
	if s.HasRules {
		rank++
	}
	return rank
}

// Named yields the sessions of every application that have a name, the newest first.
func (t *Table) Named(name string) iter.Seq[*Session] {
	return func(yield func(*Session) bool) {
		s := t.byName[name]
		for s != nil && yield(s) {
			s = s.sameName
		}
	}
}

// ByID returns a session, or nil if it has been retired.
func (t *Table) ByID(id ID) *Session {
	i, ok := slices.BinarySearchFunc(t.byID, id, compareID)
	if !ok || t.byID[i].retired {
		return nil
	}
	return t.byID[i]
}

func compareID(s *Session, id ID) int { return cmp.Compare(s.ID, id) }

// At returns the session of a reference, or nil if it has been retired.
func (t *Table) At(ref Ref) *Session {
	s := t.bySlot[ref.Slot]
	if s == nil || s.ID != ref.ID {
		return nil
	}
	return s
}

// All yields the sessions in the order they appeared.
func (t *Table) All(yield func(*Session) bool) {
	for _, s := range t.byID {
		if !s.retired && !yield(s) {
			return
		}
	}
}

func (t *Table) add(name string) *Session {
	if len(t.freeSlots) == 0 {
		t.freeSlots = append(t.freeSlots, Slot(len(t.bySlot)))
		t.bySlot = append(t.bySlot, nil)
	}
	last := len(t.freeSlots) - 1
	t.lastID++
	s := &Session{Ref: Ref{ID: t.lastID, Slot: t.freeSlots[last]}, Name: name, Started: t.Now, Zone: t.options.Zone, table: t}
	s.Subscriber = &Subscriber{Sessions: []*Session{s}}
	t.freeSlots = t.freeSlots[:last]
	t.bySlot[s.Slot] = s
	t.byID = append(t.byID, s)
	t.live++
	return s
}

// maxSameName bounds the applications that share one Session-Id, so that Find
// stays quick. Past it the oldest is no longer found by name.
const maxSameName = 16

func (t *Table) addName(s *Session) {
	s.sameName = t.byName[s.Name]
	t.byName[s.Name] = s
	count := 0
	for other := range t.Named(s.Name) {
		count++
		if count == maxSameName {
			other.sameName = nil
		}
	}
}

func (t *Table) remove(s *Session) {
	first := t.byName[s.Name]
	for link := &first; *link != nil; link = &(*link).sameName {
		if *link == s {
			*link = s.sameName
			break
		}
	}
	if first == nil {
		delete(t.byName, s.Name)
	} else {
		t.byName[s.Name] = first
	}
	s.retired, s.sameName = true, nil
	s.leaveSubscriber()
	for _, clearSlot := range t.clearers {
		clearSlot(s.Slot)
	}
	t.bySlot[s.Slot] = nil
	t.freeSlots = append(t.freeSlots, s.Slot)
	t.unswept++
	if t.unswept > len(t.byID)/8 {
		t.byID = slices.DeleteFunc(t.byID, func(s *Session) bool { return s.retired })
		t.unswept, t.firstLive = 0, 0
	}
}
