package dissect_test

import (
	"slices"
	"testing"
	"time"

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
		{"just within the window", send(user).wait(49*time.Millisecond).on(second, frame), []uint32{0, 1}},
		{"just outside it", send(user).wait(49*time.Millisecond+1).on(second, frame), []uint32{0, 0}},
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
