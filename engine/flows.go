package engine

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Flow is one conversation under one rule.
type Flow struct {
	Text             string // "UDP 10.1.0.5:5060 ⇄ 192.0.2.7:5060", the terminal first
	Protocol         packet.Protocol
	Terminal, Remote netip.AddrPort // not valid without IP
	Frame            uint64         // its first

	UpPackets, DownPackets, Bytes, CE uint64
	UpTunnel, DownTunnel              string // "TEID 0x00001a2b QFI 5", or ""
}

// Flows returns up to limit of a rule's flows, those with the most bytes first.
// It reads the whole flow table.
func (e *Engine) Flows(id RuleID, limit int) []Flow {
	var records []*flow.Flow
	for f := range e.flows.All {
		if f.Session == uint32(id.Session()) && int(f.Counted) == id.number()+1 {
			records = append(records, f)
		}
	}
	return largestFlows(records, limit)
}

// AllFlows is Flows for every rule at once.
func (e *Engine) AllFlows(limit int) map[RuleID][]Flow {
	records := map[RuleID][]*flow.Flow{}
	for f := range e.flows.All {
		id := SessionID(f.Session).Unmatched() + RuleID(f.Counted-1)
		records[id] = append(records[id], f)
	}
	flows := make(map[RuleID][]Flow, len(records))
	for id, list := range records {
		flows[id] = largestFlows(list, limit)
	}
	return flows
}

func largestFlows(records []*flow.Flow, limit int) []Flow {
	slices.SortFunc(records, func(a, b *flow.Flow) int { return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.First, b.First)) })
	flows := make([]Flow, min(limit, len(records)))
	for i, f := range records[:len(flows)] {
		flows[i] = Flow{
			Text: describeTuple(&f.Tuple, f.Reversed), Protocol: f.Protocol, Frame: f.First,
			UpPackets: f.Packets[rule.Up], DownPackets: f.Packets[rule.Down], Bytes: f.Bytes, CE: f.CE,
			UpTunnel: describeBearer(f.Bearers[rule.Up]), DownTunnel: describeBearer(f.Bearers[rule.Down]),
		}
		if f.Version != 0 {
			flows[i].Terminal, flows[i].Remote = endsOf(&f.Tuple, f.Reversed)
		}
	}
	return flows
}

func endsOf(t *flow.Tuple, reversed bool) (terminal, remote netip.AddrPort) {
	terminal = netip.AddrPortFrom(t.Addresses[0].IP(t.Version), t.Ports[0])
	remote = netip.AddrPortFrom(t.Addresses[1].IP(t.Version), t.Ports[1])
	if reversed {
		return remote, terminal
	}
	return terminal, remote
}

func describeTuple(t *flow.Tuple, reversed bool) string {
	terminal, remote := endsOf(t, reversed)
	switch {
	case t.Version == 0:
		mac := func(end netip.AddrPort) packet.MAC { return packet.MAC(end.Addr().AsSlice()[10:]) }
		return fmt.Sprintf("0x%04x %v ⇄ %v", t.Ports[0], mac(terminal), mac(remote))
	case t.Has&packet.HasPorts == 0:
		return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal.Addr(), remote.Addr())
	}
	return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal, remote)
}

func describeBearer(b flow.Bearer) string {
	switch {
	case b.Tunnel == packet.NoTunnel:
		return ""
	case b.Tunnel != packet.TunnelGTPU:
		return fmt.Sprintf("%v %d", b.Tunnel, b.ID)
	case b.HasQFI:
		return fmt.Sprintf("TEID 0x%08x QFI %d", b.ID, b.QFI)
	}
	return fmt.Sprintf("TEID 0x%08x", b.ID)
}
