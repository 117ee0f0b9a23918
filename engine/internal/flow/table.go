// Package flow is a bounded table of flows. It holds no pointers, so its size
// costs the garbage collector nothing.
package flow

import (
	"math/bits"
	"math/rand/v2"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/prefetch"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// Tuple is a conversation, the terminal's end first. Without IP, the addresses
// are MACs and the first port is the Ethertype.
type Tuple struct {
	Addresses [2]packet.Addr
	Ports     [2]uint16
	Protocol  packet.Protocol
	Version   uint8
	Has       packet.Parts // HasProtocol and HasPorts: conditions tell these apart
}

// Key names a record. A flow's first record, with Rule 0, also counts for the
// first rule that took it; each further rule has one of its own.
type Key struct {
	Tuple
	Session, Rule uint32
}

// Flow is a flow's packets under one rule, and what is cached about the flow.
type Flow struct {
	Key
	Starts    [2]Start // by whether the packet goes from the tuple's first end
	Counted   uint32   // the rule that Packets are for, plus one; 0 before any
	Used      bool     // since the clock hand last passed
	Reversed  bool     // the terminal is the tuple's second end
	Packets   [2]uint64
	Bytes, CE uint64
	First     uint64 // frame
	Bearers   [2]Bearer
}

// Start is a cached start of the search, good while Generation is the session's.
type Start struct {
	ruleset.Start
	Generation uint32
}

// Is compares keys field by field, which is much faster than a call to compare their memory.
func (f *Flow) Is(k *Key) bool {
	return f.Addresses[0] == k.Addresses[0] && f.Addresses[1] == k.Addresses[1] && f.Ports == k.Ports &&
		f.Protocol == k.Protocol && f.Version == k.Version && f.Has == k.Has && f.Session == k.Session && f.Rule == k.Rule
}

// Bearer is the tunnel that one direction was last seen in.
type Bearer struct {
	ID     uint32
	Tunnel packet.Tunnel
	QFI    uint8
	HasQFI bool
}

const chunkSize = 1 << 9

// Table holds up to a limit of flows. Past it, a new flow takes the place of
// one that has been idle.
type Table struct {
	// slots is open addressing with linear probing. A slot has the high half of
	// the hash and the flow's index plus one, so a probe seldom reads a wrong flow.
	slots       []uint64
	chunks      []*[chunkSize]Flow
	count, hand int
	limit       int
	seed        [3]uint64
	evicted     func(*Flow)
}

// NewTable returns a table that calls evicted before it reuses a flow's place.
func NewTable(limit int, evicted func(*Flow)) *Table {
	// The seed keeps crafted packets from colliding. No result depends on it.
	seed := [3]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}
	return &Table{slots: make([]uint64, 1024), limit: max(limit, 2), seed: seed, evicted: evicted}
}

func mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

// Hash says where a key belongs in one table.
type Hash uint32

// Hash returns a key's hash.
func (t *Table) Hash(k *Key) Hash {
	small := uint64(k.Ports[0]) | uint64(k.Ports[1])<<16 | uint64(k.Protocol)<<32
	first := mix(k.Addresses[0].Lo^t.seed[0], k.Addresses[0].Hi^small^t.seed[1])
	second := mix(k.Addresses[1].Lo^t.seed[1], k.Addresses[1].Hi^t.seed[2])
	return Hash(mix(first^t.seed[2], second^uint64(k.Session)<<32^uint64(k.Rule)) >> 32)
}

func (t *Table) at(index int) *Flow { return &t.chunks[uint(index)/chunkSize][uint(index)%chunkSize] }

// Prefetch prepares for a Guess.
func (t *Table) Prefetch(hash Hash) { prefetch.Line(&t.slots[int(hash)&(len(t.slots)-1)]) }

// Guess returns the first flow with a hash, or nil, without reading any flow.
func (t *Table) Guess(hash Hash) *Flow { return t.Find(nil, hash) }

// Find returns the flow of a key, or nil.
func (t *Table) Find(k *Key, hash Hash) *Flow {
	mask := len(t.slots) - 1
	for i := int(hash) & mask; t.slots[i] != 0; i = (i + 1) & mask {
		if slot := t.slots[i]; Hash(slot>>32) == hash {
			if f := t.at(int(uint32(slot)) - 1); k == nil || f.Is(k) {
				return f
			}
		}
	}
	return nil
}

// Add adds a key that Find did not find. It may take the place of another flow.
func (t *Table) Add(k *Key, hash Hash) *Flow {
	index := t.count
	if index == t.limit {
		index = t.evict()
	} else {
		t.grow()
	}
	t.insert(uint64(hash)<<32 | uint64(index+1))
	f := t.at(index)
	*f = Flow{Key: *k}
	return f
}

func (t *Table) grow() {
	if t.count%chunkSize == 0 {
		t.chunks = append(t.chunks, new([chunkSize]Flow))
	}
	if t.count++; 2*t.count > len(t.slots) {
		old := t.slots
		t.slots = make([]uint64, 2*len(old))
		for _, slot := range old {
			if slot != 0 {
				t.insert(slot)
			}
		}
	}
}

func (t *Table) insert(slot uint64) {
	mask := uint32(len(t.slots) - 1)
	i := uint32(slot>>32) & mask
	for t.slots[i] != 0 {
		i = (i + 1) & mask
	}
	t.slots[i] = slot
}

// evict frees the place of the next flow not used since the hand last passed it.
func (t *Table) evict() int {
	for t.at(t.hand).Used {
		t.at(t.hand).Used = false
		t.hand = (t.hand + 1) % t.count
	}
	index := t.hand
	t.hand = (t.hand + 1) % t.count
	t.evicted(t.at(index))

	mask := uint32(len(t.slots) - 1)
	hole := uint32(t.Hash(&t.at(index).Key)) & mask
	for int(uint32(t.slots[hole])) != index+1 {
		hole = (hole + 1) & mask
	}
	// Pull back each later slot of the run that would no longer be found.
	for i := (hole + 1) & mask; t.slots[i] != 0; i = (i + 1) & mask {
		if home := uint32(t.slots[i]>>32) & mask; (i-home)&mask >= (i-hole)&mask {
			t.slots[hole], hole = t.slots[i], i
		}
	}
	t.slots[hole] = 0
	return index
}

// All yields every flow.
func (t *Table) All(yield func(*Flow) bool) {
	for index := range t.count {
		if !yield(t.at(index)) {
			return
		}
	}
}
