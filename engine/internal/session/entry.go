package session

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// State is where a rule stands. The engine's State has the same values, and describes them.
type State uint8

// The states.
const (
	Active State = iota
	Pending
	Removed
	Rejected
	Ended
	Invalid
	Unbound
	Predefined
	Informative
)

func (s State) String() string {
	return [...]string{"active", "pending", "removed", "rejected", "ended", "invalid", "unbound", "predefined", "informative"}[s]
}

// Family is a kind of rule, as its protocol describes it to the rest of the
// engine. Each family is one value, compared by address.
type Family struct {
	Unmatched Unmatched
	List      List
	// Restricts marks the rules of a Restriction, which none governs in turn.
	Restricts bool
	// The clauses that findings cite.
	OrderClause, FilterClause, UnboundClause, ActionClause, RateClause string
	// AddressSource names the signalling that would tell the terminal's address.
	AddressSource string
	// PendingNote says why a rule is Pending, if that is always for one reason.
	PendingNote string
}

// List is the list of a session's rules that a family stands in.
type List uint8

// The lists.
const (
	MainList List = iota
	// MarkingList is tried on the packets that pass the main list. Without a main
	// list, it is the main list.
	MarkingList
	// NoList is for rules that only a Restriction tries.
	NoList
)

// Unmatched is what a family does with the packets that no rule takes.
type Unmatched uint8

// The policies for unmatched packets.
const (
	UnmatchedUnspecified Unmatched = iota
	UnmatchedDropped
	UnmatchedPermitted
	UnmatchedOpposite // of the last rule for their direction
)

// Template is a rule whose conditions depend on the terminal's addresses.
type Template interface {
	Rule(terminals []netip.Prefix, period *rule.Period) *rule.Rule
}

// Entry is all that a session has ever had under one rule name.
type Entry struct {
	Name    string
	Latest  *Version     // never nil
	Number  uint32       // its place in the session's Entries, plus one
	Unbound bool         // the session has no address, and the rule names none
	groups  []rule.Group // those that it was last tried with
	tried   bool         // it has been in a rule set
	Trimmed bool         // its oldest versions are gone

	listed         bool           // it is in the session's recent entries
	gone           bool           // it is in the session's Past.Gone
	withoutFilters bool           // it is in the session's list of that name
	terminal       *namedTerminal // only while the session has no address
}

// Version is an entry as one message left it. The chain of versions serves both
// to undo a request that fails and to tell how the rules stood at any frame.
type Version struct {
	Rule     *rule.Rule
	Template Template // that Rule was made from, or nil. After the session's end, only WithoutFilters keep theirs
	Family   *Family
	State    State // as signalled: never Invalid, Unbound or Predefined
	FromFile bool  // a predefined rule that the rule file defines
	// Order is the rule's place in the order of appearance. Install gives the
	// next to a version that has none.
	Order uint64

	// Told has the kinds of its rule's remarks that are not to be raised: they were
	// told of an earlier version, or of the message that caused it.
	Told []finding.Kind

	// Install sets the rest.
	Previous  *Version
	At        Stamp
	Installed uint64 // the frame that brought Rule
	Change    Change
	Withdrawn Stamp // when Change was undone, if it was

	raised *raisedList // the findings to retract if it is refused
}

func (v *Version) becomes(state State, at Stamp, by Change) *Version {
	next := *v
	next.State = state
	next.At = at
	next.Change = by
	next.raised = nil
	return &next
}

// MaxVersions bounds how far back an entry can be explained.
const MaxVersions = 64

func (s *Session) push(en *Entry, v *Version) {
	s.noteChanged(en)
	v.Previous, en.Latest = en.Latest, v
	for kept := 1; v != nil; kept, v = kept+1, v.Previous {
		if kept == MaxVersions && v.Previous != nil {
			v.Previous, en.Trimmed = nil, true
		}
	}
}

// Groups returns those that the rule's packets count for, or last did.
func (en *Entry) Groups() []rule.Group {
	if !en.tried {
		return en.Latest.Rule.Groups
	}
	return en.groups
}

// Current returns the version in force, or nil if all were withdrawn or en is nil.
func (en *Entry) Current() *Version {
	if en == nil {
		return nil
	}
	return en.Latest.AsOf(math.MaxUint64)
}

// AsOf returns the version, v or an earlier one, that was in force at a frame, or nil.
func (v *Version) AsOf(frame uint64) *Version {
	for v != nil && (v.At.Frame > frame || v.Withdrawn.Frame != 0 && v.Withdrawn.Frame <= frame) {
		v = v.Previous
	}
	return v
}

// Held reports whether the gateway holds the rule, switched on or off. v may be nil.
func (v *Version) Held() bool { return v != nil && (v.State == Active || v.State == Pending) }

// Evaluated reports whether packets are tried against the rule. v may be nil.
func (v *Version) Evaluated() bool {
	return v != nil && v.State == Active && v.Rule.Fault == nil && !v.Rule.Predefined
}

// Shown returns the version of an entry to show, and its state at a time.
func (s *Session) Shown(en *Entry, now capture.Time) (*Version, State) {
	v := en.Current()
	if !v.Held() && en.Latest.Withdrawn.Frame != 0 {
		return en.Latest, Rejected
	}
	state := en.StateOf(v, now)
	if state == Active && !s.Live() {
		state = Ended
	}
	return v, state
}

// StateOf returns the state of one of the entry's versions at a time.
func (en *Entry) StateOf(v *Version, now capture.Time) State {
	switch period := v.Rule.Period; {
	case !v.Held():
		return v.State
	case v.Rule.Fault != nil:
		return Invalid
	case v.State == Pending:
		return Pending
	case en.Unbound:
		return Unbound
	case period != nil && !period.Includes(now) && now < period.On:
		return Pending
	case period != nil && !period.Includes(now):
		return Removed
	case v.Rule.Predefined:
		return Predefined
	}
	return Active
}

// CompareVersions gives the order in which rules are tried.
func CompareVersions(a, b *Version) int {
	switch {
	case a.Rule.Precedence != b.Rule.Precedence:
		return cmp.Compare(a.Rule.Precedence, b.Rule.Precedence)
	case a.FromFile && !b.FromFile: // a dynamic rule beats a predefined one
		return 1
	case b.FromFile && !a.FromFile:
		return -1
	}
	return cmp.Compare(a.Order, b.Order)
}
