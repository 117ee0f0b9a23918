package payload_test

import (
	"math/rand/v2"
	"slices"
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
		{tcp("53"), rowtest.Hex("001d 0001 8183" + question), payload.Summary{Protocol: "DNS", Text: "response AAAA example.org: NXDomain"}},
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

func innermost(p craft.Packet) header.Header {
	var stack header.Stack
	stack.Load(&rowtest.Packet(p).Frame, nil)
	return stack.At(len(stack.Layers) - 1)
}

func TestSummaries(t *testing.T) {
	var got []string
	for _, p := range rowtest.Payloads() {
		s := payload.Of(innermost(p))
		got = append(got, s.Protocol+" "+s.Text)
	}
	for _, want := range []string{
		"DNS response ANY example.org 198.51.100.7 2001:db8::7",
		"DHCP Ack 10.1.0.5 for 02:00:00:00:00:01",
		"NTP version 4, server, stratum 2",
		"RADIUS Accounting-Request id 9 Stop alice 10.1.0.5",
		"SIP SIP/2.0 100 Trying  +  SIP/2.0 486 Busy Here",
		"S1AP S1Setup  +  InitialContextSetup response  +  E-RABSetup failure",
		"NGAP InitialUEMessage  +  PDUSessionResourceSetup response",
	} {
		if !slices.Contains(got, want) {
			t.Errorf("%q is not among %q", want, got)
		}
	}
}

// Whatever is cut off or changed, every part and value lies inside the packet.
func TestDamagedPayloads(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, p := range rowtest.Payloads() {
		whole := innermost(p)
		for try := range 3000 {
			h := whole
			h.Data = slices.Clone(h.Data)
			if size := len(h.Data) - h.Size; try < size {
				h.Data = h.Data[: h.Size+try : h.Size+try]
			} else {
				for range 1 + try%4 {
					h.Data[h.Size+random.IntN(size)] = []byte{0, 1, 0xc0, 0xff, ' ', ':', '\n', byte(random.Int())}[random.IntN(8)]
				}
			}
			if protocol := payload.Recognize(h); protocol != nil {
				for _, m := range protocol.Decode(h) {
					expectInside(t, &m.Part, h)
				}
			}
		}
	}
}

func expectInside(t *testing.T, p *payload.Part, h header.Header) {
	t.Helper()
	if p.Start < h.Size || p.Start > p.End || p.End > len(h.Data) {
		t.Fatalf("%s is at %d to %d of %x", p.Label, p.Start, p.End, h.Data)
	}
	for _, v := range p.Values {
		if v.Start < p.Start || v.Start > v.End || v.End > p.End {
			t.Fatalf("%s is at %d to %d of %x", v.Label, v.Start, v.End, h.Data)
		}
	}
	for i := range p.Parts {
		expectInside(t, &p.Parts[i], h)
	}
}
