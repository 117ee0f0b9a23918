package flow

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
)

// Limits bound a Table.
type Limits struct {
	Entries int // confirmed ones, and as many unconfirmed
	Bytes   int
}

// Owner is who keeps state in a Table.
type Owner[K comparable, V any] interface {
	// Expire gives up what has been waited for too long, and reports whether
	// the entry is still waiting. It may remove the entry.
	Expire(e *Entry[K, V]) bool
	// Flush gives up and reports all that the entry is waiting for.
	Flush(e *Entry[K, V])
	// Discard silently drops the entry's bytes, and reports whether that, or
	// forgetting the entry, is a loss that the user should hear of.
	Discard(e *Entry[K, V]) bool
	// Release is called as the entry is removed. Its Value will be used again.
	Release(e *Entry[K, V])
}

// Table holds a reassembler's state within Limits. An entry is confirmed once it
// is known to matter. It never makes room for an unconfirmed one, so a flood of
// other traffic cannot evict a Diameter connection.
type Table[K comparable, V any] struct {
	noun   string // what the entries are, in the plural
	limits Limits
	owner  Owner[K, V]
	sink   Sink

	index                  map[K]*Entry[K, V]
	unconfirmed, confirmed ring[K, V]
	spare                  []*Entry[K, V] // removed, and kept for reuse
	watched                []*Entry[K, V] // those with watched set
	bytes                  int            // the sum over all entries
	quietUntil             time.Duration  // a limit is reported once in a while, not for each victim
}

// Entry is one item of a Table.
type Entry[K comparable, V any] struct {
	Key   K
	Value V
	used  time.Duration // the time of the last Get or Add

	ring         *ring[K, V] // nil once removed
	older, newer *Entry[K, V]
	bytes        int
	watched      bool
}

// ring lists entries by last use. root.newer is the oldest.
type ring[K comparable, V any] struct {
	root Entry[K, V]
	size int
}

func (r *ring[K, V]) push(e *Entry[K, V]) {
	e.ring = r
	e.older, e.newer = r.root.older, &r.root
	e.older.newer, r.root.older = e, e
	r.size++
}

func (e *Entry[K, V]) unlink() {
	e.older.newer, e.newer.older = e.newer, e.older
	e.ring.size--
	e.ring = nil
}

// NewTable makes a table of things that problems call by a plural noun.
func NewTable[K comparable, V any](noun string, limits Limits, owner Owner[K, V], sink Sink) *Table[K, V] {
	t := &Table[K, V]{noun: noun, limits: limits, owner: owner, sink: sink, index: map[K]*Entry[K, V]{}}
	for _, r := range []*ring[K, V]{&t.unconfirmed, &t.confirmed} {
		r.root.older, r.root.newer = &r.root, &r.root
	}
	return t
}

// Get returns an entry, or nil, and counts that as a use.
func (t *Table[K, V]) Get(key K) *Entry[K, V] {
	e := t.index[key]
	if e != nil {
		ring := e.ring
		e.unlink()
		ring.push(e)
		e.used = t.sink.Now()
	}
	return e
}

// Add adds an unconfirmed entry. Its Value is zero, or as Release left it.
func (t *Table[K, V]) Add(key K, frame uint64) *Entry[K, V] {
	t.makeRoom(&t.unconfirmed, frame)
	var e *Entry[K, V]
	if last := len(t.spare) - 1; last >= 0 {
		e, t.spare = t.spare[last], t.spare[:last]
	} else {
		e = new(Entry[K, V])
	}
	e.Key, e.used = key, t.sink.Now()
	t.index[key] = e
	t.unconfirmed.push(e)
	return e
}

// SetConfirmed says whether an entry is known to be worth keeping.
func (t *Table[K, V]) SetConfirmed(e *Entry[K, V], confirmed bool, frame uint64) {
	ring := &t.unconfirmed
	if confirmed {
		ring = &t.confirmed
	}
	if e.ring != ring {
		t.makeRoom(ring, frame)
		e.unlink()
		ring.push(e)
	}
}

func (t *Table[K, V]) makeRoom(r *ring[K, V], frame uint64) {
	if r.size < t.limits.Entries {
		return
	}
	oldest := r.root.newer
	if t.sink.Now()-oldest.used >= Idle {
		t.owner.Flush(oldest)
	} else if t.owner.Discard(oldest) && t.mayReport() {
		t.sink.Problem(Limit, frame, fmt.Sprintf("More than %s %s are open at once, so the least active are forgotten and messages may be missed. Capture with a narrower filter.",
			units.Count(t.limits.Entries), t.noun))
	}
	t.Remove(oldest)
}

func (t *Table[K, V]) mayReport() bool {
	now := t.sink.Now()
	if now < t.quietUntil {
		return false
	}
	t.quietUntil = now + RetransmitTimeout
	return true
}

// Remove forgets an entry.
func (t *Table[K, V]) Remove(e *Entry[K, V]) {
	t.owner.Release(e)
	t.SetSize(e, 0)
	e.unlink()
	delete(t.index, e.Key)
	t.spare = append(t.spare, e)
}

// SetSize records how many bytes an entry holds.
func (t *Table[K, V]) SetSize(e *Entry[K, V], bytes int) {
	t.bytes += bytes - e.bytes
	e.bytes = bytes
}

// Trim brings the table back within its bytes: it removes unconfirmed entries,
// and then discards the bytes of the largest confirmed ones.
func (t *Table[K, V]) Trim(frame uint64) {
	lost := false
	for t.bytes > t.limits.Bytes && t.unconfirmed.size > 0 {
		oldest := t.unconfirmed.root.newer
		lost = t.owner.Discard(oldest) || lost
		t.Remove(oldest)
	}
	if t.bytes > t.limits.Bytes {
		largest := t.confirmed.appendTo(nil)
		slices.SortStableFunc(largest, func(a, b *Entry[K, V]) int { return cmp.Compare(b.bytes, a.bytes) })
		// Going well under the limit pays for the sorting.
		for ; t.bytes > t.limits.Bytes/4*3; largest = largest[1:] {
			lost = t.owner.Discard(largest[0]) || lost
			t.SetSize(largest[0], 0)
		}
	}
	if lost && t.mayReport() {
		t.sink.Problem(Limit, frame, fmt.Sprintf("More than %s bytes of %s wait to be put together, so some are dropped and messages are missed. Capture with a narrower filter.",
			units.Count(t.limits.Bytes), t.noun))
	}
}

func (r *ring[K, V]) appendTo(list []*Entry[K, V]) []*Entry[K, V] {
	for e := r.root.newer; e != &r.root; e = e.newer {
		list = append(list, e)
	}
	return list
}

// Watch has an entry reviewed until it no longer waits for anything.
func (t *Table[K, V]) Watch(e *Entry[K, V]) {
	if !e.watched {
		e.watched = true
		t.watched = append(t.watched, e)
	}
}

// Review calls Expire on the watched entries.
func (t *Table[K, V]) Review() {
	t.watched = slices.DeleteFunc(t.watched, func(e *Entry[K, V]) bool {
		e.watched = e.ring != nil && t.owner.Expire(e)
		return !e.watched
	})
}

// Finish flushes and removes every entry.
func (t *Table[K, V]) Finish() {
	for _, e := range t.unconfirmed.appendTo(t.confirmed.appendTo(nil)) {
		t.owner.Flush(e)
		t.Remove(e)
	}
}
