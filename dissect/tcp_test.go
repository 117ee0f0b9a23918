package dissect_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// three is three messages of 100 bytes, and part a stretch of it.
var three = messages(3, 100)

func part(from, to int) craft.Packet { return segment(server, 1000+uint32(from), three[from:to]) }

func flagged(p craft.Packet, flags uint8) craft.Packet { p.TCPFlags = flags; return p }

func syn(seq uint32) craft.Packet { return flagged(segment(server, seq, nil), craft.SYN) }

func ack(upTo uint32) craft.Packet {
	p := flagged(segment(server, 1, nil), craft.ACK).Reversed()
	p.Ack = upTo
	return p
}

func badAVP(id uint32) []byte {
	m := message(id, 100)
	m[27] = 200
	return m
}

var clientHello = append([]byte{22, 3, 1, 0, 40}, make([]byte, 40)...)

func TestTCP(t *testing.T) {
	at := func(offset uint32, data ...[]byte) craft.Packet {
		return segment(server, 1000+offset, slices.Concat(data...))
	}
	odd := func(from, to int) craft.Packet { return segment(oddServer, uint32(from), three[from:to]) }
	overshooting := message(2, 100)
	overshooting[1] = 1
	carrier := craft.Header{Command: 272, HopByHop: 2}.Message(avp.Bytes(25, make([]byte, 52)...), avp.Bytes(25, message(9, 100)...), avp.Uint32(1, 2))
	for _, c := range []struct {
		name   string
		script *script
		want   string
	}{
		{"coalesced and split", send(part(0, 210), part(210, 300)), "1@1 2@1 3@2"},
		{"repeated and overlapping", send(part(0, 150), part(0, 150), part(50, 300), part(100, 200)), "1@1 2@3 3@3"},
		{"beyond a hole, at once", send(part(0, 100), part(150, 300), part(100, 150)), "1@1 3@2 2@3"},
		{"split beyond a hole", send(part(0, 100), part(210, 300), part(150, 210), part(100, 150)), "1@1 3@3 2@4"},
		{"the first segment comes second", send(part(100, 200), part(0, 100)), "2@1 1@2"},
		{"odd port, continuation first", send(odd(7, 100), user, odd(0, 7)), "1@3"},
		{"odd port, a message in mid-segment", send(odd(30, 200), odd(0, 30)), "2@1 1@2"},
		{"sequence wrap", send(segment(server, 1<<32-150, three[:170]), segment(server, 20, three[170:])), "1@1 2@2 3@2"},
		{"start in mid-message", send(part(30, 200), part(200, 300)), "2@1 3@2 gap@1"},
		{"end in mid-message", send(part(0, 100), part(100, 150)), "1@1 gap@2"},
		{"hole at the end of the capture", send(part(0, 130), part(170, 300)), "1@1 3@2 gap@2"},
		{"hole that was acknowledged", send(part(0, 100), part(200, 300), ack(1300)).wait(3*time.Second).send(user, user), "1@1 3@2 gap@4"},
		{"hole filled by a slow retransmission", send(part(0, 100), part(200, 300), ack(1100)).wait(20 * time.Second).send(part(100, 200)), "1@1 3@2 2@4"},
		{"hole that times out", send(part(0, 100), part(200, 300)).wait(2*time.Minute).send(user, user), "1@1 3@2 gap@3"},
		{"hole at a reset", send(part(0, 100), part(200, 300), flagged(at(300), craft.RST)).wait(3*time.Second).send(user, user), "1@1 3@2 gap@4"},
		{"acknowledged before it is captured", send(part(0, 100), ack(1200), part(100, 200)), "1@1 2@3"},
		{"the last message is missing", send(part(0, 100), ack(1200)), "1@1 gap@2"},
		{"hole after the handshake", send(syn(999), part(100, 200)), "2@2 gap@2"},
		{"handshake captured late", send(part(0, 150), syn(999), part(150, 200)), "1@1 2@3"},
		{"orderly close", send(syn(999), part(0, 100), flagged(at(100), craft.FIN), flagged(ack(1101), craft.FIN|craft.ACK), at(101), part(0, 100)), "1@2"},
		{"keep-alives", send(segment(server, 999, []byte{1}), part(0, 100), at(99, []byte{0}), at(99), part(100, 200)), "1@2 2@5"},
		{"ports used again", send(syn(999), part(0, 100), syn(949), segment(server, 950, three[100:])), "1@2 2@4 3@4"},
		{"ports used again, handshake missed", send(part(0, 100), segment(server, 1<<31, three[100:])), "1@1 2@2 3@2"},
		{"bad AVP in step", send(at(0, three[:100], badAVP(2)[:40]), at(140, badAVP(2)[40:], three[200:])), "1@1 2@2 3@2"},
		{"bad AVP in the first message", send(at(0, badAVP(1))), "1@1"},
		{"garbage", send(at(0, three[:100], []byte("GET / HTTP/1.1\r\n")), at(116, []byte("more")), at(120, []byte("."), three[100:])), "1@1 2@3 3@3 malformed@1"},
		{"a length that overshoots", send(part(0, 100), at(100, overshooting), part(200, 300)), "1@1 3@3 malformed@3"},
		{"another protocol on the port", send(at(0, []byte("GET / HTTP/1.1\r\n"))), "malformed@1"},
		{"a message inside an AVP", send(at(0, three[:100], carrier[:40]), at(160, carrier[60:]), at(140, carrier[40:60])), "1@1 2@3"},
		{"TLS", send(syn(999), at(0, clientHello), at(45, clientHello), at(0, clientHello).Reversed()), "encrypted@2"},
		{"TLS after the first message, on any port", send(odd(0, 100), segment(oddServer, 100, clientHello), segment(oddServer, 145, clientHello)), "1@1 encrypted@2"},
		{"TLS of a user", send(segment(oddServer, 0, clientHello)), ""},
		{"cut", new(script).cutAt(54+30).send(part(0, 100), part(100, 160), part(160, 200), part(200, 300)), "1@1 2@3 3@4 cut@1 cut@3 cut@4"},
		{"cut before the second message", new(script).cutAt(54+100).send(part(0, 200), part(200, 300)), "1@1 3@2 cut@1"},
		{"cut inside every header", new(script).cutAt(64).send(part(0, 100), part(100, 200), part(200, 300)), "cut@1"},
		{"in a tunnel", send(craft.GTPU(enb, gateway, 1, 0, part(0, 150).IP()), part(0, 150), part(150, 200)), "1@1 2@3"},
	} {
		t.Run(c.name, func(t *testing.T) { c.script.expect(t, c.want) })
	}
}

func TestMessageSaysWhereItCameFrom(t *testing.T) {
	reply := segment(server, 5000, firstAnswer()).Reversed()
	other := segment(oddServer, 0, message(4, 100))
	m := send(part(0, 210), user, part(210, 250), part(250, 300), reply, other, syn(7), segment(server, 8, message(5, 100))).
		expect(t, "1@1 2@1 3@4 1@5 4@6 5@8").Messages
	if m[1].Offset != 54+100 || m[1].Parts != nil || m[1].Src.String() != client || m[1].Dst.String() != server {
		t.Errorf("in one segment: %+v", m[1])
	}
	if m[2].Offset != -1 || !slices.Equal(m[2].Parts, []uint64{1, 3}) || !bytes.Equal(m[2].Message, three[200:]) {
		t.Errorf("in three segments: %+v", m[2])
	}
	if m[3].Connection != m[0].Connection || m[3].Src != m[0].Dst || m[4].Connection == m[0].Connection || m[5].Connection == m[0].Connection {
		t.Errorf("connections: %+v", m)
	}
}

func TestCutMessageHasWhatWasCaptured(t *testing.T) {
	out := new(script).cutAt(54+30).send(part(0, 60), part(60, 100)).expect(t, "1@2 cut@2")
	if !bytes.Equal(out.Messages[0].Message, three[:30]) || !strings.Contains(out.Problems[0].Text, "-s 0") {
		t.Errorf("%x %v", out.Messages[0].Message, out.Problems)
	}
}

func TestForcedPort(t *testing.T) {
	forced := func(protocol packet.Protocol) dissect.Options {
		return dissect.Options{Forced: []dissect.Port{{Protocol: protocol, Number: 3871}}}
	}
	s := send(segment(oddServer, 0, badAVP(1)))
	s.expect(t, "1@1", forced(packet.TCP))
	s.expect(t, "", forced(packet.SCTP))
}

func TestClientBehindANATIsNoDiameterPeer(t *testing.T) {
	p := craft.TCP("10.1.0.5:5868", "192.0.2.10:443", craft.PSH)
	p.Payload = clientHello
	send(p).expect(t, "")
}

func TestLargestMessage(t *testing.T) {
	largest := message(1, 1<<24-4)
	s := new(script)
	for i, piece := range slices.Collect(slices.Chunk(largest, 8000)) {
		s.send(segment(oddServer, uint32(i*8000), piece))
	}
	// All but the first in reverse, which is quadratic for a plain buffer.
	slices.Reverse(s.frames[1:])
	if out := s.run(dissect.Options{}); len(out.Messages) != 1 || !bytes.Equal(out.Messages[0].Message, largest) || out.Problems != nil {
		t.Errorf("%v", summary(out))
	}
}

func TestExportedPDU(t *testing.T) {
	exported := &capture.Interface{Link: capture.LinkExportedPDU}
	reply, sip := segment(oddServer, 0, firstAnswer()).Reversed(), segment(oddServer, 0, []byte("INVITE sip:a@example SIP/2.0\r\n"))
	s := new(script).on(exported, segment(oddServer, 0, three[:200]).Exported("diameter")).on(exported, reply.Exported("diameter")).on(exported, sip.Exported("sip"))
	m := s.expect(t, "1@1 2@1 1@2").Messages
	if m[0].Connection != m[2].Connection || m[2].Src.String() != oddServer || !bytes.Equal(s.frames[0].Data[m[1].Offset:], three[100:200]) {
		t.Errorf("%+v", m)
	}
}

func TestLinksAndFaults(t *testing.T) {
	unknown, another := &capture.Interface{Link: 147}, &capture.Interface{Link: 148}
	loopback := &capture.Interface{Link: capture.LinkNull}
	deep := user
	for range packet.MaxDepth + 1 {
		deep = craft.GTPU(enb, gateway, 1, 0, deep.IP())
	}
	new(script).on(unknown, three).on(another, three).on(unknown, three).ip(user.IP()[:100]).send(deep).
		on(loopback, append([]byte{2, 0, 0, 0}, part(0, 100).IP()...)).
		expect(t, "1@6 link@1 link@2 packet@4 limit@5")
}
