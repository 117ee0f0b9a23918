package transaction

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// History is what is remembered of a session's messages.
type History struct {
	Records []Record // the first few and the latest, in order
	Omitted int      // from between them
	APN     string
}

// Record is one message.
type Record struct {
	At           session.Stamp
	Src, Dst     netip.Addr
	Paired       bool // it is a response whose request was captured
	ResponseTime time.Duration

	protocol *ie.Protocol
	header   ie.Header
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
	r := Record{At: l.env.Sessions.Now, Src: m.Src, Dst: m.Dst, protocol: m.Protocol, header: m.Header}
	if m.IsResponse() {
		r.cause, _ = m.Cause()
	}
	if m.IsResponse() && m.Request != nil {
		r.Paired, r.ResponseTime = true, r.At.Time.Sub(m.Request.At.Time)
	}
	h.Records = append(h.Records, r)
	apnType := pfcp.APN
	if m.Protocol == gtpv2.Protocol {
		apnType = gtpv2.APN
	}
	apn, _ := ie.Get(m.Elements().First(apnType), gtpv2.ReadAPN) // both write it alike
	h.APN = cmp.Or(h.APN, apn)
}

// IsUnanswered reports whether a record is a request that has waited too long by now.
func (h *History) IsUnanswered(i int, now capture.Time) bool {
	r := &h.Records[i]
	answers := func(later Record) bool {
		return later.header.Sequence == r.header.Sequence && later.header.Type == r.header.Type+1
	}
	return wantsResponse(r.message()) && now.Sub(r.At.Time) > answerTimeout && !slices.ContainsFunc(h.Records[i:], answers)
}

// Nodes returns the addresses that the messages went between.
func (h *History) Nodes() (nodes []string) {
	for _, r := range h.Records {
		nodes = appendNew(appendNew(nodes, r.Src.String()), r.Dst.String())
	}
	return nodes
}

// Outcomes returns each cause that a response has had.
func (h *History) Outcomes() (outcomes []string) {
	for i := range h.Records {
		outcomes = appendNew(outcomes, h.Records[i].Outcome())
	}
	return outcomes
}

func appendNew(list []string, item string) []string {
	if item == "" || slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

func (r *Record) message() *ie.Message { return &ie.Message{Protocol: r.protocol, Header: r.header} }

// Failed reports whether the message is a response that refuses its request.
func (r *Record) Failed() bool { return ie.Rejects(r.cause) }

// Outcome reads like "16 Request accepted", or is "" without a cause.
func (r *Record) Outcome() string {
	if r.cause == 0 {
		return ""
	}
	return r.protocol.CauseName(r.cause)
}

// FromServer reports whether the message comes from the side of the PGW, or of the user plane.
func (r *Record) FromServer() bool {
	const downlinkNotification = 176
	request := r.header.Type
	isResponse := r.message().IsResponse()
	if isResponse {
		request--
	}
	serverAsks := request == pfcp.ReportRequest
	if r.protocol == gtpv2.Protocol {
		serverAsks = request >= gtpv2.CreateBearerRequest && request <= gtpv2.DeleteBearerRequest || request == downlinkNotification
	}
	return serverAsks != isResponse
}

var abbreviations = strings.NewReplacer("Session Establishment", "Establish", "Session Modification", "Modify",
	"Session Deletion", "Delete", "Session Report", "Report", "Request", "Req", "Response", "Resp")

// Text reads like "Create Bearer Resp", short enough for a ladder.
func (r *Record) Text() string {
	text := abbreviations.Replace(r.message().Name())
	if r.Failed() {
		text += " " + r.Outcome()
	}
	return text
}
