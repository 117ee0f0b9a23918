package sctp

import (
	"hash/crc32"
	"math"

	"github.com/diamscope/diamscope/dissect/internal/flow"
)

// Tags ought to be random, but simulators often give all their associations the
// same tags, ports and first TSN. So a packet on a new path joins a direction
// with its tag only if nothing speaks against that.

const (
	// maxEqualTags is how many directions with one tag a packet on a new path is compared with.
	maxEqualTags = 8
	// maxPathJump is how far from a direction's latest TSN that of a new path can be.
	maxPathJump = 1 << 16
	// recentChunks is for how many of its latest TSNs a direction knows the checksum.
	recentChunks = 64
)

func (k key) withoutAddresses() key {
	return key{flow.Ends{SrcPort: k.SrcPort, DstPort: k.DstPort}, k.tag}
}

// newDirection adds a direction that is an association of its own so far.
func (t *Tracker) newDirection(k key, frame uint64) *entry {
	e := t.Table.Add(k, frame)
	e.Value = direction{
		Reporter:    flow.Reporter{Sink: t.sink, Ends: k.Ends},
		association: &association{diameter: t.ports.Expect(k.SrcPort, k.DstPort)},
	}
	equal := t.byTag[k.withoutAddresses()]
	t.byTag[k.withoutAddresses()] = append(equal[max(len(equal)+1-maxEqualTags, 0):], e)
	t.unpaired[t.nextUnpaired], t.nextUnpaired = &e.Value, (t.nextUnpaired+1)%maxUnpaired
	return e
}

// find returns the direction that a packet is of, or nil if it starts a new one.
func (t *Tracker) find(k key, packet flow.Bytes) *entry {
	e := t.Get(k)
	if e != nil && (e.Value.replaced || e.Value.repeatedHandshake && e.Value.distance(packet) == unrelated) {
		t.endAssociation(e)
		return nil
	}
	if e != nil {
		return e
	}
	best, nearest := (*entry)(nil), unrelated
	for _, candidate := range t.byTag[k.withoutAddresses()] {
		distance := candidate.Value.distance(packet)
		if distance < unrelated && distance <= nearest && t.mayUsePath(candidate, k.Ends) {
			best, nearest = candidate, distance
		}
	}
	if best == nil {
		return nil
	}
	return t.Get(best.Key)
}

// mayUsePath reports whether a path can be another one of a direction.
func (t *Tracker) mayUsePath(e *entry, path flow.Ends) bool {
	// Both directions may have one port and one tag.
	if path.SrcPort == path.DstPort && path.Src != path.Dst && (path.Src == e.Key.Dst || path.Dst == e.Key.Src) {
		return false
	}
	reverse := t.paths[path.Reversed()]
	return reverse == nil || reverse.closed || reverse.replaced || !e.Value.paired || reverse.association == e.Value.association
}

// unrelated is the distance of a packet that cannot be a direction's.
const unrelated int64 = math.MaxInt64

// distance returns how far a packet's first TSN is from the next that h expects,
// or 0 if either has none.
func (h *direction) distance(packet flow.Bytes) int64 {
	for c := range chunks(packet) {
		d, ok := c.data()
		if !ok || len(h.seen) == 0 {
			continue
		}
		tsn := h.offset(d.tsn)
		distance := max(tsn-h.end(), h.end()-tsn)
		known := h.recent[d.tsn%recentChunks]
		differs := known.tsn == d.tsn && known.checksum != 0 && !d.Cut() && known.checksum != crc32.ChecksumIEEE(d.Data)
		if differs || distance > maxPathJump {
			return unrelated
		}
		return distance
	}
	return 0
}

// chunkChecksum tells a retransmission from another association's chunk with the same TSN.
type chunkChecksum struct{ tsn, checksum uint32 }

func (h *direction) remember(d *data) {
	if !d.Cut() {
		h.recent[d.tsn%recentChunks] = chunkChecksum{d.tsn, crc32.ChecksumIEEE(d.Data)}
	}
}

// endAssociation reports what a direction leaves unfinished, and removes it. Its
// reverse is marked, to be replaced likewise.
func (t *Tracker) endAssociation(e *entry) {
	e.Value.replaced = true
	e.Value.flush()
	t.Remove(e)
}
