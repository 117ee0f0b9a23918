package craft

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// IE is one or more encoded information elements, of GTPv2-C or of PFCP.
type IE = []byte

// bigEndian returns the last bytes of a number.
func bigEndian(n uint64, size int) []byte { return binary.BigEndian.AppendUint64(nil, n)[8-size:] }

func addressBytes(text string) []byte { return netip.MustParseAddr(text).AsSlice() }

// byFamily returns one of two flags, by an address's family.
func byFamily(address string, ipv4, ipv6 byte) byte {
	if strings.Contains(address, ":") {
		return ipv6
	}
	return ipv4
}

// tbcd packs digits two to a byte, the first in the low half.
func tbcd(digits string) (packed []byte) {
	for pair := range slices.Chunk([]byte(digits), 2) {
		pair = append(pair, '0'+0xf)
		packed = append(packed, pair[0]-'0'|(pair[1]-'0')<<4)
	}
	return packed
}

// ControlLink is two nodes that speak GTPv2-C or PFCP.
type ControlLink struct {
	protocol       *ie.Protocol
	client, server string
	sequence       uint32
	// Send adds a packet at a time. It starts as the capture's own.
	Send func(time.Duration, Packet)
	// Delay is from a request to its response.
	Delay time.Duration
}

// ControlLink connects two addresses.
func (c *Capture) ControlLink(protocol *ie.Protocol, client, server string) *ControlLink {
	return &ControlLink{protocol: protocol, client: client, server: server, Send: c.Send, Delay: time.Millisecond}
}

// Transaction is a request and its response. The ids are each header's TEID or SEID.
type Transaction struct {
	Type                  uint8 // the request's
	FromServer            bool
	RequestID, ResponseID uint64
	Request, Response     []IE // without a Response, none is sent
}

// Exchange sends a request, and its response after Delay.
func (l *ControlLink) Exchange(at time.Duration, t Transaction) {
	l.sequence++
	request := l.Packet(t.FromServer, l.Message(t.Type, t.RequestID, t.Request...))
	l.Send(at, request)
	if t.Response != nil {
		l.Send(at+l.Delay, l.Packet(!t.FromServer, l.Message(t.Type+1, t.ResponseID, t.Response...)))
	}
}

// Message encodes a message that has a TEID or SEID, with the latest sequence number.
func (l *ControlLink) Message(messageType uint8, id uint64, elements ...IE) []byte {
	flags, idSize := byte(0x21), 8
	if l.protocol.Version == 2 {
		flags, idSize = 0x48, 4
	}
	body := slices.Concat(bigEndian(id, idSize), bigEndian(uint64(l.sequence)<<8, 4), slices.Concat(elements...))
	return slices.Concat([]byte{flags, messageType}, bigEndian(uint64(len(body)), 2), body)
}

// Packet describes the packet that carries a payload.
func (l *ControlLink) Packet(fromServer bool, payload []byte) Packet {
	end := func(address string) string {
		return netip.AddrPortFrom(netip.MustParseAddr(address), l.protocol.Port).String()
	}
	p := UDP(end(l.client), end(l.server))
	p.Payload = payload
	if fromServer {
		return p.Reversed()
	}
	return p
}
