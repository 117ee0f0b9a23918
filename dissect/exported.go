package dissect

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/dissect/packet"
)

// maxExports bounds each list of exports.
const maxExports = 1024

// exports is the Sink for Wireshark's exported PDUs. Those hold a decrypted
// message twice: in its TLS record, and as the Diameter dissector put it
// together. It passes on whichever comes first.
type exports struct {
	flow.Sink
	source   exportSource // of the current PDU
	isRecord bool         // the current PDU is not from the Diameter dissector
	// single has the messages of source that have been seen in one form only.
	single []exportedMessage
	// unfinished has the records that end inside a message which has not come whole since.
	unfinished []unfinishedRecord
}

// exportSource is the frame that PDUs were exported from.
type exportSource struct {
	time   capture.Time
	number uint32 // 0 if the PDU does not say
	ends   flow.Ends
}

type exportedMessage struct {
	checksum uint32
	inRecord bool
}

type unfinishedRecord struct {
	ends  flow.Ends
	frame uint64
}

// Message passes on a message unless it has been seen in its other form.
func (x *exports) Message(m flow.Message) {
	checksum := crc32.ChecksumIEEE(m.Data)
	if i := slices.Index(x.single, exportedMessage{checksum, !x.isRecord}); i >= 0 {
		x.single = slices.Delete(x.single, i, i+1)
		return
	}
	if len(x.single) < maxExports {
		x.single = append(x.single, exportedMessage{checksum, x.isRecord})
	}
	if !x.isRecord {
		x.unfinished = slices.DeleteFunc(x.unfinished, func(r unfinishedRecord) bool { return r.ends == m.Ends })
	}
	x.Sink.Message(m)
}

// exported reads a payload that Wireshark has already put together, and
// reports whether it is Diameter.
func (d *Dissector) exported(h *packet.Headers) bool {
	extent := h.Extent()
	b := flow.Within(h, extent.Payload, extent.End)
	if !framing.HasUsualHeader(b.Data) && framing.Check(b.Data) < framing.Likely {
		return false
	}
	x, ends := &d.exports, flow.EndsOf(h)
	dissector, number := exportTags(h.Data[:extent.Payload])
	source := exportSource{time: d.sink.time, number: number, ends: ends}
	if source != x.source {
		x.source, x.single = source, x.single[:0]
	}
	x.isRecord = string(dissector) != "diameter"
	// A record may end inside a message, which then comes whole in its other form.
	whole := wholeMessages(b.Data)
	if x.isRecord && !b.Cut() && whole < b.Length && framing.Readable(b.Data[whole:]) && len(x.unfinished) < maxExports {
		b = b.Slice(0, whole)
		x.unfinished = append(x.unfinished, unfinishedRecord{ends, d.sink.frame})
	}
	r := flow.Reporter{Sink: x, Ends: ends, Connection: exportedConnection(ends)}
	r.Record(d.sink.frame, b, nil)
	return true
}

// finishExports reports the messages of which only a start was exported.
func (d *Dissector) finishExports() {
	for _, record := range d.exports.unfinished {
		r := flow.Reporter{Sink: &d.sink, Ends: record.ends}
		r.Partial(record.frame, "end")
	}
	d.exports.unfinished = nil
}

// exportTags returns the dissector's name and the original frame's number from a PDU's tags.
func exportTags(tags []byte) (dissector []byte, frame uint32) {
	const headerSize, tagDissector, tagFrame = 4, 12, 30
	for len(tags) >= headerSize {
		end := min(headerSize+int(binary.BigEndian.Uint16(tags[2:])), len(tags))
		switch tag, value := binary.BigEndian.Uint16(tags), tags[headerSize:end]; {
		case tag == tagDissector:
			dissector = bytes.TrimRight(value, "\x00")
		case tag == tagFrame && len(value) == 4:
			frame = binary.BigEndian.Uint32(value)
		}
		tags = tags[end:]
	}
	return dissector, frame
}

// wholeMessages returns how many bytes at the start of b are whole messages.
func wholeMessages(b []byte) (size int) {
	for rest := b; len(rest) >= 4 && framing.Readable(rest) && framing.Length(rest) <= len(rest); rest = b[size:] {
		size += framing.Length(rest)
	}
	return size
}

// exportedConnection hashes the ends, which are all that is left of the
// connection. The top bit keeps it apart from the numbers of those that are followed.
func exportedConnection(ends flow.Ends) (id uint64) {
	ends = ends.Ordered()
	for _, word := range [...]uint64{ends.Src.Hi, ends.Src.Lo, ends.Dst.Hi, ends.Dst.Lo, uint64(ends.SrcPort)<<16 | uint64(ends.DstPort)} {
		id = (id ^ id>>32 ^ word) * 0x9e3779b97f4a7c15
	}
	return id | 1<<63
}
