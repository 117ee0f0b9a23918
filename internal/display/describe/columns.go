// Package describe makes the text of a row: its columns in the list, and its
// tree. It allocates, so it is for the rows that are on screen or printed.
// Captured text is passed on as it is, and whoever shows it must make it safe.
package describe

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// Line is a row's columns. They are those of its innermost packet.
type Line struct {
	Source, Destination, Protocol, Info string
	Kind                                Kind
}

// Kind classifies a row, to choose its colour.
type Kind uint8

// The kinds of row.
const (
	Other Kind = iota // not IP, a piece of a tunnel's packet, or the transport of Diameter
	User
	Request
	Answer
	ErrorAnswer
	Malformed
)

// Columns describes r. Info ends with the frame's comments, but for the verdicts of an earlier save.
func Columns(r *row.Row, d *dict.Dictionary) Line {
	line := contentLine(r, d)
	for comment := range r.Comments() {
		if !bytes.HasPrefix(comment, []byte("diamscope: ")) {
			line.Info += "  # " + string(comment)
		}
	}
	return line
}

func contentLine(r *row.Row, d *dict.Dictionary) Line {
	if r.Message != nil {
		return messageLine(r, d)
	}
	var stack header.Stack
	stack.Load(&r.Frame, r.Datagram)
	if len(stack.Layers) == 0 {
		return Line{Protocol: "?", Info: unknownLink(r)}
	}
	var inner packet.Headers
	if r.Datagram != nil {
		inner.Parse(capture.LinkRaw, r.Datagram, header.WireLength(r.Datagram))
	} else {
		inner.Parse(r.Interface.Link, r.Data, r.Length)
	}
	if inner.IsWrapper() && inner.Protocol == packet.UDP {
		inner.Unwrap(&inner)
	}
	p := packetRow{Row: r, dict: d, stack: &stack, inner: &inner, last: len(stack.Layers) - 1}
	for stack.Layers[p.last].Quoted {
		p.last--
	}
	return p.line()
}

func unknownLink(r *row.Row) string {
	if r.Interface == nil {
		return "the link type is not known"
	}
	return fmt.Sprintf("link type %d is not known", r.Interface.Link)
}

// packetRow is a row without a message.
type packetRow struct {
	*row.Row
	dict  *dict.Dictionary
	stack *header.Stack   // has at least one layer
	inner *packet.Headers // of the innermost packet
	last  int             // the innermost layer that no ICMP error quotes
}

func (p *packetRow) line() Line {
	h, inner := p.stack.At(p.last), p.inner
	line := Line{Protocol: h.Label, Kind: p.kind()}
	switch {
	case inner.Has&packet.HasIP != 0:
		line.Source, line.Destination = inner.Src.IP(inner.Version).String(), inner.Dst.IP(inner.Version).String()
	case inner.Has&packet.HasEthernet != 0:
		line.Source, line.Destination = inner.SrcMAC.String(), inner.DstMAC.String()
	case inner.Has&packet.HasSrcMAC != 0:
		line.Source = inner.SrcMAC.String()
	}
	if inner.Has&packet.HasProtocol != 0 && !p.endsInTunnel() {
		line.Protocol = labelNumber("IP ", inner.Protocol.String())
	}
	if protocol, data := p.stack.Control(); protocol != nil && p.last == len(p.stack.Layers)-1 {
		return p.controlLine(line, protocol, data)
	}
	carried := payload.Of(h)
	if carried.IsGuess {
		carried.Text = carried.Protocol + "? " + carried.Text
	} else {
		line.Protocol = cmp.Or(carried.Protocol, line.Protocol)
	}
	fault := phrase.Around("[", inner.Fault.String(), "]")
	line.Info = phrase.Clauses(phrase.Words(p.summary(&h), p.fragment(), p.marks()), carried.Text, p.tunnel(), fault)
	return line
}

// endsInTunnel reports whether the row is a tunnel's own message, with no packet inside.
func (p *packetRow) endsInTunnel() bool {
	kind := p.stack.Layers[p.last].Kind
	return kind == packet.LayerGTP || kind == packet.LayerL2TP || kind == packet.LayerPPP
}

// diameterPort is IANA's, for TCP and SCTP.
const diameterPort = 3868

func (p *packetRow) kind() Kind {
	switch h := p.inner; {
	case h.Fault.Malformed():
		return Malformed
	case len(p.Verdicts) > 0:
		return User
	case h.Has&packet.HasIP == 0, h.Unopened != packet.NoTunnel, p.endsInTunnel(),
		h.Protocol == packet.SCTP, h.Protocol == packet.TCP && (h.SrcPort == diameterPort || h.DstPort == diameterPort):
		return Other
	}
	return User
}

// summary describes the innermost header.
func (p *packetRow) summary(h *header.Header) string {
	text := func(field string) string { return h.Text(field, p.dict) }
	ports := ""
	if p.inner.Has&packet.HasPorts != 0 {
		ports = fmt.Sprintf("%d → %d", p.inner.SrcPort, p.inner.DstPort)
	}
	if p.inner.Protocol == packet.AH { // over IPv4, rules do not see what follows it
		return p.spi()
	}
	switch h.Format {
	case &header.TCP:
		flags := phrase.Around("[", h.FlagsSet(), "]")
		return phrase.Words(ports, flags, unlessZero("len ", text("tcp.len")))
	case &header.UDP:
		return phrase.Words(ports, udpLength(h))
	case &header.SCTP:
		var chunks []string
		for _, part := range h.Parts(nil) {
			chunk := h.Of(part)
			chunks = append(chunks, chunk.Text("sctp.chunk_type", p.dict))
		}
		return phrase.Words(ports, shortList(chunks))
	case &header.ICMP, &header.ICMPv6:
		return phrase.Words(labelNumber("type ", text(h.Name+".type")), unlessZero("code ", text(h.Name+".code")),
			phrase.After("seq ", cmp.Or(text("icmp.seq"), text("icmpv6.echo.sequence_number"))))
	case &header.ARP:
		return arp(text)
	case &header.GTP:
		return phrase.Words(text("gtp.message"), "TEID", text("gtp.teid"))
	case &header.L2TP:
		return phrase.Words(text("l2tp.type"), phrase.After("tunnel ", text("l2tp.tunnel")))
	case &header.PPP:
		return labelNumber("protocol ", text("ppp.protocol"))
	}
	if code := text("pppoe.code"); code != "" {
		return labelNumber("code ", code)
	}
	if p.inner.Has&packet.HasIP == 0 && p.inner.EtherType != 0 {
		return phrase.Words(fmt.Sprintf("type 0x%04x", p.inner.EtherType), p.dict.AVP(avp.ETHEtherType).ValueName(int64(p.inner.EtherType)))
	}
	return phrase.Words(ports, p.spi())
}

func (p *packetRow) spi() string {
	if p.inner.Has&packet.HasSPI == 0 {
		return ""
	}
	return fmt.Sprintf("SPI 0x%08x", p.inner.SPI)
}

// udpLength is that of the payload as it was sent.
func udpLength(h *header.Header) string {
	const size = 8
	if h.Size < size {
		return ""
	}
	return fmt.Sprint("len ", max(int(h.Data[4])<<8|int(h.Data[5]), len(h.Data))-size)
}

func arp(text func(field string) string) string {
	sender, target := text("arp.src.proto_ipv4"), text("arp.dst.proto_ipv4")
	switch operation := text("arp.opcode"); {
	case target != "" && operation == "request":
		return "who has " + target + "? tell " + sender
	case target != "" && operation == "reply":
		return sender + " is at " + text("arp.src.hw_mac")
	default:
		return operation
	}
}

func (p *packetRow) fragment() string {
	switch h := p.inner; {
	case !h.IsFragment():
		return ""
	case h.Unopened != packet.NoTunnel:
		return "first fragment of " + h.Unopened.String()
	case h.FragmentOffset == 0:
		return "first fragment"
	case h.MoreFragments:
		return fmt.Sprint("fragment at ", int(h.FragmentOffset)*8)
	default:
		return fmt.Sprint("last fragment at ", int(h.FragmentOffset)*8)
	}
}

// marks gives the DSCP and the ECN codepoint, where they are not zero.
func (p *packetRow) marks() string {
	dscp, ecn := "", ""
	if n := p.inner.DSCP(); n != 0 {
		dscp = labelNumber("DSCP ", dict.DSCPName(n))
	}
	if n := p.inner.ECN(); n != 0 {
		ecn = p.dict.AVP(avp.ECNIPCodepoint).ValueName(int64(n))
	}
	return phrase.Words(dscp, ecn)
}

func (p *packetRow) tunnel() string {
	switch h := p.inner; {
	case h.Has&packet.HasQFI != 0:
		return fmt.Sprintf("%v %#x QFI %d", h.Tunnel, h.TunnelID, h.QFI)
	case h.Tunnel == packet.TunnelGTPU:
		return fmt.Sprintf("%v %#x", h.Tunnel, h.TunnelID)
	case h.Tunnel == packet.NoTunnel || h.TunnelID == 0:
		return h.Tunnel.String()
	default:
		return fmt.Sprintf("%v %d", h.Tunnel, h.TunnelID)
	}
}

// labelNumber puts a label before a value that has no name, and so is a number.
func labelNumber(label, text string) string {
	if text != "" && text[0] <= '9' {
		return label + text
	}
	return text
}

// shortList lists the first items and counts the rest.
func shortList(items []string) string {
	const shown = 6
	if len(items) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return strings.Join(items, ", ")
}

func unlessZero(prefix, number string) string {
	if number == "0" {
		return ""
	}
	return phrase.After(prefix, number)
}
