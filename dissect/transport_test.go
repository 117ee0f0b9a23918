package dissect_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// withProtocol returns p's addresses around a payload of another IP protocol.
func withProtocol(p craft.Packet, protocol layers.IPProtocol, payload []byte) craft.Packet {
	p.Protocol = protocol
	p.Payload, p.Size = payload, 0
	return p
}

func inAH(p craft.Packet) craft.Packet {
	return withProtocol(p, layers.IPProtocolAH, slices.Concat([]byte{byte(p.Protocol), 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}, p.IP()[20:]))
}

func inUDP(from, to string, sctp craft.Packet) craft.Packet {
	p := craft.UDP(from, to)
	p.Payload = sctp.IP()[20:]
	return p
}

func TestDiameterBehindAWrapper(t *testing.T) {
	for name, c := range map[string]struct {
		packet craft.Packet
		seen   packet.Protocol
	}{
		"TCP in AH":          {inAH(part(0, 100)), packet.AH},
		"SCTP in AH":         {inAH(up(whole(1))), packet.AH},
		"SCTP in UDP":        {inUDP("10.9.0.1:5000", "10.9.0.2:9899", up(whole(1))), packet.UDP},
		"from the port":      {inUDP("[2001:db8::1]:9899", "[2001:db8::2]:5000", up(whole(1))), packet.UDP},
		"on other ports":     {inUDP("10.9.0.1:5000", "10.9.0.2:5001", up(whole(1))), packet.UDP},
		"SCTP in UDP in AH":  {inAH(inUDP("10.9.0.1:9899", "10.9.0.2:9899", up(whole(1)))), packet.AH},
		"TCP in AH in GTP-U": {craft.GTPU(enb, gateway, 1, 0, inAH(part(0, 100)).IP()), packet.AH},
		"TCP in IP in IP":    {withProtocol(user, layers.IPProtocolIPv4, part(0, 100).IP()), packet.TCP},
	} {
		t.Run(name, func(t *testing.T) {
			out := send(c.packet).expect(t, "1@1")
			if m := out.Messages[0]; out.Packets[0].Protocol != c.seen || m.Src.Port() != 40000 || m.Dst.Port() != 3868 {
				t.Errorf("rules see %v, and the message is from %v to %v", out.Packets[0].Protocol, m.Src, m.Dst)
			}
			fragments := c.packet.Fragments(64)
			new(script).ip(fragments...).expect(t, fmt.Sprint("1@", len(fragments)))
		})
	}
}

func TestShutTunnelIsReportedOnce(t *testing.T) {
	esp, ipComp := withProtocol(user, layers.IPProtocolESP, three), withProtocol(user, 108, three)
	out := send(craft.GTPU(enb, gateway, 1, 0, esp.IP()), esp, esp, ipComp).expect(t, "secret@2 tunnel@4")
	if !strings.Contains(out.Problems[0].Text, "ESP") || !strings.Contains(out.Problems[1].Text, "IPComp") {
		t.Error(out.Problems)
	}
}

// overtakers lists each message's identifier, with those of its Overtakers.
func overtakers(b *dissect.Batch) string {
	var all []string
	for _, m := range b.Messages {
		text := fmt.Sprint(m.HopByHop())
		for _, later := range m.Overtakers {
			text += fmt.Sprint("<", later.HopByHop())
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

func TestOvertakers(t *testing.T) {
	otherSession := message(3, 100)
	otherSession[28]++
	for _, c := range []struct {
		name   string
		script *script
		want   string
	}{
		{"in order", send(part(0, 200), part(200, 300)), "1 2 3"},
		{"TCP", send(syn(999), part(200, 300), part(0, 200)), "3 1<3 2<3"},
		{"TCP without a handshake", send(part(100, 300), part(0, 100)), "2 3 1<2<3"},
		{"another session", send(part(0, 100), segment(server, 1200, otherSession), part(100, 200)), "1 3 2"},
		{"SCTP", send(up(whole(1)), up(whole(4)), up(whole(3)), up(whole(2)), up(whole(5))), "1 4 3<4 2<3<4 5"},
	} {
		if got := overtakers(c.script.run(defaults)); got != c.want {
			t.Errorf("%s: %s, want %s", c.name, got, c.want)
		}
	}
}

func TestOvertakersAreTheLaterMessagesGivenSoFar(t *testing.T) {
	const count, size = 30, 100
	stream := messages(count, size)
	rapid.Check(t, func(t *rapid.T) {
		var packets []craft.Packet
		s := new(script)
		if rapid.Bool().Draw(t, "SCTP") {
			s.send(initPacket(client, server, 1), initAck(server, client, 1, ""))
			for id := range uint32(count) {
				packets = append(packets, up(whole(id+1)))
			}
		} else {
			s.send(syn(999))
			step := rapid.IntRange(30, 400).Draw(t, "segment size")
			for at := 0; at < len(stream); at += step {
				packets = append(packets, segment(server, 1000+uint32(at), stream[at:min(at+step, len(stream))]))
			}
		}
		var given []uint32
		for _, m := range s.send(shuffled(t, packets)...).run(defaults).Messages {
			want := slices.DeleteFunc(slices.Sorted(slices.Values(given)), func(id uint32) bool { return id < m.HopByHop() })
			var got []uint32
			for _, later := range m.Overtakers {
				got = append(got, later.HopByHop())
			}
			if !slices.Equal(got, want) {
				t.Fatalf("message %d has %v, want %v", m.HopByHop(), got, want)
			}
			given = append(given, m.HopByHop())
		}
		if len(given) != count {
			t.Fatalf("%d messages", len(given))
		}
	})
}

func TestStraySYNChangesNothing(t *testing.T) {
	synAck := func(seq uint32) craft.Packet {
		return flagged(segment(server, seq, nil), craft.SYN|craft.ACK).Reversed()
	}
	answer := segment(server, 5000, firstAnswer()).Reversed()
	for _, handshake := range [][]craft.Packet{nil, {syn(999), synAck(4999)}} {
		for _, seq := range []uint32{1 << 31, 949, 1020, 1500, 4000, 90000} {
			for _, strays := range [][]craft.Packet{{syn(seq)}, {synAck(seq)}, {syn(seq), synAck(seq + 7)}} {
				out := send(handshake...).send(part(0, 150)).send(strays...).send(answer, part(0, 150), part(150, 200)).run(defaults)
				m := out.Messages
				// Without the handshake, a SYN just before the first data may be the connection's own.
				if handshake == nil && seq == 949 {
					continue
				}
				if len(m) != 3 || m[1].Connection != m[0].Connection || m[2].Connection != m[0].Connection || out.Problems != nil {
					t.Errorf("%d strays at %d after %d packets of a handshake: %v", len(strays), seq, len(handshake), summary(out))
				}
			}
		}
	}
}

func TestPortsUsedAgainWithoutAClose(t *testing.T) {
	const again = 700000
	// The new connection's first message is missing, which only its SYN shows.
	m := send(syn(999), part(0, 100), syn(again-1), segment(server, again+100, three[100:200])).expect(t, "1@2 2@4 gap@4").Messages
	if m[0].Connection == m[1].Connection {
		t.Error("the two connections are one")
	}
}

func initChunk(kind uint8, tag, tsn uint32, cookie string) []byte {
	value := binary.BigEndian.AppendUint32(nil, tag)
	value = binary.BigEndian.AppendUint32(append(value, 0, 0, 0xff, 0xff, 0, 1, 0, 1), tsn)
	if cookie != "" {
		value = append(append(value, 0, 7, 0, byte(4+len(cookie))), cookie...)
	}
	return craft.Chunk(kind, 0, value)
}

func initPacket(from, to string, tsn uint32) craft.Packet {
	return craft.SCTP(from, to, 0, initChunk(1, clientTag, tsn, ""))
}

func initAck(from, to string, tsn uint32, cookie string) craft.Packet {
	return craft.SCTP(from, to, clientTag, initChunk(2, serverTag, tsn, cookie))
}

func TestFirstChunkIsMissed(t *testing.T) {
	handshake := []craft.Packet{initPacket(client, server, 1), initAck(server, client, 1, "")}
	send(handshake...).send(up(whole(2))).expect(t, "2@3 gap@3")
	send(handshake...).send(bundle(server, client, clientTag, whole(2))).expect(t, "2@3 gap@3")
	send(handshake...).send(up(whole(2)), up(whole(1))).expect(t, "2@3 1@4")
}

func TestAssociationsWithEqualTags(t *testing.T) {
	const twin = "10.9.1.1:40000"
	handshake := func(from, cookie string) []craft.Packet {
		return []craft.Packet{initPacket(from, server, 1), initAck(server, from, 1, cookie)}
	}
	request := func(from string, id uint32) craft.Packet {
		return bundle(from, server, serverTag, data(1, message(id, 100)))
	}
	// Answers are equal to the byte, as those to a watchdog may be.
	answer := func(to string) craft.Packet { return bundle(server, to, clientTag, data(1, firstAnswer())) }
	stray := craft.SCTP(server, client, 0x3333, initChunk(2, 0x4444, 9, "stray"))
	for _, c := range []struct {
		name   string
		script *script
		want   string // a letter for each message's connection
	}{
		{"one after the other", send(handshake(client, "")...).send(request(client, 1), answer(client)).
			send(handshake(twin, "")...).send(request(twin, 1), answer(twin)), "aabb"},
		{"at once", send(handshake(client, "one.")...).send(handshake(twin, "two.")...).
			send(request(client, 1), request(twin, 1), answer(twin), answer(client)), "abba"},
		{"without handshakes", send(request(client, 1), answer(client), request(twin, 2), answer(twin)), "aabb"},
		{"without handshakes, at once", send(request(client, 1), request(twin, 2), answer(twin), answer(client)), "abba"},
		{"restarted on one path", send(handshake(client, "")...).send(request(client, 1), answer(client)).
			send(handshake(client, "")...).send(request(client, 2), answer(client)), "aabb"},
		{"a duplicate handshake", send(handshake(client, "")...).send(request(client, 1)).
			send(handshake(client, "")...).send(request(client, 1), answer(client)), "aa"},
		{"a stray handshake", send(request(client, 1), stray, answer(client)), "aa"},
		{"both sides of a NAT", send(handshake(client, "one.")...).send(handshake(twin, "one.")...).
			send(request(client, 1), request(twin, 1), answer(twin), answer(client)), "aa"},
	} {
		out, got := c.script.run(defaults), ""
		var connections []uint64
		for _, m := range out.Messages {
			if !slices.Contains(connections, m.Connection) {
				connections = append(connections, m.Connection)
			}
			got += string(rune('a' + slices.Index(connections, m.Connection)))
		}
		if got != c.want || out.Problems != nil {
			t.Errorf("%s: %s, want %s; %v", c.name, got, c.want, out.Problems)
		}
	}
}

func TestMessageExportedTwiceCountsOnce(t *testing.T) {
	type pdus []struct {
		dissector string
		frame     byte // that it was exported from
		from, to  int  // in three
	}
	const record, whole = "diameter.tcp", "diameter"
	exported := &capture.Interface{Link: capture.LinkExportedPDU}
	for _, c := range []struct {
		name string
		pdus pdus
		want string
	}{
		{"a record and its message", pdus{{record, 1, 0, 100}, {whole, 1, 0, 100}}, "1@1"},
		{"a record of two", pdus{{record, 1, 0, 200}, {whole, 1, 0, 100}, {whole, 1, 100, 200}}, "1@1 2@1"},
		{"sent twice", pdus{{record, 1, 0, 100}, {whole, 1, 0, 100}, {record, 2, 0, 100}, {whole, 2, 0, 100}}, "1@1 1@3"},
		{"twice in one frame", pdus{{whole, 1, 0, 100}, {whole, 1, 0, 100}}, "1@1 1@2"},
		{"split over records", pdus{{record, 1, 0, 150}, {whole, 1, 0, 100}, {record, 2, 150, 300}, {whole, 2, 100, 200}, {whole, 2, 200, 300}}, "1@1 2@4 3@5"},
		{"never whole", pdus{{record, 1, 0, 150}, {whole, 1, 0, 100}}, "1@1 gap@1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := new(script)
			for _, p := range c.pdus {
				s.now = 0
				s.on(exported, append([]byte{0, 30, 0, 4, 0, 0, 0, p.frame}, segment(server, 0, three[p.from:p.to]).Exported(p.dissector)...))
			}
			s.expect(t, c.want)
		})
	}
}
