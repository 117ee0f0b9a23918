package dissect

import (
	"cmp"
	"math"
	"net/netip"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/sctp"
	"github.com/diamscope/diamscope/dissect/packet"
)

// ConnectionEvent is a packet that opens or ends a TCP connection or an SCTP
// association, at a port where Diameter is expected or has been seen. It is
// given for each such packet, retransmissions and further sightings included.
type ConnectionEvent struct {
	Kind     ConnectionEventKind
	Protocol packet.Protocol
	Frame    uint64
	Time     capture.Time
	// Src and Dst are the packet's, or those of the packet that an ICMP error quotes.
	Src, Dst netip.AddrPort
	// Connection is as in Message, or 0 if the connection has had no message.
	Connection uint64
	// Attempt is the same in a Connect and its retransmissions: the sequence number
	// of a SYN, or the tag of an INIT. Other SCTP events have their verification tag.
	Attempt uint32
	// Unread says that the connection's last messages may not have been given:
	// it is encrypted, or the capture lacks some of its bytes.
	Unread bool
	// Router sent the ICMP error.
	Router netip.Addr
}

// ConnectionEventKind sorts connection events.
type ConnectionEventKind uint8

// The kinds of connection event.
const (
	Connect         = ConnectionEventKind(flow.Connect)         // SYN, or INIT
	Accept          = ConnectionEventKind(flow.Accept)          // SYN with ACK, or INIT ACK
	Close           = ConnectionEventKind(flow.Close)           // FIN, or SHUTDOWN
	Reset           = ConnectionEventKind(flow.Reset)           // RST, or ABORT
	PortUnreachable = ConnectionEventKind(flow.PortUnreachable) // ICMP: the host lacks the port or the protocol
	HostUnreachable = ConnectionEventKind(flow.HostUnreachable) // ICMP: there is no way to the host
	Prohibited      = ConnectionEventKind(flow.Prohibited)      // ICMP: a filter forbids it
)

// endpoints knows where Diameter is expected, and where it has been seen.
type endpoints struct {
	tcp, sctp flow.Ports // as in Options.Forced
	// seen has both ends of each connection with a message. It starts again when it is full.
	seen map[netip.AddrPort]bool
	// ports has a bit for each port that has been in seen, which spares user packets the look-up.
	ports  [1 << 16 / 64]uint64
	newest uint64 // the highest connection number in seen
}

const maxEndpoints = 1 << 16

func (e *endpoints) learn(m *flow.Message) {
	// An exported PDU's number is a hash with the top bit set, and it has no events.
	if m.Connection <= e.newest || m.Connection > math.MaxInt64 {
		return
	}
	e.newest = m.Connection
	if e.seen == nil || len(e.seen) >= maxEndpoints {
		e.seen = map[netip.AddrPort]bool{}
	}
	for _, end := range [...]netip.AddrPort{m.Ends.From(), m.Ends.To()} {
		e.seen[end] = true
		e.ports[end.Port()/64] |= 1 << (end.Port() % 64)
	}
}

func (e *endpoints) forced(h *packet.Headers) flow.Ports {
	if h.Protocol == packet.SCTP {
		return e.sctp
	}
	return e.tcp
}

func (e *endpoints) sawPort(port uint16) bool { return e.ports[port/64]>>(port%64)&1 != 0 }

// mayInclude is a quick test that few user packets pass.
func (e *endpoints) mayInclude(h *packet.Headers) bool {
	return e.sawPort(h.SrcPort) || e.sawPort(h.DstPort) || e.forced(h).Expect(h.SrcPort, h.DstPort)
}

// includes reports whether one end of a packet is a Diameter node's. A port alone
// says nothing inside GTP-U, where subscribers may try any.
func (e *endpoints) includes(h *packet.Headers, end netip.AddrPort) bool {
	return e.seen[end] || h.Tunnel != packet.TunnelGTPU && e.forced(h).Expect(end.Port(), end.Port())
}

// noteTCP adds the event of a control segment that the tracker has had.
func (d *Dissector) noteTCP(h *packet.Headers) {
	if d.sink.endpoints.mayInclude(h) {
		d.addEvent(h, d.tcp.Control(h))
	}
}

// noteSCTP adds the event of a packet that the tracker has just had, if it is one.
func (d *Dissector) noteSCTP(h *packet.Headers) {
	if d.sink.endpoints.mayInclude(h) && sctp.IsControl(h) {
		d.addEvent(h, d.sctp.Control(h))
	}
}

// noteICMP adds an event for an error that quotes a packet to a Diameter node.
func (d *Dissector) noteICMP(h *packet.Headers) {
	const icmpHeaderSize = 8
	kind, ok := unreachable(h)
	start := h.Extent().Transport + icmpHeaderSize
	if !ok || start >= len(h.Data) {
		return
	}
	var quoted packet.Headers
	// A quotation is cut short, which is a fault to the parser.
	_ = quoted.Parse(capture.LinkRaw, h.Data[start:], math.MaxUint16)
	if quoted.Protocol != packet.TCP && quoted.Protocol != packet.SCTP || !d.sink.endpoints.mayInclude(&quoted) {
		return
	}
	quoted.Tunnel = h.Tunnel
	d.addEvent(&quoted, flow.Control{Kind: kind, Router: h.Src.IP(h.Version)})
}

// unreachable sorts the errors of RFC 792, RFC 1812 §5.2.7.1 and RFC 4443 §3.
func unreachable(h *packet.Headers) (kind flow.ControlKind, ok bool) {
	const (
		unreachable4, unreachable6, parameterProblem6 = 3, 1, 4
		fragmentationNeeded, unknownNextHeader        = 4, 1
	)
	switch code := h.ICMPCode; {
	case h.Protocol == packet.ICMP && h.ICMPType == unreachable4 && code != fragmentationNeeded:
		return cmp.Or(icmp4Codes[code], flow.HostUnreachable), true
	case h.Protocol == packet.ICMPv6 && h.ICMPType == unreachable6:
		return cmp.Or(icmp6Codes[code], flow.HostUnreachable), true
	case h.Protocol == packet.ICMPv6 && h.ICMPType == parameterProblem6 && code == unknownNextHeader:
		return flow.PortUnreachable, true
	}
	return 0, false
}

// The codes of Destination Unreachable that mean more than that there is no way.
var (
	icmp4Codes = map[uint8]flow.ControlKind{2: flow.PortUnreachable, 3: flow.PortUnreachable, 9: flow.Prohibited, 10: flow.Prohibited, 13: flow.Prohibited}
	icmp6Codes = map[uint8]flow.ControlKind{1: flow.Prohibited, 4: flow.PortUnreachable, 5: flow.Prohibited, 6: flow.Prohibited}
)

func (d *Dissector) addEvent(h *packet.Headers, c flow.Control) {
	ends := flow.EndsOf(h)
	// An attempt is Diameter's by its server alone: any client may come from port 3868.
	toNode := c.Kind != flow.Accept && d.sink.endpoints.includes(h, ends.To())
	fromNode := c.Kind != flow.Connect && d.sink.endpoints.includes(h, ends.From())
	if !toNode && !fromNode && c.Connection == 0 {
		return
	}
	d.sink.out.Events = append(d.sink.out.Events, ConnectionEvent{
		Kind: ConnectionEventKind(c.Kind), Protocol: h.Protocol, Frame: d.sink.frame, Time: d.sink.time, Src: ends.From(), Dst: ends.To(),
		Connection: c.Connection, Attempt: c.Attempt, Unread: c.Unread, Router: c.Router,
	})
}
