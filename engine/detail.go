package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/units"
)

// RuleDetail is what there is to say of one rule beyond its figures.
type RuleDetail struct {
	Sentence string   // the rule in plain English
	Notes    []string // why it is in its state, and what caused it
	// Source is the AVP that defines it, with any Gx modifications merged in.
	Source []byte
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

// Detail describes a rule, or with SessionID.Unmatched the packets that no rule took.
func (e *Engine) Detail(id RuleID) RuleDetail {
	s, en := e.find(id)
	if s == nil {
		return RuleDetail{}
	}
	if en == nil {
		return RuleDetail{Sentence: "The terminal's packets that no rule takes.", Notes: s.unmatchedNotes()}
	}
	v, state := en.shown(s, e.clock(s))
	d := RuleDetail{
		Sentence: v.rule.Sentence(), Notes: stateNotes(s, en, v, state), Source: v.rule.Source,
		QoS: qosLines(en), NearMisses: e.nearMissesOf(en), Buckets: e.buckets(s, en, v.rule),
	}
	if en.extra != nil && en.extra.cause != nil {
		d.Cause, d.CauseFrame = en.extra.cause.text, en.extra.cause.frame
	}
	if en.tally != nil && en.tally.rare != nil {
		d.Episodes = slices.Clone(en.tally.rare.episodes)
	}
	return d
}

func (s *session) unmatchedNotes() []string {
	if n := s.predefined(); n > 0 {
		return []string{"They may belong to the session's " + units.Plural(n, "predefined rule") + ", whose filters were not signalled."}
	}
	if s.joinedLate() {
		return []string{"They may belong to rules that were installed before the capture began."}
	}
	return nil
}

func stateNotes(s *session, en *entry, v *version, state State) (notes []string) {
	switch {
	case state == Informative:
		notes = append(notes, "It is not authorized by the server, so it is not evaluated.")
	case state == Unbound:
		notes = append(notes, "The terminal's address is not known: give it with --terminal CIDR.")
	case state == Pending && v.family == familyFinalUnit:
		notes = append(notes, "It applies once the final units are reported used.")
	case state == Pending && v.state == Pending:
		notes = append(notes, fmt.Sprintf("The gateway reported it temporarily inactive in frame %d.", v.at.Frame))
	case state == Removed && v.state == Removed:
		notes = append(notes, fmt.Sprintf("Removed in frame %d.", v.at.Frame))
	case state == Rejected:
		notes = append(notes, fmt.Sprintf("Rejected in frame %d.", max(v.at.Frame, v.withdrawn.Frame)))
	case state == Ended && !s.live():
		notes = append(notes, fmt.Sprintf("The session ended by %s in frame %d.", s.endReason, s.ended.Frame))
	}
	if v.filledIn {
		notes = append(notes, "It is predefined in the gateway; this definition is the rule file's.")
	}
	if en.extra != nil && en.extra.cause != nil {
		notes = append(notes, fmt.Sprintf("Caused by the Rx flow %q of frame %d.", en.extra.cause.text, en.extra.cause.frame))
	}
	return append(notes, s.takeoverNotes()...)
}

func (s *session) takeoverNotes() (notes []string) {
	for _, t := range s.takeover {
		notes = append(notes, fmt.Sprintf("The newer session %s took %s over in frame %d.", quoted(t.by), units.Prefix(t.address), t.frame))
	}
	return notes
}

// qosLines sets what was desired, authorized and delivered side by side.
func qosLines(en *entry) (lines []QoSLine) {
	if en.extra == nil || en.extra.beside == [rule.Authorized]*version{} {
		return nil
	}
	authorized := en.current()
	if authorized != nil && authorized.state != Active && authorized.state != Ended {
		authorized = nil
	}
	for _, semantics := range []rule.Semantics{rule.Desired, rule.Minimum, rule.Available, rule.Authorized, rule.Delivered} {
		v := authorized
		if semantics != rule.Authorized {
			v = en.extra.beside[semantics]
		}
		if v != nil {
			lines = append(lines, QoSLine{semantics.String(), v.rule.Summary(), compareQoS(v, authorized), v.installed})
		}
	}
	return lines
}

func compareQoS(v, authorized *version) string {
	switch authorized {
	case v:
		return ""
	case nil:
		return "not authorized"
	}
	rate, hasRate := v.rate()
	granted, hasGranted := authorized.rate()
	switch {
	case hasRate && hasGranted && rate != granted && granted > 0:
		return fmt.Sprintf("%.0f%% of the authorized rate", 100*rate/granted)
	case v.rule.Summary() == authorized.rule.Summary():
		return "as authorized"
	}
	return "not as authorized"
}

func (e *Engine) buckets(s *session, en *entry, r *rule.Rule) (buckets []Bucket) {
	add := func(name string, direction int, spec *meter.Spec, m meter.Meter) {
		if spec != nil {
			name += [...]string{"up", "down"}[direction]
			buckets = append(buckets, Bucket{name, direction == int(rule.Up), spec.Rate, spec.Depth, m.Tokens(spec, e.clock(s))})
		}
	}
	t := cmp.Or(en.tally, new(tally))
	for direction := range r.Plans {
		add("", direction, r.Plans[direction].Normal.Meter, t.meters[direction])
	}
	for direction := range r.Plans {
		if s.apn != nil && !r.Plans[direction].Guaranteed && !r.Plans[direction].GateClosed && !r.Opaque {
			add("APN ", direction, s.apn.specs[direction], s.apn.meters[direction])
		}
	}
	return buckets
}
