package sctp

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

const (
	// initSize is that of an INIT or INIT ACK without parameters (RFC 9260 §3.3.2).
	initSize = 20
	// maxInits is how many INITs can wait for their INIT ACK.
	maxInits = 64
)

// initChunk is an INIT. It changes nothing until it is answered, as it may be a stray.
type initChunk struct {
	answer   key // of the packet that will answer it
	firstTSN uint32
}

// handshake reads an INIT or an INIT ACK. The latter has both tags, and starts an association.
func (t *Tracker) handshake(ends flow.Ends, tag uint32, c *chunk, frame uint64) {
	initiateTag, ok := c.word()
	if !ok {
		return
	}
	own, reverse := key{ends, tag}, key{ends.Reversed(), initiateTag}
	firstTSN, hasTSN := c.firstTSN()
	if c.is(chunkInit) {
		if hasTSN {
			t.inits[t.nextInit], t.nextInit = initChunk{reverse, firstTSN}, (t.nextInit+1)%maxInits
		}
		return
	}
	// Only a copy from beyond a NAT has the same state cookie.
	var cookie uint32
	if len(c.Data) > initSize {
		cookie = crc32.ChecksumIEEE(c.Data)
	}
	isCopy := func(e *entry) bool { return e.Value.cookie == cookie && e.Key != own && !e.Value.closed }
	if cookie != 0 && slices.ContainsFunc(t.byTag[own.withoutAddresses()], isCopy) {
		return
	}
	h, peer := t.startDirection(own, frame), t.startDirection(reverse, frame)
	// Room for the second may have been made by evicting the first.
	if h == peer || h.association == nil {
		return
	}
	join(h, peer)
	h.cookie = cookie
	h.repeatedHandshake = h.id != 0
	if hasTSN {
		h.startAt(firstTSN)
	}
	for age := range maxInits {
		if init := t.inits[(t.nextInit+maxInits-1-age)%maxInits]; init.answer == own {
			peer.startAt(init.firstTSN)
			break
		}
	}
}

// firstTSN reads an INIT or an INIT ACK.
func (c *chunk) firstTSN() (uint32, bool) {
	if len(c.Data) < initSize {
		return 0, false
	}
	return binary.BigEndian.Uint32(c.Data[initSize-4:]), true
}

// startDirection returns a new direction, unless one with the key is still open.
func (t *Tracker) startDirection(k key, frame uint64) *direction {
	e := t.Get(k)
	if e != nil && !e.Value.closed && !e.Value.replaced {
		return &e.Value
	}
	if e != nil {
		t.endAssociation(e)
	}
	h := &t.newDirection(k, frame).Value
	// The answer to a stray INIT must not displace a direction that still looks for its reverse.
	if old := t.paths[k.Ends]; old == nil || old.paired || old.closed {
		t.paths[k.Ends] = h
	}
	return h
}

// startAt sets the first TSN, so that a missing first chunk leaves a hole.
func (h *direction) startAt(tsn uint32) {
	if len(h.seen) == 0 {
		h.seen = []run{{start: int64(tsn), end: int64(tsn)}}
		h.acked, h.sawStart = int64(tsn), true
	}
}
