// Package flow is a bounded table of flows. It holds no pointers, so its size
// costs the garbage collector nothing.
package flow

import (
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/engine/internal/slots"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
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
	index       slots.Index
	chunks      []*[chunkSize]Flow
	count, hand int
	limit       int
	evicted     func(*Flow)
}

// NewTable returns a table that calls evicted before it reuses a flow's place.
func NewTable(limit int, evicted func(*Flow)) *Table {
	return &Table{index: slots.New(), limit: max(limit, 2), evicted: evicted}
}

// Hash is what Prefetch and Guess take.
func (k *Key) Hash() slots.Hash {
	small := uint64(k.Ports[0]) | uint64(k.Ports[1])<<16 | uint64(k.Protocol)<<32
	first, second := slots.Mix(k.Addresses[0].Lo, k.Addresses[0].Hi), slots.Mix(k.Addresses[1].Lo, k.Addresses[1].Hi)
	return slots.Sum(first^small, second^uint64(k.Session)<<32^uint64(k.Rule))
}

func (t *Table) at(i int) *Flow { return &t.chunks[uint(i)/chunkSize][uint(i)%chunkSize] }

// Prefetch adds what a Guess will read.
func (t *Table) Prefetch(list *prefetch.List, hash slots.Hash) {
	prefetch.Add(list, t.index.Home(hash))
}

// Guess returns the first flow with a hash, or nil, without reading any flow.
func (t *Table) Guess(hash slots.Hash) *Flow {
	if i, _ := t.index.Next(hash, 0); i >= 0 {
		return t.at(i)
	}
	return nil
}

// Find returns the flow of a key, or nil.
func (t *Table) Find(k *Key) *Flow {
	hash := k.Hash()
	for i, step := t.index.Next(hash, 0); i >= 0; i, step = t.index.Next(hash, step) {
		if f := t.at(i); f.Is(k) {
			return f
		}
	}
	return nil
}

// Add adds a key that Find did not find. It may take the place of another flow.
func (t *Table) Add(k *Key) *Flow {
	i := t.count
	if i == t.limit {
		i = t.evict()
	} else if t.count++; i%chunkSize == 0 {
		t.chunks = append(t.chunks, new([chunkSize]Flow))
	}
	t.index.Add(k.Hash(), i)
	*t.at(i) = Flow{Key: *k}
	return t.at(i)
}

// evict frees the place of the next flow not used since the hand last passed it.
func (t *Table) evict() int {
	for t.at(t.hand).Used {
		t.at(t.hand).Used = false
		t.hand = (t.hand + 1) % t.count
	}
	i := t.hand
	t.hand = (t.hand + 1) % t.count
	t.evicted(t.at(i))
	t.index.Remove(t.at(i).Hash(), i)
	return i
}

// All yields every flow.
func (t *Table) All(yield func(*Flow) bool) {
	for i := range t.count {
		if !yield(t.at(i)) {
			return
		}
	}
}
