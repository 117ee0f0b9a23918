package audit

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// This file asks: does a terminal's tunnel, or its /64, carry addresses that no message gave it?

// tunnelNotes has a note on each of many tunnels, by their Point. Tunnels that share a place push each other out.
type tunnelNotes [1 << 14]tunnelNote

type tunnelNote struct {
	point    uint32
	downlink session.Ref // whose downlink it has carried, or zero
	// stray is the source of its latest packet that had no session, in frame, or 0.
	stray   packet.Addr
	version uint8
	frame   uint64
}

func (a *Bearers) noteOn(point uint32) *tunnelNote {
	if a.notes == nil {
		a.notes = new(tunnelNotes)
	}
	note := &a.notes[point%uint32(len(a.notes))]
	if note.point != point {
		*note = tunnelNote{point: point}
	}
	return note
}

// Stray implements datapath.Observer.
func (a *Bearers) Stray(p *dissect.Packet) {
	inNetwork := p.Version == 6 && (a.checkNetwork(p, p.Src) || a.checkNetwork(p, p.Dst))
	if inNetwork || p.Tunnel != packet.TunnelGTPU || !a.env.Sessions.AnyRules && !a.registry.AnyCarriers {
		return
	}
	note := a.noteOn(p.Point())
	if note.downlink.ID != 0 {
		a.checkDownlink(note.downlink, p)
		return
	}
	uplink, known := a.registry.Uplink(p.TunnelID)
	if !known {
		note.stray, note.version = p.Src, p.Version
		note.frame = p.Frame
		return
	}
	var outer packet.Headers
	p.Carrier(&outer)
	const recently = 5 * time.Second
	s := uplink.Session
	mayBeReused := !s.SawStart && uplink.Carrier == nil && p.Time.Sub(uplink.Since.Time) > recently
	if outer.Dst.IP(outer.Version) == uplink.Address && !mayBeReused {
		a.checkInTunnel(s, rule.Up, p.Src.IP(p.Version), p.TunnelID, p.Frame)
	}
}

// checkDownlink speaks only while the terminal is busy in the tunnel. An uplink
// TEID stays with its bearer, but a base station gives an idle UE's to the next.
func (a *Bearers) checkDownlink(ref session.Ref, p *dissect.Packet) {
	const busy = 2 * time.Second
	s := a.env.Sessions.At(ref)
	if s == nil || !s.Live() {
		return
	}
	for _, u := range slices.Backward(a.states.Get(s.Slot).uses) {
		if u.direction != rule.Down || u.class.isGBR {
			continue
		}
		number := uint32(0)
		if u.entry != nil {
			number = u.entry.Number
		}
		if c := a.env.Datapath.Counters(s, number); u.point == p.Point() && c != nil && p.Time.Sub(c.Last) <= busy {
			a.checkInTunnel(s, rule.Down, p.Dst.IP(p.Version), p.TunnelID, p.Frame)
		}
		return
	}
}

// learnTunnel is for a tunnel that a terminal's own packet has just been seen in.
func (a *Bearers) learnTunnel(s *session.Session, u *tunnelUse) {
	note := a.noteOn(u.point)
	if u.direction == rule.Down {
		note.downlink = s.Ref
		return
	}
	uplink := bearer.Uplink{Address: u.dst, Session: s, Since: u.first}
	if !u.class.isDefault {
		uplink.Entry = u.entry
	}
	a.registry.AddUplink(u.teid, uplink)
	// The default bearer has had its tunnel since the session began.
	if s.SawStart && note.frame > max(s.Started.Frame, s.Since) && !u.class.isGBR && !a.states.Get(s.Slot).watched {
		a.checkInTunnel(s, rule.Up, note.stray.IP(note.version), u.teid, note.frame)
	}
	*note = tunnelNote{point: u.point}
}

// checkAddress is for a packet that its session was found by tunnel for.
func (a *Bearers) checkAddress(t *datapath.Tunnelled) {
	if h := t.Headers; t.Direction == rule.Up {
		a.checkInTunnel(t.Session, rule.Up, h.Src.IP(h.Version), h.TunnelID, t.At.Frame)
	}
}

func (a *Bearers) checkInTunnel(s *session.Session, direction rule.Direction, address netip.Addr, teid uint32, frame uint64) {
	// A session that was joined late may have an address of the other family too.
	sameFamily := func(p netip.Prefix) bool { return p.Addr().Is4() == address.Is4() }
	knowsAll := s.SawStart && s.Source == session.BoundBySignalling || slices.ContainsFunc(s.Terminals, sameFamily)
	if !s.HasOwnAddress() || s.Owns(address) || !knowsAll || !address.IsGlobalUnicast() {
		return
	}
	a.raiseForeign(s, address, frame, "tunnel", func() string {
		return fmt.Sprintf("The %vlink tunnel %#x of %s carries packets %s %v, which no message gave that terminal. "+
			"A network behind it may lack its Framed-Route, or the address is leaked or spoofed.",
			direction, teid, s.Label(), [...]string{"from", "to"}[direction], address)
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
