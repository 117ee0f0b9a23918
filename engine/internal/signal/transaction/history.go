package transaction

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/control/ie"
)

// History is what is remembered of a session's messages.
type History struct {
	Records []Record // the first few and the latest, in order
	Omitted int      // from between them
}

// Record is one message.
type Record struct {
	At       session.Stamp
	Src, Dst netip.Addr
	protocol *ie.Protocol
	kind     uint8
	cause    uint8 // of a response, or 0
}

const (
	firstRecords = 8
	maxRecords   = 256
)

// History returns what is remembered of a session's messages.
func (l *Layer) History(s *session.Session) History { return l.histories.Get(s.Slot) }

func (l *Layer) record(s *session.Session, m *Message) {
	if l.env.Sessions.At(s.Ref) == nil { // its end has retired it
		return
	}
	h := l.histories.At(s.Slot)
	if len(h.Records) == maxRecords {
		h.Records = slices.Delete(h.Records, firstRecords, maxRecords/2)
		h.Omitted += maxRecords/2 - firstRecords
	}
	r := Record{At: l.env.Sessions.Now, Src: m.Src, Dst: m.Dst, protocol: m.Protocol, kind: m.Type}
	if m.IsResponse() {
		r.cause, _ = m.Cause()
	}
	h.Records = append(h.Records, r)
}

// Failed reports whether the message is a response that refuses its request.
func (r *Record) Failed() bool { return ie.Rejects(r.cause) }

var abbreviations = strings.NewReplacer("Session Establishment", "Establishment", "Session Modification", "Modification",
	"Session Deletion", "Deletion", "Session Report", "Report", "Request", "Req", "Response", "Resp")

// Text reads like "Create Bearer Resp", short enough for a ladder.
func (r *Record) Text() string {
	m := ie.Message{Protocol: r.protocol, Header: ie.Header{Type: r.kind}}
	text := abbreviations.Replace(m.Name())
	if r.Failed() {
		text += ": " + r.protocol.CauseName(r.cause)
	}
	return text
}
