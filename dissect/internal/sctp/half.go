package sctp

import (
	"slices"
	"sort"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/internal/text/units"
)

type duration = time.Duration

const (
	// maxRuns bounds the holes among one direction's TSNs.
	maxRuns = 8192
	// maxJump is how far from the latest a TSN can be and still be of the same association.
	maxJump = 1 << 24
)

// half is one direction of an association, over all its paths. Its Ends are
// those of its latest packet.
type half struct {
	flow.Reporter
	*association
	peer      *half // valid while it has the same association
	firstPath flow.Ends
	asked     []uint64
	lastFrame uint64

	seen  []run // sorted, with a hole between each two
	acked int64
	// blind is set when the snaplen has hidden chunks, which explains the next hole.
	blind, toldBlind bool
	// Fragments that came until then may be of messages whose loss has been reported.
	excusedFrame uint64
	fragments    fragments
}

// run is consecutive TSNs, counted so that they do not wrap. The rest of it is
// about the hole before it.
type run struct {
	start, end int64
	frame      uint64
	since      duration
	excused    bool
}

func (h *half) end() int64 { return h.seen[len(h.seen)-1].end }

func (h *half) offset(tsn uint32) int64 {
	if len(h.seen) == 0 {
		return int64(tsn)
	}
	return h.end() + int64(int32(tsn-uint32(h.end())))
}

func (h *half) size() int {
	const runSize = 40
	return h.fragments.size + runSize*max(len(h.seen)-1, 0)
}

// mark notes a TSN and reports whether it is new.
func (h *half) mark(tsn int64, frame uint64) bool {
	i := sort.Search(len(h.seen), func(i int) bool { return h.seen[i].end >= tsn })
	switch {
	case i == len(h.seen) || tsn < h.seen[i].start-1:
		h.seen = slices.Insert(h.seen, i, run{tsn, tsn + 1, frame, h.Sink.Now(), h.blind})
	case tsn == h.seen[i].start-1:
		h.seen[i].start--
	case tsn < h.seen[i].end:
		return false
	default:
		if h.seen[i].end++; i+1 < len(h.seen) && h.seen[i+1].start == tsn+1 {
			h.bridge(i)
		}
	}
	h.blind = false
	return true
}

// bridge joins run i and the next.
func (h *half) bridge(i int) {
	h.seen[i].end = h.seen[i+1].end
	h.seen = slices.Delete(h.seen, i+1, i+2)
}

// take takes a DATA or I-DATA chunk.
func (h *half) take(d *data, origin flow.Origin, frames *[]uint64) {
	tsn := h.offset(d.tsn)
	if len(h.seen) > 0 && max(tsn-h.end(), h.end()-tsn) > maxJump {
		h.abandon()
		h.seen, tsn = nil, int64(d.tsn)
	}
	if len(h.seen) == 0 {
		h.acked = tsn
	}
	if !h.mark(tsn, origin.Frame) || h.encrypted {
		return
	}
	if d.ppid == ppidDiameterDTLS || h.diameter && d.first && framing.Encrypted(d.Data) {
		h.encrypted = true
		h.Encrypted(origin.Frame)
		return
	}
	if d.first && (d.ppid == ppidDiameter || !d.last && framing.Check(d.Data) >= framing.Likely) {
		h.diameter = true
	}
	if d.first && d.last {
		*frames = origin.AppendTo((*frames)[:0])
		h.give(origin.Frame, d.Bytes, *frames)
	} else if whole, parts, ok := h.fragments.add(d, tsn, origin, h.Sink.Now()); ok {
		h.give(origin.Frame, whole, parts)
	}
	if len(h.seen) > maxRuns {
		if h.diameter {
			h.Problem(flow.Limit, origin.Frame, "The Diameter association %v has more than %s holes at once, so they are given up and messages are missed. %s",
				h.Ends, units.Count(maxRuns), flow.RemedyLoss)
		}
		h.shed()
	}
}

// give hands over a user message, if it is Diameter.
func (h *half) give(frame uint64, b flow.Bytes, frames []uint64) {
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

// hidden deals with chunks that the snaplen has kept from being read.
func (h *half) hidden(frame uint64) {
	h.blind, h.excusedFrame = true, frame
	if h.diameter && !h.encrypted && !h.toldBlind {
		h.toldBlind = true
		h.Blind(frame)
	}
}

func (h *half) waiting() bool { return len(h.seen) > 1 || h.fragments.size > 0 }

// review gives up the chunks that will not come.
func (h *half) review(now duration) {
	for len(h.seen) > 1 {
		wait := flow.Patience
		if h.acked >= h.seen[1].start {
			wait = flow.Grace
		}
		if now-h.seen[1].since < wait {
			break
		}
		h.closeHole()
	}
	// A little longer than a hole is waited for, which may explain them.
	h.dropFragments(now - flow.Patience - flow.Grace)
}

func (h *half) closeHole() {
	if next := h.seen[1]; !next.excused {
		h.missing(next.start-h.seen[0].end, "before", next.frame)
	}
	h.bridge(0)
}

func (h *half) missing(count int64, where string, frame uint64) {
	h.excusedFrame = h.lastFrame
	if h.diameter && !h.encrypted {
		h.Problem(flow.Gap, frame, "The capture lacks %s of Diameter %v, %s frame %d, so messages are missing. %s",
			units.Plural(int(count), "SCTP chunk"), h.Ends, where, frame, flow.RemedyLoss)
	}
}

// dropFragments gives up the messages that have waited since a time.
func (h *half) dropFragments(since duration) {
	for _, f := range h.fragments.expire(since) {
		switch {
		case !h.diameter || h.encrypted || f.Frame <= h.excusedFrame:
		case f.first:
			h.Partial(f.Frame, "end")
		default:
			h.Partial(f.Frame, "start")
		}
	}
}

// abandon reports all that is unfinished.
func (h *half) abandon() {
	for len(h.seen) > 1 {
		h.closeHole()
	}
	if len(h.seen) > 0 && h.acked > h.end() && !h.blind {
		h.missing(h.acked-h.end(), "up to", h.lastFrame)
		h.acked = h.end()
	}
	h.dropFragments(h.Sink.Now())
}

// shed silently gives up every hole and fragment.
func (h *half) shed() {
	if len(h.seen) > 1 {
		h.seen = []run{{start: h.seen[0].start, end: h.end()}}
	}
	h.fragments = fragments{}
}
