package payload_test

import (
	"testing"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func TestOf(t *testing.T) {
	const question = "0001 0000 0000 0000 07 6578616d706c65 03 6f7267 00 001c 0001"
	udp := func(port string) craft.Packet { return craft.UDP("10.0.0.1:40000", "10.0.0.2:"+port) }
	tcp := func(port string) craft.Packet { return craft.TCP("10.0.0.1:40000", "10.0.0.2:"+port, craft.ACK) }
	for _, c := range []struct {
		packet craft.Packet
		data   []byte
		want   payload.Summary
	}{
		{udp("53"), rowtest.Hex("0001 0100" + question), payload.Summary{Protocol: "DNS", Text: "query AAAA example.org"}},
		{tcp("53"), rowtest.Hex("001d 0001 8183" + question), payload.Summary{Protocol: "DNS", Text: "response AAAA example.org: NameError"}},
		{udp("53"), rowtest.Hex("0001 0100 0001 0000 0000 0000 c00c"), payload.Summary{}}, // a name that points to itself
		{udp("6060"), []byte("INVITE sip:a@b SIP/2.0\r\nVia:"), payload.Summary{Protocol: "SIP", Text: "INVITE sip:a@b SIP/2.0"}},
		{tcp("80"), []byte("HTTP/1.1 404 Not Found\r\n"), payload.Summary{Protocol: "HTTP", Text: "HTTP/1.1 404 Not Found"}},
		{tcp("80"), []byte("a line about HTTP/1.1\r\n"), payload.Summary{}},
		{tcp("443"), rowtest.Hex("16 0301 0040"), payload.Summary{Protocol: "TLS", Text: "handshake"}},
		{udp("4000"), rowtest.Hex("80 08 0064 00000000 0000abcd"), payload.Summary{Protocol: "RTP", Text: "type 8 seq 100 SSRC 0x0000abcd", IsGuess: true}},
		{udp("4001"), rowtest.Hex("80 c9 0001 0000abcd"), payload.Summary{Protocol: "RTCP", Text: "receiver report", IsGuess: true}},
		{udp("123"), rowtest.Hex("80 08 0064 00000000 0000abcd"), payload.Summary{}},
	} {
		var stack header.Stack
		stack.Load(&rowtest.Packet(rowtest.Carrying(c.packet, c.data)).Frame, nil)
		if got := payload.Of(stack.At(2)); got != c.want {
			t.Errorf("%q: got %+v, want %+v", c.data, got, c.want)
		}
	}
}
