package engine

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Unit is what a usage report counts.
type Unit uint8

// The units.
const (
	Bytes Unit = iota
	Packets
	Flows
)

func (u Unit) String() string { return [...]string{"bytes", "packets", "flows"}[u] }

// scope is what a report is about: a rule, a group of rules, or with neither the session.
type scope struct {
	rule  string
	group rule.Group
}

// counting is how successive reports add up.
type counting uint8

const (
	incremental counting = iota
	cumulative
	unstated // RFC 7660 does not say
)

// usage is what a session's client has reported.
type usage struct {
	lines []usageLine
	// peers are the other sessions of the terminal, whose rules the reports of a
	// charging session are about.
	peers []*session
	// whole is what the packets showed of the session at the last report of bytes.
	whole observation
}

type usageLine struct {
	scope
	unit           Unit
	counting       counting
	sum, last, max uint64
	change         change // of the last report
	frame          uint64
	observed       observation // at the last report
}

const (
	mostUsageLines = 1024
	mostPeers      = 16
)

// takeUsage takes a message's Used-Service-Units, counts and accounting octets.
func (e *Engine) takeUsage(s *session, m *message) {
	if s.usage == nil {
		s.rarely().usage = new(usage)
	}
	if s.live() && !s.hasOwnAddress() && !s.ruled {
		e.findTerminalToCharge(s)
	}
	for _, address := range s.terminals {
		e.found = e.terminals.Covering(e.found[:0], address)
		for _, peer := range e.found {
			if peer.session != s && peer.ruled && len(s.usage.peers) < mostPeers && !slices.Contains(s.usage.peers, peer.session) {
				s.usage.peers = append(s.usage.peers, peer.session)
			}
		}
	}
	if !m.fromServer() {
		e.takeReported(s, m.AVPs(), scope{}, cumulative, 0)
	}
}

// findTerminalToCharge gives a charging session that signals no address that of
// its Session-Id's or subscriber's session with rules.
func (e *Engine) findTerminalToCharge(s *session) {
	for other := e.sessions.byName[s.name]; other != nil; other = other.sibling {
		if other.live() && other.hasOwnAddress() {
			e.borrowTerminals(s, other)
			return
		}
	}
	latest := s.subscriber.sessions[max(0, len(s.subscriber.sessions)-mostPeers):]
	for _, other := range slices.Backward(latest) {
		if other.live() && other.ruled && other.hasOwnAddress() {
			e.borrowTerminals(s, other)
			return
		}
	}
	if s.source == unboundYet {
		e.bind(s)
	}
}

// takeReported walks the groups that may hold a report. Accounting octets count
// as how says.
func (e *Engine) takeReported(s *session, w diameter.Walker, about scope, how counting, depth int) {
	const deepest = 4
	var octets struct {
		total, directed       uint64
		hasTotal, hasDirected bool
	}
	for depth <= deepest && w.Next() {
		n, isCount := w.Uint64()
		switch a := &w.AVP; a.Code {
		case avp.MultipleServicesCreditControl, avp.ServiceDataContainer, avp.TrafficDataVolumes:
			e.takeReported(s, a.Children(), scope{group: groupOf(a)}, incremental, depth+1)
		case avp.UsageMonitoringInformation:
			e.takeReported(s, a.Children(), s.monitored(a), incremental, depth+1)
		case avp.UsedServiceUnit:
			e.takeReported(s, a.Children(), about, incremental, depth+1)
		case avp.ServiceInformation, avp.PSInformation, avp.QoSResources, avp.Classifier:
			e.takeReported(s, a.Children(), about, how, depth+1)
		case avp.FilterRule:
			e.takeReported(s, a.Children(), scope{rule: e.compiled.rule(a, e.options.Burst).Name}, how, depth+1)
		case avp.CCTotalOctets:
			octets.total, octets.hasTotal = n, isCount
		case avp.CCInputOctets, avp.CCOutputOctets, avp.AccountingInputOctets, avp.AccountingOutputOctets:
			octets.directed, octets.hasDirected = octets.directed+n, octets.hasDirected || isCount
		case avp.AccountingInputPackets, avp.AccountingOutputPackets:
			e.report(s, about, Packets, how, n)
		case avp.PacketCount:
			e.report(s, about, Packets, unstated, n)
		case avp.FlowCount:
			e.report(s, about, Flows, unstated, n)
		}
	}
	switch {
	case octets.hasTotal:
		e.report(s, about, Bytes, how, octets.total)
	case octets.hasDirected:
		e.report(s, about, Bytes, how, octets.directed)
	}
}

// monitored returns the scope of a Monitoring-Key: its rules, or the session if no rule has it.
func (s *session) monitored(information *diameter.AVP) scope {
	if w := information.Children(); w.Find(avp.MonitoringKey) {
		about := scope{group: gx.MonitoringKey(w.Data)}
		if s.predefined() > 0 || slices.ContainsFunc(s.entries, about.covers) {
			return about
		}
	}
	return scope{}
}

func (about scope) covers(en *entry) bool {
	if about.rule != "" {
		return en.name == about.rule
	}
	return slices.Contains(en.latest.rule.Groups, about.group)
}

func (e *Engine) report(s *session, about scope, unit Unit, how counting, n uint64) {
	u := s.usage
	i := slices.IndexFunc(u.lines, func(l usageLine) bool { return l.scope == about && l.unit == unit })
	if i < 0 {
		if i = len(u.lines); i == mostUsageLines {
			e.findings.limit(e.now.Frame, finding.Warning, "A session reports usage under more than "+units.Count(mostUsageLines)+" names; the further ones are left out.")
			return
		}
		u.lines = append(u.lines, usageLine{scope: about, unit: unit, counting: how})
	}
	line := &u.lines[i]
	if line.change != e.change() { // several counts in one message are parts of one report
		line.last, line.change, line.frame = 0, e.change(), e.now.Frame
		line.observed = s.observe(about, unit)
	}
	line.last += n
	line.sum += n
	line.max = max(line.max, line.last)
	if unit == Bytes {
		u.whole = s.observe(scope{}, Bytes)
	}
}
