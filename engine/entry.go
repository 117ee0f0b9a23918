package engine

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// State is where a rule stands.
type State uint8

// The states.
const (
	Active      State = iota
	Pending           // it will apply later
	Removed           // by the server, or by its deactivation time
	Rejected          // by a failing answer or a failure report
	Ended             // with its session
	Invalid           // it cannot be understood
	Unbound           // its session has no address and it names none
	Predefined        // only its name was signalled
	Informative       // it is not authorized, so it is not evaluated
)

func (s State) String() string {
	return [...]string{"active", "pending", "removed", "rejected", "ended", "invalid", "unbound", "predefined", "informative"}[s]
}

// family is the kind of signalling that a rule came in. A message replaces the
// rules of its own family only.
type family uint8

const (
	familyQoS family = iota
	familyFinalUnit
	familyNAS
	familyQoSText
	familyGx
)

// entry is all that a session has ever had under one rule name.
type entry struct {
	name    string
	latest  *version
	tally   *tally
	metered *rule.Rule // that the tally's buckets are for
	number  uint32
	unbound bool
	stands  bool // it is in its session's standing
	trimmed bool // its oldest versions are gone
	extra   *entryExtra
}

// entryExtra is what few entries have.
type entryExtra struct {
	beside     [rule.Authorized]*version // by semantics: what was desired, delivered…
	nearMisses nearMisses
	cause      *rxFlow
	terminal   *namedTerminal
	base       string // the Charging-Rule-Base-Name that brought it
	twins      int    // how many rules of one message have had this name
	twinsAt    change // that message, plus one
}

func (en *entry) extras() *entryExtra {
	if en.extra == nil {
		en.extra = new(entryExtra)
	}
	return en.extra
}

// version is an entry as one message left it. The chain of versions serves both
// to undo a request that fails and to tell how the rules stood at any frame.
type version struct {
	rule       *rule.Rule
	definition *gx.Definition
	previous   *version
	at         Stamp
	installed  uint64 // the frame that brought the rule
	change     change
	order      uint64 // of appearance
	withdrawn  Stamp  // when the change was undone, if it was
	state      State  // as signalled: never Invalid, Unbound or Predefined
	family     family
	filledIn   bool // a predefined rule that the rule file defines
}

// change is the number of the message that made a version.
type change uint64

func (v *version) becomes(state State, at Stamp, by change) *version {
	next := *v
	next.state, next.at, next.change = state, at, by
	return &next
}

// keptVersions bounds how far back an entry can be explained.
const keptVersions = 64

func (en *entry) push(v *version) {
	v.previous, en.latest = en.latest, v
	for kept := 1; v != nil; kept, v = kept+1, v.previous {
		if kept == keptVersions && v.previous != nil {
			v.previous, en.trimmed = nil, true
		}
	}
}

// current returns the version that stands now, or nil if all were withdrawn.
func (en *entry) current() *version { return en.versionAt(^uint64(0) - 1) }

func (en *entry) versionAt(frame uint64) *version {
	v := en.latest
	for v != nil && (v.at.Frame > frame || v.withdrawn.Frame != 0 && v.withdrawn.Frame <= frame) {
		v = v.previous
	}
	return v
}

// held reports whether the enforcing node holds the rule, on or off.
func (v *version) held() bool { return v != nil && (v.state == Active || v.state == Pending) }

// evaluated reports whether packets are tried against the version.
func (v *version) evaluated() bool {
	return v != nil && v.state == Active && v.rule.Fault == nil && !v.rule.Opaque
}

// shown returns the version to show, and its state at a time.
func (en *entry) shown(s *session, now capture.Time) (*version, State) {
	v := en.current()
	if !v.held() && en.latest.withdrawn.Frame != 0 {
		return en.latest, Rejected
	}
	state := v.effectiveState(en, now)
	if state == Active && !s.live() {
		state = Ended
	}
	return v, state
}

func (v *version) effectiveState(en *entry, now capture.Time) State {
	switch period := v.rule.Period; {
	case !v.held():
		return v.state
	case v.rule.Fault != nil:
		return Invalid
	case v.rule.Opaque:
		return Predefined
	case v.state == Pending:
		return Pending
	case en.unbound:
		return Unbound
	case period == nil || period.Includes(now):
		return Active
	case now < period.On:
		return Pending
	}
	return Removed
}
