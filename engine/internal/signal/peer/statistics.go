package peer

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/result"
)

type statistics struct {
	commands map[commandKey]*Command
	// Results counts answers by their own result, and by each failure in their parts. Others only read it.
	Results map[ResultKey]uint64
}

func newStatistics() statistics {
	return statistics{commands: map[commandKey]*Command{}, Results: map[ResultKey]uint64{}}
}

// CommandAt is one command at one answering address.
type CommandAt struct {
	Application diameter.Application
	Command     diameter.Command
	Peer        netip.Addr
}

type commandKey struct {
	CommandAt
	host *host // that answers; nil for the requests that wait, if it is not known who will
}

// Command counts one command's messages with one host at one address.
type Command struct {
	commandKey
	Host                      string // set by Commands
	Requests, Answers, Errors uint64
	Times                     Histogram // of the answers that were paired

	connection *connection // of its latest request, or nil
	receiver   Side        // of that request
	answeredIn *Command    // the row of the last answer to its requests, which spares most answers the map
	label      string      // for findings, once one has needed it
}

// ResultKey is one result of one application.
type ResultKey struct {
	Application diameter.Application
	signal.Result
}

func (x *Exchanges) row(key commandKey, frame uint64) *Command {
	if row := x.commands[key]; row != nil {
		return row
	}
	if len(x.commands) >= maxRows {
		key = commandKey{}
		x.raiseLimit(frame, "commands with their hosts")
	}
	if x.commands[key] == nil {
		x.commands[key] = &Command{commandKey: key}
	}
	return x.commands[key]
}

func (x *Exchanges) rowOfRequest(a *arrival) *Command {
	c, to := a.connection, a.from.other()
	key := commandKey{CommandAt: CommandAt{Application: a.Application(), Command: a.Command(), Peer: a.Dst.Addr()}}
	if name := a.Bytes(avp.DestinationHost); c.nodes[to].forwards && len(name) > 0 {
		key.host = x.host(name, a.at.Frame)
	}
	row := x.row(key, a.at.Frame)
	row.connection, row.receiver = c, to
	return row
}

// rowOfAnswer is at the address that r was sent to, if r is not nil.
func (x *Exchanges) rowOfAnswer(a *arrival, r *request) *Command {
	if r == nil {
		at := CommandAt{Application: a.Application(), Command: a.Command(), Peer: a.Src.Addr()}
		return x.row(commandKey{CommandAt: at, host: a.origin}, a.at.Frame)
	}
	if last := r.row.answeredIn; last == nil || last.host != a.origin {
		r.row.answeredIn = x.row(commandKey{CommandAt: r.row.CommandAt, host: a.origin}, a.at.Frame)
	}
	return r.row.answeredIn
}

// Commands returns the statistics, in no order. Requests that have no answer stand
// with the one host that answers at their address, unless a relay is there.
func (x *Exchanges) Commands() []Command {
	var rows []Command
	hosts := map[CommandAt][]int{} // places in rows
	for _, row := range x.commands {
		if row.host != nil && row.Requests+row.Answers > 0 {
			hosts[row.CommandAt] = append(hosts[row.CommandAt], len(rows))
			rows = append(rows, *row)
			rows[len(rows)-1].Host = row.host.name
		}
	}
	for _, row := range x.commands {
		direct := row.connection != nil && !row.connection.nodes[row.receiver].forwards
		switch answering := hosts[row.CommandAt]; {
		case row.host != nil || row.Requests+row.Answers == 0:
		case direct && len(answering) == 1:
			rows[answering[0]].Requests += row.Requests
		case direct && len(answering) == 0:
			rows = append(rows, *row)
			rows[len(rows)-1].Host = x.name(row.connection, row.receiver)
		default:
			rows = append(rows, *row)
		}
	}
	return rows
}

// countResults counts an answer's results, and raises its errors. R is its request, or nil.
func (x *Exchanges) countResults(a *arrival, r *request, row *Command) {
	if a.Result.Code != 0 {
		x.countResult(a, a.Result)
	} else if a.Fault == nil && !a.isCut() {
		name, sender := x.env.Names.MessageName(a.Message), x.sender(a.connection, a.from, a.origin)
		o := a.Occurrence(finding.MalformedMessage, name+sender, "RFC 6733 §7.1")
		x.env.Log.Raise(o, "A %s from %s has neither a Result-Code nor an Experimental-Result.", name, sender)
	}
	x.failures = result.AppendFailures(x.failures[:0], a.Message.Message.Message, x.env.Names.Dictionary)
	if len(x.failures) == 0 {
		return
	}
	row.Errors++
	a.connection.peer.trafficOf(a.Command()).addError(a.at.Time.Sub(x.Start))
	a.Failure = resultOf(x.failures[0])
	if a.Result.Failed() {
		a.Failure = a.Result
	}
	const maxDifferent = 8 // of one answer's failures
	counted := make([]signal.Result, 0, maxDifferent)
	for _, f := range x.failures {
		if len(counted) == maxDifferent || slices.Contains(counted, resultOf(f)) {
			continue
		}
		counted = append(counted, resultOf(f))
		if resultOf(f) != a.Result {
			x.countResult(a, resultOf(f))
		}
		x.raiseError(a, r, f)
	}
}

func resultOf(f result.Failure) signal.Result { return signal.Result{Vendor: f.Vendor, Code: f.Code} }

func (x *Exchanges) countResult(a *arrival, r signal.Result) {
	key := ResultKey{Application: a.Application(), Result: r}
	if len(x.Results) >= maxRows && x.Results[key] == 0 {
		key = ResultKey{}
		x.raiseLimit(a.at.Frame, "results")
	}
	x.Results[key]++
}
