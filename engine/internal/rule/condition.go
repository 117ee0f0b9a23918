package rule

import (
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
)

// Direction is which way a packet goes.
type Direction uint8

// The directions.
const (
	Up   Direction = iota // from the terminal
	Down                  // to it
)

func (d Direction) String() string { return [...]string{"up", "down"}[d] }

// Opposite returns the other direction.
func (d Direction) Opposite() Direction { return d ^ 1 }

// Only returns the set that has d alone.
func (d Direction) Only() Directions { return 1 << d }

// Directions is a set of directions.
type Directions uint8

// The sets of directions.
const (
	OnlyUp   Directions = 1 << Up
	OnlyDown Directions = 1 << Down
	Both                = OnlyUp | OnlyDown
)

// Has reports whether d is in the set.
func (s Directions) Has(d Direction) bool { return s>>d&1 != 0 }

// End is one end of a packet, as seen from the terminal.
type End uint8

// The ends.
const (
	Terminal End = iota
	Remote
)

func (e End) String() string { return [...]string{"terminal", "remote"}[e] }

// View is a packet as one session sees it.
type View struct {
	*packet.Headers
	Direction Direction
	Time      capture.Time
	Zone      *time.Location // the terminal's
	Assigned  []netip.Prefix // the terminal's addresses

	// Unseen is set by a condition that fails because its header was not captured.
	Unseen Condition
}

func (v *View) isSource(e End) bool { return (e == Terminal) == (v.Direction == Up) }

// Address returns the IP address of one end.
func (v *View) Address(e End) packet.Addr {
	if v.isSource(e) {
		return v.Src
	}
	return v.Dst
}

// Port returns the port of one end.
func (v *View) Port(e End) uint16 {
	if v.isSource(e) {
		return v.SrcPort
	}
	return v.DstPort
}

// sees reports whether the packet has a part. If it should have one, c is unseen.
func (v *View) sees(c Condition, part packet.Parts, expected bool) bool {
	if v.Has&part != 0 {
		return true
	}
	if expected {
		v.Unseen = c
	}
	return false
}

// starts reports whether the header of protocol p is in this packet, captured or not.
func (v *View) starts(p packet.Protocol) bool {
	return v.Has&packet.HasProtocol != 0 && v.Protocol == p && v.FragmentOffset == 0
}

// lacking says why the packet has no transport field to show.
func (v *View) lacking(expected bool) string {
	switch {
	case v.Has&packet.HasIP == 0:
		return notIP
	case expected || v.Has&packet.HasProtocol == 0:
		return notCaptured
	case v.FragmentOffset != 0:
		return "none (a later fragment)"
	}
	return "none (" + v.Protocol.String() + ")"
}

const (
	notIP       = "none (not IP)"
	notCaptured = "not captured"
)

// Condition is one thing that a rule asks of a packet.
type Condition interface {
	Match(v *View) bool
	// Subject is what it looks at, as in "remote port".
	Subject() string
	// Wanted and Seen are values of the subject, as in "80 or 443".
	Wanted() string
	Seen(v *View) string
}

// flowCondition marks a condition that depends on the 5-tuple and direction alone.
type flowCondition interface{ perFlow() }

// All matches when each of its conditions does.
type All []Condition

// Match reports whether the packet meets every condition.
func (all All) Match(v *View) bool {
	for _, c := range all {
		if !c.Match(v) {
			return false
		}
	}
	return true
}

// PerFlow reports whether every packet of one flow and direction gets the same answer.
func (all All) PerFlow() bool {
	for _, c := range all {
		switch c := c.(type) {
		case flowCondition:
		case Any:
			for _, choice := range c {
				if !choice.PerFlow() {
					return false
				}
			}
		default:
			return false
		}
	}
	return true
}

// MatchFlow reports whether some packet of v's flow and direction could match.
func (all All) MatchFlow(v *View) bool {
	for _, c := range all {
		switch condition := c.(type) {
		case flowCondition:
			if !c.Match(v) {
				return false
			}
		case Any:
			if !condition.matchFlow(v) {
				return false
			}
		}
	}
	return true
}

// Any matches when one of its choices does.
type Any []All

// OneOf returns the conditions for a list of choices. None means no condition.
func OneOf(choices []All) All {
	switch len(choices) {
	case 0:
		return nil
	case 1:
		return choices[0]
	}
	return All{Any(choices)}
}

// Match implements Condition.
func (choices Any) Match(v *View) bool {
	unseen := v.Unseen
	for _, choice := range choices {
		if choice.Match(v) {
			v.Unseen = unseen
			return true
		}
	}
	return false
}

func (choices Any) matchFlow(v *View) bool {
	for _, choice := range choices {
		if choice.MatchFlow(v) {
			return true
		}
	}
	return false
}

// Subject implements Condition.
func (Any) Subject() string { return "either" }

// Wanted implements Condition.
func (choices Any) Wanted() string {
	return joinEach(choices, " or ", func(choice All) string { return "(" + choice.phrases() + ")" })
}

// Seen implements Condition.
func (choices Any) Seen(v *View) string {
	return joinEach(choices.closest(nil, v), " and ", func(c Condition) string { return c.Subject() + " " + c.Seen(v) })
}
