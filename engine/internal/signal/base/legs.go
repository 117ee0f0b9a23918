package base

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/signal"
)

// Leg is the way of one message between two neighbours. Its fields are explained at engine.Event.
type Leg struct {
	From, To, Origin        string
	Unanswered, Paired      bool
	ResponseTime, RelayTime time.Duration
}

// Legs returns one for each of a history's records.
func (d *Dispatcher) Legs(h *History, now capture.Time) []Leg {
	legs := make([]Leg, len(h.Records))
	for i := range h.Records {
		r, leg := &h.Records[i], &legs[i]
		leg.From, leg.To, leg.Origin = d.exchanges.Route(r.connection, r.Hop)
		if r.IsRequest {
			leg.Unanswered = d.exchanges.IsUnanswered(r.connection, r.hopByHop, r.endToEnd, r.Hop, now)
			continue
		}
		request := h.requestOf(i)
		if request == nil {
			continue
		}
		leg.Paired, leg.ResponseTime = true, max(r.At.Time.Sub(request.At.Time), 0)
		if waited, ok := h.relayWait(legs, request, i); ok {
			leg.RelayTime = max(leg.ResponseTime-waited, 0)
		}
	}
	return legs
}

// relayWait returns how long the sender of answer i waited on its other legs: from
// its first try at passing the request on, to the answer that it then got.
func (h *History) relayWait(legs []Leg, request *Record, i int) (waited time.Duration, ok bool) {
	var forwarded, answered *Record
	for j := i - 1; j >= 0 && h.Records[j].At.Frame > request.At.Frame; j-- {
		switch r := &h.Records[j]; {
		case !r.sameExchange(request) || r.connection == request.connection:
		case r.IsRequest && legs[j].From == legs[i].From:
			forwarded = r
		case !r.IsRequest && legs[j].To == legs[i].From && answered == nil:
			answered = r
		}
	}
	if forwarded == nil || answered == nil {
		return 0, false
	}
	return answered.At.Time.Sub(forwarded.At.Time), true
}

func (r *Record) sameExchange(other *Record) bool {
	return r.endToEnd == other.endToEnd && r.Command == other.Command
}

// requestOf returns the request that record i answers on its connection, or nil.
func (h *History) requestOf(i int) (request *Record) {
	answer := &h.Records[i]
	for j, r := range slices.Backward(h.Records[:i]) {
		switch {
		case r.connection != answer.connection || r.hopByHop != answer.hopByHop || r.Command != answer.Command:
		case !r.IsRequest:
			return request
		default:
			request = &h.Records[j] // and an earlier one, if this repeats it
		}
	}
	return request
}

// Nodes returns the Origin-Hosts of a history's records, and the names and addresses of their connections' ends.
func (d *Dispatcher) Nodes(h *History) (nodes []string) {
	type sender struct {
		connection uint64
		hop        signal.Hop
	}
	var seen []sender
	for i := range h.Records {
		s := sender{h.Records[i].connection, h.Records[i].Hop}
		if !slices.Contains(seen, s) {
			seen = append(seen, s)
			from, to, origin := d.exchanges.Route(s.connection, s.hop)
			nodes = append(append(nodes, from, to, origin), d.exchanges.Addresses(s.connection)...)
		}
	}
	slices.Sort(nodes)
	return slices.DeleteFunc(slices.Compact(nodes), func(node string) bool { return node == "" })
}

// EndsUnanswered reports whether the last record is a request that has waited too long.
func (d *Dispatcher) EndsUnanswered(h *History, now capture.Time) bool {
	if len(h.Records) == 0 {
		return false
	}
	r := &h.Records[len(h.Records)-1]
	return r.IsRequest && d.exchanges.IsUnanswered(r.connection, r.hopByHop, r.endToEnd, r.Hop, now)
}
