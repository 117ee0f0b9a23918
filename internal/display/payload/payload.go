// Package payload says in a line what a user packet carries. It looks at one
// packet alone, so it knows only what the start of a message shows.
//
// DNS is read with x/net's parser, because gopacket's can panic on a bad message.
package payload

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"golang.org/x/net/dns/dnsmessage"

	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Summary is what a payload was recognised as. The zero value is "nothing known".
type Summary struct {
	Protocol string
	Text     string
	IsGuess  bool // other traffic can look the same
}

// Of summarises the payload of a TCP or UDP header.
func Of(h header.Header) Summary {
	data := h.Data[h.Size:]
	if len(data) == 0 || h.Format != &header.TCP && h.Format != &header.UDP {
		return Summary{}
	}
	src, dst := binary.BigEndian.Uint16(h.Data), binary.BigEndian.Uint16(h.Data[2:])
	lowest, isTCP := min(src, dst), h.Format == &header.TCP
	if s := firstLine(data); s.Protocol != "" {
		return s
	}
	switch {
	case isTCP && lowest == 53:
		return dns(data[min(2, len(data)):]) // after its length
	case isTCP:
		return tls(data)
	case lowest == 53 || src == 5353 || dst == 5353:
		return dns(data)
	case lowest >= 1024:
		return rtp(data)
	}
	return Summary{}
}

func firstLine(data []byte) Summary {
	const maxLength = 1024
	line, _, whole := bytes.Cut(data[:min(len(data), maxLength)], []byte("\r\n"))
	if !whole || !safe.IsPlain(string(line)) {
		return Summary{}
	}
	words := strings.Split(string(line), " ")
	for _, protocol := range []string{"SIP", "HTTP", "RTSP"} {
		version := protocol + "/"
		if len(words) > 1 && strings.HasPrefix(words[0], version) || len(words) == 3 && strings.HasPrefix(words[2], version) {
			return Summary{Protocol: protocol, Text: string(line)}
		}
	}
	return Summary{}
}

func dns(data []byte) Summary {
	var p dnsmessage.Parser
	h, err := p.Start(data)
	if err != nil {
		return Summary{}
	}
	q, err := p.Question()
	if err != nil {
		return Summary{}
	}
	text := strings.TrimPrefix(q.Type.String(), "Type") + " " + q.Name.String()
	if len(q.Name.String()) > 1 {
		text = strings.TrimSuffix(text, ".")
	}
	switch {
	case !h.Response:
		text = "query " + text
	case h.RCode == dnsmessage.RCodeSuccess:
		text = "response " + text
	default:
		text = "response " + text + ": " + strings.TrimPrefix(h.RCode.String(), "RCode")
	}
	return Summary{Protocol: "DNS", Text: text}
}

func tls(data []byte) Summary {
	const firstType, largestRecord = 20, 1<<14 + 2048
	types := [...]string{"change cipher spec", "alert", "handshake", "application data"}
	if len(data) < 5 || int(data[0]-firstType) >= len(types) || data[1] != 3 || data[2] > 4 || binary.BigEndian.Uint16(data[3:]) > largestRecord {
		return Summary{}
	}
	return Summary{Protocol: "TLS", Text: types[data[0]-firstType]}
}

// rtp guesses by the version and the payload type (RFC 3550, RFC 5761 §4).
func rtp(data []byte) Summary {
	if len(data) < 8 || data[0]>>6 != 2 {
		return Summary{}
	}
	if reports := map[byte]string{200: "sender report", 201: "receiver report"}; reports[data[1]] != "" {
		return Summary{Protocol: "RTCP", Text: reports[data[1]], IsGuess: true}
	}
	kind := data[1] & 0x7f
	if len(data) < 12 || kind > 34 && kind < 96 {
		return Summary{}
	}
	text := fmt.Sprintf("type %d seq %d SSRC 0x%08x", kind, binary.BigEndian.Uint16(data[2:]), binary.BigEndian.Uint32(data[8:]))
	return Summary{Protocol: "RTP", Text: text, IsGuess: true}
}
