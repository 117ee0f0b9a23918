// Package dissect turns frames into what rules are about: the innermost packet
// of each, counted once however often it was captured, and the Diameter messages
// they carry, on any port and however they were cut up on the way.
package dissect

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/fragment"
	"github.com/diamscope/diamscope/dissect/internal/mss"
	"github.com/diamscope/diamscope/dissect/internal/repeat"
	"github.com/diamscope/diamscope/dissect/internal/sctp"
	"github.com/diamscope/diamscope/dissect/internal/tcp"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/control"
)

// The limits that zero Options stand for.
const (
	DefaultMaxStreams  = 16384
	DefaultMaxBuffered = 64 << 20 // four messages of the largest size
)

// maxDatagrams is how many fragmented packets may be unfinished at once.
const maxDatagrams = 8192

// Options configure a Dissector. The zero value is the default.
type Options struct {
	// Forced are ports on which Diameter is expected, as it is on 3868, 5658
	// and 5868. Messages are found on any port, but on these a damaged first
	// message is read too, and anything else is a problem.
	Forced []Port
	// KeepRepeats counts every sighting of a packet.
	KeepRepeats bool
	// MaxStreams bounds the TCP connections, and the SCTP directions, on which
	// Diameter has been found. As many again may be unconfirmed; those never evict the others.
	MaxStreams int
	// MaxBuffered bounds the bytes that wait for the rest of their message or
	// packet. TCP, SCTP and IP fragments each have that much.
	MaxBuffered int
	// Dictionary says what a well-formed AVP is; the built-in one if nil.
	Dictionary *dict.Dictionary
}

// Port is a TCP or SCTP port.
type Port struct {
	Protocol packet.Protocol
	Number   uint16
}

// Dissector dissects the frames of one capture, in order. Its only clock is
// the frames' own, so the same frames give the same result however they are batched.
type Dissector struct {
	dictionary   *dict.Dictionary
	sink         collector
	interfaces   interfaces
	fragments    *fragment.Reassembler
	tcp          *tcp.Tracker
	sctp         *sctp.Tracker
	repeats      *repeat.Finder // nil with KeepRepeats
	segmentSizes mss.Table
	datagram     packet.Headers // of a reassembled packet
	unwrapped    packet.Headers // of a packet that IsWrapper
	exports      exports
	shutReported []string // the names of the shut tunnels that have been reported
}

// New makes a Dissector.
func New(o Options) *Dissector {
	d := &Dissector{dictionary: cmp.Or(o.Dictionary, dict.Builtin())}
	d.sink.early.bySession = map[sessionKey][]*earlyMessage{}
	d.exports.Sink = &d.sink
	limits := flow.Limits{Entries: cmp.Or(max(o.MaxStreams, 0), DefaultMaxStreams), Bytes: cmp.Or(max(o.MaxBuffered, 0), DefaultMaxBuffered)}
	forced := map[packet.Protocol]flow.Ports{}
	for _, port := range o.Forced {
		forced[port.Protocol] = append(forced[port.Protocol], port.Number)
	}
	d.sink.endpoints = endpoints{tcp: forced[packet.TCP], sctp: forced[packet.SCTP]}
	d.tcp = tcp.New(forced[packet.TCP], limits, &d.sink)
	d.sctp = sctp.New(forced[packet.SCTP], limits, &d.sink)
	d.fragments = fragment.New(flow.Limits{Entries: maxDatagrams, Bytes: limits.Bytes}, &d.sink)
	if !o.KeepRepeats {
		d.repeats = new(repeat.Finder)
	}
	return d
}

// Dissect replaces the contents of out with what the next frames hold. It
// keeps no reference to the frames' bytes.
func (d *Dissector) Dissect(frames []capture.Frame, out *Batch) {
	d.sink.begin(out)
	out.Packets = slices.Grow(out.Packets, len(frames))[:len(frames)]
	const run = 32
	for start := 0; start < len(frames); start += run {
		end := min(start+run, len(frames))
		for i := start; i < end; i++ {
			d.dissect(&frames[i], &out.Packets[i])
		}
		d.findRepeats()
	}
	for i := range out.Messages {
		out.Messages[i].Fault = faultOf(out.Messages[i].Message, d.dictionary)
	}
	d.tcp.Detach()
	d.sink.out = nil
}

// SkipTo gives the next frame a higher number than its turn, for a caller that
// leaves frames out. A number that is not higher changes nothing.
func (d *Dissector) SkipTo(frame uint64) {
	if frame > d.sink.frame {
		d.sink.frame = frame - 1
	}
}

// Finish replaces the contents of out with the problems of what the capture
// leaves unfinished. Each has the number of the frame that it is about.
func (d *Dissector) Finish(out *Batch) {
	d.sink.begin(out)
	d.sink.finishing = true
	d.fragments.Finish()
	d.tcp.Finish()
	d.sctp.Finish()
	d.finishExports()
	slices.SortStableFunc(out.Problems, func(a, b Problem) int { return cmp.Compare(a.Frame, b.Frame) })
	d.sink.out, d.sink.finishing = nil, false
}

func (d *Dissector) dissect(f *capture.Frame, p *Packet) {
	if d.sink.advance(f.Time) {
		d.fragments.Review()
		d.tcp.Review()
		d.sctp.Review()
	}
	p.Frame, p.Time = d.sink.frame, f.Time
	p.Repeats, p.Piece = 0, false
	p.SegmentSize = 0
	p.Parse(f.Interface.Link, f.Data, f.Length)
	point := d.interfaces.find(f.Interface).point + p.Point()
	if p.Fault != packet.NoFault {
		d.reportFault(p.Fault)
	}
	switch {
	case p.IsFragment():
		point = d.addFragment(p, point)
	case p.Protocol == packet.TCP || p.Protocol == packet.SCTP || p.Exported() || p.IsWrapper():
		d.findMessages(&p.Headers, flow.Origin{Frame: d.sink.frame})
	case control.HasPort(p.SrcPort, p.DstPort):
		d.addControl(&p.Headers)
	case p.Has&packet.HasICMP != 0:
		d.noteICMP(&p.Headers)
	}
	if name, encrypted := p.Shut(); name != "" {
		d.reportShut(&p.Headers, name, encrypted)
	}
	if p.Protocol == packet.TCP {
		p.SegmentSize = d.segmentSizes.Add(&p.Headers)
	}
	if d.repeats != nil {
		d.repeats.Add(&p.Headers, p.Frame, p.Time, point, p.SegmentSize, f.Interface.Link == capture.LinkCooked)
	}
}

// findMessages looks for messages in a whole packet, and reports whether it is signalling.
func (d *Dissector) findMessages(h *packet.Headers, origin flow.Origin) bool {
	h = d.unwrap(h)
	switch {
	case h.Exported():
		return d.exported(h)
	case h.Protocol == packet.TCP:
		known := d.tcp.Add(h, origin)
		if tcp.IsControl(h) {
			d.noteTCP(h)
		}
		return known
	case h.Protocol == packet.SCTP:
		known := d.sctp.Add(h, origin)
		d.noteSCTP(h)
		return known
	}
	return d.addControl(h)
}

// unwrap returns h, or what lies behind its AH or UDP wrapper, which is valid until the next call.
func (d *Dissector) unwrap(h *packet.Headers) *packet.Headers {
	if !h.IsWrapper() {
		return h
	}
	h.Unwrap(&d.unwrapped)
	return &d.unwrapped
}
