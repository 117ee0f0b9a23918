// Package rule is the one model that RFC 5777, Gx and text rules all become.
// A rule's list of conditions gives its verdict, the reason for a miss and its
// sentence in English, so the three cannot disagree.
package rule

import (
	"math"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// NoPrecedence sorts after every signalled precedence.
const NoPrecedence = math.MaxUint32 + 1

// Rule never changes once it is made, so sessions share it.
type Rule struct {
	Name       string // "" if the signalling gives none
	Source     avp.Encoded
	Elements   []byte // in place of Source, the information elements of a PDR and of the rules it names
	Precedence uint64
	Conditions All
	Plans      [2]Plan // by Direction

	// Fault says why the rule cannot be evaluated. Remarks are lesser faults.
	Fault   *Remark
	Remarks []Remark

	Semantics Semantics
	Profile   Profile
	// Predefined marks a rule whose filters were not signalled.
	Predefined bool
	QoS        QoS
	// RedirectTo is where a Redirect sends packets, or "" if the gateway chooses.
	RedirectTo string
	// Filters are the Flow-Descriptions that it was made from, as they were written.
	Filters []ipfilter.Rule
	// Groups are what usage reports may call this rule's traffic.
	Groups []Group
	// Period is when a Gx rule is switched on; it is among the Conditions too.
	Period *Period

	summary, qosText string // kept, because tables ask for them many times a second
}

// Remark is something wrong with a rule.
type Remark struct {
	Kind         finding.Kind
	Text, Clause string
}

// HasRemark reports whether the rule has a lesser fault of a kind.
func (r *Rule) HasRemark(kind finding.Kind) bool {
	return slices.ContainsFunc(r.Remarks, func(remark Remark) bool { return remark.Kind == kind })
}

// Semantics is the QoS-Semantics AVP.
type Semantics uint8

// The semantics, by their values on the wire, and one for the AVP's absence.
const (
	Desired Semantics = iota
	Available
	Delivered
	Minimum
	Authorized
	Unstated
)

func (s Semantics) String() string {
	return [...]string{"desired", "available", "delivered", "minimum", "authorized", "unstated"}[s]
}

// Profile is a QoS-Profile-Template. The zero value is that of RFC 5624.
type Profile struct{ Vendor, ID uint32 }

// MayPrecede reports whether a Predefined rule may be tried before another. If only
// its name was signalled, it has a precedence all the same.
func (r *Rule) MayPrecede(other *Rule) bool {
	return r.Precedence == NoPrecedence || r.Precedence <= other.Precedence
}

// Rate returns the bytes a second that the rule's meter allows upward, if it has one. r may be nil.
func (r *Rule) Rate() (float64, bool) {
	if r == nil || r.Plans[Up].Normal.Meter == nil {
		return 0, false
	}
	return r.Plans[Up].Normal.Meter.Rate, true
}

// Action is what is done with a packet.
type Action uint8

// The actions.
const (
	Unspecified Action = iota
	Drop
	Shape
	Mark
	Permit
	Redirect
)

func (a Action) String() string {
	return [...]string{"unspecified", "drop", "shape", "mark", "permit", "redirect"}[a]
}

// Treatment is an action with its parameters.
type Treatment struct {
	Action Action
	HasPHB bool
	PHB    uint32 // as PHB-Class encodes it
	Meter  *meter.Spec
}

// Marking returns the treatment that sets a DSCP.
func Marking(dscp uint8) Treatment {
	return Treatment{Action: Mark, HasPHB: true, PHB: uint32(dscp) << 26}
}

// Satisfied reports whether a packet with this DSCP is marked as t asks.
func (t *Treatment) Satisfied(dscp uint8) bool {
	const isSet, isLocal = 0x20000, 0x10000
	wanted := uint8(t.PHB >> 26)
	switch {
	case t.Action != Mark || !t.HasPHB || t.PHB&isLocal != 0:
		return true
	case t.PHB&isSet != 0:
		return dscp>>3 == wanted>>3
	}
	return dscp == wanted
}

// Plan is how a rule treats the packets of one direction. The meter of Normal
// finds the excess, and that of Excess sorts it into yellow and red.
type Plan struct {
	Normal, Excess, Congested Treatment
	GateClosed                bool
	// Buffers marks a permit whose packets wait, as for a terminal that is being paged.
	Buffers bool
	// GBR marks a rule of a guaranteed bit rate bearer, which the APN-AMBR leaves out.
	GBR bool
	// DropsOffsetOne is the rule of RFC 6733 §4.3.1 against overlapping fragments.
	DropsOffsetOne bool
}

// Same reports whether two plans treat every packet alike.
func (p *Plan) Same(other *Plan) bool {
	return p.Normal.same(other.Normal) && p.Excess.same(other.Excess) && p.Congested.same(other.Congested) &&
		p.GateClosed == other.GateClosed && p.Buffers == other.Buffers && p.GBR == other.GBR && p.DropsOffsetOne == other.DropsOffsetOne
}

func (t *Treatment) same(other Treatment) bool {
	return t.Action == other.Action && t.HasPHB == other.HasPHB && t.PHB == other.PHB && meter.Same(t.Meter, other.Meter)
}
