package sctp

import (
	"cmp"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// fragments are the chunks of user messages that are not whole yet.
type fragments struct {
	byPosition map[position]*fragment
	size       int
}

// position orders fragments. For DATA, message is 0 and index is the TSN.
type position struct {
	message uint64
	index   int64
}

func (p position) step(by int64) position { return position{p.message, p.index + by} }

type fragment struct {
	flow.Bytes
	flow.Origin
	position
	first, last bool
	// Consecutive fragments form a chain. At either end of one, other is the
	// other end; at its start, grown is when it last grew.
	other *fragment
	grown time.Duration
	head  bool
}

func (f *fragment) size() int {
	const overhead = 192
	return len(f.Data) + overhead
}

// add adds a fragment and returns the user message that it completes, if any.
func (s *fragments) add(d *data, tsn int64, origin flow.Origin, now time.Duration) (whole flow.Bytes, frames []uint64, ok bool) {
	f := &fragment{Bytes: d.Bytes, Origin: origin, position: position{index: tsn}, first: d.first, last: d.last}
	if d.interleaved {
		f.position = position{d.message, int64(d.index)}
	}
	if s.byPosition[f.position] != nil {
		return whole, nil, false
	}
	if s.byPosition == nil {
		s.byPosition = map[position]*fragment{}
	}
	f.Data, f.Fragments = slices.Clone(f.Data), slices.Clone(f.Fragments)
	s.byPosition[f.position] = f
	s.size += f.size()

	head, tail := f, f
	if before := s.byPosition[f.step(-1)]; before != nil && !before.last && !f.first {
		head = before.other
	}
	if after := s.byPosition[f.step(+1)]; after != nil && !after.first && !f.last {
		tail, after.head = after.other, false
	}
	head.other, tail.other = tail, head
	head.head, head.grown = true, now
	if !head.first || !tail.last {
		return whole, nil, false
	}
	whole.Offset = flow.Elsewhere
	s.remove(head, func(f *fragment) {
		if !whole.Cut() {
			whole.Data = append(whole.Data, f.Data...)
		}
		whole.Length += f.Length
		frames = f.AppendTo(frames)
	})
	return whole, frames, true
}

// remove deletes a chain, and visits each fragment in order.
func (s *fragments) remove(head *fragment, visit func(*fragment)) {
	for at, end := head.position, head.other.index; at.index <= end; at = at.step(+1) {
		f := s.byPosition[at]
		visit(f)
		s.size -= f.size()
		delete(s.byPosition, at)
	}
}

// expire removes the chains that have not grown after a time, and returns their heads.
func (s *fragments) expire(since time.Duration) []*fragment {
	var heads []*fragment
	for _, f := range s.byPosition {
		if f.head && f.grown <= since {
			heads = append(heads, f)
		}
	}
	slices.SortFunc(heads, func(a, b *fragment) int {
		return cmp.Or(cmp.Compare(a.Frame, b.Frame), cmp.Compare(a.message, b.message), cmp.Compare(a.index, b.index))
	})
	for _, head := range heads {
		s.remove(head, func(*fragment) {})
	}
	return heads
}
