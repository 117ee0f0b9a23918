package audit

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Link is one step of a rule's way from its media flow to its packets.
type Link struct {
	Layer string // "Rx", "Gx", "bearer", "TFT", "PDR" or "packets"
	Text  string
	Frame uint64
	// Fault says how it disagrees with the links before, or is "". Kind is then the finding that tells of it.
	Fault string
	Kind  finding.Kind
}

// MayHaveChain is a quick test that is true of every rule that has a Chain.
func (a *Bearers) MayHaveChain(s *session.Session, en *session.Entry) bool {
	anyCarrier := func(*bearer.Carrier) bool { return true }
	return s.Tunnels != nil || a.hasCarrier(s, anyCarrier) || en.Latest.Rule.QoS.QCI != 0 && a.states.Get(s.Slot).watched
}

// Chain returns the links of a rule as it last was in force. It is nil for a rule
// of which only its own message and its packets are known, and no bearer.
func (a *Bearers) Chain(s *session.Session, en *session.Entry) (chain []Link) {
	all := allTenures(s)
	var latest *namedTenure
	for i := range all {
		if all[i].entry == en && all[i].Evaluated() {
			latest = &all[i]
		}
	}
	if latest == nil {
		return nil
	}
	st := a.storyOf(s, *latest, all)
	// The packets may all have come under an earlier version, and a fault there still counts.
	for _, t := range slices.Backward(all) {
		if t.entry != en || t.Version == latest.Version {
			continue
		}
		earlier := a.storyOf(s, t, all)
		if st.verdicts == nil && earlier.verdicts != nil && s.Tunnels == nil || earlier.hasFault() && !st.hasFault() {
			st = earlier
		} else if s.Tunnels != nil {
			st.verdicts = append(earlier.verdicts, st.verdicts...)
		}
	}
	if s.Tunnels == nil {
		if st.ties == nil && (st.verdicts == nil || st.verdicts[0].class.isDefault) {
			return nil
		}
		chain = append(a.mediaLinks(s, &st), ruleLink(&st))
	}
	for _, kind := range [...]bearer.Kind{bearer.EPSBearer, bearer.PDR} {
		for i := range st.ties {
			if st.ties[i].Kind == kind {
				chain = appendCarrier(chain, s, &st.ties[i])
			}
		}
	}
	return append(chain, packetLinks(&st)...)
}

func (st *story) hasFault() bool {
	return st.worst(rule.Up) != nil || st.worst(rule.Down) != nil || slices.ContainsFunc(st.ties, func(c tie) bool { return c.fault != "" })
}

// mediaLinks returns the latest request for the rule's flows, if there is one.
func (a *Bearers) mediaLinks(s *session.Session, st *story) (links []Link) {
	for call := range relatives(s) {
		var filters []bearer.Filter
		link := Link{Layer: "Rx"}
		for _, m := range a.registry.Media.Get(call.Slot) {
			f, ok := filterOf(m, s)
			isOver := m.Until.Frame != 0 && m.Until.Time < st.from
			if !ok || isOver || m.Asked.Time > st.from.Add(clockSlack) || !slices.ContainsFunc(st.filters, f.SameFlow) {
				continue
			}
			filters, link.Frame = append(filters, f), m.Asked.Frame
			if m.Swapped != "" {
				link.Text = "(ends swapped)"
			}
		}
		if filters != nil {
			link.Text = phrase.Words(bearer.Describe(filters), link.Text)
			links = []Link{link}
		}
	}
	return links
}

func ruleLink(st *story) Link {
	r := st.Rule
	state := bearer.State{QCI: r.QoS.QCI, Priority: r.QoS.ARP.Priority, GBR: r.QoS.Guaranteed, MBRs: make([][2]float64, 1)}
	for direction, plan := range r.Plans {
		if plan.Normal.Meter != nil {
			state.MBRs[0][direction] = plan.Normal.Meter.Rate
		}
	}
	return Link{Layer: "Gx", Frame: st.Installed, Text: phrase.Join("; ", bearer.Describe(st.filters), state.QoS())}
}

func appendCarrier(chain []Link, s *session.Session, c *tie) []Link {
	filters := bearer.Describe(bearer.Normalize(c.state.Filters, s.Terminals))
	link := Link{Layer: "PDR", Frame: c.state.At.Frame, Text: c.Title() + ": " + phrase.Join("; ", c.Tunnels(), filters, c.state.QoS())}
	if c.inFilters { // the fault has them
		link.Text = c.Title() + ": " + phrase.Join("; ", c.Tunnels(), c.state.QoS())
	}
	if c.fault != "" {
		link.Fault, link.Kind = c.fault, finding.RuleMismatch
	}
	if c.Kind == bearer.PDR {
		return append(chain, link)
	}
	link.Layer, link.Text = "bearer", c.Title()+": "+phrase.Join("; ", c.Tunnels(), c.state.QoS())
	if c.Refusal != "" {
		link.Fault, link.Kind = "was refused with "+c.Refusal, finding.ErrorResult
	}
	tft := Link{Layer: "TFT", Frame: link.Frame, Text: filters}
	if c.inFilters {
		tft.Text, tft.Fault = "that of "+c.Name, link.Fault
		tft.Kind = link.Kind
		link.Fault, link.Kind = "", ""
	}
	// A TFT is passed on from S5 to S11 as it is.
	if tft.Text == "" || slices.ContainsFunc(chain, func(l Link) bool { return l.Layer == tft.Layer && l.Text == tft.Text }) {
		return append(chain, link)
	}
	return append(chain, link, tft)
}

// packetLinks has a link for each tunnel, however many points it was captured at.
func packetLinks(st *story) (links []Link) {
	const maxTunnels = 8
	verdicts := slices.Clone(st.verdicts)
	slices.SortStableFunc(verdicts, func(a, b verdict) int { return int(a.direction) - int(b.direction) })
	for i := range verdicts {
		v := &verdicts[i]
		if slices.ContainsFunc(verdicts[:i], func(earlier verdict) bool { return earlier.sameBearer(v.tunnelUse) }) {
			continue
		}
		packets := map[uint32]uint64{} // by capture point
		most := uint64(0)
		for j := range verdicts {
			if other := &verdicts[j]; other.sameBearer(v.tunnelUse) {
				packets[other.point] += other.packets
				most = max(most, packets[other.point])
				if other.isWrong() && !v.isWrong() {
					v = other
				}
			}
		}
		link := Link{Layer: "packets", Frame: verdicts[i].first.Frame}
		link.Text = fmt.Sprintf("%s%s to %v in %s", bearer.Arrow(v.direction), units.Count(most), v.dst, v.tunnel())
		switch {
		case v.isWrong():
			link.Fault, link.Kind = v.fault(), finding.WrongBearer
		case v.otherQFI != nil:
			link.Fault, link.Kind = fmt.Sprintf("not the QFI %d of frame %d", v.otherQFI.QFI, v.otherQFI.Since.Frame), finding.QFIMismatch
		}
		if len(links) < maxTunnels || link.Fault != "" && len(links) < 2*maxTunnels {
			links = append(links, link)
		}
	}
	return links
}
