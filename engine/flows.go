package engine

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/datapath"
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
	var records []*datapath.Flow
	for f := range e.datapath.Flows {
		if ruleID(f.Session.ID, f.Rule()) == id {
			records = append(records, f)
		}
	}
	return e.largestFlows(records, limit)
}

// AllFlows is Flows for every rule at once.
func (e *Engine) AllFlows(limit int) map[RuleID][]Flow {
	records := map[RuleID][]*datapath.Flow{}
	for f := range e.datapath.Flows {
		id := ruleID(f.Session.ID, f.Rule())
		records[id] = append(records[id], f)
	}
	flows := make(map[RuleID][]Flow, len(records))
	for id, list := range records {
		flows[id] = e.largestFlows(list, limit)
	}
	return flows
}

func (e *Engine) largestFlows(records []*datapath.Flow, limit int) []Flow {
	slices.SortFunc(records, func(a, b *datapath.Flow) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(e.datapath.Detail(a).First, e.datapath.Detail(b).First))
	})
	flows := make([]Flow, min(limit, len(records)))
	for i, f := range records[:len(flows)] {
		detail := e.datapath.Detail(f)
		flows[i] = Flow{
			Text: f.Text(f.Reversed), Protocol: f.Protocol, Frame: detail.First,
			UpPackets: f.Packets[rule.Up], DownPackets: f.Packets[rule.Down], Bytes: f.Bytes, CE: detail.CE,
			UpTunnel: f.Points[rule.Up].String(), DownTunnel: f.Points[rule.Down].String(),
		}
		if f.Version != 0 {
			flows[i].Terminal, flows[i].Remote = f.Ends(f.Reversed)
		}
	}
	return flows
}
