// Package rx follows the media flows of Rx (3GPP TS 29.214), and finds the one that
// a policy rule repeats. Rx flows are shown and linked, not evaluated.
package rx

import (
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Flow is a Flow-Description that an application function asked for.
type Flow struct {
	Text  string
	Frame uint64

	session *session.Session
	shared  bool // other terminals have asked for the same, so it tells no address
}

// Protocol implements signal.Protocol and signal.Annotator.
type Protocol struct {
	env   signal.Env
	flows map[key]*Flow
	// waiting are the sessions with rules but no address whose Rx request has not been seen.
	waiting map[key]*session.Session
	states  *session.Store[state]
}

type state struct {
	keys   []key    // under which the session may be in flows or waiting
	media  []string // an Rx session's latest Flow-Descriptions
	causes map[*session.Entry]*Flow
	call   call
}

const (
	maxKeys  = 1024 // of one session
	maxMedia = 32
)

// New returns the protocol.
func New(env signal.Env) *Protocol {
	p := &Protocol{env: env, flows: map[key]*Flow{}, waiting: map[key]*session.Session{}, states: session.NewStore[state](env.Sessions)}
	env.Sessions.OnEnd(p.forget)
	env.Sessions.OnEnd(p.endMedia)
	return p
}

func (p *Protocol) forget(s *session.Session) {
	if p.states.Get(s.Slot).keys == nil {
		return
	}
	st := p.states.At(s.Slot)
	for _, k := range st.keys {
		if flow := p.flows[k]; flow != nil && flow.session == s {
			delete(p.flows, k)
		}
		if p.waiting[k] == s {
			delete(p.waiting, k)
		}
	}
	st.keys = nil
}

// Apply notes the flows of an Rx request.
func (p *Protocol) Apply(s *session.Session, m *signal.Message) (changed bool) {
	if s.Application != avp.AppRx || !s.Live() {
		return false
	}
	p.followMedia(s, m)
	for media := m.AVPs(); m.IsRequest() && media.Find(avp.MediaComponentDescription); {
		for sub := media.Children(); sub.Find(avp.MediaSubComponent); {
			for w := sub.Children(); w.Find(avp.FlowDescription); {
				p.addFlow(s, m, string(w.Data))
			}
		}
	}
	return false
}

func (p *Protocol) addFlow(s *session.Session, m *signal.Message, text string) {
	filter, err := ipfilter.Parse(text)
	if err != nil {
		o := m.Occurrence(finding.Grammar, "Rx "+findings.WithoutDigits(err.Error()), "TS 29.214 §5.3.8")
		p.env.Log.Raise(o, "The Rx Flow-Description %.200q cannot be read %v.", text, err)
		return
	}
	st := p.states.At(s.Slot)
	if len(st.keys) >= maxKeys {
		p.forget(s) // a long call's old flows make way for its new ones
	}
	if !slices.Contains(st.media, text) {
		st.media = append(st.media[max(0, len(st.media)+1-maxMedia):], text)
	}
	exact := keyOf(&filter)
	for _, k := range [...]key{exact, exact.without(s.Terminals)} {
		old := p.flows[k]
		if !k.specific() || old != nil && old.session == s && old.Frame == m.Frame {
			continue
		}
		shared := old != nil && (old.shared || old.session.Subscriber != s.Subscriber)
		p.flows[k] = &Flow{Text: text, Frame: m.Frame, session: s, shared: shared}
		st.keys = append(st.keys, k)
		waiting := p.waiting[k]
		if waiting != nil && s.HasOwnAddress() && (!shared || waiting.Subscriber == s.Subscriber) {
			p.linkLate(waiting)
		}
	}
}

// linkLate links a session whose rules were captured before their Rx request.
func (p *Protocol) linkLate(s *session.Session) {
	for _, en := range s.Entries {
		if v := en.Current(); v.Held() {
			p.SetCause(s, en, p.FindCause(s, v.Rule.Filters))
		}
	}
}

// FindCause returns the Rx flow that one of a rule's filters repeats, or nil. A
// session with no address takes that of the flow's session.
func (p *Protocol) FindCause(s *session.Session, filters []ipfilter.Rule) *Flow {
	if len(p.flows) == 0 && s.HasOwnAddress() || s.FromFile() {
		return nil
	}
	for i := range filters {
		k := keyOf(&filters[i])
		for _, candidate := range [...]key{k, k.reversed(), k.with(s.Terminals)} {
			switch flow := p.flows[candidate]; {
			case flow == nil:
			case s.HasOwnAddress():
				if flow.session.Subscriber == s.Subscriber {
					return flow
				}
			case !flow.shared && flow.session.HasOwnAddress():
				p.forget(s)
				s.BorrowTerminals(flow.session)
				return flow
			}
		}
		if !s.HasOwnAddress() && k.specific() && len(p.states.Get(s.Slot).keys) < maxKeys {
			p.waiting[k] = s
			st := p.states.At(s.Slot)
			st.keys = append(st.keys, k)
		}
	}
	return nil
}

// SetCause records the flow that caused a rule, unless it is nil.
func (p *Protocol) SetCause(s *session.Session, en *session.Entry, cause *Flow) {
	if cause == nil {
		return
	}
	st := p.states.At(s.Slot)
	if st.causes == nil {
		st.causes = map[*session.Entry]*Flow{}
	}
	st.causes[en] = cause
}

// Cause returns the flow that caused a rule, or nil.
func (p *Protocol) Cause(s *session.Session, en *session.Entry) *Flow {
	return p.states.Get(s.Slot).causes[en]
}

// Notes implements signal.Annotator.
func (p *Protocol) Notes(s *session.Session) (notes []string) {
	for _, description := range p.states.Get(s.Slot).media {
		notes = append(notes, "Rx flow: "+description)
	}
	return notes
}
