package gx

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The values of Event-Trigger that concern the default bearer.
const (
	addressAllocated        = 18
	addressReleased         = 19
	ambrModificationFailure = 29
)

// access is how the UE is attached. Each field is its AVP's value plus one, or 0 if it is not known.
type access struct{ ratType, ipCANType uint32 }

// defaultBearer is what decides a session's APN-AMBR and default QoS.
type defaultBearer struct {
	access access
	// updates apply in order. All but the first may yet be refused.
	updates []bearerUpdate
}

// bearerUpdate is what one message says. What it leaves out stays as it was.
type bearerUpdate struct {
	change      session.Change
	qos         *rule.QoS
	ambr        [2]*meter.Spec
	conditional []conditionalAMBR
	// hasRates says that there is a QoS-Information, which replaces all conditional rates.
	hasRates bool
}

type conditionalAMBR struct {
	ambr                 [2]*meter.Spec
	ratTypes, ipCANTypes []uint32 // as in access; none for any
}

func (u *bearerUpdate) overlay(later *bearerUpdate) {
	u.qos = cmp.Or(later.qos, u.qos)
	u.ambr = overlayRates(u.ambr, later.ambr)
	if later.hasRates {
		u.conditional = later.conditional
	}
}

func overlayRates(earlier, later [2]*meter.Spec) [2]*meter.Spec {
	return [2]*meter.Spec{cmp.Or(later[rule.Up], earlier[rule.Up]), cmp.Or(later[rule.Down], earlier[rule.Down])}
}

// inForce returns the strictest conditional rate that fits the access, in which
// the RAT outweighs the IP-CAN type, or else the plain one (TS 29.212 §4.5.5.8).
func (u *bearerUpdate) inForce(a access) [2]*meter.Spec {
	rates, best := u.ambr, 0
	for _, c := range u.conditional {
		fits := (c.ratTypes == nil || slices.Contains(c.ratTypes, a.ratType)) && (c.ipCANTypes == nil || slices.Contains(c.ipCANTypes, a.ipCANType))
		strictness := 2*min(len(c.ratTypes), 1) + min(len(c.ipCANTypes), 1)
		if fits && strictness > best {
			rates, best = overlayRates(u.ambr, c.ambr), strictness
		}
	}
	return rates
}

// applyDefaultBearer reports whether the session's packets are judged from now on:
// they are from the first successful answer, with or without rules.
func (p *Protocol) applyDefaultBearer(s *session.Session, m *signal.Message) (started bool) {
	b := p.bearers.At(s.Slot)
	before := *b
	if !m.FromServer() {
		b.access = access{ratType: cmp.Or(valuePlusOne(m, avp.RATType), b.access.ratType), ipCANType: cmp.Or(valuePlusOne(m, avp.IPCANType), b.access.ipCANType)}
		releaseAddresses(s, m)
	}
	if m.Refuses {
		b.updates = slices.DeleteFunc(b.updates, func(u bearerUpdate) bool { return u.change == m.Answers })
	}
	// A gateway that cannot change the rate says which one it kept (TS 29.212 §4.5.5.7).
	updates := m.Has(avp.QoSInformation, avp.DefaultEPSBearerQoS) && (m.Grants() || !m.FromServer() && m.HasValue(avp.EventTrigger, ambrModificationFailure))
	if updates {
		b.add(s, p.readUpdate(m))
	}
	if updates || m.Refuses || b.access != before.access && b.updates != nil {
		var all bearerUpdate
		for i := range b.updates {
			all.overlay(&b.updates[i])
		}
		s.DefaultQoS = all.qos
		s.SetAMBR(all.inForce(b.access))
	}
	started = m.Succeeded() && !s.EmptySet
	s.EmptySet = s.EmptySet || started
	return started
}

func valuePlusOne(m *signal.Message, code diameter.Code) uint32 {
	if !m.Has(code) {
		return 0
	}
	return m.Number(code) + 1
}

// add first folds together the updates that can no longer be refused.
func (b *defaultBearer) add(s *session.Session, update bearerUpdate) {
	for len(b.updates) > 1 && !s.Unanswered(b.updates[0].change) && !s.Unanswered(b.updates[1].change) {
		b.updates[0].overlay(&b.updates[1])
		b.updates = slices.Delete(b.updates, 1, 2)
	}
	b.updates = append(b.updates[max(0, len(b.updates)-session.MaxUnanswered):], update)
}

func (p *Protocol) readUpdate(m *signal.Message) bearerUpdate {
	update := bearerUpdate{change: p.env.Sessions.Change()}
	for w := m.AVPs(); w.Next(); {
		switch a := &w.AVP; a.Code {
		case avp.DefaultEPSBearerQoS:
			qos := qosOf(a)
			update.qos = &qos
		case avp.QoSInformation:
			update.hasRates = true
			update.ambr = overlayRates(update.ambr, p.ambrIn(a))
			for c := a.Children(); c.Find(avp.ConditionalAPNAggregateMaxBitrate); {
				update.conditional = append(update.conditional, p.readConditional(&c.AVP))
			}
		}
	}
	return update
}

func (p *Protocol) ambrIn(group *diameter.AVP) [2]*meter.Spec {
	return p.apnRates.Get(group.Data, func() [2]*meter.Spec { return ratesIn(group, &apnRate).meters(p.env.Burst) })
}

func (p *Protocol) readConditional(group *diameter.AVP) conditionalAMBR {
	c := conditionalAMBR{ambr: p.ambrIn(group)}
	for w := group.Children(); w.Next(); {
		switch n, _ := w.Uint32(); w.Code {
		case avp.RATType:
			c.ratTypes = append(c.ratTypes, n+1)
		case avp.IPCANType:
			c.ipCANTypes = append(c.ipCANTypes, n+1)
		}
	}
	return c
}

// releaseAddresses unbinds the address that a gateway reports as released. If it
// reports an allocation too, the address that it gives is the new one.
func releaseAddresses(s *session.Session, m *signal.Message) {
	if !m.HasValue(avp.EventTrigger, addressReleased) {
		return
	}
	replaced := m.HasValue(avp.EventTrigger, addressAllocated)
	for w := m.AVPs(); w.Next(); {
		address, ok := signal.TerminalIn(&w.AVP)
		released := func(p netip.Prefix) bool {
			return p.Addr().Is4() == address.Addr().Is4() && p.Bits() == address.Bits() && (p == address) != replaced
		}
		if ok && s.RemoveTerminals(released) {
			s.TerminalsChanged()
		}
	}
}

// Notes implements signal.Annotator.
func (p *Protocol) Notes(s *session.Session) []string {
	if s.DefaultQoS == nil {
		return nil
	}
	return []string{"Default bearer: " + s.DefaultQoS.String() + "."}
}
