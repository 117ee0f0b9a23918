package datapath

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Tuple is a conversation, the terminal's end first. Without IP, the addresses
// are MACs and the ports are the Ethertype.
type Tuple struct {
	Addresses [2]packet.Addr
	Ports     [2]uint16
	Protocol  packet.Protocol
	Version   uint8
	Has       packet.Parts // of tupleParts
}

// tupleParts are the parts whose absence conditions can tell from a zero value.
const tupleParts = packet.HasProtocol | packet.HasPorts

// Key names a flow's record in one session.
type Key struct {
	Tuple
	Session session.Ref
	// further is 0 for the flow's main record. If the flow's packets go to several
	// rules, each after the first has a further record, with its Number plus one.
	further uint32
}

// Flow is the record of a flow: its rule, its counters, and where it is seen. It
// holds no pointers, so the size of the table costs the garbage collector nothing,
// and it fills two cache lines exactly.
type Flow struct {
	Key
	// While epoch is still that of its addresses, the flow has no session but its own
	// and other, which is a Slot plus one, or 0. Both are valid only if it is indexed.
	epoch uint32
	other session.Slot
	// starts hold while generation is the session's. They are by whether a packet
	// goes from the tuple's first end, as Up does. A Certain one has the rule's
	// Number for a position.
	generation uint32
	starts     [2]ruleset.Start
	counted    uint32 // the Number of the rule that it counts for, plus one; 0 before any
	used       bool   // since the clock hand last passed
	indexed    bool   // the tuple index has it
	Reversed   bool   // the terminal is the tuple's second end
	local      bool   // some or all of its packets stay on the terminal's link
	place      uint32 // in the table

	Packets [2]uint64 // by direction
	Bytes   uint64
	Points  [2]Point // by direction
}

// FlowDetail is the part of a record that a steady packet does not touch.
type FlowDetail struct {
	First uint64 // frame
	CE    uint64
}

// unknownStart is that of a direction which has had no packet in its generation. It is not Certain.
const unknownStart = ruleset.Start(math.MaxUint32 - 1)

// Point is the tunnel that one direction of a flow was last seen in.
type Point struct {
	Tunnel packet.Tunnel
	QFI    uint8
	HasQFI bool
	ID     uint32
}

func pointOf(h *packet.Headers) Point {
	return Point{Tunnel: h.Tunnel, QFI: h.QFI, HasQFI: h.Has&packet.HasQFI != 0, ID: h.TunnelID}
}

func (p Point) String() string {
	switch {
	case p.Tunnel == packet.NoTunnel:
		return ""
	case p.Tunnel != packet.TunnelGTPU:
		return fmt.Sprintf("%v %d", p.Tunnel, p.ID)
	case p.HasQFI:
		return fmt.Sprintf("TEID 0x%08x QFI %d", p.ID, p.QFI)
	}
	return fmt.Sprintf("TEID 0x%08x", p.ID)
}

// Rule returns the Number of the rule that the record counts for, or 0 for none.
func (f *Flow) Rule() uint32 { return f.counted - 1 }

// set puts the terminal's end first, or the lower end if both are the terminal's.
// It returns Up if the packet goes from the first end.
func (t *Tuple) set(h *packet.Headers, directions rule.Directions) rule.Direction {
	src, dst := h.Src, h.Dst
	srcPort, dstPort := h.SrcPort, h.DstPort
	if h.Version == 0 {
		src, dst = macAddr(h.SrcMAC), macAddr(h.DstMAC)
		srcPort, dstPort = h.EtherType, h.EtherType
	}
	way := rule.Direction(directions>>1) & 1 // no branch, as it could not be predicted
	if directions == rule.Both && (src.Less(dst) || dst == src && srcPort <= dstPort) {
		way = rule.Up
	}
	t.Addresses[way], t.Addresses[way^1] = src, dst
	t.Ports[way], t.Ports[way^1] = srcPort, dstPort
	t.Protocol, t.Version = h.Protocol, h.Version
	t.Has = h.Has & tupleParts
	return way
}

func macAddr(mac packet.MAC) packet.Addr {
	return packet.Addr{Lo: uint64(binary.BigEndian.Uint16(mac[:]))<<32 | uint64(binary.BigEndian.Uint32(mac[2:]))}
}

// carries reports whether an IP packet is of this tuple, and which way it goes.
func (t *Tuple) carries(h *packet.Headers) (way rule.Direction, ok bool) {
	// One comparison, which needs no branch: the way could not be predicted.
	if (h.Src.Lo^t.Addresses[0].Lo)|(h.Src.Hi^t.Addresses[0].Hi) != 0 {
		way = rule.Down
	}
	src, dst := way&1, ^way&1
	ends := t.Addresses[src] == h.Src && t.Addresses[dst] == h.Dst && t.Ports[src] == h.SrcPort && t.Ports[dst] == h.DstPort
	return way, ends && t.Protocol == h.Protocol && t.Version == h.Version && t.Has == h.Has&tupleParts
}

// equals goes field by field, which is much faster than a call to compare memory.
func (k *Key) equals(other *Key) bool {
	return k.Addresses[0] == other.Addresses[0] && k.Addresses[1] == other.Addresses[1] && k.Ports == other.Ports &&
		k.Protocol == other.Protocol && k.Version == other.Version && k.Has == other.Has &&
		k.Session == other.Session && k.further == other.further
}

// Ends returns the terminal's end and the remote one.
func (t *Tuple) Ends(reversed bool) (terminal, remote netip.AddrPort) {
	terminal = netip.AddrPortFrom(t.Addresses[0].IP(t.Version), t.Ports[0])
	remote = netip.AddrPortFrom(t.Addresses[1].IP(t.Version), t.Ports[1])
	if reversed {
		return remote, terminal
	}
	return terminal, remote
}

// Text reads like "UDP 10.1.0.5:5060 ⇄ 192.0.2.7:5060", the terminal first.
func (t *Tuple) Text(reversed bool) string {
	terminal, remote := t.Ends(reversed)
	switch {
	case t.Version == 0:
		mac := func(end netip.AddrPort) packet.MAC { return packet.MAC(end.Addr().AsSlice()[10:]) }
		return fmt.Sprintf("0x%04x %v ⇄ %v", t.Ports[0], mac(terminal), mac(remote))
	case t.Has&packet.HasPorts == 0:
		return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal.Addr(), remote.Addr())
	}
	return fmt.Sprintf("%v %v ⇄ %v", t.Protocol, terminal, remote)
}
