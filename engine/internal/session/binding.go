package session

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Binding is how a session finds its packets.
type Binding struct {
	Terminals []netip.Prefix // empty if Source is NotBound, BoundByRules or BoundToAll, or all were released
	Source    Source
	// Since is the frame where the session last started again, or 0.
	Since uint64
	// HadUnbound is true once some entry has been Unbound.
	HadUnbound bool

	// Tunnels is nil unless the session is one node's, and finds its packets by those.
	Tunnels *Tunnels

	tunnelsBound bool               // they are entered in the table
	bound        []netip.Prefix     // as entered in the address table
	macs         []rule.LinkPattern // that its rules name as the terminal, as entered in the table
	label        string             // Label's result, once it has been asked for
	takeovers    *takeovers         // nil unless an address has passed to or from it
}

// Source is where a session's addresses come from.
type Source uint8

// The sources.
const (
	NotBound Source = iota
	BoundBySignalling
	BoundByLink   // those of the subscriber's other session
	BoundByOption // Options.Terminals
	BoundByRules  // the terminal ends that its rules name
	BoundToAll    // a rule file's session, which has every packet
)

const maxTerminals = 1024

// HasOwnAddress reports whether the terminal is known from signalling.
func (s *Session) HasOwnAddress() bool {
	return s.Source == BoundBySignalling || s.Source == BoundByLink
}

// AddTerminal adds a signalled address, which supersedes any from another source.
// If it reports a new one, TerminalsChanged must follow.
func (s *Session) AddTerminal(address netip.Prefix) (isNew bool) {
	if s.Source != BoundBySignalling {
		s.Source, s.Terminals = BoundBySignalling, nil
	}
	if slices.Contains(s.Terminals, address) {
		return false
	}
	if len(s.Terminals) == maxTerminals {
		s.table.log.Limit(s.table.Now.Frame, finding.Warning, "A session has more than "+units.Count(maxTerminals)+" addresses and routes; the further ones are not bound.")
		return false
	}
	s.Terminals = append(s.Terminals, address)
	return true
}

// RemoveTerminals removes the signalled addresses for which gone reports true.
// If it reports any, TerminalsChanged must follow.
func (s *Session) RemoveTerminals(gone func(netip.Prefix) bool) bool {
	if s.Source != BoundBySignalling || !slices.ContainsFunc(s.Terminals, gone) {
		return false
	}
	s.Terminals = slices.DeleteFunc(slices.Clone(s.Terminals), gone) // snapshots share the old
	return true
}

// BorrowTerminals gives a session that signals no address those of another.
func (s *Session) BorrowTerminals(from *Session) {
	s.Source, s.Terminals = BoundByLink, slices.Clone(from.Terminals)
	s.table.merge(s.Subscriber, from.Subscriber)
	s.TerminalsChanged()
}

// TerminalsChanged brings the binding and the rules up to date with Terminals.
func (s *Session) TerminalsChanged() {
	s.refillTemplates()
	s.Bind()
	if s.HasRules {
		s.RulesChanged()
	}
}

// refillTemplates makes the rules that depend on the terminal's addresses again.
func (s *Session) refillTemplates() {
	for _, en := range s.Entries {
		v := en.Current()
		if !v.Held() || v.Template == nil {
			continue
		}
		r := v.Template.Rule(s.Terminals, v.Rule.Period)
		if r == v.Rule {
			continue
		}
		sameRemarks := slices.Equal(r.Remarks, v.Rule.Remarks)
		if v.At.Frame != s.table.Now.Frame {
			v = v.becomes(v.State, s.table.Now, v.Change)
			s.push(en, v)
		}
		v.Rule = r
		s.noteChanged(en)
		if !sameRemarks {
			s.raiseRemarks(en.Name, v)
		}
	}
}

// Bind enters the session in the address table, by the best source that it has.
func (s *Session) Bind() {
	t := s.table
	s.unbind()
	if s.Tunnels != nil {
		s.bindTunnels()
		return
	}
	lacksAddress := s.Source == NotBound || s.Source == BoundByRules
	if lacksAddress && len(t.options.Terminals) > 0 && (s.HasRules || s.ReportsUsage) {
		s.Source, s.Terminals = BoundByOption, t.options.Terminals
		s.refillTemplates()
	}
	addresses := s.Terminals
	if len(addresses) == 0 && s.HasRules && lacksAddress {
		s.Source = BoundByRules
		addresses = s.addressesOfRules()
	} else if s.HadUnbound {
		for _, en := range s.Entries {
			en.Unbound = false
		}
	}
	for _, address := range addresses {
		if !s.HasOwnAddress() || s.contest(address) {
			t.addresses.add(address, s.Ref)
			s.bound = append(s.bound, address)
		}
		if s.HasOwnAddress() {
			s.joinTunnelled(address)
		}
	}
	for _, mac := range s.macs {
		t.addresses.macs.add(mac, s.Ref)
	}
	if s.Source == BoundToAll {
		t.addresses.toAll = append(t.addresses.toAll, s.Ref)
	}
}

func (s *Session) unbind() {
	if s.tunnelsBound {
		s.unbindTunnels()
	}
	addresses := &s.table.addresses
	for _, address := range s.bound {
		addresses.remove(address, s.Ref)
	}
	for _, mac := range s.macs {
		addresses.macs.remove(mac, s.Ref)
	}
	addresses.toAll = slices.DeleteFunc(addresses.toAll, func(other Ref) bool { return other == s.Ref })
	s.bound, s.macs = s.bound[:0], nil
	s.label = ""
}

// addressesOfRules returns the terminal ends that the rules name, and marks the
// rules that name none as Unbound.
func (s *Session) addressesOfRules() (addresses []netip.Prefix) {
	for _, en := range s.Entries {
		v := en.Current()
		if !v.Evaluated() {
			continue
		}
		if en.terminal == nil || en.terminal.of != v.Rule {
			own, named := ruleset.TerminalOf(v.Rule)
			en.terminal = &namedTerminal{OwnTerminal: own, of: v.Rule, named: named}
		}
		addresses = append(addresses, en.terminal.Prefixes...)
		s.macs = append(s.macs, en.terminal.MACs...)
		en.Unbound = !en.terminal.named
		s.HadUnbound = s.HadUnbound || en.Unbound
	}
	slices.SortFunc(s.macs, func(a, b rule.LinkPattern) int {
		return cmp.Or(cmp.Compare(a.Mask, b.Mask), cmp.Compare(a.Bits, b.Bits))
	})
	s.macs = slices.Compact(s.macs)
	slices.SortFunc(addresses, netip.Prefix.Compare)
	return slices.Compact(addresses)
}

// namedTerminal is the terminal end of a rule, kept because it is needed again
// whenever another rule comes.
type namedTerminal struct {
	ruleset.OwnTerminal
	of    *rule.Rule
	named bool
}

// Label returns the terminals, or what stands in for them, as short text.
func (s *Session) Label() string {
	switch {
	case s.label != "":
	case len(s.Terminals) == 1:
		s.label = units.Prefix(s.Terminals[0])
	case len(s.Terminals) > 1:
		s.label = units.Prefix(s.Terminals[0]) + " +"
	case s.Source == BoundToAll:
		s.label = "(any)"
	case len(s.bound) > 0 || s.macs != nil:
		s.label = "(by rule)"
	}
	return s.label
}
