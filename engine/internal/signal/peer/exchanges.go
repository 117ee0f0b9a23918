// Package peer follows what nodes ask of each other, whatever the session: it
// pairs requests with answers, and counts both.
package peer

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Exchanges is the requests and answers of one capture.
type Exchanges struct {
	// Commands and Results are the statistics. Others only read them.
	Commands map[CommandKey]*Command
	Results  map[ResultKey]uint64

	env        signal.Env
	pending    map[exchangeKey]request
	maxPending int
	repeatedAt session.Change // so that no message is told as repeated twice
}

// exchangeKey has both identifiers because each end picks its own.
type exchangeKey struct {
	connection         uint64
	hopByHop, endToEnd uint32
}

type request struct {
	at      session.Stamp
	command *Command
}

// CommandKey is one command with one answering peer.
type CommandKey struct {
	Application diameter.Application
	Command     diameter.Command
	Peer        netip.Addr
}

// Command counts the messages of a CommandKey.
type Command struct {
	CommandKey
	Host                      string // Origin-Host of the first answer
	Requests, Answers, Errors uint64
	Times                     Histogram // of the answers that were paired

	label string // for findings, once one has needed it
}

// ResultKey is one result of one application.
type ResultKey struct {
	Application diameter.Application
	signal.Result
}

const (
	// maxRows bounds each table of statistics. The rest share the row of the zero key.
	maxRows = 10_000
	// answerTimeout is how long a request may wait before it counts as unanswered.
	// An answer that comes later is still paired with it.
	answerTimeout = 3 * time.Second
)

// New returns exchanges in which up to maxPending requests may wait for an answer.
func New(env signal.Env, maxPending int) *Exchanges {
	return &Exchanges{
		Commands: map[CommandKey]*Command{}, Results: map[ResultKey]uint64{},
		env: env, pending: map[exchangeKey]request{}, maxPending: maxPending,
	}
}

// Add counts a message, and returns where the request that it answers was, if it was seen.
func (x *Exchanges) Add(m *signal.Message) (asked session.Stamp) {
	if m.Fault != nil {
		name := x.env.Names.MessageName(m)
		o := m.Occurrence(finding.MalformedMessage, name+findings.WithoutDigits(m.Fault.Error()), "RFC 6733 §4")
		x.env.Log.Raise(o, "A %s is malformed: %v.", name, m.Fault)
	}
	key := exchangeKey{connection: m.Connection, hopByHop: m.HopByHop(), endToEnd: m.EndToEnd()}
	waiting := x.pending[key]
	if m.IsRequest() {
		x.addRequest(m, key, waiting)
		return session.Stamp{}
	}
	if waiting.command == nil || waiting.command.Command != m.Command() {
		x.addAnswer(m, x.command(m, m.Src.Addr()))
		return session.Stamp{}
	}
	delete(x.pending, key)
	waiting.command.Times.Add(x.env.Sessions.Now.Time.Sub(waiting.at.Time))
	x.addAnswer(m, waiting.command)
	return waiting.at
}

func (x *Exchanges) addRequest(m *signal.Message, key exchangeKey, waiting request) {
	command := x.command(m, m.Dst.Addr())
	command.Requests++
	if waiting.command == command && command.Command == m.Command() {
		x.RaiseRepeated(m, waiting.at.Frame)
		return
	}
	if m.Flags()&diameter.FlagRetransmitted != 0 {
		x.RaiseRepeated(m, 0)
	}
	if len(x.pending) >= x.maxPending {
		x.forgetOldest()
	}
	x.pending[key] = request{at: x.env.Sessions.Now, command: command}
}

func (x *Exchanges) addAnswer(m *signal.Message, command *Command) {
	command.Answers++
	if command.Host == "" {
		command.Host = string(m.OriginHost)
	}
	if m.Result.Code == 0 {
		return
	}
	key := ResultKey{Application: m.Application(), Result: m.Result}
	if len(x.Results) >= maxRows && x.Results[key] == 0 {
		key = ResultKey{}
		x.raiseRowLimit(m)
	}
	x.Results[key]++
	if m.Failed() {
		command.Errors++
		x.RaiseError(m, m.Result)
	}
}

func (x *Exchanges) command(m *signal.Message, peer netip.Addr) *Command {
	key := CommandKey{Application: m.Application(), Command: m.Command(), Peer: peer}
	if command := x.Commands[key]; command != nil {
		return command
	}
	if len(x.Commands) >= maxRows {
		key = CommandKey{}
		x.raiseRowLimit(m)
	}
	if x.Commands[key] == nil {
		x.Commands[key] = &Command{CommandKey: key}
	}
	return x.Commands[key]
}

func (x *Exchanges) raiseRowLimit(m *signal.Message) {
	x.env.Log.Limit(m.Frame, finding.Info, "Statistics tell "+units.Count(maxRows)+" commands, peers or results apart; further ones share the row of code 0.")
}

// RaiseRepeated tells of a request that was sent again. First is the frame that had it, or 0.
func (x *Exchanges) RaiseRepeated(m *signal.Message, first uint64) {
	if x.repeatedAt == x.env.Sessions.Change() {
		return
	}
	x.repeatedAt = x.env.Sessions.Change()
	name := x.env.Names.MessageName(m)
	o := m.Occurrence(finding.RepeatedRequest, name, "RFC 6733 §5.5.4")
	if first == 0 {
		x.env.Log.Raise(o, "A %s is sent again, with the T flag.", name)
	} else {
		x.env.Log.Raise(o, "A %s repeats that of frame %d.", name, first)
	}
}

// RaiseError tells of an error in an answer, its own result or that of a part.
func (x *Exchanges) RaiseError(m *signal.Message, r signal.Result) {
	name, result := x.env.Names.MessageName(m), x.env.Names.ResultName(r)
	o := m.Occurrence(finding.ErrorResult, name+" "+result, "RFC 6733 §7.1")
	if !x.env.Log.CountRepeat(o) {
		x.env.Log.Raise(o, "A %s from %.80s has result %s.", name, cmp.Or(string(m.OriginHost), m.Src.Addr().String()), result)
	}
}

// forgetOldest drops half of the pending requests, so that it is seldom needed.
func (x *Exchanges) forgetOldest() {
	keys := x.pendingBefore(rule.Never)
	for _, key := range keys[:(len(keys)+1)/2] {
		if r := x.pending[key]; x.env.Sessions.Now.Time.Sub(r.at.Time) > answerTimeout {
			x.raiseUnanswered(r, x.env.Log)
		}
		delete(x.pending, key)
	}
	x.env.Log.Limit(x.env.Sessions.Now.Frame, finding.Warning, "More than "+units.Count(x.maxPending)+
		" requests wait for an answer, so the oldest can no longer be paired. Capture both directions, or raise --max-pending.")
}

// pendingBefore returns the requests from before a time that still wait, the oldest first.
func (x *Exchanges) pendingBefore(limit capture.Time) (keys []exchangeKey) {
	for key, r := range x.pending {
		if r.at.Time < limit {
			keys = append(keys, key)
		}
	}
	slices.SortFunc(keys, func(a, b exchangeKey) int {
		return cmp.Or(cmp.Compare(x.pending[a].at.Frame, x.pending[b].at.Frame), cmp.Compare(a.hopByHop, b.hopByHop), cmp.Compare(a.endToEnd, b.endToEnd))
	})
	return keys
}

// RaiseOverdue adds to a copy of the log the requests that have waited too long by now.
func (x *Exchanges) RaiseOverdue(log *findings.Log, now capture.Time) {
	for _, key := range x.pendingBefore(now.Add(-answerTimeout)) {
		x.raiseUnanswered(x.pending[key], log)
	}
}

func (x *Exchanges) raiseUnanswered(r request, log *findings.Log) {
	c := r.command
	if c.label == "" {
		c.label = x.env.Names.CommandName(c.Application, c.Command, true) + " to " + c.Peer.String()
	}
	o := findings.Occurrence{Kind: finding.UnansweredRequest, Subject: c.label, Frame: r.at.Frame, Clause: "RFC 6733 §6.2"}
	log.Raise(o, "A %s has no answer in the capture.", c.label)
}
