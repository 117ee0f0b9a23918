package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/units"
)

// RuleDetail is what there is to say of one rule beyond its figures.
type RuleDetail struct {
	Sentence string   // the rule in plain English
	Notes    []string // why it is in its state, and what caused it
	// Source is the AVP that defines it, with any Gx modifications merged in.
	Source []byte
	// Elements has, in place of that, a PDR's information elements and those of its FAR, QERs and URRs.
	Elements []byte
	// Chain follows it from the media flow that caused it to the tunnels that its packets took, or is nil.
	Chain []Link
	// Cause is the Rx Flow-Description that it repeats, or "". Notes tell it too.
	Cause      string
	CauseFrame uint64
	QoS        []QoSLine
	NearMisses []NearMiss
	Buckets    []Bucket
	Episodes   []Episode
}

// QoSLine is a rule as one QoS-Semantics has it.
type QoSLine struct {
	Semantics  string // "desired", "authorized", "delivered"…
	Text       string // its action and parameters
	Comparison string // with what was authorized, or ""
	Frame      uint64
}

// Bucket is a meter that a rule's packets pass.
type Bucket struct {
	Name          string // "up", "down", "APN up"…
	Up            bool
	Rate          float64 // bytes a second
	Depth, Tokens float64 // bytes
}

// Episode is a stretch of congestion.
type Episode struct {
	Start, LastCE Stamp
	Until         capture.Time
}

// Miss is a condition that a packet fails.
type Miss struct{ Subject, Wanted, Seen string }

func (m Miss) String() string { return m.Subject + ": wanted " + m.Wanted + ", seen " + m.Seen }

// NearMiss is a flow that a rule with no hits almost takes.
type NearMiss struct {
	Miss
	Flow    string
	Frame   uint64 // the packet that was tried: the flow's first in its direction
	Packets uint64 // in that direction that fared like it; 0 if no longer known
	TakenBy string // the rule that has the flow instead, or ""
	// Outranked means that every condition holds, but TakenBy comes first.
	Outranked bool
}

// Detail describes a rule, or with SessionID.Unmatched the packets that no rule took.
func (e *Engine) Detail(id RuleID) RuleDetail {
	s, en := e.entry(id)
	if s == nil {
		return RuleDetail{}
	}
	if en == nil {
		return e.unmatchedDetail(s)
	}
	v, state := s.Shown(en, e.clock(s))
	d := RuleDetail{Sentence: v.Rule.Sentence(), Notes: stateNotes(s, v, state), Source: v.Rule.Source, Buckets: e.buckets(s, en, v.Rule)}
	d.Elements, d.Chain = v.Rule.Elements, e.chain(s, en)
	if cause := e.rx.Cause(s, en); cause != nil {
		d.Cause, d.CauseFrame = cause.Text, cause.Frame
		d.Notes = append(d.Notes, fmt.Sprintf("Caused by the Rx flow %q of frame %d.", cause.Text, cause.Frame))
	}
	d.Notes = append(d.Notes, takeoverNotes(s)...)
	lines, authorized := e.qos.Lines(s, en)
	for _, l := range lines {
		d.QoS = append(d.QoS, QoSLine{Semantics: l.Semantics.String(), Text: l.Rule.Summary(), Comparison: l.Compare(authorized), Frame: l.Frame})
	}
	for _, m := range e.audits.NearMisses.Samples(s, en) {
		d.NearMisses = append(d.NearMisses, NearMiss{Miss: Miss(m.Miss), Flow: m.Flow, Frame: m.Frame, Packets: m.Packets, TakenBy: m.TakenBy, Outranked: m.Outranked})
	}
	for _, episode := range e.datapath.Counters(s, en.Number).Episodes() {
		d.Episodes = append(d.Episodes, Episode{Start: Stamp(episode.Start), LastCE: Stamp(episode.LastCE), Until: episode.Until})
	}
	return d
}

func stateNotes(s *session.Session, v *session.Version, state session.State) (notes []string) {
	switch {
	case state == session.Informative:
		notes = append(notes, "It is not authorized by the server, so it is not evaluated.")
	case state == session.Unbound:
		notes = append(notes, "The terminal's address is not known: give it with --terminal CIDR.")
	case state == session.Pending && v.State == session.Pending:
		notes = append(notes, cmp.Or(v.Family.PendingNote, fmt.Sprintf("The gateway reported it temporarily inactive in frame %d.", v.At.Frame)))
	case state == session.Removed && v.State == session.Removed:
		notes = append(notes, fmt.Sprintf("Removed in frame %d.", v.At.Frame))
	case state == session.Rejected:
		notes = append(notes, fmt.Sprintf("Rejected in frame %d.", max(v.At.Frame, v.Withdrawn.Frame)))
	case state == session.Ended && !s.Live():
		notes = append(notes, fmt.Sprintf("The session ended by %s in frame %d.", s.EndCause.Text, s.Ended.Frame))
	}
	if v.FromFile {
		notes = append(notes, "It is predefined in the gateway; this definition is the rule file's.")
	}
	return notes
}

func takeoverNotes(s *session.Session) (notes []string) {
	for _, t := range s.Takeovers() {
		notes = append(notes, fmt.Sprintf("The newer session %.80q took %s over in frame %d.", t.By, units.Prefix(t.Address), t.Frame))
	}
	return notes
}

func (e *Engine) buckets(s *session.Session, en *session.Entry, r *rule.Rule) (buckets []Bucket) {
	c := cmp.Or(e.datapath.Counters(s, en.Number), new(datapath.Counters))
	for direction := range rule.Direction(2) {
		if spec := r.Plans[direction].Normal.Meter; spec != nil {
			buckets = append(buckets, e.bucket(s, "", direction, spec, c.Meters[direction]))
		}
	}
	for _, b := range e.apnBuckets(s) {
		plan := &r.Plans[rule.Down]
		if b.Up {
			plan = &r.Plans[rule.Up]
		}
		if !plan.GBR && !plan.GateClosed && !r.Predefined {
			buckets = append(buckets, b)
		}
	}
	if r.Elements != nil { // a PDR has one direction
		buckets = slices.DeleteFunc(buckets, func(b Bucket) bool { return b.Up != (r.Conditions[0] == rule.OnlyUp) })
	}
	return buckets
}

func (e *Engine) apnBuckets(s *session.Session) (buckets []Bucket) {
	ambr := e.datapath.Traffic(s).AMBR
	for direction := range rule.Direction(2) {
		if ambr != nil && ambr[direction].Rate != nil {
			buckets = append(buckets, e.bucket(s, "APN ", direction, ambr[direction].Rate, ambr[direction].Meter))
		}
	}
	return buckets
}

func (e *Engine) bucket(s *session.Session, prefix string, direction rule.Direction, spec *meter.Spec, m meter.Meter) Bucket {
	return Bucket{Name: prefix + direction.String(), Up: direction == rule.Up, Rate: spec.Rate, Depth: spec.Depth, Tokens: m.Tokens(spec, e.clock(s))}
}
