package engine

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/avp"
	"github.com/diamscope/diamscope/internal/units"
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
		notes = append(notes, fmt.Sprintf("The newer session %s took %s over in frame %d.", quoted(t.by), prefixText(t.address), t.frame))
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

// Flow is one conversation under one rule.
type Flow struct {
	Text             string // "UDP 10.1.0.5:5060 ⇄ 192.0.2.7:5060", the terminal first
	Protocol         packet.Protocol
	Terminal, Remote netip.AddrPort // not valid without IP
	Frame            uint64         // its first

	UpPackets, DownPackets, Bytes, CE uint64
	UpTunnel, DownTunnel              string // "TEID 0x00001a2b QFI 5", or ""
}

// Flows returns up to limit of a rule's flows, those with the most bytes first.
// It reads the whole flow table.
func (e *Engine) Flows(id RuleID, limit int) []Flow {
	var records []*flow.Flow
	for f := range e.flows.All {
		if f.Session == uint32(id.Session()) && int(f.Counted) == id.number()+1 {
			records = append(records, f)
		}
	}
	return largestFlows(records, limit)
}

// AllFlows is Flows for every rule at once.
func (e *Engine) AllFlows(limit int) map[RuleID][]Flow {
	records := map[RuleID][]*flow.Flow{}
	for f := range e.flows.All {
		id := SessionID(f.Session).Unmatched() + RuleID(f.Counted-1)
		records[id] = append(records[id], f)
	}
	flows := make(map[RuleID][]Flow, len(records))
	for id, list := range records {
		flows[id] = largestFlows(list, limit)
	}
	return flows
}

func largestFlows(records []*flow.Flow, limit int) []Flow {
	slices.SortFunc(records, func(a, b *flow.Flow) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.First, b.First)) })
	flows := make([]Flow, min(limit, len(records)))
	for i, f := range records[:len(flows)] {
		flows[i] = Flow{
			Text: describeTuple(&f.Tuple, f.Reversed), Protocol: f.Protocol, Frame: f.First,
			UpPackets: f.Packets[rule.Up], DownPackets: f.Packets[rule.Down], Bytes: f.Bytes, CE: f.CE,
			UpTunnel: describeBearer(f.Bearers[rule.Up]), DownTunnel: describeBearer(f.Bearers[rule.Down]),
		}
		if f.Version != 0 {
			flows[i].Terminal, flows[i].Remote = endsOf(&f.Tuple, f.Reversed)
		}
	}
	return flows
}

func endsOf(t *flow.Tuple, reversed bool) (terminal, remote netip.AddrPort) {
	terminal = netip.AddrPortFrom(t.Addresses[0].IP(t.Version), t.Ports[0])
	remote = netip.AddrPortFrom(t.Addresses[1].IP(t.Version), t.Ports[1])
	if reversed {
		return remote, terminal
	}
	return terminal, remote
}

func describeTuple(t *flow.Tuple, reversed bool) string {
	terminal, remote := endsOf(t, reversed)
	switch {
	case t.Version == 0:
		mac := func(end netip.AddrPort) packet.MAC { return packet.MAC(end.Addr().AsSlice()[10:]) }
		return fmt.Sprintf("0x%04x %v ⇄ %v", t.Ports[0], mac(terminal), mac(remote))
	case t.Has&packet.HasPorts == 0:
		return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal.Addr(), remote.Addr())
	}
	return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal, remote)
}

func describeBearer(b flow.Bearer) string {
	switch {
	case b.Tunnel == packet.NoTunnel:
		return ""
	case b.Tunnel != packet.TunnelGTPU:
		return fmt.Sprintf("%v %d", b.Tunnel, b.ID)
	case b.HasQFI:
		return fmt.Sprintf("TEID 0x%08x QFI %d", b.ID, b.QFI)
	}
	return fmt.Sprintf("TEID 0x%08x", b.ID)
}

// Export returns the AVPs of the rules that a session last had in force, in the
// order they are tried, as RuleFile.AVPs takes them.
func (e *Engine) Export(id SessionID) []byte {
	var out avp.Encoded
	for _, r := range e.AppendRules(nil, id) {
		_, en := e.find(r.ID)
		v := en.current()
		if v == nil || v.state != Active || v.rule.Opaque {
			continue
		}
		members := []avp.Encoded{v.rule.Source}
		if period := v.rule.Period; period != nil {
			if period.On != rule.Always {
				members = append(members, avp.Time(avp.RuleActivationTime, period.On.UTC()))
			}
			if period.Off != rule.Never {
				members = append(members, avp.Time(avp.RuleDeactivationTime, period.Off.UTC()))
			}
			members = []avp.Encoded{avp.Group(avp.ChargingRuleInstall, members...)}
		}
		out = append(out, members[0]...)
	}
	return out
}
