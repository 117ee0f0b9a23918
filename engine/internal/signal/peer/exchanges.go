// Package peer follows what goes on between nodes, whatever the session: their
// connections, and the requests that they make of each other and the answers.
package peer

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/result"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Exchanges is the connections, requests and answers of one capture.
type Exchanges struct {
	// Start is the time of the capture's first frame, from which charts count.
	Start capture.Time

	env signal.Env
	peerTable
	connectionTable
	hostTable
	statistics

	pending    map[exchangeKey]*request // each is also in its connection's list
	spare      []*request               // for reuse
	maxPending int
	early      earlyAnswers
	recent     recentAnswers
	count      uint64           // of the exchanges so far
	repeatedAt session.Change   // so that no message is told as repeated twice
	failures   []result.Failure // of the answer being added
}

// Exchange is what a message shows of the exchange that it belongs to.
type Exchange struct {
	// Number counts from 1. A request shares it with its repeats and its answer.
	Number uint64
	// Paired is the frame of the other half, if that came first, or 0.
	Paired       uint64
	ResponseTime time.Duration // if it is paired
}

const (
	// maxRows bounds each table of statistics. The rest share the row of the zero key.
	maxRows = 10_000
	// answerTimeout is how long a request, or an attempt to connect, may wait
	// before it counts as unanswered. An answer that comes later still counts.
	answerTimeout = 3 * time.Second
)

// New returns exchanges in which up to maxPending requests may wait for an answer.
func New(env signal.Env, maxPending int) *Exchanges {
	return &Exchanges{
		env: env, pending: map[exchangeKey]*request{}, maxPending: maxPending,
		peerTable: newPeerTable(), connectionTable: newConnectionTable(), hostTable: newHostTable(), statistics: newStatistics(),
	}
}

// arrival is the message being added, with where it came from.
type arrival struct {
	*signal.Message
	at         session.Stamp
	connection *connection
	from       Side
	origin     *host // never nil
}

// Add counts a message, and sets its Hop and Failure. An answer with a wrong
// Session-Id, or none, is given that of its request.
func (x *Exchanges) Add(m *signal.Message) Exchange {
	if m.Fault != nil {
		name := x.env.Names.MessageName(m)
		o := m.Occurrence(finding.MalformedMessage, name+findings.WithoutDigits(m.Fault.Error()), "RFC 6733 §4")
		x.env.Log.Raise(o, "A %s is malformed: %v.", name, m.Fault)
	}
	c := x.connectionOf(m)
	a := &arrival{Message: m, at: x.env.Sessions.Now, connection: c, from: c.sideOf(m.Src, m.Dst)}
	if m.Src == m.Dst && m.FromServer() {
		a.from = Server
	}
	a.origin = x.identify(a)
	m.Hop = signal.Hop{Origin: a.origin.number, FromClient: a.from == Client}
	x.follow(a)
	if m.IsRequest() {
		return x.addRequest(a)
	}
	return x.addAnswer(a)
}

func (x *Exchanges) addRequest(a *arrival) Exchange {
	c, key := a.connection, a.key()
	traffic := c.peer.trafficOf(a.Command())
	traffic.addRequest(a.at.Time.Sub(x.Start))
	x.checkRestart(a, nil)
	if r := x.pending[key]; r != nil && r.command == a.Command() {
		r.copies++
		r.row.Requests++
		x.RaiseRepeated(a.Message, r.at.Frame)
		return Exchange{Number: r.number}
	}
	if a.Flags()&diameter.FlagRetransmitted != 0 {
		x.RaiseRepeated(a.Message, 0)
	}
	x.detectRelay(a)
	c.ids[a.from].add(a.HopByHop(), a.EndToEnd())
	r := x.addPending(a)
	r.row = x.rowOfRequest(a)
	r.row.Requests++
	if answer, ok := x.early.find(a); ok {
		return x.pair(r, answer)
	}
	x.count++
	r.number = x.count
	return Exchange{Number: r.number}
}

// answer is what pairing needs of an answer.
type answer struct {
	at      session.Stamp
	command diameter.Command
	row     *Command // that counts it
	number  uint64   // of its exchange
}

func (x *Exchanges) addAnswer(a *arrival) Exchange {
	r := x.requestOf(a)
	x.checkRestart(a, r)
	this := answer{at: a.at, command: a.Command(), row: x.rowOfAnswer(a, r)}
	this.row.Answers++
	if r == nil {
		x.countResults(a, nil, this.row)
		x.count++
		this.number = x.count
		x.early.add(a.key(), this)
		return Exchange{Number: this.number}
	}
	x.checkSessionID(a, r)
	x.countResults(a, r, this.row)
	a.connection.provenAliveAt(r.at.Time)
	this.number = r.number
	exchange := x.pair(r, this)
	exchange.Paired = r.at.Frame
	return exchange
}

// pair ends an exchange. What it returns names the answer's frame.
func (x *Exchanges) pair(r *request, a answer) Exchange {
	// Two capture points may disagree on the time, but an answer never comes first.
	took := max(a.at.Time.Sub(r.at.Time), 0)
	r.row.Requests -= r.copies
	a.row.Requests += r.copies
	a.row.Times.Add(took)
	r.connection.peer.trafficOf(r.command).addTime(r.at.Time.Sub(x.Start), took)
	if took > slowAnswer {
		x.raiseSlow(r, a, took)
	}
	x.recent.add(r, a.row.host, took)
	x.removePending(r)
	return Exchange{Number: a.number, Paired: a.at.Frame, ResponseTime: took}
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

// RaiseSoFar adds to a copy of the log what later frames could still disprove:
// the requests that have waited too long by now, and the connections that failed.
func (x *Exchanges) RaiseSoFar(log *findings.Log, now capture.Time) {
	for _, r := range x.oldestFirst(func(r *request) bool { return r.isUnanswered(now) }) {
		x.raiseUnanswered(r, log, now)
	}
	for _, c := range x.connections {
		x.raiseDown(c, log, now)
	}
}

func (x *Exchanges) raiseLimit(frame uint64, what string) {
	x.env.Log.Limit(frame, finding.Info, "Statistics tell "+units.Count(maxRows)+" "+what+" apart; further ones share one row.")
}
