package sctp

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// association is what the two directions share.
type association struct {
	id        uint64 // 0 until a message is found
	paired    bool   // both directions have been seen
	diameter  bool   // by port, payload protocol or content
	encrypted bool
	closed    bool
	closedAt  time.Duration
	// repeatedHandshake is set by an INIT ACK with its tags after its first message:
	// a duplicate, or a restart. replaced is set once a chunk has shown it to be a restart.
	repeatedHandshake, replaced bool
}

// maxUnpaired is how many unpaired directions are kept in mind for a reverse
// direction that takes another path.
const maxUnpaired = 64

// pair looks for the reverse of a direction that has none yet. Nothing in a
// packet names it, so the evidence is tried from the strongest down.
func (t *Tracker) pair(h *direction, packet flow.Bytes) {
	if peer := t.paths[h.Ends.Reversed()]; peer != nil && peer != h && !peer.closed && !peer.replaced {
		join(h, peer)
		return
	}
	var only *direction
	count := 0
	for _, peer := range t.unpaired {
		if peer == nil || peer == h || peer.association == nil || peer.paired || peer.closed ||
			peer.Ends.SrcPort != h.Ends.DstPort || peer.Ends.DstPort != h.Ends.SrcPort {
			continue
		}
		if peer.Ends == h.Ends.Reversed() || peer.isAnsweredBy(packet) {
			join(h, peer)
			return
		}
		only, count = peer, count+1
	}
	// With one port at both ends, any two directions would look like a pair.
	if count == 1 && h.Ends.SrcPort != h.Ends.DstPort {
		join(h, only)
	}
}

// isAnsweredBy reports whether a packet acknowledges what h sent or answers it.
func (h *direction) isAnsweredBy(packet flow.Bytes) bool {
	for c := range chunks(packet) {
		if tsn, ok := c.word(); ok && c.is(chunkSack) && len(h.seen) > 0 {
			if at := h.offset(tsn); at >= h.seen[0].start-1 && at < h.end() {
				return true
			}
		}
		if d, ok := c.data(); ok && d.first && len(d.Data) >= diameter.HeaderSize &&
			!diameter.Message(d.Data).IsRequest() && slices.Contains(h.requests, identifiers(d.Data)) {
			return true
		}
	}
	return false
}

// noteRequest remembers the first requests of a direction that is not paired.
func (h *direction) noteRequest(m diameter.Message) {
	const enough = 16
	if !h.paired && len(h.requests) < enough && len(m) >= diameter.HeaderSize && m.IsRequest() {
		h.requests = append(h.requests, identifiers(m))
	}
}

// identifiers returns the hop-by-hop and end-to-end identifiers as one.
func identifiers(m diameter.Message) uint64 { return binary.BigEndian.Uint64(m[12:]) }

// join makes two directions one association, under the number that is in use.
func join(h, peer *direction) {
	if peer.id == 0 && !peer.paired {
		h, peer = peer, h
	}
	peer.diameter, peer.encrypted = peer.diameter || h.diameter, peer.encrypted || h.encrypted
	h.association, peer.paired = peer.association, true
	h.peer, peer.peer = peer, h
}
