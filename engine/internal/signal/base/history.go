package base

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// History is what is remembered of a session's messages.
type History struct {
	Client, Server string   // Origin-Hosts
	APN            string   // the first Called-Station-Id
	Records        []Record // the first few and the latest, in order
	Omitted        int      // from between them

	// unanswered has the server's requests that wait, however many messages have come since.
	unanswered []Record
	routes     []netip.Prefix // those of the session's Terminals that came as routes
}

// Record is one message.
type Record struct {
	At          session.Stamp
	Command     diameter.Command
	Result      signal.Result
	Failure     signal.Result // as in signal.Message
	Hop         signal.Hop
	RequestType uint8 // a signal.RequestType
	IsRequest   bool

	hopByHop, endToEnd uint32
	connection         uint64
	change             session.Change
}

const (
	firstRecords = 8
	maxRecords   = 256
)

// History returns what is remembered of a session's messages.
func (d *Dispatcher) History(s *session.Session) History { return d.histories.Get(s.Slot) }

func (d *Dispatcher) record(h *History, m *signal.Message) {
	switch len(h.Records) {
	case 0:
		h.Records = make([]Record, 0, 4)
	case maxRecords:
		h.Records = slices.Delete(h.Records, firstRecords, maxRecords/2)
		h.Omitted += maxRecords/2 - firstRecords
	}
	h.Records = append(h.Records, Record{
		At: d.sessions.Now, Command: m.Command(), Result: m.Result, RequestType: uint8(m.RequestType), IsRequest: m.IsRequest(),
		Failure: m.Failure, Hop: m.Hop,
		hopByHop: m.HopByHop(), endToEnd: m.EndToEnd(), connection: m.Connection, change: d.sessions.Change(),
	})
	if h.APN == "" && m.IsRequest() {
		h.APN = d.apnOf(m)
	}
	host := &h.Client
	if m.FromServer() {
		host = &h.Server
	}
	if *host == "" {
		*host = d.hosts.Get(m.OriginHost, func() string { return string(m.OriginHost) })
	}
}

// find returns the request or the answer of m's exchange, where it was first
// seen: on this connection, or on the other side of a relay.
func (h *History) find(m *signal.Message, request bool) (Record, bool) {
	r := h.search(func(r *Record) bool {
		// Careless nodes never change the End-to-End Identifier.
		sameExchange := r.connection != m.Connection || r.hopByHop == m.HopByHop() || m.Flags()&diameter.FlagRetransmitted != 0
		return r.endToEnd == m.EndToEnd() && r.Command == m.Command() && r.IsRequest == request && sameExchange
	})
	if r == nil {
		return Record{}, false
	}
	return *r, true
}

func (h *History) search(match func(*Record) bool) *Record {
	for _, records := range [...][]Record{h.Records, h.unanswered} {
		for i := range records {
			if match(&records[i]) {
				return &records[i]
			}
		}
	}
	return nil
}

// misaddressed reports whether m is an answer that its receiver discards, since
// its Hop-by-Hop Identifier is not that of the request (RFC 6733 §3).
func (h *History) misaddressed(m *signal.Message) bool {
	if m.IsRequest() {
		return false
	}
	var requests, answers int
	fits := h.search(func(r *Record) bool {
		if r.connection != m.Connection || r.endToEnd != m.EndToEnd() || r.Command != m.Command() {
			return false
		}
		if r.IsRequest {
			requests++
		} else {
			answers++
		}
		return r.IsRequest && r.hopByHop == m.HopByHop()
	})
	return fits == nil && requests > answers
}

// awaitAnswer keeps the latest record, a server's request, until it is answered.
func (h *History) awaitAnswer() {
	h.unanswered = append(h.unanswered[max(0, len(h.unanswered)+1-session.MaxUnanswered):], h.Records[len(h.Records)-1])
}

func (h *History) answered(request session.Change) {
	h.unanswered = slices.DeleteFunc(h.unanswered, func(r Record) bool { return r.change == request })
	if len(h.unanswered) == 0 {
		h.unanswered = nil
	}
}

// Outcome is the answer's failure, at any level, or else its result.
func (r *Record) Outcome() signal.Result { return cmp.Or(r.Failure, r.Result) }

// apnOf reads Called-Station-Id, which Gy and Gz have inside Service-Information.
func (d *Dispatcher) apnOf(m *signal.Message) string {
	name := m.Bytes(avp.CalledStationID)
	if service := diameter.Walk(m.Bytes(avp.ServiceInformation)); name == nil && service.Find(avp.PSInformation) {
		if w := service.Children(); w.Find(avp.CalledStationID) {
			name = w.Data
		}
	}
	if name == nil {
		return ""
	}
	return d.hosts.Get(name, func() string { return string(name) })
}

// Text reads like "CCA-I 2001".
func (r *Record) Text(names signal.Names) string {
	text := names.Abbreviation(r.Command, r.IsRequest)
	if kind := signal.RequestType(r.RequestType); kind >= signal.InitialRequest && kind <= signal.EventRequest {
		text += "-" + string("IUTE"[kind-signal.InitialRequest])
	}
	switch {
	case r.Outcome().Failed():
		text += " " + strings.Replace(names.ResultName(r.Outcome()), "DIAMETER_", "", 1)
	case r.Result.Code != 0:
		text += fmt.Sprint(" ", r.Result.Code)
	}
	return text
}
