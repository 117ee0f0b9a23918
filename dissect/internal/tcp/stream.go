package tcp

import (
	"slices"
	"sort"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
)

// stream is one direction of a connection. Offsets are sequence numbers that
// do not wrap.
type stream struct {
	flow.Reporter
	connection *connection
	// spans are sorted and disjoint. Of two that touch, exactly one has a backlog.
	spans []span
	held  int // the size of the backlogs

	first       int64 // the offset after the SYN, if opened
	opened      bool  // its SYN was seen
	finished    bool  // its FIN was seen
	cutReported bool
	// laterSYN is the sequence number after a SYN that does not fit the stream, if
	// hasLaterSYN. It is a stray unless a segment follows on from it.
	laterSYN    uint32
	hasLaterSYN bool
	// sent and acked are how far the sender and its peer say the stream has got.
	sent, acked int64
}

// arrival is the segment being added.
type arrival struct {
	flow.Bytes
	flow.Origin
	start int64
}

func (s *stream) end() int64 { return s.spans[len(s.spans)-1].end }

// offset returns the offset nearest to the end of the stream that has a sequence number.
func (s *stream) offset(seq uint32) int64 {
	if len(s.spans) == 0 {
		return int64(seq)
	}
	return s.end() + int64(int32(seq-uint32(s.end())))
}

// isAligned reports whether a message is known to start where span i does.
func (s *stream) isAligned(i int) bool { return s.follows(i) && s.spans[i-1].aligned }

// follows reports whether span i touches the one before it.
func (s *stream) follows(i int) bool {
	return i > 0 && i < len(s.spans) && s.spans[i-1].end == s.spans[i].start
}

// add adds the bytes of a segment that have not been seen before.
func (s *stream) add(a *arrival) {
	at, end := a.start, a.start+int64(a.Length)
	if last := len(s.spans) - 1; last >= 0 && s.spans[last].aligned && s.spans[last].end == at {
		// The usual case: whole messages, in order, straight from the frame.
		t := s.connection.tracker
		for b := a.Bytes; len(b.Data) >= diameter.HeaderSize && framing.Readable(b.Data); {
			length := framing.Length(b.Data)
			if length > len(b.Data) || length%4 != 0 {
				break
			}
			t.frames = a.AppendTo(t.frames[:0])
			s.deliverAt(at, a.Frame, b.Slice(0, length))
			b, at = b.Slice(length, b.Length), at+int64(length)
			s.spans[last].end = at
		}
	}
	for at < end && !s.connection.encrypted {
		i := sort.Search(len(s.spans), func(i int) bool { return s.spans[i].end > at })
		fresh := interval{at, end}
		if i < len(s.spans) {
			if s.spans[i].start <= at {
				at = s.spans[i].end
				continue
			}
			fresh.end = min(end, s.spans[i].start)
		}
		s.insert(i, fresh, a)
		at = fresh.end
	}
}

// insert puts fresh bytes before span i and reads what they complete.
func (s *stream) insert(i int, fresh interval, a *arrival) {
	b := a.Slice(int(fresh.start-a.start), int(fresh.end-a.start))
	merged := span{interval: fresh, backlog: newBacklog(fresh.start, b, a.Origin), frame: a.Frame, since: s.Sink.Now()}
	from, to := i, i
	if i > 0 && s.spans[i-1].end == fresh.start && s.spans[i-1].backlog != nil {
		from--
	}
	if i < len(s.spans) && s.spans[i].start == fresh.end && s.spans[i].backlog != nil {
		to++
	}
	s.release(from, to)
	unsearched := fresh
	if from < i {
		left := &s.spans[from]
		if !left.backlog.searched {
			unsearched.start = left.start
		}
		merged.start = left.start
		merged.frame, merged.since = left.frame, left.since
		merged.backlog = join(left.backlog, merged.backlog)
	}
	if to > i {
		right := &s.spans[i]
		if !right.backlog.searched {
			unsearched.end = right.end
		}
		merged.end, merged.backlog = right.end, join(merged.backlog, right.backlog)
	}
	s.replace(from, to, merged)
	s.read(from, unsearched, a)
}

// release subtracts spans from held, before their backlogs change.
func (s *stream) release(from, to int) {
	for i := from; i < to; i++ {
		s.held -= s.spans[i].backlog.size()
	}
}

// replace puts spans in the place of released ones.
func (s *stream) replace(from, to int, spans ...span) {
	for i := range spans {
		s.held += spans[i].backlog.size()
	}
	s.spans = slices.Replace(s.spans, from, to, spans...)
}

// finish marks a part of backlog i as done with. It returns the index of the
// done span that then holds that part.
func (s *stream) finish(i int, done interval, aligned bool) int {
	whole := s.spans[i]
	s.release(i, i+1)
	before, after := interval{whole.start, done.start}, interval{done.end, whole.end}
	// The smaller side is copied out before the larger takes over the memory.
	var left, right span
	if before.size() < after.size() {
		left, right = whole.slice(before, true), whole.slice(after, false)
	} else {
		right, left = whole.slice(after, true), whole.slice(before, false)
	}
	pieces, at := make([]span, 0, 3), i
	if left.backlog != nil {
		pieces, at = append(pieces, left), at+1
	}
	pieces = append(pieces, span{interval: done, aligned: aligned, frame: whole.frame, since: whole.since})
	if right.backlog != nil {
		pieces = append(pieces, right)
	}
	s.replace(i, i+1, pieces...)
	return s.mergeDone(at)
}

// mergeDone joins done span i with the done spans that it touches, and returns its new index.
func (s *stream) mergeDone(i int) int {
	for _, j := range [...]int{i + 1, i} {
		if s.follows(j) && s.spans[j-1].backlog == nil && s.spans[j].backlog == nil {
			s.spans[j-1].end, s.spans[j-1].aligned = s.spans[j].end, s.spans[j].aligned
			s.spans = slices.Delete(s.spans, j, j+1)
			i = j - 1
		}
	}
	return i
}

// deliverAt passes on the message at an offset, whose frames are in the tracker's list.
func (s *stream) deliverAt(offset int64, frame uint64, b flow.Bytes) {
	s.connection.confirm()
	// Without a hole, all that comes before the message is one done span.
	afterHole := offset > s.spans[0].end || s.startsMidMessage() && offset > s.spans[0].start
	s.Locate(offset, afterHole, s.opened)
	s.Message(frame, b, s.connection.tracker.frames)
}
