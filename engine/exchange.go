package engine

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/latency"
	"github.com/diamscope/diamscope/internal/text/units"
)

// exchanges pairs requests with answers and counts both.
type exchanges struct {
	pending  map[exchangeKey]pendingRequest
	commands map[commandKey]*commandTally
	results  map[resultKey]uint64
	hosts    memo[string]
	// repeatedAt keeps one message from being reported as repeated twice.
	repeatedAt change
}

// exchangeKey has both identifiers because each end picks its own.
type exchangeKey struct {
	connection         uint64
	hopByHop, endToEnd uint32
}

type pendingRequest struct {
	at    Stamp
	tally *commandTally
}

type commandKey struct {
	application diameter.Application
	command     diameter.Command
	peer        netip.Addr // the one that answers
}

type commandTally struct {
	commandKey
	host, label               string
	requests, answers, errors uint64
	paired                    uint64
	times                     latency.Histogram
}

type resultKey struct {
	application  diameter.Application
	vendor, code uint32
}

// mostStatRows bounds each table of statistics. The rest share one row.
const mostStatRows = 10_000

func (e *Engine) commandTally(m *message, peer netip.Addr) *commandTally {
	x := &e.exchanges
	key := commandKey{m.Application(), m.Command(), peer}
	if t := x.commands[key]; t != nil {
		return t
	}
	if len(x.commands) >= mostStatRows {
		key = commandKey{}
		e.noteStatLimit()
	}
	if x.commands[key] == nil {
		x.commands[key] = &commandTally{commandKey: key}
	}
	return x.commands[key]
}

func (e *Engine) noteStatLimit() {
	e.findings.limit(e.now.Frame, finding.Info, "Statistics tell "+units.Count(mostStatRows)+" commands, peers or results apart; further ones share the row of code 0.")
}

func (e *Engine) pair(m *message) (note MessageNote) {
	x := &e.exchanges
	if x.pending == nil {
		x.pending, x.commands, x.results = map[exchangeKey]pendingRequest{}, map[commandKey]*commandTally{}, map[resultKey]uint64{}
	}
	key := exchangeKey{m.wire.Connection, m.HopByHop(), m.EndToEnd()}
	request, waiting := x.pending[key]
	waiting = waiting && request.tally.command == m.Command()
	if m.IsRequest() {
		tally := e.commandTally(m, m.wire.Dst.Addr())
		tally.requests++
		switch {
		case waiting && request.tally == tally:
			e.noteRepeatedRequest(m, request.at.Frame)
			return note
		case m.Flags()&diameter.FlagRetransmitted != 0:
			e.noteRepeatedRequest(m, 0)
		}
		if len(x.pending) >= e.options.MaxPending {
			e.giveUpOnOldest()
		}
		x.pending[key] = pendingRequest{e.now, tally}
		return note
	}

	tally := request.tally
	if waiting {
		delete(x.pending, key)
		note.Request, note.ResponseTime = request.at.Frame, e.now.Time.Sub(request.at.Time)
		tally.times.Add(note.ResponseTime)
		tally.paired++
	} else {
		tally = e.commandTally(m, m.wire.Src.Addr())
	}
	e.countAnswer(tally, m)
	return note
}

func (e *Engine) countAnswer(tally *commandTally, m *message) {
	tally.answers++
	if m.failed() {
		tally.errors++
	}
	if tally.host == "" {
		tally.host = string(m.originHost)
	}
	if m.result == 0 {
		return
	}
	key := resultKey{m.Application(), m.resultVendor, m.result}
	if len(e.exchanges.results) >= mostStatRows && e.exchanges.results[key] == 0 {
		key = resultKey{}
		e.noteStatLimit()
	}
	e.exchanges.results[key]++
}

// patience is how long a request may wait before it counts as unanswered. Its
// answer is still paired with it if it comes later.
const patience = 3 * time.Second

func (e *Engine) oldestPending(keep func(pendingRequest) bool) []exchangeKey {
	pending := e.exchanges.pending
	keys := slices.DeleteFunc(slices.Collect(maps.Keys(pending)), func(k exchangeKey) bool { return !keep(pending[k]) })
	slices.SortFunc(keys, func(a, b exchangeKey) int {
		return cmp.Or(cmp.Compare(pending[a].at.Frame, pending[b].at.Frame), cmp.Compare(a.hopByHop, b.hopByHop), cmp.Compare(a.endToEnd, b.endToEnd))
	})
	return keys
}

func (e *Engine) overdue(request pendingRequest) bool {
	return e.present().Sub(request.at.Time) > patience
}

// giveUpOnOldest drops half of the pending requests, so that it is seldom needed.
func (e *Engine) giveUpOnOldest() {
	keys := e.oldestPending(func(pendingRequest) bool { return true })
	for _, key := range keys[:(len(keys)+1)/2] {
		if request := e.exchanges.pending[key]; e.overdue(request) {
			e.noteUnanswered(request, &e.findings)
		}
		delete(e.exchanges.pending, key)
	}
	e.findings.limit(e.now.Frame, finding.Warning, "More than "+units.Count(e.options.MaxPending)+
		" requests wait for an answer, so the oldest can no longer be paired. Capture both directions, or raise --max-pending.")
}

func (e *Engine) noteUnanswered(request pendingRequest, log *findingLog) {
	t := request.tally
	if t.label == "" {
		t.label = e.commandName(t.application, t.command, true) + " to " + t.peer.String()
	}
	if f := log.count(finding.UnansweredRequest, t.label, "", request.at.Frame); f != nil {
		f.Severity, f.Clause = finding.Warning, "RFC 6733 §6.2"
		f.Text = fmt.Sprintf("A %s has no answer in the capture.", t.label)
	}
}

func (e *Engine) noteRepeatedRequest(m *message, first uint64) {
	if e.exchanges.repeatedAt == e.change() {
		return
	}
	e.exchanges.repeatedAt = e.change()
	name := e.commandName(m.Application(), m.Command(), true)
	if f := e.findings.count(finding.RepeatedRequest, name, "", e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Warning, "RFC 6733 §5.5.4", string(m.sessionID)
		if f.Text = "A " + name + " is sent again, with the T flag."; first != 0 {
			f.Text = fmt.Sprintf("A %s repeats that of frame %d.", name, first)
		}
	}
}

func (e *Engine) noteErrorResult(m *message, vendor, code uint32) {
	name, result := e.commandName(m.Application(), m.Command(), false), e.resultName(vendor, code)
	if f := e.findings.count(finding.ErrorResult, name, result, e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Warning, "RFC 6733 §7.1", string(m.sessionID)
		f.Text = fmt.Sprintf("A %s from %.80s has result %s.", name, cmp.Or(string(m.originHost), m.wire.Src.Addr().String()), result)
	}
}

func (e *Engine) noteMalformed(m *message, fault error) {
	name := e.commandName(m.Application(), m.Command(), m.IsRequest())
	if f := e.findings.count(finding.MalformedMessage, name, withoutDigits(fault.Error()), e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Session = finding.Error, "RFC 6733 §4", string(m.sessionID)
		f.Text = fmt.Sprintf("A %s is malformed: %v.", name, fault)
	}
}

// commandName reads like "Gx CCR".
func (e *Engine) commandName(application diameter.Application, command diameter.Command, request bool) string {
	name := e.abbreviation(command, request)
	if app := e.options.Dictionary.Application(application); app != "" && application != 0 {
		return app + " " + name
	}
	return name
}

func (e *Engine) abbreviation(command diameter.Command, request bool) string {
	_, short := e.options.Dictionary.Command(command)
	switch {
	case short != "" && request:
		return short + "R"
	case short != "":
		return short + "A"
	case request:
		return fmt.Sprintf("request %d", command)
	}
	return fmt.Sprintf("answer %d", command)
}

func (e *Engine) resultName(vendor, code uint32) string {
	if name := e.options.Dictionary.Result(vendor, code); name != "" {
		return fmt.Sprintf("%d %s", code, name)
	}
	return fmt.Sprint(code)
}
