package workload

import (
	"encoding/binary"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

// A user packet is 1,000 bytes of IP, in a frame that was cut at 64.
const (
	packetSize, cutAt = 1000, 64

	ethernetSize = 14
	ipSize       = 20
	addressesAt  = ethernetSize + 12
	payloadAt    = ethernetSize + ipSize + 8
)

const (
	afterSignalling = 10 * time.Second
	answerDelay     = 50 * time.Microsecond
	segmentSize     = 1448
	flushAt         = 1 << 20
)

// flow is the frame that all packets of a flow are copied from.
type flow [cutAt]byte

var template = flow(craft.Wire.Frame(craft.UDP("0.0.0.0:0", "0.0.0.0:0").Sized(packetSize).IP()))

func newFlow(from, to netip.AddrPort) flow {
	f := template
	ends := append(append(f[:addressesAt], from.Addr().AsSlice()...), to.Addr().AsSlice()...)
	binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(ends, from.Port()), to.Port())
	clear(f[payloadAt-2 : payloadAt]) // UDP's checksum is optional
	return f
}

// writer streams a capture, which craft.Capture would hold in memory.
type writer struct {
	out        io.Writer
	buffer     []byte
	err        error // the first from out; nothing is written after it
	connection *craft.Connection
	totals     Totals
}

func newWriter(out io.Writer) *writer {
	return &writer{out: out, buffer: craft.Pcap(nil), connection: new(craft.Capture).Connect()}
}

func (w *writer) exchange(at time.Duration, e craft.Exchange) {
	request, answer := w.connection.Messages(e)
	w.message(at, e.FromServer, request)
	w.message(at+answerDelay, !e.FromServer, answer)
}

func (w *writer) message(at time.Duration, fromServer bool, data []byte) {
	for piece := range slices.Chunk(data, segmentSize) {
		segment := w.connection.Segment(fromServer, piece)
		segment.ID = uint16(w.totals.Frames)
		frame := craft.Wire.Frame(segment.IP())
		w.record(at, frame, len(frame))
	}
	w.totals.Messages++
}

// user writes a packet of f that is unlike any other, so that none is taken for a repeat.
func (w *writer) user(at time.Duration, f *flow) {
	frame := *f
	binary.BigEndian.PutUint32(frame[payloadAt:], uint32(w.totals.Packets))
	setID(frame[ethernetSize:], uint16(w.totals.Packets))
	w.record(at, frame[:], ethernetSize+packetSize)
	w.totals.Packets++
}

// setID sets an IPv4 header's identification, and its checksum to fit.
func setID(ip []byte, id uint16) {
	const idAt, checksumAt = 4, 10
	binary.BigEndian.PutUint16(ip[idAt:], id)
	clear(ip[checksumAt : checksumAt+2])
	var sum uint32
	for i := 0; i < ipSize; i += 2 {
		sum += uint32(binary.BigEndian.Uint16(ip[i:]))
	}
	sum = sum&0xffff + sum>>16
	binary.BigEndian.PutUint16(ip[checksumAt:], ^uint16(sum+sum>>16))
}

// flood ends the capture with packets a microsecond apart, each of a flow picked at random.
func (w *writer) flood(flows []flow, packets int, random *rand.Rand) (Totals, error) {
	for n := 0; n < packets && w.err == nil; n++ {
		w.user(afterSignalling+time.Duration(n)*time.Microsecond, &flows[random.IntN(len(flows))])
	}
	return w.finish()
}

func (w *writer) record(at time.Duration, frame []byte, length int) {
	seconds := craft.Start.Unix() + int64(at/time.Second)
	for _, word := range [...]uint32{uint32(seconds), uint32(at % time.Second), uint32(len(frame)), uint32(length)} {
		w.buffer = binary.LittleEndian.AppendUint32(w.buffer, word)
	}
	w.totals.Frames++
	w.buffer = append(w.buffer, frame...)
	if len(w.buffer) >= flushAt {
		w.flush()
	}
}

func (w *writer) flush() {
	if w.err == nil {
		_, w.err = w.out.Write(w.buffer)
	}
	w.buffer = w.buffer[:0]
}

func (w *writer) finish() (Totals, error) {
	w.flush()
	return w.totals, w.err
}
