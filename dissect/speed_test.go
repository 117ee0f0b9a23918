package dissect_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// traffic is a batch that can be played again and again as new packets, a microsecond apart.
type traffic struct {
	capture.Batch
	serial uint32
	// step gives the offset of a word that is to advance with each packet, and by how much.
	offset int
	step   uint32
	shared uint32 // how many frames in a row are sightings of one packet
}

const batchSize = 1024

func workloads() map[string]*traffic {
	random := rand.NewChaCha8([32]byte{})
	flow := func(n int, tcp bool, size int) craft.Packet {
		p := craft.UDP(fmt.Sprintf("10.64.%d.%d:20000", n/256, n%256), "198.18.0.1:443")
		if tcp {
			p = craft.TCP(p.Src.String(), p.Dst.String(), craft.ACK)
		}
		p.Payload = make([]byte, size)
		_, _ = random.Read(p.Payload)
		return p
	}
	build := func(offset int, step, shared uint32, snaplen int, add func(s *script, n int)) *traffic {
		s, w := new(script).cutAt(snaplen), &traffic{offset: offset, step: step, shared: shared}
		for n := 0; len(s.frames) < batchSize; n++ {
			add(s, n)
		}
		for _, f := range s.frames {
			w.Append(f)
		}
		return w
	}
	return map[string]*traffic{
		"udp": build(42, 1, 1, 64, func(s *script, n int) { s.send(flow(n, false, 972)) }),
		"udp-2-points": build(42, 1, 1, 64, func(s *script, n int) {
			s.on([]*capture.Interface{ethernet, second}[n%2], craft.Wire.Frame(flow(n, false, 972).IP()))
		}),
		"udp-seen-twice": build(42, 1, 2, 64, func(s *script, n int) {
			frame := craft.Wire.Frame(flow(n, false, 972).IP())
			s.on(ethernet, frame).on(second, frame)
		}),
		"gtp":       build(86, 1, 1, 128, func(s *script, n int) { s.send(craft.GTPU(enb, gateway, uint32(n), 9, flow(n, false, 972).IP())) }),
		"tcp":       build(38, 1, 1, 64, func(s *script, n int) { s.send(flow(n, true, 1448)) }),
		"tcp-whole": build(38, 1, 1, 0, func(s *script, n int) { s.send(flow(n, true, 1448)) }),
		"gtp-fragments": build(16, 1, 2, 0, func(s *script, n int) {
			s.ip(craft.GTPU(enb, gateway, 1, 0, flow(n, false, 1472).IP()).Fragments(1480)...)
		}),
		"diameter-tcp":  build(38, 400, 1, 0, func(s *script, _ int) { s.send(segment(server, 0, message(1, 400))) }),
		"diameter-sctp": build(50, 1, 1, 0, func(s *script, _ int) { s.send(up(data(0, message(1, 400)))) }),
	}
}

func (w *traffic) next() []capture.Frame {
	for i := range w.Frames {
		f, n := &w.Frames[i], w.serial/w.shared*w.step
		if w.offset == 16 { // the identification, after the length
			n = binary.BigEndian.Uint32(f.Data[16:])&^0xffff | n&0xffff
		}
		binary.BigEndian.PutUint32(f.Data[w.offset:], n)
		f.Time = capture.Time(time.Duration(w.serial) * time.Microsecond)
		w.serial++
	}
	return w.Frames
}

// warm plays enough for every table to reach its size.
func (w *traffic) warm() (*dissect.Dissector, *dissect.Batch) {
	d, out := dissect.New(defaults), new(dissect.Batch)
	for range 40 {
		d.Dissect(w.next(), out)
	}
	return d, out
}

func TestSteadyTrafficAllocatesNothing(t *testing.T) {
	for name, w := range workloads() {
		d, out := w.warm()
		if n := testing.AllocsPerRun(10, func() { d.Dissect(w.next(), out) }); n != 0 || len(out.Problems) > 0 {
			t.Errorf("%s: %v allocations for a batch; %v", name, n, out.Problems)
		}
		if got := len(out.Messages); (got == batchSize) != (name == "diameter-tcp" || name == "diameter-sctp") {
			t.Errorf("%s: %d messages", name, got)
		}
	}
}

func BenchmarkDissect(b *testing.B) {
	for name, w := range workloads() {
		b.Run(name, func(b *testing.B) {
			d, out := w.warm()
			for b.Loop() {
				d.Dissect(w.next(), out)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*batchSize), "ns/frame")
		})
	}
}
