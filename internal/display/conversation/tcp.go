package conversation

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// TCP's flags.
const (
	fin = 0x01
	syn = 0x02
	rst = 0x04
	ack = 0x10
)

type connection struct {
	sides     [2]side
	opened    capture.Time  // when its last SYN was seen, or 0
	roundTrip time.Duration // of its handshake, or 0
}

// side is what one end has sent.
type side struct {
	base     uint32 // relative numbers count from it
	hasBase  bool
	hasSent  bool
	next     uint32       // follows the highest sequence number so far
	advanced capture.Time // when next last rose

	// These are of its last segment.
	ack           uint32
	window        uint16
	at            capture.Time
	wasKeepAlive  bool
	duplicateAcks int // in a row

	gaps []gap // the last few that are not yet filled
}

// gap is the sequence numbers [start, end), which were passed over.
type gap struct{ start, end uint32 }

type segment struct {
	seq, ack, length uint32
	flags            uint8
	window           uint16
	at               capture.Time
}

func (s *segment) end() uint32 {
	if s.flags&(syn|fin) != 0 {
		return s.seq + s.length + 1
	}
	return s.seq + s.length
}

func before(a, b uint32) bool { return int32(a-b) < 0 }

func (t *Tracker) addTCP(p *transport, c *conversation, at capture.Time) {
	const headerSize = 20
	if len(p.Data) < headerSize {
		return
	}
	length, isWhole := p.SegmentLength()
	s := segment{
		seq: binary.BigEndian.Uint32(p.Data[4:]), ack: binary.BigEndian.Uint32(p.Data[8:]), length: uint32(length),
		flags: p.Data[13], window: binary.BigEndian.Uint16(p.Data[14:]), at: at,
	}
	if c == nil || s.flags&(syn|ack) == syn && c.tcp.sides[p.side].hasBase && c.tcp.sides[p.side].base != s.seq {
		if c != nil {
			t.note(note{layer: p.layer, analysis: row.ReusedPorts})
		}
		c = t.begin(p, c)
		c.tcp = new(connection)
	}
	c.tcp.setBases(p.side, &s)
	if !isWhole {
		return
	}
	if analysis := c.tcp.add(p.side, &s); analysis != 0 {
		t.note(note{layer: p.layer, analysis: analysis})
	}
}

func (c *connection) setBases(from int, s *segment) {
	sender, receiver := &c.sides[from], &c.sides[1-from]
	if !sender.hasBase {
		sender.base, sender.hasBase = s.seq, true
		if s.flags&syn == 0 {
			sender.base--
		}
	}
	if !receiver.hasBase && s.flags&ack != 0 {
		receiver.base, receiver.hasBase = s.ack-1, true
	}
}

// relate gives a segment its relative numbers.
func (c *connection) relate(p *transport, found *row.Conversation) {
	const flagsAt = 13
	found.Seq = binary.BigEndian.Uint32(p.Data[4:]) - c.sides[p.side].base
	if len(p.Data) > flagsAt && p.Data[flagsAt]&ack != 0 {
		found.Ack = binary.BigEndian.Uint32(p.Data[8:]) - c.sides[1-p.side].base
	}
}

// add says what is unusual in a segment, and then follows it.
func (c *connection) add(from int, s *segment) row.Analysis {
	const maxGaps = 16
	sender := &c.sides[from]
	switch {
	case s.flags&(syn|ack) == syn:
		c.opened = s.at
	case s.flags&(syn|ack) == ack && c.opened != 0 && c.roundTrip == 0:
		c.roundTrip = s.at.Sub(c.opened)
	}
	analysis := c.analyse(from, s)
	if analysis&row.DuplicateAck != 0 {
		sender.duplicateAcks++
	}
	if s.ack != sender.ack {
		sender.duplicateAcks = 0
	}
	if analysis&row.LostSegment != 0 {
		sender.gaps = append(sender.gaps[max(len(sender.gaps)-maxGaps, 0):], gap{start: sender.next, end: s.seq})
	}
	if (!sender.hasSent || before(sender.next, s.end())) && analysis&row.ZeroWindowProbe == 0 {
		sender.next, sender.advanced = s.end(), s.at
	}
	sender.hasSent = true
	sender.ack, sender.window = s.ack, s.window
	sender.at = s.at
	sender.wasKeepAlive = analysis&row.KeepAlive != 0
	return analysis
}

func (c *connection) analyse(from int, s *segment) (analysis row.Analysis) {
	sender, receiver := &c.sides[from], &c.sides[1-from]
	isOrdinary := s.flags&(syn|fin|rst) == 0
	if sender.hasSent && s.length == 1 && s.seq == sender.next && receiver.hasSent && receiver.window == 0 {
		return row.ZeroWindowProbe
	}
	if isOrdinary && s.window == 0 {
		analysis = row.ZeroWindow
	}
	repeatsAck := isOrdinary && s.length == 0 && s.window != 0 && s.seq == sender.next && s.ack == sender.ack
	switch {
	case !sender.hasSent:
	case before(sender.next, s.seq) && s.flags&rst == 0:
		analysis |= row.LostSegment
	case isOrdinary && s.length <= 1 && s.seq == sender.next-1:
		return analysis | row.KeepAlive
	case repeatsAck && s.window != sender.window:
		analysis |= row.WindowUpdate
	case repeatsAck && receiver.wasKeepAlive:
		analysis |= row.KeepAliveAck
	case repeatsAck:
		analysis |= row.DuplicateAck
	}
	if s.end() == s.seq {
		return analysis
	}
	return analysis | c.analyseData(sender, receiver, s)
}

// analyseData tells a segment that is sent again from one that was overtaken.
func (c *connection) analyseData(sender, receiver *side, s *segment) row.Analysis {
	const fastWithin, assumedRoundTrip = 20 * time.Millisecond, 3 * time.Millisecond
	switch {
	case s.length > 0 && receiver.hasSent && receiver.ack != 0 && !before(receiver.ack, s.seq+s.length):
		return row.Retransmission | row.SpuriousRetransmission
	case !sender.hasSent || !before(s.seq, sender.next), s.length > 1 && s.seq == sender.next-1:
		return 0
	case receiver.duplicateAcks >= 2 && receiver.ack == s.seq && s.at.Sub(receiver.at) < fastWithin:
		return row.Retransmission | row.FastRetransmission
	case sender.fill(s) && s.at.Sub(sender.advanced) < cmp.Or(c.roundTrip, assumedRoundTrip):
		return row.OutOfOrder
	}
	return row.Retransmission
}

// fill reports whether a segment starts in a gap, and narrows that.
func (d *side) fill(s *segment) bool {
	for i, g := range d.gaps {
		if before(s.seq, g.start) || !before(s.seq, g.end) {
			continue
		}
		if s.seq == g.start {
			d.gaps[i].start = s.end()
		}
		return true
	}
	return false
}
