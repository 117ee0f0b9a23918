package report

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/result"
)

// messageCounter makes the engine's statistics of commands and results for some rows alone.
type messageCounter struct {
	dictionary *dict.Dictionary
	commands   map[commandKey]*commandCount
	results    map[resultKey]uint64
	// waiting has the selected requests by exchange, until an answer says which host they count for.
	waiting  map[uint64]waitingRequest
	failures []result.Failure // reused from answer to answer
}

type commandKey struct {
	application diameter.Application
	command     diameter.Command
	peer        netip.Addr
	host        string
}

type commandCount struct {
	requests, answers, errors uint64
	times                     []time.Duration
}

type waitingRequest struct {
	commandKey // without a host
	copies     uint64
}

type resultKey struct {
	application  diameter.Application
	vendor, code uint32
}

func newMessageCounter(d *dict.Dictionary) *messageCounter {
	return &messageCounter{dictionary: d, commands: map[commandKey]*commandCount{}, results: map[resultKey]uint64{}, waiting: map[uint64]waitingRequest{}}
}

func (c *messageCounter) count(key commandKey) *commandCount {
	if c.commands[key] == nil {
		c.commands[key] = new(commandCount)
	}
	return c.commands[key]
}

// add must be given the rows that are not selected too.
func (c *messageCounter) add(r *row.Row, selected bool) {
	m := r.Message
	request, isAwaited := c.waiting[r.Exchange]
	if m == nil || !selected && (m.IsRequest() || !isAwaited) {
		return
	}
	key := commandKey{application: m.Application(), command: m.Command(), peer: r.Dst.Addr()}
	if m.IsRequest() {
		c.waiting[r.Exchange] = waitingRequest{commandKey: key, copies: request.copies + 1}
		return
	}
	key.peer = r.Src.Addr()
	if w := m.AVPs(); w.Find(avp.OriginHost) {
		key.host = string(w.Data)
	}
	count := c.count(key)
	count.requests += request.copies
	delete(c.waiting, r.Exchange)
	if !selected {
		return
	}
	count.answers++
	if r.Request != 0 {
		count.times = append(count.times, r.ResponseTime)
	}
	c.failures = result.AppendFailures(c.failures[:0], m, c.dictionary)
	count.errors += uint64(min(len(c.failures), 1))
	if vendor, code, ok := result.Of(m); ok && code < result.FirstFailure {
		c.results[resultKey{application: key.application, vendor: vendor, code: code}]++
	}
	for _, f := range c.failures {
		c.results[resultKey{application: key.application, vendor: f.Vendor, code: f.Code}]++
	}
}

// stats takes the names and the order from the engine's own.
func (c *messageCounter) stats(e *engine.Engine) (commands []engine.CommandStats, results []engine.ResultStats) {
	all := e.Commands()
	for _, request := range c.waiting {
		c.count(unansweredKey(request.commandKey, all)).requests += request.copies
	}
	names := map[commandKey]string{}
	for _, s := range all {
		names[commandKey{application: s.Application, command: s.Command}] = s.Name
	}
	for key, count := range c.commands {
		s := engine.CommandStats{
			Application: key.application, Command: key.command, Peer: key.peer, Host: key.host,
			Name:     names[commandKey{application: key.application, command: key.command}],
			Requests: count.requests, Answers: count.answers, Errors: count.errors, Paired: uint64(len(count.times)),
		}
		if n := len(count.times); n > 0 {
			slices.Sort(count.times)
			s.Min, s.Max = count.times[0], count.times[n-1]
			s.Median, s.P99 = count.times[(n-1)/2], count.times[(n*99-1)/100] // by nearest rank
		}
		commands = append(commands, s)
	}
	slices.SortFunc(commands, func(a, b engine.CommandStats) int {
		return cmp.Or(cmp.Compare(a.Application, b.Application), cmp.Compare(a.Command, b.Command), a.Peer.Compare(b.Peer), cmp.Compare(a.Host, b.Host))
	})
	for _, s := range e.ResultCodes() {
		s.Count = c.results[resultKey{application: s.Application, vendor: s.Vendor, code: s.Code}]
		if s.Count > 0 {
			results = append(results, s)
		}
	}
	return commands, results
}

// unansweredKey gives a request the host that the engine counts unanswered ones for.
func unansweredKey(key commandKey, all []engine.CommandStats) commandKey {
	for _, s := range all {
		if s.Application == key.application && s.Command == key.command && s.Peer == key.peer && s.Requests > s.Paired {
			key.host = s.Host
			break
		}
	}
	return key
}
