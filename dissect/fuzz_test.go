package dissect_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// checkSound checks what holds for any frames at all.
func checkSound(t *testing.T, s *script) {
	o := dissect.Options{MaxStreams: 3, MaxBuffered: 4000}
	out := s.run(o)
	for _, m := range out.Messages {
		if len(m.Message) < diameter.HeaderSize || len(m.Message) > m.Length() {
			t.Fatalf("a message of %d bytes: %x", len(m.Message), m.Message)
		}
		if m.Offset >= 0 && !bytes.HasPrefix(s.frames[m.Frame-1].Data[m.Offset:], m.Message) {
			t.Fatalf("no message at offset %d of frame %d", m.Offset, m.Frame)
		}
		if !slices.IsSorted(m.Parts) || len(m.Parts) > 0 && slices.Max(m.Parts) >= m.Frame {
			t.Fatalf("frame %d has the parts %v", m.Frame, m.Parts)
		}
	}
	for _, p := range out.Packets {
		if p.Repeats > 0 && out.Packets[p.Frame-1-uint64(p.Repeats)].Repeats > 0 {
			t.Fatalf("frame %d repeats one that does not count", p.Frame)
		}
	}
	if whole, singly := summary(out), s.runSingly(o); !slices.Equal(whole, singly) {
		t.Fatalf("%v in one batch, %v in many", whole, singly)
	}
}

// FuzzFrames reads records of a length, a count of bytes cut, a pause and a frame.
func FuzzFrames(f *testing.F) {
	split := data(2, message(2, 100)).Split(40)
	for _, s := range []*script{
		send(syn(999), part(0, 150), part(200, 300), ack(1300), part(150, 200)),
		send(craft.SCTP(server, client, clientTag, craft.InitAck(serverTag, 1)), up(whole(1), split[0]), up(split[2]), up(split[1])),
		new(script).ip(craft.GTPU(enb, gateway, 1, 9, part(0, 100).IP()).Fragments(64)...),
		new(script).ip(craft.GTPU("2001:db8::1", "2001:db8::2", 1, 0, user.Fragments(96)[0]).Fragments(64)...),
	} {
		var seed []byte
		for _, frame := range s.frames {
			seed = append(append(seed, byte(len(frame.Data)), 0, 0), frame.Data...)
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		s := new(script)
		for len(b) >= 3 {
			end := min(len(b), 3+int(b[0]))
			s.wait(time.Duration(int8(b[2]))*time.Second).on(ethernet, b[3:end:end])
			s.frames[len(s.frames)-1].Length += int(b[1])
			b = b[end:]
		}
		checkSound(t, s)
	})
}

// FuzzStream reads the segments and chunks of one stream from a plan, which
// reaches the depths of reassembly far sooner than whole frames do.
func FuzzStream(f *testing.F) {
	plan := []byte{0, 0, 150, 0, 0, 0, 200, 100, 0, 0, 0, 150, 50, 0, 0}
	f.Add(three, plan, uint8(0))
	f.Add(three, plan, uint8(1))
	f.Add(slices.Concat(badAVP(1), []byte("junk"), three, clientHello), plan, uint8(2))
	f.Fuzz(func(t *testing.T, stream, plan []byte, mode uint8) {
		s, to := new(script), []string{server, oddServer}[mode>>1&1]
		for ; len(plan) >= 5 && len(s.frames) < 64; plan = plan[5:] {
			start, flags := int(binary.BigEndian.Uint16(plan))%(len(stream)+1), plan[3]
			payload := stream[start:min(len(stream), start+int(plan[2]))]
			p := flagged(segment(to, uint32(start)-50, payload), flags&0x17)
			p.Ack = uint32(plan[2])
			if mode&1 != 0 {
				p = bundle(client, to, serverTag, craft.Data{
					TSN: uint32(plan[1]) - 5, NotFirst: flags&1 != 0, NotLast: flags&2 != 0, Interleaved: flags&4 != 0, Index: uint32(plan[0]), Payload: payload,
				})
			}
			if flags&0x08 != 0 {
				p = p.Reversed()
			}
			s.wait(time.Duration(flags>>5) * 10 * time.Second).cutAt(int(plan[4])).send(p)
		}
		checkSound(t, s)
	})
}
