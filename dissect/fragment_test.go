package dissect_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func numbered(p craft.Packet, id uint16) craft.Packet { p.ID = id; return p }

// roles says of each frame whether it is a piece, a packet out of a tunnel or
// one in its own right, and how far back the sighting that counts is.
func roles(b *dissect.Batch) string {
	var all []string
	for _, p := range b.Packets {
		role := "own"
		if p.Piece {
			role = "piece"
		} else if p.Depth > 0 {
			role = "inner"
		}
		if p.Repeats > 0 {
			role += fmt.Sprint("-", p.Repeats)
		}
		all = append(all, role)
	}
	return fmt.Sprint(all)
}

func TestFragmentedTunnel(t *testing.T) {
	for _, outer := range []craft.Packet{
		craft.GTPU(enb, gateway, 7, 9, user.IP()),
		craft.GTPU("2001:db8::1", "2001:db8::2", 7, 0, user.IP()),
		craft.VXLAN(enb, gateway, 7, craft.Wire.Frame(user.IP())),
		craft.GRE(enb, gateway, 7, 0x0800, user.IP()),
	} {
		f, g := numbered(outer, 1).Fragments(96), numbered(outer, 2).Fragments(96)
		out := new(script).ip(f[0], f[2], f[1], g[2], g[1], g[0]).expect(t, "")
		if got := roles(out); got != "[piece piece inner piece piece inner]" {
			t.Fatal(got)
		}
		if p := out.Packets[5]; p.SrcPort != 5000 || p.Length != 200 || p.TunnelID != 7 {
			t.Errorf("inner packet: %+v", p)
		}
		d := out.Datagrams[1]
		if d.Frame != 6 || !slices.Equal(d.Parts, []uint64{4, 5}) || outer.Src.Addr().Is4() && !bytes.Equal(d.Data, numbered(outer, 2).IP()) {
			t.Errorf("datagram: %+v", d)
		}
		var h packet.Headers
		if fault := h.Parse(capture.LinkRaw, d.Data, d.Length); fault != packet.NoFault || h.Depth != 1 {
			t.Errorf("datagram: %q %+v", fault, h)
		}
	}
}

func TestFragments(t *testing.T) {
	outer := craft.GTPU(enb, gateway, 7, 0, user.IP())
	f := outer.Fragments(160)
	there := func(ip []byte) []byte { return craft.Link{Src: [6]byte{2, 9}}.Frame(ip) }
	inTunnel := func(id uint16, ip []byte) [][]byte {
		return numbered(craft.GTPU(enb, gateway, 7, 0, ip), id).Fragments(104)
	}
	userPieces := user.Fragments(96)
	download := craft.TCP("192.0.2.10:80", "10.1.0.5:5000", craft.ACK).Sized(200)
	for _, c := range []struct {
		name        string
		script      *script
		want, roles string
		datagrams   int
	}{
		{"user UDP", new(script).ip(userPieces[1], userPieces[0]), "", "[own own]", 0},
		{"user TCP", new(script).ip(download.Fragments(96)...), "", "[own own]", 0},
		{"user, lost", new(script).ip(userPieces[0], download.Fragments(96)[0]), "", "[own own]", 0},
		{"user fragments in tunnel fragments", new(script).ip(inTunnel(1, userPieces[0])...).ip(inTunnel(2, userPieces[1])...), "", "[piece inner piece inner]", 2},
		{"at two points", new(script).ip(f[0]).on(ethernet, there(f[0])).ip(f[1]).on(ethernet, there(f[1])), "", "[piece piece-1 inner inner-1]", 2},
		{"at two points, one in part", new(script).ip(f...).on(second, there(f[0])), "", "[piece inner piece-2]", 1},
		{"each on a link of its own", new(script).ip(f[0]).on(second, there(f[1])), "", "[piece inner]", 1},
		{"twice at one point", new(script).ip(f[0], f[0], f[1], f[1]), "", "[piece piece inner inner]", 2},
		{"and then bare", new(script).ip(f...).send(user), "", "[piece inner own-1]", 1},
		{"cut", new(script).cutAt(96).ip(f...).send(user), "", "[piece inner own-1]", 1},
		{"lost at the end", new(script).ip(f[0]).send(user), "lost@1", "[piece own]", 0},
		{"lost for good", new(script).ip(f[0]).wait(time.Minute).send(user), "lost@2", "[piece own]", 0},
		{"identification used again", new(script).ip(f[0]).wait(5 * time.Second).ip(f...), "lost@2", "[piece piece inner]", 1},
		{"Diameter over TCP", new(script).ip(segment(oddServer, 0, three).Fragments(200)...), "1@2 2@2 3@2", "[own own]", 1},
		{"Diameter over SCTP", new(script).ip(up(whole(1)).Fragments(8)[1:]...).ip(up(whole(1)).Fragments(8)[0]), "1@16", "", 1},
		{"Diameter, lost", new(script).ip(part(0, 300).Fragments(200)[0]), "lost@1", "[own]", 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			out := c.script.expect(t, c.want)
			if got := roles(out); c.roles != "" && got != c.roles || len(out.Datagrams) != c.datagrams {
				t.Errorf("%s and %d datagrams, want %s and %d", got, len(out.Datagrams), c.roles, c.datagrams)
			}
		})
	}
}

func TestMessageInFragmentsListsThemAll(t *testing.T) {
	s := new(script)
	for i, ip := range slices.Concat(numbered(part(0, 60), 1).Fragments(48), numbered(part(60, 200), 2).Fragments(80)) {
		s.ip(numbered(craft.GTPU(enb, gateway, 7, 0, ip), uint16(i)).Fragments(64)...)
	}
	m := s.expect(t, "1@8 2@8").Messages
	if !slices.Equal(m[0].Parts, []uint64{1, 2, 3, 4, 5, 6, 7}) || !slices.Equal(m[1].Parts, []uint64{5, 6, 7}) || m[1].Offset != -1 {
		t.Errorf("%+v", m)
	}
}

func TestOneCongestedFragmentMarksThePacket(t *testing.T) {
	outer := craft.GTPU(enb, gateway, 7, 0, user.Marked(0, 2).IP())
	out := new(script).ip(outer.Marked(0, 2).Fragments(160)[0], outer.Marked(0, packet.CE).Fragments(160)[1]).run(defaults)
	if got := out.Packets[1].ECN(); got != packet.CE {
		t.Errorf("ECN %d", got)
	}
}
