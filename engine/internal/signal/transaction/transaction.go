// Package transaction is what GTPv2-C and PFCP have in common above their
// encoding. It pairs each response with its request, hands each message to its
// protocol once, and remembers the messages of each session.
package transaction

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Message is a message that is being applied, and is valid only meanwhile.
type Message struct {
	*ie.Message
	Src, Dst netip.Addr
	// Request is the request that a response answers, or a request's own record.
	// It is nil for a response whose request was not captured.
	Request *Request
}

// Request is what is remembered of a request.
type Request struct {
	At session.Stamp
	// Session is that which its handler returned, or nil.
	Session *session.Session
	// Change is for its handler to set, if it may have to undo the request.
	Change session.Change

	lastSeen session.Stamp // response times count from here, as Wireshark's do
	protocol *ie.Protocol
	bytes    []byte
	answered bool
}

// Message returns the request again.
func (r *Request) Message() *ie.Message {
	for m := range r.protocol.Read(r.bytes) {
		return m
	}
	return nil
}

// Handler follows the sessions of one protocol.
type Handler interface {
	// Handle is given each message once, in order. It returns the message's session, or nil.
	Handle(*Message) *session.Session
}

// Result is what came of a packet: its session, and the request that it answers. Either may be zero.
type Result struct {
	Session session.ID
	Request session.Stamp
}

// key names a request. Each node numbers its own, perhaps apart for each peer (TS 29.244 §6.4).
type key struct {
	from     netip.AddrPort
	to       netip.Addr
	sequence uint32
	kind     uint8
}

const (
	// answerTimeout is how long a request may wait before it counts as unanswered.
	answerTimeout = 3 * time.Second
	// A request is remembered for between one and two of these.
	generation = time.Minute
)

// Layer is the transactions of one capture.
type Layer struct {
	// Handlers has none for a protocol whose sessions are not followed.
	Handlers map[*ie.Protocol]Handler

	env           signal.Env
	recent, older map[key]*Request
	recentSince   capture.Time
	maxPending    int
	histories     *session.Store[History]
}

// New returns a layer that remembers up to maxPending requests in each generation.
func New(env signal.Env, maxPending int) *Layer {
	return &Layer{env: env, recent: map[key]*Request{}, maxPending: maxPending, histories: session.NewStore[History](env.Sessions)}
}

// Add applies the messages of a packet. Its result is that of the first.
func (l *Layer) Add(p *dissect.ControlPacket) (result Result) {
	protocol := control.Recognize(p.Src.Port(), p.Dst.Port(), p.Payload)
	if protocol == nil {
		return result
	}
	l.forgetOld()
	for wire := range protocol.Read(p.Payload) {
		m := Message{Message: wire, Src: p.Src.Addr(), Dst: p.Dst.Addr()}
		var s *session.Session
		isNew := l.pair(&m, p)
		if isNew {
			s = l.apply(&m, p.Cut)
		} else {
			s = m.Request.Session
		}
		if s != nil {
			result.Session = cmp.Or(result.Session, s.ID)
		}
		if isNew && m.Start == 0 && m.IsResponse() && m.Request != nil {
			result.Request = m.Request.lastSeen
		}
	}
	return result
}

// pair sets m.Request. It reports false for a message that was sent or captured before.
func (l *Layer) pair(m *Message, p *dissect.ControlPacket) (isNew bool) {
	k := key{from: p.Src, to: m.Dst, sequence: m.Sequence, kind: m.Type}
	if m.IsResponse() {
		k = key{from: p.Dst, to: m.Src, sequence: m.Sequence, kind: m.Type - 1}
	}
	m.Request = cmp.Or(l.recent[k], l.older[k])
	switch {
	case m.IsResponse() && m.Request == nil:
	case m.IsResponse() && m.Request.answered:
		return false
	case m.IsResponse():
		m.Request.answered = true
	case m.Request != nil && bytes.Equal(m.Request.bytes, m.Bytes()):
		m.Request.lastSeen = l.env.Sessions.Now
		return false
	default:
		m.Request = &Request{At: l.env.Sessions.Now, lastSeen: l.env.Sessions.Now, protocol: m.Protocol, bytes: slices.Clone(m.Bytes())}
		l.recent[k] = m.Request
	}
	return true
}

func (l *Layer) apply(m *Message, isCut bool) (s *session.Session) {
	// A part of a message could give a rule that takes too much.
	if handler := l.Handlers[m.Protocol]; handler != nil && m.Missing == 0 {
		s = handler.Handle(m)
	}
	o := findings.Occurrence{Frame: l.env.Sessions.Now.Frame, Clause: m.Protocol.Clause}
	if s != nil {
		o.Session = s.Name
		l.record(s, m)
	}
	if m.Request != nil {
		m.Request.Session = cmp.Or(s, m.Request.Session)
	}
	name := m.Protocol.Label + " " + m.Name()
	switch err := m.Fault(); {
	case isCut && m.Missing > 0:
		o.Kind, o.Subject = finding.CutMessage, m.Protocol.Label
		l.env.Log.Raise(o, "The snaplen cut a %s, so it is not applied: %v. Capture with a larger snaplen (-s 0).", name, err)
	case err != nil:
		o.Kind, o.Subject = finding.MalformedMessage, name+findings.WithoutDigits(err.Error())
		l.env.Log.Raise(o, "A %s is malformed: %v.", name, err)
	}
	if m.Failed() {
		o.Kind, o.Subject = finding.ErrorResult, name+m.Outcome()
		o.Clause = m.Protocol.CauseClause
		l.env.Log.Raise(o, "A %s from %v has the cause %s.", name, m.Src, m.Outcome())
	}
	return s
}

func (l *Layer) forgetOld() {
	now := l.env.Sessions.Now
	isFull := len(l.recent) >= l.maxPending
	if !isFull && now.Time.Sub(l.recentSince) < generation {
		return
	}
	if raiseOverdue(l.older, l.env.Log, now.Time) {
		l.env.Log.Limit(now.Frame, finding.Warning, "More than "+units.Count(l.maxPending)+
			" GTPv2-C and PFCP requests came while one waited for its response, so it can no longer be paired. Raise --max-pending.")
	}
	l.older, l.recent = l.recent, map[key]*Request{}
	l.recentSince = now.Time
}

// RaiseOverdue adds to a copy of the log the requests that have waited too long by now.
func (l *Layer) RaiseOverdue(log *findings.Log, now capture.Time) {
	raiseOverdue(l.older, log, now)
	raiseOverdue(l.recent, log, now)
}

// wantsResponse leaves out heartbeats and the like, which go to nodes that are not yet up.
func wantsResponse(m *ie.Message) bool { return m.HasID && strings.HasSuffix(m.Name(), "Request") }

// raiseOverdue reports whether any request may still get its response in time.
func raiseOverdue(requests map[key]*Request, log *findings.Log, now capture.Time) (anyWaits bool) {
	var waiting []key
	for k, r := range requests {
		if !r.answered {
			waiting = append(waiting, k)
		}
	}
	slices.SortFunc(waiting, func(a, b key) int {
		return cmp.Or(cmp.Compare(requests[a].At.Frame, requests[b].At.Frame), cmp.Compare(a.sequence, b.sequence))
	})
	for _, k := range waiting {
		r := requests[k]
		switch m := r.Message(); {
		case !wantsResponse(m):
		case k.from.Addr() == k.to: // on loopback, BSD gives a packet its destination as its source
		case now.Sub(r.At.Time) <= answerTimeout:
			anyWaits = true
		default:
			what := r.protocol.Label + " " + m.Name() + " to " + k.to.String()
			o := findings.Occurrence{Kind: finding.UnansweredRequest, Subject: what, Frame: r.At.Frame, Clause: r.protocol.DeliveryClause}
			log.Raise(o, "A %s has no response in the capture.", what)
		}
	}
	return anyWaits
}
