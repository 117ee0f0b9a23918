package tcp

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/framing"
)

// maxCandidates bounds the possible starts of a message that one backlog keeps
// in mind. Real bytes have one or two; the rest are refuted at once.
const maxCandidates = 16

// read delivers every message that backlog i now completes.
func (s *stream) read(i int, unsearched interval, a *arrival) {
	for !s.connection.encrypted {
		message, found := s.dueMessage(i)
		if !found && !s.connection.encrypted {
			message, found = s.search(i, unsearched)
		}
		if !found {
			s.dropJunk(i)
			return
		}
		end := s.spans[i].end
		skipped := message.start > s.spans[i].start
		s.deliver(i, message, a)
		i = s.finish(i, message, true)
		if message.end < end {
			// The rest is aligned, and is searched afresh if it turns out to be no message.
			rest := s.spans[i+1].backlog
			rest.searched, rest.candidates = false, nil
		}
		if skipped {
			before := len(s.spans)
			s.dropJunk(i - 1)
			i -= before - len(s.spans)
		}
		if message.end == end {
			return
		}
		i++
	}
}

// dueMessage returns the message at the start of backlog i, if one is due there and
// is all there. If what is there is no message, the stream is no longer aligned.
func (s *stream) dueMessage(i int) (message interval, found bool) {
	if !s.isAligned(i) {
		return interval{}, false
	}
	here := &s.spans[i]
	b := here.from(here.start)
	switch {
	case framing.Encrypted(b.Data):
		s.connection.encrypt(s, here.frameAt(here.start))
	case len(b.Data) < 4 && b.Cut():
		s.reportCut(here.frameAt(here.start))
		s.spans[i-1].aligned = false
	case len(b.Data) < 4:
	case !framing.Readable(b.Data):
		s.garbage(i)
	case framing.Length(b.Data) > b.Length:
	case framing.Length(b.Data)%4 != 0 && !framing.HasUsualHeader(b.Data) && !b.Cut():
		s.garbage(i)
	default:
		return interval{here.start, here.start + int64(framing.Length(b.Data))}, true
	}
	return interval{}, false
}

// garbage reports that no message starts where backlog i does, though one is due.
func (s *stream) garbage(i int) {
	s.Garbage(s.spans[i].frameAt(s.spans[i].start))
	s.spans[i-1].aligned = false
}

func (s *stream) reportCut(frame uint64) {
	if !s.cutReported && s.connection.isDiameter() {
		s.cutReported = true
		s.SnaplenCut(frame)
	}
}

// search returns the first whole message in backlog i that can be told by its content.
func (s *stream) search(i int, unsearched interval) (message interval, found bool) {
	here := &s.spans[i]
	l := here.backlog
	if !l.searched {
		if s.isAligned(i) && framing.Check(here.from(here.start).Data) != framing.No {
			return interval{}, false // the message that is due is merely not all there
		}
		l.searched, unsearched = true, here.interval
	}
	// A message may carry another in an AVP, which is then no message of this stream.
	earliest := s.messageEnd(i)
	if i > 0 && !s.follows(i) {
		earliest = max(earliest, s.messageEnd(i-1))
	}
	old := l.candidates
	l.candidates = nil
	consider := func(offset int64) bool {
		switch size, verdict := s.checkAt(here, offset); {
		case verdict == framing.Certain && offset >= earliest:
			message = interval{offset, offset + int64(size)}
			return true
		case verdict != framing.No && len(l.candidates) < maxCandidates:
			l.candidates = append(l.candidates, offset)
		}
		return false
	}
	earlier, _ := slices.BinarySearch(old, unsearched.start)
	found = slices.ContainsFunc(old[:earlier], consider) ||
		here.eachStart(unsearched, consider) ||
		slices.ContainsFunc(old[earlier:], consider)
	return message, found
}

// eachStart calls consider, until it is satisfied, with each offset in an
// interval that holds Diameter's version number.
func (s *span) eachStart(in interval, consider func(offset int64) bool) bool {
	b := s.backlog.bytes.items()[:in.end-s.start]
	for at := framing.NextStart(b, int(in.start-s.start)); at < len(b); at = framing.NextStart(b, at+1) {
		if consider(s.start + int64(at)) {
			return true
		}
	}
	return false
}

// messageEnd returns where the unfinished message at the start of span i will end.
// It returns the start of the stream if there seems to be none.
func (s *stream) messageEnd(i int) int64 {
	here := &s.spans[i]
	if here.backlog == nil {
		return s.spans[0].start
	}
	// Where no message is due, a header alone is too little to hold other messages back.
	b := here.from(here.start)
	if framing.Check(b.Data) != framing.Likely || framing.Length(b.Data) <= b.Length || !s.isAligned(i) && !framing.InSession(b.Data) {
		return s.spans[0].start
	}
	return here.start + int64(framing.Length(b.Data))
}

// checkAt says whether a message starts at an offset. It is Certain only of a
// message that is all there on the wire, and then gives its size.
func (s *stream) checkAt(here *span, offset int64) (int, framing.Verdict) {
	b := here.from(offset)
	verdict := framing.Check(b.Data)
	if len(b.Data) < diameter.HeaderSize {
		if b.Cut() {
			return 0, framing.No
		}
		return 0, verdict
	}
	size := framing.Length(b.Data)
	switch {
	case verdict == framing.Likely && size <= b.Length: // cut by the snaplen
		return size, framing.Certain
	case verdict == framing.Maybe && b.Cut():
		return 0, framing.No
	case verdict == framing.No && s.connection.isDiameter() && framing.HasUsualHeader(b.Data):
		// Bad AVPs are forgiven in a message that fills its segment exactly.
		message := interval{offset, offset + int64(size)}
		if here.parts(message)[0].interval == message {
			return size, framing.Certain
		}
	}
	return size, verdict
}

// deliver passes on a message of backlog i.
func (s *stream) deliver(i int, message interval, a *arrival) {
	parts := s.spans[i].parts(message)
	b := s.spans[i].from(message.start).Slice(0, int(message.size()))
	if len(parts) == 1 && parts[0].Frame == a.Frame {
		b = a.Slice(int(message.start-a.start), int(message.end-a.start))
	}
	t := s.connection.tracker
	t.frames = t.frames[:0]
	for _, p := range parts {
		t.frames = p.AppendTo(t.frames)
	}
	s.deliverAt(message.start, a.Frame, b)
}

// dropJunk drops the bytes of backlog i that can no longer become part of a message.
func (s *stream) dropJunk(i int) {
	if s.connection.encrypted {
		return
	}
	here := &s.spans[i]
	l, enclosed := here.backlog, s.follows(i) && s.follows(i+1)
	if enclosed && s.isAligned(i) {
		s.garbage(i)
	}
	if s.isAligned(i) {
		return
	}
	junk := here.interval
	if len(l.candidates) > 0 && !enclosed {
		junk.end = l.candidates[0]
	}
	if cuts := l.cuts.items(); len(cuts) > 0 && cuts[0].start < junk.end && (s.follows(i) || i == 0) {
		s.reportCut(here.frameAt(cuts[0].start))
	}
	if s.follows(i) && junk.size() > 0 {
		s.finish(i, junk, false)
	}
}
