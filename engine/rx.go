package engine

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// rxFlow is a Flow-Description that an application function asked for on Rx.
type rxFlow struct {
	session *session
	text    string
	frame   uint64
	shared  bool // other terminals have asked for the same, so it tells no address
}

// rxKey is a filter with its ends put in the order that "out" has them.
type rxKey struct {
	protocol           int // -1 for any
	from, to           netip.Prefix
	fromPorts, toPorts string
}

func keyOf(filter *ipfilter.Rule) rxKey {
	key := rxKey{int(filter.Protocol), filter.From.Prefix, filter.To.Prefix, fmt.Sprint(filter.From.Ports), fmt.Sprint(filter.To.Ports)}
	if filter.AnyProtocol {
		key.protocol = -1
	}
	if filter.In {
		return key.reversed()
	}
	return key
}

func (k rxKey) reversed() rxKey { return rxKey{k.protocol, k.to, k.from, k.toPorts, k.fromPorts} }

// without is the key as a policy server writes it that says "assigned" for an address.
func (k rxKey) without(terminals []netip.Prefix) rxKey {
	for _, terminal := range terminals {
		for _, end := range [...]*netip.Prefix{&k.from, &k.to} {
			if end.Overlaps(terminal) && end.Bits() >= terminal.Bits() {
				*end = netip.Prefix{}
			}
		}
	}
	return k
}

// specific reports whether the filter says enough to be known again.
func (k rxKey) specific() bool { return k.from.Bits() > 0 || k.to.Bits() > 0 }

// rxIndex finds the Rx flow that a Gx filter repeats.
type rxIndex struct {
	flows map[rxKey]*rxFlow
	// waiting are Gx sessions with no address whose Rx request has not been seen.
	waiting map[rxKey]*session
}

const mostRxFlows = 1024 // in one session

func (x *rxIndex) forget(s *session) {
	if s.rxFlows == nil {
		return
	}
	for _, key := range s.rxFlows {
		if flow := x.flows[key]; flow != nil && flow.session == s {
			delete(x.flows, key)
		}
		if x.waiting[key] == s {
			delete(x.waiting, key)
		}
	}
	s.rarely().rxFlows = nil
}

func (e *Engine) takeRxFlows(s *session, m *message) {
	for media := m.AVPs(); media.Find(avp.MediaComponentDescription); {
		for sub := media.Children(); sub.Find(avp.MediaSubComponent); {
			for w := sub.Children(); w.Find(avp.FlowDescription); {
				e.takeRxFlow(s, string(w.Data))
			}
		}
	}
}

func (e *Engine) takeRxFlow(s *session, text string) {
	filter, err := ipfilter.Parse(text)
	if err != nil {
		e.noteUnreadableFlow(s, text, err)
		return
	}
	if len(s.rxFlows) >= mostRxFlows {
		e.rx.forget(s) // a long call's old flows make way for its new ones
	}
	if e.rx.flows == nil {
		e.rx.flows = map[rxKey]*rxFlow{}
	}
	s.noteMedia(text)
	exact := keyOf(&filter)
	for _, key := range [...]rxKey{exact, exact.without(s.terminals)} {
		old := e.rx.flows[key]
		if !key.specific() || old != nil && old.session == s && old.frame == e.now.Frame {
			continue
		}
		flow := &rxFlow{session: s, text: text, frame: e.now.Frame}
		flow.shared = old != nil && (old.shared || old.session.subscriber != s.subscriber)
		rare := s.rarely()
		e.rx.flows[key], rare.rxFlows = flow, append(rare.rxFlows, key)
		if waiting := e.rx.waiting[key]; waiting != nil && s.hasOwnAddress() && (!flow.shared || waiting.subscriber == s.subscriber) {
			e.linkLate(waiting)
		}
	}
}

// linkLate links a Gx session whose rules were captured before their Rx request.
func (e *Engine) linkLate(s *session) {
	for _, en := range s.entries {
		if v := en.current(); v.held() && v.definition != nil {
			if cause := e.rxCause(s, v.definition); cause != nil {
				en.extras().cause = cause
			}
		}
	}
}

// rxCause returns the Rx flow that a definition repeats. A session with no
// address takes that of the flow's session.
func (e *Engine) rxCause(s *session, def *gx.Definition) *rxFlow {
	if len(e.rx.flows) == 0 && s.hasOwnAddress() || s.started.Frame == 0 {
		return nil
	}
	for i := range def.Flows {
		filter := def.Flows[i].Filter()
		key := keyOf(&filter)
		for _, candidate := range [...]rxKey{key, key.reversed(), key.with(s.terminals)} {
			switch flow := e.rx.flows[candidate]; {
			case flow == nil:
			case s.hasOwnAddress():
				if flow.session.subscriber == s.subscriber {
					return flow
				}
			case !flow.shared && flow.session.hasOwnAddress():
				e.rx.forget(s)
				e.borrowTerminals(s, flow.session)
				return flow
			}
		}
		if !s.hasOwnAddress() && key.specific() && len(s.rxFlows) < mostRxFlows {
			if e.rx.waiting == nil {
				e.rx.waiting = map[rxKey]*session{}
			}
			rare := s.rarely()
			e.rx.waiting[key], rare.rxFlows = s, append(rare.rxFlows, key)
		}
	}
	return nil
}

// with is the key as Rx writes it where Gx says "assigned" or "any".
func (k rxKey) with(terminals []netip.Prefix) rxKey {
	if !k.to.IsValid() && len(terminals) > 0 {
		k.to = terminals[0]
	}
	return k
}

// noteMedia keeps the latest flows of an Rx session, to be shown.
func (s *session) noteMedia(text string) {
	const shown = 32
	if !slices.Contains(s.media, text) {
		rare := s.rarely()
		rare.media = rare.media[max(0, len(rare.media)+1-shown):]
		rare.media = append(rare.media, text)
	}
}

func (e *Engine) noteUnreadableFlow(s *session, text string, err error) {
	if f := e.findings.count(finding.Grammar, "Rx", withoutDigits(err.Error()), e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Warning, "TS 29.214 §5.3.8", s.name
		f.Text = fmt.Sprintf("The Rx Flow-Description %.200q cannot be read %v.", text, err)
	}
}
