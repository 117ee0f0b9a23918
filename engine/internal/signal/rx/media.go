package rx

import (
	"maps"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// This file follows which media flows an Rx session wants, from when to when.

// The values of Flow-Status.
const (
	enabledUplink = iota
	enabledDownlink
	enabled
	disabled
	removed
)

// flowNumber is a Media-Component-Number and a Flow-Number.
type flowNumber [2]uint32

// subComponent is a Media-Sub-Component. A request leaves what it omits as it was (TS 29.214 §4.4.2).
type subComponent struct {
	descriptions []string
	status       uint32
	isSignalling bool
}

type call struct {
	flows, authorized map[flowNumber]subComponent // as last asked for, and as last granted
	isUpdate          bool                        // the first request that was captured was not the first
}

func (p *Protocol) followMedia(s *session.Session, m *signal.Message) {
	const updateRequest, preliminary = 1, 1
	c, now := &p.states.At(s.Slot).call, p.env.Sessions.Now
	switch {
	case m.Command() == avp.CmdAbortSession && m.IsRequest():
		c.flows, c.authorized = nil, nil
	case m.Command() != avp.CmdAA:
		return
	case m.IsRequest():
		c.isUpdate = c.isUpdate || c.flows == nil && m.Number(avp.RxRequestType) == updateRequest
		c.flows = updated(c.flows, m)
	case m.Succeeded():
		c.authorized = c.flows
	default:
		c.flows = c.authorized
	}
	isFinal := m.Number(avp.ServiceInfoStatus) != preliminary
	if !m.Succeeded() {
		p.syncMedia(s, c, isFinal)
		return
	}
	for _, media := range p.env.Bearers.Media.Get(s.Slot) {
		if media.Authorized.Frame == 0 && media.Until.Frame == 0 {
			media.Authorized = now
		}
	}
}

// updated returns the flows as a request leaves them.
func updated(before map[flowNumber]subComponent, m *signal.Message) map[flowNumber]subComponent {
	flows := map[flowNumber]subComponent{}
	maps.Copy(flows, before)
	for component := m.AVPs(); component.Find(avp.MediaComponentDescription); {
		number, _ := signal.NumberIn(&component.AVP, avp.MediaComponentNumber)
		status, hasStatus := signal.NumberIn(&component.AVP, avp.FlowStatus)
		for key, flow := range flows {
			if key[0] == number && hasStatus {
				flow.status = status
				flows[key] = flow
			}
		}
		if !hasStatus {
			status = enabled
		}
		unnumbered := uint32(1 << 31)
		for sub := component.Children(); sub.Find(avp.MediaSubComponent) && len(flows) <= maxMedia; unnumbered++ {
			key := flowNumber{number, unnumbered}
			if n, ok := signal.NumberIn(&sub.AVP, avp.FlowNumber); ok {
				key[1] = n
			}
			flow, known := flows[key]
			if !known {
				flow.status = status
			}
			flow.read(&sub.AVP)
			flows[key] = flow
		}
	}
	maps.DeleteFunc(flows, func(_ flowNumber, flow subComponent) bool { return flow.status == removed })
	return flows
}

func (flow *subComponent) read(sub *diameter.AVP) {
	const afSignalling, maxDescriptions = 2, 4
	var descriptions []string
	for w := sub.Children(); w.Next(); {
		switch n, _ := w.Uint32(); {
		case w.Code == avp.FlowDescription && len(descriptions) < maxDescriptions:
			descriptions = append(descriptions, string(w.Data))
		case w.Code == avp.FlowStatus:
			flow.status = n
		case w.Code == avp.FlowUsage:
			flow.isSignalling = n == afSignalling
		}
	}
	if descriptions != nil {
		flow.descriptions = descriptions
	}
}

// syncMedia ends the media that are no longer wanted as they were, and adds the new.
func (p *Protocol) syncMedia(s *session.Session, c *call, isFinal bool) {
	var wanted []*bearer.Media
	for _, key := range slices.SortedFunc(maps.Keys(c.flows), func(a, b flowNumber) int { return slices.Compare(a[:], b[:]) }) {
		flow := c.flows[key]
		for _, text := range flow.descriptions {
			filter, err := ipfilter.Parse(text)
			if err != nil {
				continue // addFlow tells of it
			}
			isOpen := flow.status == enabled || flow.status == enabledUplink && filter.In || flow.status == enabledDownlink && !filter.In
			media := newMedia(text, &filter, s)
			media.Asked, media.MayPredate = p.env.Sessions.Now, c.isUpdate
			media.NeedsRule = isOpen && isFinal && !flow.isSignalling
			wanted = append(wanted, media)
		}
	}
	all := p.env.Bearers.Media.At(s.Slot)
	for _, old := range *all {
		i := slices.IndexFunc(wanted, func(m *bearer.Media) bool { return m.Text == old.Text && m.NeedsRule == old.NeedsRule })
		switch {
		case old.Until.Frame != 0:
		case i >= 0:
			wanted = slices.Delete(wanted, i, i+1)
		default:
			old.Until = p.env.Sessions.Now
		}
	}
	for _, media := range wanted {
		*all = bearer.Append(*all, media)
	}
}

func newMedia(text string, filter *ipfilter.Rule, s *session.Session) *bearer.Media {
	fromTerminal := rule.FromTerminal(filter, s.Terminals)
	media := &bearer.Media{Text: text, Filter: append(rule.All{rule.DirectionOf(filter)}, rule.ConditionsOf(filter, fromTerminal)...)}
	switch {
	case fromTerminal && !filter.In:
		media.Swapped = `says "out", for the downlink, but has the terminal on the from side`
	case !fromTerminal && filter.In:
		media.Swapped = `says "in", for the uplink, but has the terminal on the to side`
	default:
		media.Swapped = rule.MisplacedEnds(filter, s.Terminals)
	}
	return media
}

// endMedia is called when any session ends.
func (p *Protocol) endMedia(s *session.Session) {
	all := p.env.Bearers.Media.Get(s.Slot)
	for _, media := range all {
		if media.Until.Frame == 0 {
			media.Until = s.Ended
		}
		if media.SessionEnded.Frame == 0 && s.SawEnd {
			media.SessionEnded = s.Ended
		}
	}
	if all != nil {
		p.states.At(s.Slot).call = call{}
	}
}

// ExplainsSwap is for a rule whose ends are swapped. It reports whether they were
// so in the request that caused it, and if so leaves the finding to that.
func (p *Protocol) ExplainsSwap(cause *Flow, name string) bool {
	if cause == nil || p.env.Sessions.At(cause.session.Ref) == nil {
		return false
	}
	for _, media := range slices.Backward(p.env.Bearers.Media.Get(cause.session.Slot)) {
		if media.Until.Frame == 0 && media.Swapped != "" {
			if media.CopiedTo == "" {
				media.CopiedTo, media.CopiedAt = name, p.env.Sessions.Now.Frame
			}
			return true
		}
	}
	return false
}
