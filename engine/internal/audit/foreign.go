package audit

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: does a terminal's tunnel, or its /64, carry addresses that no message gave it?

// Stray implements datapath.Observer.
func (a *Bearers) Stray(p *dissect.Packet) {
	if p.Version == 6 && (a.checkNetwork(p, p.Src) || a.checkNetwork(p, p.Dst)) || p.Tunnel != packet.TunnelGTPU {
		return
	}
	// Only an uplink TEID stays with its bearer. A base station gives its own to the next UE.
	uplink, known := a.registry.Uplink(p.TunnelID)
	if !known {
		return
	}
	var outer packet.Headers
	p.Carrier(&outer)
	const recently = 5 * time.Second
	s := uplink.Session
	mayBeReused := !s.SawStart && uplink.Carrier == nil && p.Time.Sub(uplink.Since.Time) > recently
	if outer.Dst.IP(outer.Version) == uplink.Address && !mayBeReused {
		a.checkInTunnel(s, p.Src.IP(p.Version), p.TunnelID, p.Frame)
	}
}

// checkAddress is for a packet that its session was found by tunnel for.
func (a *Bearers) checkAddress(t *datapath.Tunnelled) {
	if h := t.Headers; t.Direction == rule.Up {
		a.checkInTunnel(t.Session, h.Src.IP(h.Version), h.TunnelID, t.At.Frame)
	}
}

func (a *Bearers) checkInTunnel(s *session.Session, address netip.Addr, teid uint32, frame uint64) {
	// A session that was joined late may have an address of the other family too.
	sameFamily := func(p netip.Prefix) bool { return p.Addr().Is4() == address.Is4() }
	knowsAll := s.SawStart && s.Source == session.BoundBySignalling || slices.ContainsFunc(s.Terminals, sameFamily)
	if !s.HasOwnAddress() || s.Owns(address) || !knowsAll || !address.IsGlobalUnicast() {
		return
	}
	a.raiseForeign(s, address, frame, "tunnel", func() string {
		return fmt.Sprintf("The uplink tunnel %#x of %s carries packets from %v, which no message gave that terminal. "+
			"A device behind it may be leaking its own address, or spoofing one.", teid, s.Label(), address)
	})
}

// checkNetwork reports whether an address is in the /64 of a terminal that was given less.
func (a *Bearers) checkNetwork(p *dissect.Packet, address packet.Addr) bool {
	given := a.env.Sessions.OnlyPrefixIn64(address)
	if !given.IsValid() {
		return false
	}
	for _, ref := range a.env.Sessions.Covering(given) {
		// Only a mobile terminal has its /64 to itself.
		if s := a.env.Sessions.At(ref); s.HasOwnAddress() && (p.Tunnel == packet.TunnelGTPU || s.HasBearer) {
			a.raiseForeign(s, address.IP(6), p.Frame, "network", func() string {
				return fmt.Sprintf("The terminal was given %s, but its packets have %v of the same /64. "+
					"A UE picks its own interface identifier, so signal the /64.", units.Prefix(given), address.IP(6))
			})
			return true
		}
	}
	return false
}

func (a *Bearers) raiseForeign(s *session.Session, address netip.Addr, frame uint64, subject string, text func() string) {
	for other := range relatives(s) {
		if other.Owns(address) {
			return
		}
	}
	a.capture.foreign = true
	o := findings.Occurrence{Kind: finding.ForeignAddress, Subject: subject, Frame: frame, Session: s.Name, Clause: "TS 29.212 §4.5.1"}
	if a.env.Log.CountRepeat(o) {
		return
	}
	uncounted := ""
	if s.Tunnels == nil {
		uncounted = "No rule counts them."
	}
	a.env.Log.Raise(o, "%s", phrase.Words(text(), uncounted))
}
