package sctp

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// fragments are the chunks of user messages that are not whole yet.
type fragments struct {
	byPlace map[place]*fragment
	size    int
}

// place orders fragments. For DATA, message is 0 and index is the TSN.
type place struct {
	message uint64
	index   int64
}

func (p place) step(by int64) place { return place{p.message, p.index + by} }

type fragment struct {
	flow.Bytes
	flow.Origin
	place
	first, last bool
	// Consecutive fragments form a chain. At either end of one, other is the
	// other end; at its start, grown is when it last grew.
	other *fragment
	grown duration
	head  bool
}

func (f *fragment) size() int {
	const overhead = 192
	return len(f.Data) + overhead
}

// add takes a fragment and returns the user message that it completes, if any.
func (s *fragments) add(d *data, tsn int64, origin flow.Origin, now duration) (whole flow.Bytes, frames []uint64, ok bool) {
	f := &fragment{Bytes: d.Bytes, Origin: origin, place: place{index: tsn}, first: d.first, last: d.last}
	if d.interleaved {
		f.place = place{d.message, int64(d.index)}
	}
	if s.byPlace[f.place] != nil {
		return whole, nil, false
	}
	if s.byPlace == nil {
		s.byPlace = map[place]*fragment{}
	}
	f.Data, f.Fragments = slices.Clone(f.Data), slices.Clone(f.Fragments)
	s.byPlace[f.place] = f
	s.size += f.size()

	head, tail := f, f
	if before := s.byPlace[f.step(-1)]; before != nil && !before.last && !f.first {
		head = before.other
	}
	if after := s.byPlace[f.step(+1)]; after != nil && !after.first && !f.last {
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

// remove takes out a chain, showing each fragment in order.
func (s *fragments) remove(head *fragment, show func(*fragment)) {
	for at, end := head.place, head.other.index; at.index <= end; at = at.step(+1) {
		f := s.byPlace[at]
		show(f)
		s.size -= f.size()
		delete(s.byPlace, at)
	}
}

// expire takes out the chains that have not grown after a time, and returns their heads.
func (s *fragments) expire(since duration) []*fragment {
	var heads []*fragment
	for _, f := range s.byPlace {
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
