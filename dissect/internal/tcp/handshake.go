package tcp

// A connection's ports may be used again, and an old duplicate SYN may turn up in
// a connection that goes on (RFC 9293 §3.5). A SYN alone cannot tell which, so it
// is kept aside until another segment does.

// window is how far after its SYN the first captured segment of a stream is expected.
const window = 1 << 16

// admit deals with a segment that may be of a later connection between the same
// ports. It reports false for a SYN that is kept aside.
func (c *connection) admit(side int, seg *segment) bool {
	s, peer := &c.streams[side], &c.streams[1-side]
	isSYN := seg.flags&flagSYN != 0
	switch {
	case isSYN && !c.closed && seg.Length == 0 && !c.fits(side, seg):
		s.laterSYN, s.hasLaterSYN = seg.seq+1, true
		return false
	case seg.flags&flagRST != 0: // may be the answer to a stray
	case !isSYN && (s.followsLaterSYN(seg.seq) || seg.flags&flagACK != 0 && peer.followsLaterSYN(seg.ack)):
		c.restart(true)
	case !c.fits(side, seg):
		c.restart(false)
	case seg.Length > 0 && len(s.spans) > 0 && s.offset(seg.seq) == s.end():
		s.hasLaterSYN = false
	}
	return true
}

// fits reports whether a segment can belong to the connection as it stands.
func (c *connection) fits(side int, seg *segment) bool {
	s, peer := &c.streams[side], &c.streams[1-side]
	switch first := s.offset(seg.seq + 1); {
	case seg.flags&flagSYN == 0:
		return seg.Length == 0 || len(s.spans) == 0 || max(first-s.end(), s.end()-first) <= maxJump
	case c.closed:
		return seg.flags&flagACK != 0 && first == s.first
	case s.opened:
		return first == s.first
	case len(s.spans) == 0:
		// Once the peer has sent data, the handshake is over.
		return len(peer.spans) == 0 || peer.end() == peer.spans[0].start || seg.Length > 0
	default:
		// It may merely have been captured after the first data, but a client's
		// SYN hardly after the server's first data too.
		ahead, answered := s.spans[0].start-first, seg.flags&flagACK == 0 && len(peer.spans) > 0
		return ahead == 0 || ahead > 0 && ahead <= window && !answered
	}
}

// followsLaterSYN reports whether a sequence number is better explained by the
// SYN that was kept aside than by the stream.
func (s *stream) followsLaterSYN(seq uint32) bool {
	if !s.hasLaterSYN || len(s.spans) == 0 {
		return false
	}
	offset := s.offset(seq)
	isOutside := offset < s.spans[0].start || offset > max(s.end(), s.sent, s.acked)+window
	return seq == s.laterSYN && offset != s.end() || seq-s.laterSYN < window && isOutside
}

// restart ends the connection and begins another, from the SYNs kept aside or without any.
func (c *connection) restart(fromLaterSYNs bool) {
	c.flush()
	old := c.streams
	c.start(c.tracker, old[0].Ends, c.isDiameter())
	for side := range old {
		if fromLaterSYNs && old[side].hasLaterSYN {
			c.streams[side].open(&arrival{start: int64(old[side].laterSYN)})
		}
	}
}

// open handles a SYN, after which a message is due.
func (s *stream) open(a *arrival) {
	if s.opened || !s.connection.isDiameter() {
		return
	}
	s.begin(a.start)
	s.opened, s.first = true, a.start
	s.replace(0, 0, span{interval: interval{a.start, a.start}, aligned: true})
	s.mergeDone(0)
	if s.follows(1) && s.spans[0].size() == 0 {
		s.read(1, interval{a.start, a.start}, a)
	}
}
