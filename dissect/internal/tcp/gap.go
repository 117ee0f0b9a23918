package tcp

import (
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/internal/flow"
	"github.com/diamscope/diamscope/dissect/internal/framing"
	"github.com/diamscope/diamscope/internal/text/units"
)

// maxSpans bounds the separate stretches of one stream. The segments of the
// largest message, shuffled, make about 3,000.
const maxSpans = 8192

// firstHole returns the index of the first span with a hole before it, or 0.
func (s *stream) firstHole() int {
	for i := 1; i < len(s.spans); i++ {
		if !s.follows(i) {
			return i
		}
	}
	return 0
}

// startsMidMessage reports whether the stream starts with bytes whose message began
// before them. That start may yet be captured.
func (s *stream) startsMidMessage() bool { return len(s.spans) > 0 && s.spans[0].backlog != nil }

// waiting reports whether the stream lacks bytes that may yet come.
func (s *stream) waiting() bool { return s.startsMidMessage() || s.firstHole() > 0 }

// review gives up the bytes that will not come.
func (s *stream) review(now time.Duration) {
	if s.startsMidMessage() && now-s.spans[0].since >= flow.RetransmitTimeout {
		s.closeStart()
	}
	for i := s.firstHole(); i > 0; i = s.firstHole() {
		if now-s.spans[i].since < flow.HoleTimeout(s.acked >= s.spans[i].start) {
			return
		}
		s.closeHole(i)
	}
}

// closeStart gives up the start of the message that the stream begins in.
func (s *stream) closeStart() {
	first := s.spans[0]
	junk := first.interval
	if candidates := first.backlog.candidates; len(candidates) > 0 && !s.follows(1) {
		junk.end = candidates[0]
	}
	// One byte is a keep-alive, and cut bytes have been reported as such.
	if frame := first.frameAt(first.start); junk.size() > 1 && len(first.backlog.cuts.items()) == 0 && s.connection.isDiameter() {
		if s.connection.confirmed || len(s.spans) > 1 || junk.end < first.end {
			s.Partial(frame, "start")
		} else {
			s.Problem(flow.Malformed, frame, "The %s %v from frame %d on hold no whole Diameter message.",
				units.Plural(int(junk.size()), "byte"), s.Ends, frame)
		}
	}
	if junk.size() > 0 {
		s.finish(0, junk, false)
	} else {
		s.replace(0, 0, span{interval: junk})
	}
}

// closeHole gives up the hole before span i, and the messages that it breaks.
func (s *stream) closeHole(i int) {
	hole, next := interval{s.spans[i-1].end, s.spans[i].start}, s.spans[i]
	if s.connection.isDiameter() {
		s.missing(hole, next.frame, "before")
	}
	if s.spans[i-1].backlog != nil {
		i = s.finish(i-1, s.spans[i-1].interval, false) + 1
	}
	s.spans[i-1].end, s.spans[i-1].aligned = hole.end, false
	if next.backlog == nil {
		s.mergeDone(i - 1)
	} else {
		s.dropJunk(i)
	}
}

func (s *stream) missing(hole interval, frame uint64, where string) {
	s.Problem(flow.Gap, frame, "The capture lacks %s of Diameter %v, %s frame %d, so messages are missing. %s",
		units.Plural(int(hole.size()), "byte"), s.Ends, where, frame, flow.RemedyLoss)
}

// flush reports all that is unfinished. last is the stream's latest frame.
func (s *stream) flush(last uint64) {
	if len(s.spans) == 0 {
		return
	}
	if s.startsMidMessage() {
		s.closeStart()
	}
	for i := s.firstHole(); i > 0; i = s.firstHole() {
		s.closeHole(i)
	}
	i := len(s.spans) - 1
	tail := &s.spans[i]
	// A FIN takes one sequence number, and need not have been captured.
	if unseen := (interval{tail.end, max(s.sent, s.acked)}); unseen.size() > 1 && s.connection.confirmed {
		s.missing(unseen, last, "up to")
	} else if tail.backlog != nil && (s.isAligned(i) || tail.hasLikelyMessage()) {
		s.Partial(tail.frameAt(tail.start), "end")
	}
	s.discard()
	s.sent, s.acked = s.end(), s.end()
}

// hasLikelyMessage reports whether a message is likely to be under way in the span.
func (s *span) hasLikelyMessage() bool {
	likely := func(offset int64) bool { return framing.Check(s.from(offset).Data) == framing.Likely }
	return s.backlog != nil && (likely(s.start) || slices.ContainsFunc(s.backlog.candidates, likely))
}

// discard silently gives up every hole and backlog.
func (s *stream) discard() {
	if n := len(s.spans); n > 0 {
		all := span{interval: interval{s.spans[0].start, s.end()}, aligned: s.spans[n-1].aligned}
		s.spans, s.held = []span{all}, 0
	}
}
