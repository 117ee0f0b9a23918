package engine

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// binding is how a session finds its packets.
type binding struct {
	since      uint64         // the frame where the session last started again
	bound      []netip.Prefix // as entered in the engine's table
	label      string         // the terminals as text, once someone has asked
	source     bindingSource
	hadUnbound bool
}

type bindingSource uint8

const (
	unboundYet bindingSource = iota
	boundBySignalling
	boundByLink // to the address of the subscriber's other session
	boundByOption
	boundByRules
	boundToAll
)

// takeover is the loss of an address to a newer session.
type takeover struct {
	address netip.Prefix
	by      string
	frame   uint64
}

const mostTerminals = 1024

// addTerminal adds a signalled address, which supersedes any that was borrowed.
func (e *Engine) addTerminal(s *session, address netip.Prefix) (isNew bool) {
	if s.source != boundBySignalling {
		s.source, s.terminals = boundBySignalling, nil
	}
	if slices.Contains(s.terminals, address) {
		return false
	}
	if len(s.terminals) == mostTerminals {
		e.findings.limit(e.now.Frame, finding.Warning, "A session has more than "+units.Count(mostTerminals)+" addresses and routes; the further ones are not bound.")
		return false
	}
	s.terminals = append(s.terminals, address)
	return true
}

func (s *session) hasOwnAddress() bool {
	return s.source == boundBySignalling || s.source == boundByLink
}

// borrowTerminals gives a session that signals no address those of another.
func (e *Engine) borrowTerminals(s, from *session) {
	s.source, s.terminals = boundByLink, slices.Clone(from.terminals)
	e.merge(s.subscriber, from.subscriber)
	e.terminalsChanged(s)
}

func (e *Engine) terminalsChanged(s *session) {
	e.reorient(s)
	e.bind(s)
	if s.ruled {
		e.rulesChanged(s)
	}
}

// bind enters a session in the table of terminals, in place of what was there.
func (e *Engine) bind(s *session) {
	e.unbind(s)
	if !s.hasOwnAddress() && s.source != boundToAll && len(e.options.Terminals) > 0 && (s.ruled || s.usage != nil) && s.source != boundByOption {
		s.source, s.terminals = boundByOption, e.options.Terminals
		e.reorient(s)
	}
	addresses := s.terminals
	if len(addresses) == 0 && s.ruled && s.source != boundToAll {
		s.source = boundByRules
		addresses = e.addressesOfRules(s)
	} else if s.hadUnbound {
		for _, en := range s.entries {
			en.unbound = false
		}
	}
	for _, address := range addresses {
		if !s.hasOwnAddress() || e.claimAddress(s, address) {
			e.terminals.Add(address, holder{s, s.id})
			s.bound = append(s.bound, address)
		}
	}
	if s.takesByLink() {
		e.unaddressed = append(e.unaddressed, s)
	}
}

// takesByLink reports whether a bound session is in Engine.unaddressed.
func (s *session) takesByLink() bool { return s.macs != nil || s.source == boundToAll }

func (e *Engine) unbind(s *session) {
	for _, address := range s.bound {
		e.terminals.Remove(address, holder{s, s.id})
	}
	if s.takesByLink() {
		e.unaddressed = slices.DeleteFunc(e.unaddressed, func(other *session) bool { return other == s })
	}
	if s.macs != nil {
		s.rarely().macs = nil
	}
	s.bound, s.label = s.bound[:0], ""
}

// claimAddress settles an address with the sessions that have it already: those
// of other applications are the same subscriber, and of two with rules in one
// application the newer has it. It reports whether s may bind it.
func (e *Engine) claimAddress(s *session, address netip.Prefix) bool {
	if slices.ContainsFunc(s.takeover, func(t takeover) bool { return t.address == address }) {
		return false
	}
	// The latest few are enough to find the subscriber, but a rival may be any.
	const mostCompared = 16
	e.found = e.terminals.Covering(e.found[:0], address)
	older := max(0, len(e.found)-mostCompared)
	for i, other := range slices.Backward(e.found) {
		if i < older && !s.ruled {
			break
		}
		if i < older && (!other.ruled || other.application != s.application) {
			continue
		}
		same := slices.Contains(other.bound, address)
		switch {
		case other.session == s || !other.hasOwnAddress():
		case other.application != s.application:
			if same || address.Addr().Is6() {
				e.merge(s.subscriber, other.subscriber)
			}
		case !same || !s.ruled || !other.ruled:
		case max(other.since, other.started.Frame) > max(s.since, s.started.Frame):
			s.lose(address, other.session, e.now.Frame)
			return false
		default:
			other.lose(address, s, e.now.Frame)
			other.bound = slices.DeleteFunc(other.bound, func(p netip.Prefix) bool { return p == address })
			other.generation++
			e.terminals.Remove(address, other)
		}
	}
	return true
}

func (s *session) lose(address netip.Prefix, to *session, frame uint64) {
	loser, winner := s.rarely(), to.rarely()
	loser.takeover = append(loser.takeover, takeover{address, to.name, frame})
	winner.displaced = append(winner.displaced, s.id)
}

// giveBack undoes the takeovers of a session whose only rules were refused.
func (e *Engine) giveBack(s *session) {
	displaced := s.displaced
	s.rarely().displaced = nil
	for _, id := range slices.Backward(displaced) {
		if other := e.sessions.byID(id); other != nil && other.live() {
			other.rarely().takeover = slices.DeleteFunc(other.takeover, func(t takeover) bool { return t.by == s.name })
			e.bind(other)
		}
	}
}

// addressesOfRules binds a session with no address by the terminal ends that
// its rules name. The other rules are unbound.
func (e *Engine) addressesOfRules(s *session) (addresses []netip.Prefix) {
	for _, en := range s.entries {
		v := en.current()
		if !v.evaluated() {
			continue
		}
		own, named := en.terminalOf(v.rule)
		if addresses = append(addresses, own.Prefixes...); own.MACs != nil {
			rare := s.rarely()
			rare.macs = append(rare.macs, own.MACs...)
		}
		en.unbound = !named
		s.hadUnbound = s.hadUnbound || en.unbound
	}
	slices.SortFunc(addresses, netip.Prefix.Compare)
	return slices.Compact(addresses)
}

// namedTerminal is the terminal end of a rule, kept because it is asked for
// again whenever another rule comes.
type namedTerminal struct {
	ruleset.OwnTerminal
	of    *rule.Rule
	named bool
}

func (en *entry) terminalOf(r *rule.Rule) (own ruleset.OwnTerminal, named bool) {
	t := en.extras().terminal
	if t == nil || t.of != r {
		own, named = ruleset.TerminalOf(r)
		t = &namedTerminal{own, r, named}
		en.extra.terminal = t
	}
	return t.OwnTerminal, t.named
}

func (s *session) noteUnbound(log *findingLog) {
	for _, en := range s.entries {
		if !en.unbound {
			continue
		}
		if f := log.aboutRule(finding.UnboundRule, s, en.name, "", en.latest.installed); f != nil {
			f.Severity, f.Clause = finding.Warning, "RFC 5777 §4.1.7.18"
			first := "the message that gives the session its Framed-IP-Address"
			if s.application == avp.AppGx {
				first = "the session's CCR-Initial or its Rx signalling"
			}
			f.Text = ruleName(en.name) + " counts nothing, because the terminal's address is not known. Give it with --terminal CIDR, or capture " + first + "."
		}
	}
}
