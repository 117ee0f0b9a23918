package tcp

import (
	"slices"
	"sort"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// backlog is consecutive bytes of a stream that are in no delivered message yet.
type backlog struct {
	bytes deque[byte] // zeros stand in for what the snaplen cut
	parts deque[part]
	cuts  deque[interval]
	// searched is set once the bytes have been searched for messages.
	// candidates are then the offsets at which one may still turn out to start.
	searched   bool
	candidates []int64
}

type interval struct{ start, end int64 }

// part is what one segment brought.
type part struct {
	interval
	flow.Origin
}

// partOverhead is about what a part and its share of a span take in memory.
const partOverhead = 128

func newBacklog(start int64, b flow.Bytes, origin flow.Origin) *backlog {
	l := new(backlog)
	l.bytes.memory = make([]byte, b.Length)
	copy(l.bytes.memory, b.Data)
	end := start + int64(b.Length)
	origin.Fragments = slices.Clone(origin.Fragments)
	l.parts.append(part{interval{start, end}, origin})
	if b.Cut() {
		l.cuts.append(interval{start + int64(len(b.Data)), end})
	}
	return l
}

func (l *backlog) size() int {
	if l == nil {
		return 0
	}
	return len(l.bytes.items()) + partOverhead*len(l.parts.items())
}

// join returns left followed by right, copying the smaller into the larger.
func join(left, right *backlog) *backlog {
	candidates := append(left.candidates, right.candidates...) //nolint:gocritic // left is used up.
	joined := left
	if left.size() >= right.size() {
		left.bytes.append(right.bytes.items()...)
		left.parts.append(right.parts.items()...)
		left.cuts.append(right.cuts.items()...)
	} else {
		joined = right
		right.bytes.prepend(left.bytes.items()...)
		right.parts.prepend(left.parts.items()...)
		right.cuts.prepend(left.cuts.items()...)
	}
	joined.searched, joined.candidates = left.searched || right.searched, candidates
	return joined
}

func (i interval) size() int64 { return i.end - i.start }

func (i interval) bounds() interval { return i }

// overlapping returns the range of sorted, disjoint items that overlap an interval.
func overlapping[T interface{ bounds() interval }](items []T, in interval) (from, to int) {
	from = sort.Search(len(items), func(i int) bool { return items[i].bounds().end > in.start })
	to = sort.Search(len(items), func(i int) bool { return items[i].bounds().start >= in.end })
	return from, max(from, to)
}

// span is a stretch of a stream that has been seen. Without a backlog it is
// done with, and only serves to know repeated bytes.
type span struct {
	interval
	backlog *backlog
	// aligned says of a done span that a message starts at its end. If none
	// does, the reason has been reported, so junk that follows is not.
	aligned bool
	// frame and since are of the segment that opened the hole before the span.
	frame uint64
	since time.Duration
}

// from returns the backlog from an offset on, as captured up to the first cut.
func (s *span) from(offset int64) flow.Bytes {
	captured, cuts := s.end, s.backlog.cuts.items()
	if first, last := overlapping(cuts, interval{offset, s.end}); first < last {
		captured = max(offset, cuts[first].start)
	}
	data := s.backlog.bytes.items()[offset-s.start : captured-s.start]
	return flow.Bytes{Data: data, Length: int(s.end - offset), Offset: flow.Elsewhere}
}

func (s *span) parts(in interval) []part {
	from, to := overlapping(s.backlog.parts.items(), in)
	return s.backlog.parts.items()[from:to]
}

// frameAt returns the frame that brought the byte at an offset.
func (s *span) frameAt(offset int64) uint64 { return s.parts(interval{offset, offset + 1})[0].Frame }

// slice returns the span cut down to an interval. With clone it leaves s
// as it is; otherwise it uses up s's backlog. An empty interval gives no backlog.
func (s *span) slice(in interval, clone bool) span {
	if in.size() == 0 {
		return span{}
	}
	l := s.backlog
	narrow := *l
	narrow.bytes = kept(l.bytes, int(in.start-s.start), int(in.end-s.start), clone)
	from, to := overlapping(l.parts.items(), in)
	narrow.parts = kept(l.parts, from, to, clone)
	from, to = overlapping(l.cuts.items(), in)
	narrow.cuts = kept(l.cuts, from, to, clone)
	narrow.candidates = slices.DeleteFunc(slices.Clone(l.candidates), func(c int64) bool { return c < in.start || c >= in.end })
	narrow.clip(in)
	if clone {
		l = new(backlog)
	}
	*l = narrow
	return span{interval: in, backlog: l, frame: s.frame, since: s.since}
}

// clip keeps the outermost part and cut within the bytes, so that the lists
// stay disjoint when another backlog is joined on.
func (l *backlog) clip(in interval) {
	parts, cuts := l.parts.items(), l.cuts.items()
	parts[0].start, parts[len(parts)-1].end = in.start, in.end
	if last := len(cuts) - 1; last >= 0 {
		cuts[0].start, cuts[last].end = max(cuts[0].start, in.start), min(cuts[last].end, in.end)
	}
}

func kept[T any](d deque[T], from, to int, clone bool) deque[T] {
	if clone {
		return deque[T]{memory: slices.Clone(d.items()[from:to])}
	}
	d.keep(from, to)
	return d
}
