package session

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Rules is a session's rules. Those that change them call RulesChanged afterwards.
type Rules struct {
	RuleSet
	// Entries only grows: a rule keeps its row after it is removed.
	Entries []*Entry
	// HasRules is true once a rule, or an empty set, has been in force since the
	// session started. Only then are its packets judged.
	HasRules bool
	// EmptySet is set by a protocol whose packets are judged even with no rule.
	EmptySet bool
	// Some rule has been of a MarkingList, or of a family that decides on unmatched packets.
	hadMarking, hadDefault bool

	// UndoneSince is, until RulesChanged, when the earliest change that has just been withdrawn was made, or 0.
	UndoneSince capture.Time
	// Modified is when the rules last changed after they were first given, or 0.
	Modified capture.Time

	withoutFilters []*Entry
	many           *manyEntries // nil up to maxSearched entries
	unanswered     []Change     // the server's requests that may yet be refused, the oldest first
}

// manyEntries keeps a session with a long past quick to change.
type manyEntries struct {
	byName map[string]*Entry
	// recent has every entry that is held, or whose removal may yet be refused.
	// It may have others too, until recentEntries next sweeps it.
	recent []*Entry
	// changed has those that have changed since the rule set was made, up to one more than maxAmended.
	changed  []*Entry
	past     Past
	partedAt uint64 // the frame at which past was last brought up to date
}

const (
	// maxSearched is how many entries are searched before a map is worth its memory.
	maxSearched = 16
	maxEntries  = 100_000 // in one session, removed ones included
	// MaxUnanswered is how many of a server's requests can wait to be refused.
	MaxUnanswered = 1024
)

// Entry returns the entry of a name, or nil.
func (s *Session) Entry(name string) *Entry {
	if s.many != nil {
		return s.many.byName[name]
	}
	for _, en := range s.Entries {
		if en.Name == name {
			return en
		}
	}
	return nil
}

func (s *Session) addEntry(name string) *Entry {
	en := &Entry{Name: name, Number: uint32(len(s.Entries) + 1)}
	s.Entries = append(s.Entries, en)
	if s.many == nil && len(s.Entries) > maxSearched {
		s.many = &manyEntries{byName: map[string]*Entry{}}
	}
	if s.many != nil {
		for _, added := range s.Entries[len(s.many.byName):] {
			s.many.byName[added.Name] = added
			s.listAsRecent(added)
			s.many.past.Rest = append(s.many.past.Rest, added)
		}
	}
	return en
}

func (s *Session) listAsRecent(en *Entry) {
	if !en.listed {
		s.many.recent = append(s.many.recent, en)
		en.listed = true
	}
}

// recentEntries returns at least the entries that are held or may be again, in no order.
func (s *Session) recentEntries() []*Entry {
	if s.many == nil {
		return s.Entries
	}
	s.many.recent = slices.DeleteFunc(s.many.recent, func(en *Entry) bool {
		v := en.Current()
		en.listed = v.Held() || s.removalMayFail(v)
		return !en.listed
	})
	return s.many.recent
}

func (s *Session) removalMayFail(v *Version) bool {
	return v != nil && v.State == Removed && s.Unanswered(v.Change)
}

// Predefined counts the held rules whose filters are not known.
func (s *Session) Predefined() (n int) {
	for _, en := range s.withoutFilters {
		if v := en.Current(); v.Held() && v.Rule.Predefined {
			n++
		}
	}
	return n
}

// MayPreempt reports whether, at a frame, a rule whose filters are not known may
// have taken a packet ahead of v. With a nil v it asks about unmatched packets.
func (s *Session) MayPreempt(v *Version, at Stamp) bool {
	for _, en := range s.withoutFilters {
		other := en.Latest.AsOf(at.Frame)
		if other.Held() && en.StateOf(other, at.Time) == Predefined && (v == nil || other.Rule.MayPrecede(v.Rule)) {
			return true
		}
	}
	return false
}

// WithoutFilters returns the entries that have ever been held as Predefined.
func (s *Session) WithoutFilters() []*Entry { return s.withoutFilters }

// Install gives a name its next version, as a part of the current message. It
// returns nil if the session has no room for another name.
func (s *Session) Install(name string, v *Version) *Entry {
	t := s.table
	en := s.Entry(name)
	if en == nil && len(s.Entries) == maxEntries {
		t.log.Limit(t.Now.Frame, finding.Error, "A session has more than "+units.Count(maxEntries)+" rules; the further ones are not evaluated.")
		return nil
	}
	if en == nil {
		en = s.addEntry(name)
	}
	if v.State != Rejected && (en.Latest == nil || en.Latest.Rule != v.Rule || en.Latest.Withdrawn.Frame != 0 || en.Latest.State == Rejected) {
		s.raiseRemarks(name, v)
	}
	v.At, v.Installed = t.Now, t.Now.Frame
	v.Change = t.change
	if v.Order == 0 {
		t.order++
		v.Order = t.order
	}
	s.push(en, v)
	s.hadMarking = s.hadMarking || v.Family.List == MarkingList
	s.hadDefault = s.hadDefault || v.Family.Unmatched != UnmatchedUnspecified
	if v.Held() && v.Rule.Predefined && !en.withoutFilters {
		s.withoutFilters, en.withoutFilters = append(s.withoutFilters, en), true
	}
	return en
}

// Mention records a rule that is Informative or Rejected, unless one of its name has applied.
func (s *Session) Mention(name string, v *Version) {
	en := s.Entry(name)
	if en == nil || en.Latest.State == Informative || en.Latest.State == Rejected {
		s.Install(name, v)
	}
}

// SetState changes the state of an entry, if the gateway holds it.
func (s *Session) SetState(en *Entry, state State) {
	v := en.Current()
	if !v.Held() || v.State == state {
		return
	}
	if state == Rejected {
		s.retractFindings(v)
	}
	s.push(en, v.becomes(state, s.table.Now, s.table.change))
}

// Reinstate makes a removed entry active again. It keeps its old Change, so that
// a new set in the current message replaces it.
func (s *Session) Reinstate(en *Entry) {
	v := en.Current()
	s.push(en, v.becomes(Active, s.table.Now, v.Change))
}

// RemoveOthers removes a family's rules that the current message did not bring.
func (s *Session) RemoveOthers(family *Family) {
	for _, en := range s.recentEntries() {
		v := en.Current()
		if v == nil || v.Family != family || v.Change == s.table.change {
			continue
		}
		// A removal is said again, so that it holds even if the earlier request fails.
		if v.Held() || s.removalMayFail(v) {
			s.push(en, v.becomes(Removed, s.table.Now, s.table.change))
		}
	}
}

// AwaitAnswer says that the current message is a request that may be refused.
func (s *Session) AwaitAnswer() {
	if len(s.unanswered) == MaxUnanswered {
		s.unanswered = s.unanswered[1:]
	}
	s.unanswered = append(s.unanswered, s.table.change)
}

// Unanswered reports whether a change came in a request that has no answer yet.
func (s *Session) Unanswered(change Change) bool { return slices.Contains(s.unanswered, change) }

// Answered says that a request has its answer, whatever that is.
func (s *Session) Answered(request Change) {
	s.unanswered = slices.DeleteFunc(s.unanswered, func(c Change) bool { return c == request })
}

// Undo withdraws all that a refused request did, and reports whether that changes any rule.
func (s *Session) Undo(request Change) (changed bool) {
	for _, en := range s.Entries {
		if s.Withdraw(en, request) {
			changed = true
		}
	}
	return changed
}

// Withdraw undoes what one message did to an entry, and reports whether it did anything.
func (s *Session) Withdraw(en *Entry, by Change) (found bool) {
	for v := en.Latest; v != nil; v = v.Previous {
		if v.Change == by && v.Withdrawn.Frame == 0 {
			v.Withdrawn, found = s.table.Now, true
			s.noteChanged(en)
			s.retractFindings(v)
			s.UndoneSince = min(cmp.Or(s.UndoneSince, v.At.Time), v.At.Time)
		}
	}
	return found
}
