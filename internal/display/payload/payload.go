// Package payload decodes what a packet carries above its transport, other than
// Diameter, GTPv2-C and PFCP. It looks at one packet alone, so it knows only as
// much of a message as is in the packet that starts it. It runs on demand, for
// the rows that are shown or filtered.
//
// gopacket's layers name the codes. They do not read the messages, since they
// give no offsets, refuse a message that is cut, and can panic on bad DNS.
package payload

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
)

// Protocol is one that a payload can be recognised as. It never changes.
type Protocol struct {
	Name, Label string // in filters, and in the list
	IsGuess     bool   // other traffic can look the same
	Fields      *ie.Fields
	// carries does not allocate unless it reports true, so a filter passes quickly over other packets.
	carries func(t transport) bool
	decode  func(t transport) []Message
}

// Protocols are tried in this order. A new one is a file and a word here.
var Protocols = []*Protocol{&s1ap, &ngap, &SIP, &http, &rtsp, &dns, &dhcp, &ntp, &RADIUS, &tls, &rtcp, &rtp}

// transport is a TCP, UDP or SCTP packet that has a payload.
type transport struct {
	header.Header
	payload  []byte
	src, dst uint16
}

func (t transport) isTCP() bool { return t.Format == &header.TCP }
func (t transport) isUDP() bool { return t.Format == &header.UDP }

// serves reports whether the lower port, which is the likelier to be a server's, is one of ports.
func (t transport) serves(ports ...uint16) bool { return slices.Contains(ports, min(t.src, t.dst)) }

func (t transport) uses(ports ...uint16) bool {
	return slices.Contains(ports, t.src) || slices.Contains(ports, t.dst)
}

// message starts one that runs from an offset in the payload to its end.
func (t transport) message(at int) Message {
	return Message{Part: Part{Start: t.Size + at, End: len(t.Data), data: t.Data}}
}

func transportOf(h header.Header) (transport, bool) {
	if h.Format != &header.TCP && h.Format != &header.UDP && h.Format != &header.SCTP || h.Size < 4 || h.Size == len(h.Data) {
		return transport{}, false
	}
	return transport{Header: h, payload: h.Data[h.Size:], src: binary.BigEndian.Uint16(h.Data), dst: binary.BigEndian.Uint16(h.Data[2:])}, true
}

// Recognize returns the protocol of a header's payload, or nil.
func Recognize(h header.Header) *Protocol {
	t, ok := transportOf(h)
	for i := 0; ok && i < len(Protocols); i++ {
		if Protocols[i].carries(t) {
			return Protocols[i]
		}
	}
	return nil
}

// Decode returns the messages of a header that was recognised as p. There is at
// least one, and their ranges are in h.Data.
func (p *Protocol) Decode(h header.Header) []Message {
	t, _ := transportOf(h)
	return p.decode(t)
}

// Summary is what a payload was recognised as. The zero value is "nothing known".
type Summary struct {
	Protocol string
	Text     string
	IsGuess  bool // other traffic can look the same
}

// Of summarises the payload of a header.
func Of(h header.Header) Summary {
	p := Recognize(h)
	if p == nil {
		return Summary{}
	}
	var texts []string
	for _, m := range p.Decode(h) {
		texts = append(texts, m.Text)
	}
	return Summary{Protocol: p.Label, Text: strings.Join(texts, "  +  "), IsGuess: p.IsGuess}
}
