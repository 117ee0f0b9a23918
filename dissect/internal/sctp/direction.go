package sctp

import (
	"slices"
	"sort"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/internal/text/units"
)

const (
	// maxRuns bounds the holes among one direction's TSNs.
	maxRuns = 8192
	// maxJump is how far from the latest a TSN can be and still be of the same association.
	maxJump = 1 << 24
)

// direction is one half of an association, over all its paths. Its Ends are
// those of its latest packet.
type direction struct {
	flow.Reporter
	*association
	peer      *direction // valid while it has the same association
	cookie    uint32     // the checksum of the INIT ACK that it sent, or 0
	requests  []uint64   // the identifiers of its first requests, while it is not paired
	lastFrame uint64

	seen     []run                       // sorted, with a hole between each two
	sawStart bool                        // seen begins at the first TSN of the handshake
	recent   [recentChunks]chunkChecksum // by TSN, modulo their number
	acked    int64                       // the TSN after the peer's cumulative acknowledgement
	// chunksCut is set when the snaplen has hidden chunks, which explains the next hole.
	chunksCut, cutReported bool
	// Fragments that came until then may be of messages whose loss has been reported.
	lossReportedUntil uint64
	fragments         fragments
}

// run is consecutive TSNs, counted so that they do not wrap. The rest of it is
// about the hole before it.
type run struct {
	start, end int64
	frame      uint64
	since      time.Duration
	explained  bool
}

func (h *direction) end() int64 { return h.seen[len(h.seen)-1].end }

func (h *direction) offset(tsn uint32) int64 {
	if len(h.seen) == 0 {
		return int64(tsn)
	}
	return h.end() + int64(int32(tsn-uint32(h.end())))
}

func (h *direction) size() int {
	const runSize = 40
	return h.fragments.size + runSize*max(len(h.seen)-1, 0)
}

// addTSN notes a TSN and reports whether it is new.
func (h *direction) addTSN(tsn int64, frame uint64) bool {
	i := sort.Search(len(h.seen), func(i int) bool { return h.seen[i].end >= tsn })
	switch {
	case i == len(h.seen) || tsn < h.seen[i].start-1:
		h.seen = slices.Insert(h.seen, i, run{start: tsn, end: tsn + 1, frame: frame, since: h.Sink.Now(), explained: h.chunksCut})
	case tsn == h.seen[i].start-1:
		h.seen[i].start--
	case tsn < h.seen[i].end:
		return false
	default:
		h.seen[i].end++
		if i+1 < len(h.seen) && h.seen[i+1].start == tsn+1 {
			h.mergeRuns(i)
		}
	}
	h.chunksCut = false
	return true
}

// mergeRuns joins run i and the next.
func (h *direction) mergeRuns(i int) {
	h.seen[i].end = h.seen[i+1].end
	h.seen = slices.Delete(h.seen, i+1, i+2)
}

// addData adds a DATA or I-DATA chunk.
func (h *direction) addData(d *data, origin flow.Origin) {
	tsn := h.offset(d.tsn)
	if len(h.seen) > 0 && max(tsn-h.end(), h.end()-tsn) > maxJump {
		h.flush()
		h.seen, tsn = nil, int64(d.tsn)
	}
	if len(h.seen) == 0 {
		h.acked = tsn
	}
	if !h.addTSN(tsn, origin.Frame) || h.encrypted {
		return
	}
	h.remember(d)
	h.Locate(tsn, tsn >= h.seen[0].end, h.sawStart)
	if d.ppid == ppidDiameterDTLS || h.diameter && d.first && framing.Encrypted(d.Data) {
		h.encrypted = true
		h.Encrypted(origin.Frame)
		return
	}
	if d.first && (d.ppid == ppidDiameter || !d.last && framing.Check(d.Data) >= framing.Likely) {
		h.diameter = true
	}
	if d.first && d.last {
		h.deliver(origin.Frame, d.Bytes, origin.Fragments)
	} else if whole, parts, ok := h.fragments.add(d, tsn, origin, h.Sink.Now()); ok {
		h.deliver(origin.Frame, whole, parts)
	}
	if len(h.seen) > maxRuns {
		if h.diameter {
			h.Problem(flow.Limit, origin.Frame, "The Diameter association %v has more than %s holes at once, so they are given up and messages are missed. %s",
				h.Ends, units.Count(maxRuns), flow.RemedyLoss)
		}
		h.discard()
	}
}

// deliver passes on a user message, if it is Diameter.
func (h *direction) deliver(frame uint64, b flow.Bytes, frames []uint64) {
	if !h.diameter && (framing.Check(b.Data) < framing.Likely || framing.Length(b.Data) > b.Length) {
		return
	}
	if h.id == 0 {
		h.diameter, h.id = true, h.Sink.Connection()
	}
	h.Connection = h.id
	h.noteRequest(b.Data)
	h.Record(frame, b, frames)
}

// markCut deals with chunks that the snaplen has kept from being read.
func (h *direction) markCut(frame uint64) {
	h.chunksCut, h.lossReportedUntil = true, frame
	if h.diameter && !h.encrypted && !h.cutReported {
		h.cutReported = true
		h.SnaplenCut(frame)
	}
}

func (h *direction) waiting() bool { return len(h.seen) > 1 || h.fragments.size > 0 }

// review gives up the chunks that will not come.
func (h *direction) review(now time.Duration) {
	for len(h.seen) > 1 && now-h.seen[1].since >= flow.HoleTimeout(h.acked >= h.seen[1].start) {
		h.closeHole()
	}
	// A little longer than a hole is waited for, which may explain them.
	h.dropFragments(now - flow.RetransmitTimeout - flow.ReorderTimeout)
}

func (h *direction) closeHole() {
	if next := h.seen[1]; !next.explained {
		h.missing(next.start-h.seen[0].end, "before", next.frame)
	}
	h.mergeRuns(0)
}

func (h *direction) missing(count int64, where string, frame uint64) {
	h.lossReportedUntil = h.lastFrame
	if h.diameter && !h.encrypted {
		h.Problem(flow.Gap, frame, "The capture lacks %s of Diameter %v, %s frame %d, so messages are missing. %s",
			units.Plural(int(count), "SCTP chunk"), h.Ends, where, frame, flow.RemedyLoss)
	}
}

// dropFragments gives up the messages that have waited since a time.
func (h *direction) dropFragments(since time.Duration) {
	for _, f := range h.fragments.expire(since) {
		switch {
		case !h.diameter || h.encrypted || f.Frame <= h.lossReportedUntil:
		case f.first:
			h.Partial(f.Frame, "end")
		default:
			h.Partial(f.Frame, "start")
		}
	}
}

// flush reports all that is unfinished.
func (h *direction) flush() {
	for len(h.seen) > 1 {
		h.closeHole()
	}
	if len(h.seen) > 0 && h.acked > h.end() && !h.chunksCut {
		h.missing(h.acked-h.end(), "up to", h.lastFrame)
		h.acked = h.end()
	}
	h.dropFragments(h.Sink.Now())
}

// discard silently gives up every hole and fragment.
func (h *direction) discard() {
	if len(h.seen) > 1 {
		h.seen = []run{{start: h.seen[0].start, end: h.end()}}
	}
	h.fragments = fragments{}
}
