package datapath

import (
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/slots"
)

const flowsInChunk = 1 << 9

// flowTable holds up to a limit of records. Past it, a new one takes the place of
// one that has been idle.
type flowTable struct {
	byKey slots.Index // has every record
	// byTuple has at most one record for a tuple: that of a flow with one or two sessions.
	// It lets a packet find its flow without looking its addresses up.
	byTuple slots.Index

	chunks      []flowChunk
	count, hand int
	swept       int // the record that sweep looked at last
	limit       int
	sessions    *session.Table
	evicted     func(*Flow) // called before a record's place is used again
}

type flowChunk struct {
	flows   []Flow
	details []FlowDetail
}

func newFlowTable(limit int, sessions *session.Table, evicted func(*Flow)) flowTable {
	return flowTable{byKey: slots.New(), byTuple: slots.New(), limit: max(limit, 2), sessions: sessions, evicted: evicted}
}

// hashEnds is the same whichever end comes first.
func hashEnds(a, b packet.Addr, portA, portB uint16) uint64 {
	return slots.Mix(a.Lo, a.Hi^uint64(portA)) + slots.Mix(b.Lo, b.Hi^uint64(portB))
}

func hashPacket(h *packet.Headers) slots.Hash {
	return slots.Sum(hashEnds(h.Src, h.Dst, h.SrcPort, h.DstPort), uint64(h.Protocol))
}

// hash is that of the tuple's packets, if extra is 0.
func (t *Tuple) hash(extra uint64) slots.Hash {
	return slots.Sum(hashEnds(t.Addresses[0], t.Addresses[1], t.Ports[0], t.Ports[1])^extra, uint64(t.Protocol))
}

func (k *Key) hash() slots.Hash { return k.Tuple.hash(uint64(k.Session.ID)<<32 | uint64(k.further)) }

func (t *flowTable) at(i int) *Flow {
	return &t.chunks[uint(i)/flowsInChunk].flows[uint(i)%flowsInChunk]
}

// Detail returns the rest of a record.
func (d *Datapath) Detail(f *Flow) *FlowDetail {
	return &d.flows.chunks[f.place/flowsInChunk].details[f.place%flowsInChunk]
}

// guess returns the first record with a hash, or nil, without reading any record.
func (t *flowTable) guess(index *slots.Index, hash slots.Hash) *Flow {
	if i, _ := index.Next(hash, 0); i >= 0 {
		return t.at(i)
	}
	return nil
}

// place returns where the record of a key is, or -1.
func (t *flowTable) place(k *Key) int {
	hash := k.hash()
	i, step := t.byKey.Next(hash, 0)
	for i >= 0 && !t.at(i).equals(k) {
		i, step = t.byKey.Next(hash, step)
	}
	return i
}

// find returns the record of a key, or nil.
func (t *flowTable) find(k *Key) *Flow {
	if i := t.place(k); i >= 0 {
		return t.at(i)
	}
	return nil
}

// add adds a key that find did not find. It may take the place of another record.
func (t *flowTable) add(k *Key) *Flow {
	i := t.count
	switch {
	case i == t.limit:
		i = t.idle()
		t.evict(i)
	case t.sweep():
		i = t.swept
		t.evict(i)
	default:
		t.count++
	}
	if i == len(t.chunks)*flowsInChunk {
		t.chunks = append(t.chunks, flowChunk{flows: make([]Flow, flowsInChunk), details: make([]FlowDetail, flowsInChunk)})
	}
	t.byKey.Add(k.hash(), i)
	*t.at(i) = Flow{Key: *k, place: uint32(i), local: k.mayBeLinkLocal()}
	return t.at(i)
}

// index makes f the record that its packets find by their tuple. Whichever had
// its hash, an earlier session's or by chance another flow's, gives way.
func (t *flowTable) index(f *Flow) {
	hash := f.Tuple.hash(0)
	if i, _ := t.byTuple.Next(hash, 0); i >= 0 {
		t.unindex(i)
	}
	t.byTuple.Add(hash, int(f.place))
	f.indexed = true
}

func (t *flowTable) unindex(i int) {
	t.byTuple.Remove(t.at(i).Tuple.hash(0), i)
	t.at(i).indexed = false
}

// sweep looks at the next few records for one of a retired session, so that the
// table need not grow while it has many of those.
func (t *flowTable) sweep() (found bool) {
	const atOnce = 8
	if t.sessions.Retired == 0 {
		return false
	}
	for range min(atOnce, t.count) {
		t.swept = (t.swept + 1) % t.count
		if t.sessions.At(t.at(t.swept).Session) == nil {
			return true
		}
	}
	return false
}

// idle returns the next record not used since the hand last passed it.
func (t *flowTable) idle() int {
	for t.at(t.hand).used {
		t.at(t.hand).used = false
		t.hand = (t.hand + 1) % t.count
	}
	i := t.hand
	t.hand = (t.hand + 1) % t.count
	return i
}

func (t *flowTable) evict(i int) {
	t.evicted(t.at(i))
	t.byKey.Remove(t.at(i).hash(), i)
	if t.at(i).indexed {
		t.unindex(i)
	}
}

// Flow returns the record of a key, or nil if it has been evicted.
func (d *Datapath) Flow(k *Key) *Flow { return d.flows.find(k) }

// Flows yields every record.
func (d *Datapath) Flows(yield func(*Flow) bool) {
	for i := range d.flows.count {
		if !yield(d.flows.at(i)) {
			return
		}
	}
}
