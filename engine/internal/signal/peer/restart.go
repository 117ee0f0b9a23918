package peer

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// hostState follows a host's Origin-State-Id (RFC 6733 §8.16). It is kept for each
// address that it comes from, since badly set up nodes share one Origin-Host.
type hostState struct {
	stateIDs  map[netip.Addr]uint32 // the highest from each; at most maxAddresses
	stateID   uint32                // the highest of all, or 0
	restarted session.Stamp         // when it last rose
	// movedFrom is the value before, if the only restart so far rests on a change of address, or else 0.
	movedFrom uint32
	shared    bool // by two nodes, so that a change of address proves nothing
}

const maxAddresses = 64

// checkRestart reads a message's Origin-State-Id. R is the request of an answer, or nil.
func (x *Exchanges) checkRestart(a *arrival, r *request) {
	h, stateID := a.origin, a.Number(avp.OriginStateID)
	if h.name == "" || stateID == 0 {
		return
	}
	address := a.connection.nodes[a.from].address
	before, known := h.stateIDs[address]
	if known && stateID == h.movedFrom {
		x.withdrawRestart(h)
	}
	if stateID <= before || known && isEcho(a, r, stateID) {
		return
	}
	// A host that comes back at another address begins with a capabilities exchange.
	moved := !known && !h.shared && a.Command() == avp.CmdCapabilities
	if moved {
		before = h.stateID
	}
	if before != 0 && stateID > before && (stateID > h.stateID || h.shared) {
		h.movedFrom = 0
		if moved && h.restarted.Frame == 0 {
			h.movedFrom = before
		}
		x.raiseRestart(a, before, stateID)
	}
	if h.stateIDs == nil || len(h.stateIDs) == maxAddresses {
		h.stateIDs = map[netip.Addr]uint32{}
	}
	h.stateIDs[address] = stateID
	h.stateID = max(h.stateID, stateID)
}

// isEcho reports whether an answer may only copy the value of its request, as some servers do.
func isEcho(a *arrival, r *request, stateID uint32) bool {
	asked := r.find(avp.OriginStateID)
	n, _ := asked.Uint32()
	return n == stateID && a.Command() != avp.CmdCapabilities
}

func (x *Exchanges) raiseRestart(a *arrival, before, after uint32) {
	h := a.origin
	h.restarted = a.at
	text := fmt.Sprintf("%s has restarted: its Origin-State-Id rose from %d to %d", h.name, before, after)
	a.connection.note(Event{At: a.at, Kind: Restarted, Text: text})
	o := a.Occurrence(finding.PeerRestart, h.name, "RFC 6733 §8.16")
	o.Session = ""
	x.env.Log.Raise(o, "%s. It no longer knows the sessions that it had.", text)
}

// withdrawRestart is for a host whose old value goes on at its old address.
func (x *Exchanges) withdrawRestart(h *host) {
	at := h.restarted
	x.env.Log.Withdraw(func(f finding.Finding) bool { return f.Kind == finding.PeerRestart && f.Frame == at.Frame })
	for _, c := range x.connections {
		c.events = slices.DeleteFunc(c.events, func(e Event) bool { return e.Kind == Restarted && e.At == at })
	}
	h.restarted, h.movedFrom = session.Stamp{}, 0
	h.shared = true
}
