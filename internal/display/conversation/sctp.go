package conversation

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/internal/analysis/row"
)

// taggedPorts names one direction of an association, over any of its paths.
type taggedPorts struct {
	src, dst uint16
	tag      uint32
}

// sender is one direction of an association.
type sender struct {
	association *conversation
	hasTag      bool
	frames      map[uint32]uint64 // of its latest DATA chunks, by TSN
}

const (
	commonHeaderSize = 12
	chunkData        = 0
	chunkInit        = 1
	chunkInitAck     = 2
	chunkIData       = 64
)

// tags returns a packet's own direction, and the opposite one if it announces that one's tag.
func tags(p *transport) (own, opposite taggedPorts) {
	own = taggedPorts{src: binary.BigEndian.Uint16(p.Data), dst: binary.BigEndian.Uint16(p.Data[2:]), tag: binary.BigEndian.Uint32(p.Data[4:])}
	if len(p.Data) >= commonHeaderSize+8 && (p.Data[commonHeaderSize] == chunkInit || p.Data[commonHeaderSize] == chunkInitAck) {
		opposite = taggedPorts{src: own.dst, dst: own.src, tag: binary.BigEndian.Uint32(p.Data[commonHeaderSize+4:])}
	}
	return own, opposite
}

// associationOf returns nil for one that is not known.
func (t *Tracker) associationOf(p *transport) *conversation {
	key, opposite := tags(p)
	if key.tag == 0 && opposite.tag != 0 { // INIT
		key = opposite
	}
	if s := t.byTag.get(key); s != nil {
		return s.association
	}
	return nil
}

// addSCTP is given the latest association between the packet's ends, or nil.
func (t *Tracker) addSCTP(p *transport, latest *conversation) {
	const abort, shutdownComplete, reflected = 6, 14, 0x01
	own, opposite := tags(p)
	isInit := own.tag == 0 && opposite.tag != 0
	chunk := p.Data[min(commonHeaderSize, len(p.Data)):]
	isReflected := len(chunk) > 1 && (chunk[0] == abort || chunk[0] == shutdownComplete) && chunk[1]&reflected != 0
	c, untagged := t.associationOf(p), t.byPorts.get(taggedPorts{src: own.src, dst: own.dst})
	switch {
	case c != nil:
	case latest != nil && !isInit && (isReflected || !latest.senders[p.side].hasTag):
		c = latest
	case !isInit && own.src != own.dst && untagged != nil && !untagged.hasTag: // the reply takes another path
		t.addChunks(p, t.sender(own, untagged))
		return
	default:
		c = t.begin(p, nil)
		c.senders = &[2]sender{{association: c}, {association: c}}
		t.byPorts.put(taggedPorts{src: own.dst, dst: own.src}, &c.senders[1-p.side])
	}
	if opposite.tag != 0 {
		t.sender(opposite, &c.senders[1-p.side])
	}
	if !isInit {
		t.addChunks(p, t.sender(own, &c.senders[p.side]))
	}
}

// sender returns the one that has a tag, or gives the tag to another.
func (t *Tracker) sender(key taggedPorts, other *sender) *sender {
	if known := t.byTag.use(key); known != nil {
		return known
	}
	if other.hasTag { // on a second path the ends may sort the other way round
		other = &sender{association: other.association}
	}
	other.hasTag = true
	t.byTag.put(key, other)
	return other
}

func (t *Tracker) addChunks(p *transport, s *sender) {
	const remembered = 1 << 14 // TSNs
	t.chunks = p.Parts(t.chunks[:0])
	for _, chunk := range t.chunks {
		b := p.Data[chunk.Start:chunk.End]
		if len(b) < 8 || b[0] != chunkData && b[0] != chunkIData {
			continue
		}
		tsn := binary.BigEndian.Uint32(b[4:])
		if original, ok := s.frames[tsn]; ok {
			t.note(note{layer: p.layer, analysis: row.Retransmission, original: original})
			continue
		}
		if s.frames == nil || len(s.frames) > 2*remembered { // TSNs that leap leave some behind
			s.frames = map[uint32]uint64{}
		}
		s.frames[tsn] = t.last
		delete(s.frames, tsn-remembered)
	}
}
