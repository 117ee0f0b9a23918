package dissect_test

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func repeats(b *dissect.Batch) (all []uint32) {
	for _, p := range b.Packets {
		all = append(all, p.Repeats)
	}
	return all
}

func TestRepeats(t *testing.T) {
	cooked, cooked2 := &capture.Interface{Link: capture.LinkCooked}, &capture.Interface{Link: capture.LinkCooked2}
	ip, frame := user.IP(), craft.Wire.Frame(user.IP())
	at := func(points string) *script {
		s := new(script)
		for _, point := range points {
			s.on(map[rune]*capture.Interface{'A': ethernet, 'B': second}[point], frame)
		}
		return s
	}
	gtp := func(from, to string, teid uint32) craft.Packet { return craft.GTPU(from, to, teid, 0, ip) }
	tagged := craft.Link{Src: craft.Wire.Src, Dst: craft.Wire.Dst, Tags: []craft.Tag{{Type: 0x8100, ID: 5}}}
	stale := craft.Wire.Cooked(0, ip)
	stale[12] = 0xee
	late := func(last byte) craft.Packet {
		p := craft.UDP("[2001:db8::5]:5000", "[2001:db8::10]:6000")
		p.Payload = append(make([]byte, 1000), last)
		return p
	}
	arp := craft.Wire.Typed(0x0806, []byte{0, 1, 8, 0, 6, 4, 0, 1})
	lldp := craft.Wire.Typed(0x88cc, []byte{2, 7, 4})
	for _, c := range []struct {
		name   string
		script *script
		want   []uint32
	}{
		{"A B", at("AB"), []uint32{0, 1}},
		{"A A B B", at("AABB"), []uint32{0, 0, 2, 2}},
		{"A B A B", at("ABAB"), []uint32{0, 1, 0, 1}},
		{"A B B A", at("ABBA"), []uint32{0, 1, 0, 1}},
		{"just within the window", send(user).wait(4999*time.Millisecond).on(second, frame), []uint32{0, 1}},
		{"just outside it", send(user).wait(4999*time.Millisecond+1).on(second, frame), []uint32{0, 0}},
		{"interfaces read in turn", send(user).wait(time.Second).send(late(0)).wait(-1010*time.Millisecond).on(second, frame), []uint32{0, 0, 2}},
		{"link addresses", send(user).on(ethernet, craft.Link{}.Frame(ip)), []uint32{0, 1}},
		{"tags alone make no other point", send(user).on(ethernet, tagged.Frame(ip)), []uint32{0, 0}},
		{"packet type", new(script).on(cooked, craft.Wire.Cooked(0, ip)).on(cooked, craft.Wire.Cooked(4, ip)), []uint32{0, 1}},
		{"interface index", new(script).on(cooked2, craft.Wire.Cooked2(0, 1, ip)).on(cooked2, craft.Wire.Cooked2(0, 2, ip)), []uint32{0, 1}},
		{"stale bytes after a cooked address", new(script).on(cooked, craft.Wire.Cooked(0, ip)).on(cooked, stale), []uint32{0, 0}},
		{"two tunnels and bare", send(gtp(enb, gateway, 1), gtp(gateway, enb, 1), gtp(enb, gateway, 2), user), []uint32{0, 1, 2, 3}},
		{"one tunnel twice", send(gtp(enb, gateway, 1), numbered(gtp(enb, gateway, 1), 2)), []uint32{0, 0}},
		{"cut shorter in the tunnel", new(script).cutAt(80).send(gtp(enb, gateway, 1), user), []uint32{0, 1}},
		{"cut only in the tunnel", new(script).cutAt(220).send(user, gtp(enb, gateway, 1)), []uint32{0, 1}},
		{"another identification", send(user).on(second, craft.Wire.Frame(numbered(user, 1).IP())), []uint32{0, 0}},
		{"differing in the last byte", send(late(1), late(2)).on(second, craft.Wire.Frame(late(3).IP())).on(second, craft.Wire.Frame(late(2).IP())), []uint32{0, 0, 0, 2}},
		{"not IP, with and without padding", new(script).on(ethernet, arp).on(ethernet, lldp).on(second, arp[:42]).on(second, lldp[:17]), []uint32{0, 0, 2, 2}},
	} {
		if got := repeats(c.script.run(defaults)); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v, want %v", c.name, got, c.want)
		}
	}
	if got := repeats(at("AB").run(dissect.Options{KeepRepeats: true})); got[1] != 0 {
		t.Errorf("with KeepRepeats: %v", got)
	}
}

func TestForwardingDoesNotChangeAPacket(t *testing.T) {
	for checksumAt, p := range map[int]craft.Packet{
		20 + 6: user, 20 + 16: part(0, 100), 20 + 8: up(whole(1)), 20 + 2: craft.ICMP("10.1.0.5", "192.0.2.10", 8, 0),
		40 + 6: craft.UDP("[2001:db8::5]:5000", "[2001:db8::10]:6000"),
	} {
		forwarded := p.Marked(46, 3)
		forwarded.TTL = 9
		ip := forwarded.IP()
		ip[checksumAt]++
		if got := repeats(send(p).on(second, craft.Wire.Frame(ip)).run(defaults)); got[1] != 1 {
			t.Errorf("%v is not known again", p.Protocol)
		}
	}
}

// The sightings of each packet lie within the window, and enough packets go by
// for the log to grow, turn over and be indexed at several depths.
func TestPacketCountsAsOftenAsThePointThatSawItMost(t *testing.T) {
	points := []*capture.Interface{ethernet, second, {Link: capture.LinkEthernet}}
	template := craft.Wire.Frame(user.IP())
	rapid.Check(t, func(t *rapid.T) {
		s, want := new(script), 0
		type sighting struct{ Packet, Point, Snaplen int }
		draw := rapid.Custom(func(t *rapid.T) sighting {
			return sighting{
				Packet:  rapid.IntRange(0, 3).Draw(t, "packet"),
				Point:   rapid.IntRange(0, 2).Draw(t, "point"),
				Snaplen: rapid.SampledFrom([]int{0, 0, 0, 38, 44, 60, 96}).Draw(t, "snaplen"),
			}
		})
		sight := func(id int, at sighting) {
			frame := slices.Clone(template)
			frame[18], frame[19] = byte(id>>8), byte(id)
			s.cutAt(at.Snaplen).on(points[at.Point], frame)
		}
		for range 4 {
			for range rapid.SampledFrom([]int{0, 700, 1100}).Draw(t, "others") {
				sight(len(s.frames), sighting{})
				s.wait(2 * time.Millisecond)
				want++
			}
			var seen [4][3]int
			base := 1<<15 + len(s.frames)*4
			for _, at := range rapid.SliceOfN(draw, 1, 40).Draw(t, "sightings") {
				sight(base+at.Packet, at)
				seen[at.Packet][at.Point]++
			}
			for _, byPoint := range seen {
				want += slices.Max(byPoint[:])
			}
		}
		if got := len(slices.DeleteFunc(repeats(s.run(defaults)), func(ago uint32) bool { return ago > 0 })); got != want {
			t.Fatalf("%d packets count, want %d", got, want)
		}
	})
}

func TestCookedV1ShowsABridgeTwice(t *testing.T) {
	const incoming, outgoing = 0, 4
	cooked := &capture.Interface{Link: capture.LinkCooked}
	counted := func(s *script) int {
		return len(slices.DeleteFunc(repeats(s.run(defaults)), func(ago uint32) bool { return ago > 0 }))
	}
	twice := func(s *script, packetType uint16, id uint16, apart time.Duration) *script {
		frame := craft.Wire.Cooked(packetType, numbered(user, id).IP())
		return s.on(cooked, frame).wait(apart-time.Millisecond).on(cooked, frame)
	}
	for apart, want := range map[time.Duration]int{0: 1, 100 * time.Microsecond: 1, 101 * time.Microsecond: 2} {
		if got := counted(twice(new(script), outgoing, 1, apart)); got != want {
			t.Errorf("%v apart, %d count, want %d", apart, got, want)
		}
	}

	// Two packets that are equal, each through two bridges.
	s := new(script)
	for range 2 {
		twice(twice(s, incoming, 1, time.Microsecond), outgoing, 1, time.Microsecond)
	}
	if got := counted(s); got != 2 {
		t.Errorf("%d count, want 2", got)
	}

	// Two equal packets in quick succession each leave in turn.
	s = new(script)
	for _, packetType := range []uint16{incoming, outgoing, incoming, outgoing} {
		s.on(cooked, craft.Wire.Cooked(packetType, user.IP())).wait(5*time.Microsecond - time.Millisecond)
	}
	if got := repeats(s.run(defaults)); !slices.Equal(got, []uint32{0, 1, 0, 1}) {
		t.Errorf("in turn: %v", got)
	}

	// Once the point is known to be a bridge, its port may queue. A packet still has only one echo.
	s = new(script)
	for id := range uint16(10) {
		twice(s, outgoing, id, time.Microsecond)
	}
	twice(twice(s, outgoing, 99, time.Second), outgoing, 99, time.Second)
	if got := counted(s); got != 12 {
		t.Errorf("%d count, want 12", got)
	}
}

// Two points cut one stream in different places, and the second comes a while later.
func TestTCPIsKnownAgainByItsBytes(t *testing.T) {
	const mss = 700
	rapid.Check(t, func(t *rapid.T) {
		s := new(script)
		if rapid.Bool().Draw(t, "handshake") {
			s.send(synWithMSS(server, client, mss))
		}
		start, count := rapid.Uint32().Draw(t, "seq"), rapid.IntRange(1, 40).Draw(t, "segments")
		firstPoint := 0
		for _, point := range []*capture.Interface{ethernet, second} {
			firstPoint = len(s.frames)
			for done := 0; done < count; {
				n := rapid.IntRange(1, min(count-done, 12)).Draw(t, "joined")
				p := numbered(segment(server, start+uint32(done*mss), make([]byte, n*mss)), uint16(done))
				s.on(point, craft.Wire.Frame(p.IP()))
				done += n
			}
		}
		for i, ago := range repeats(s.run(defaults)) {
			if (ago > 0) != (i >= firstPoint) {
				t.Fatalf("frame %d repeats %d ago, and the second point starts at %d", i+1, ago, firstPoint+1)
			}
		}
	})
}

func synWithMSS(from, to string, mss uint16) craft.Packet {
	p := craft.TCP(from, to, craft.SYN)
	p.TCPOptions = []layers.TCPOption{{OptionType: layers.TCPOptionKindMSS, OptionData: binary.BigEndian.AppendUint16(nil, mss)}}
	return p
}

func TestSegmentSize(t *testing.T) {
	timestamp := []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: make([]byte, 8)}}
	theirs, own := func(mss uint16) craft.Packet { return synWithMSS(server, client, mss) }, func(mss uint16) craft.Packet { return synWithMSS(client, server, mss) }
	again := theirs(1460)
	again.Seq = 77
	for _, c := range []struct {
		name      string
		handshake []craft.Packet
		payload   int
		options   []layers.TCPOption
		want      uint16
	}{
		{"no handshake", nil, 9000, nil, 0},
		{"another connection's", []craft.Packet{synWithMSS(oddServer, client, 1460)}, 9000, nil, 0},
		{"one segment", []craft.Packet{theirs(1400)}, 1400, nil, 0},
		{"one byte more", []craft.Packet{theirs(1400)}, 1401, nil, 1400},
		{"options take room", []craft.Packet{theirs(1460)}, 1460, timestamp, 1448},
		{"a jumbo frame", []craft.Packet{theirs(8960), own(8960)}, 8000, nil, 8960},
		{"the sender's link is narrower", []craft.Packet{theirs(8960), own(1460)}, 2920, nil, 1460},
		{"the sender's MSS was clamped", []craft.Packet{theirs(1460), own(1360)}, 2920, nil, 1460},
		{"clamped, in either order", []craft.Packet{theirs(1460), theirs(1360), theirs(1460)}, 2720, nil, 1360},
		{"the ports are used again", []craft.Packet{theirs(1360), again}, 2920, nil, 1460},
		{"absurd", []craft.Packet{theirs(1)}, 480, nil, 48},
		{"too many segments to believe", []craft.Packet{theirs(1)}, 48 * 513, nil, 0},
	} {
		p := segment(server, 1, make([]byte, c.payload))
		p.TCPOptions = c.options
		packets := send(c.handshake...).send(p).run(defaults).Packets
		if got := packets[len(packets)-1].SegmentSize; got != c.want {
			t.Errorf("%s: %d, want %d", c.name, got, c.want)
		}
	}
}

func TestNATChangesOneEndAcrossAHop(t *testing.T) {
	public := netip.MustParseAddrPort("198.51.100.1:61000")
	ping := craft.ICMP("10.1.0.5", "192.0.2.10", 8, 0)
	for name, c := range map[string]struct {
		packet craft.Packet
		change func(p *craft.Packet)
		want   string
	}{
		"source":             {user, func(p *craft.Packet) { p.Src = public }, "source"},
		"destination":        {user, func(p *craft.Packet) { p.Dst = public }, "destination"},
		"an echo identifier": {ping, func(p *craft.Packet) { p.Src = public }, "source"},
		"both":               {user, func(p *craft.Packet) { p.Src, p.Dst = public, public }, ""},
		"no hop":             {user, func(p *craft.Packet) { p.Src, p.TTL = public, 64 }, ""},
		"another host's TTL": {user, func(p *craft.Packet) { p.Src, p.TTL = public, 128 }, ""},
		"other content":      {user, func(p *craft.Packet) { p.Src, p.ID = public, 1 }, ""},
	} {
		forwarded := c.packet
		forwarded.TTL = 63
		c.change(&forwarded)
		ip := forwarded.IP()
		if c.packet.Protocol == ping.Protocol {
			ip[20+4]++
		}
		out, got := send(c.packet).on(second, craft.Wire.Frame(ip)).run(defaults), ""
		for _, m := range out.Matches {
			got += map[bool]string{true: "source", false: "destination"}[m.Kind == dissect.MatchOtherSource]
		}
		if got != c.want || out.Packets[1].Repeats != 0 {
			t.Errorf("%s: %+v, want %q", name, out.Matches, c.want)
		}
	}
}

// Each packet waits for as long as it takes some number of others to arrive.
func TestALongQueueIsFollowedOrNamed(t *testing.T) {
	const total = 700_000
	template := craft.Wire.Frame(user.IP())
	for queue, wantLimit := range map[int]bool{150_000: false, 600_000: true} {
		d, out := dissect.New(defaults), new(dissect.Batch)
		// The capture shows both its interfaces at once.
		frames := send(numbered(user, 1)).on(second, craft.Wire.Frame(numbered(user, 2).IP())).frames
		sight := func(n, serial int, at *capture.Interface) {
			f := capture.Frame{Time: capture.Time(n * 1000), Data: slices.Clone(template[:64]), Length: len(template), Interface: at}
			binary.BigEndian.PutUint32(f.Data[42:], uint32(serial))
			frames = append(frames, f)
		}
		found, limited := 0, false
		for n := 1; n <= total; n++ {
			sight(n, n, ethernet)
			if n > queue {
				sight(n, n-queue, second)
			}
			if n%1000 == 0 {
				d.Dissect(frames, out)
				found += len(out.Matches)
				limited = limited || len(out.Problems) > 0
				frames = frames[:0]
			}
		}
		if limited != wantLimit || !limited && found != total-queue {
			t.Errorf("a queue of %d: %d repeats, and a limit is named: %v", queue, found, limited)
		}
	}
}
