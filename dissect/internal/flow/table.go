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
	Entries int // of each rank
	Bytes   int
}

// Owner is who keeps state in a Table.
type Owner[K comparable, V any] interface {
	// Review gives up what has been waited for too long, and reports whether
	// the entry is still waiting. It may remove the entry.
	Review(e *Entry[K, V]) bool
	// Abandon gives up and reports all that the entry is waiting for.
	Abandon(e *Entry[K, V])
	// Shed silently drops the entry's bytes, and reports whether that, or
	// forgetting the entry, is a loss that the user should hear of.
	Shed(e *Entry[K, V]) bool
	// Forget is called as the entry is removed. Its Value will be used again.
	Forget(e *Entry[K, V])
}

// Table holds a reassembler's state within Limits. Entries start on trial, and
// proven ones never make room for those, so a flood cannot evict what works.
type Table[K comparable, V any] struct {
	noun   string // what the entries are, in the plural
	limits Limits
	owner  Owner[K, V]
	sink   Sink

	index         map[K]*Entry[K, V]
	trial, proven ring[K, V]
	spare         []*Entry[K, V]
	watched       []*Entry[K, V]
	bytes         int
	quietUntil    time.Duration // a limit is reported once in a while, not for each victim
}

// Entry is one item of a Table.
type Entry[K comparable, V any] struct {
	Key   K
	Value V
	Used  time.Duration

	rank         *ring[K, V] // nil once removed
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
	e.rank, e.older, e.newer = r, r.root.older, &r.root
	e.older.newer, r.root.older = e, e
	r.size++
}

func (e *Entry[K, V]) unlink() {
	e.older.newer, e.newer.older = e.newer, e.older
	e.rank.size--
	e.rank = nil
}

// NewTable makes a table of things that problems call by a plural noun.
func NewTable[K comparable, V any](noun string, limits Limits, owner Owner[K, V], sink Sink) *Table[K, V] {
	t := &Table[K, V]{noun: noun, limits: limits, owner: owner, sink: sink, index: map[K]*Entry[K, V]{}}
	for _, r := range []*ring[K, V]{&t.trial, &t.proven} {
		r.root.older, r.root.newer = &r.root, &r.root
	}
	return t
}

// Get returns an entry, or nil, and counts that as a use.
func (t *Table[K, V]) Get(key K) *Entry[K, V] {
	e := t.index[key]
	if e != nil {
		rank := e.rank
		e.unlink()
		rank.push(e)
		e.Used = t.sink.Now()
	}
	return e
}

// Add puts a new key on trial. Its Value is zero, or as Forget left it.
func (t *Table[K, V]) Add(key K, frame uint64) *Entry[K, V] {
	t.makeRoom(&t.trial, frame)
	var e *Entry[K, V]
	if last := len(t.spare) - 1; last >= 0 {
		e, t.spare = t.spare[last], t.spare[:last]
	} else {
		e = new(Entry[K, V])
	}
	e.Key, e.Used = key, t.sink.Now()
	t.index[key] = e
	t.trial.push(e)
	return e
}

// Rank says whether an entry has proven to be worth keeping.
func (t *Table[K, V]) Rank(e *Entry[K, V], proven bool, frame uint64) {
	rank := &t.trial
	if proven {
		rank = &t.proven
	}
	if e.rank != rank {
		t.makeRoom(rank, frame)
		e.unlink()
		rank.push(e)
	}
}

func (t *Table[K, V]) makeRoom(rank *ring[K, V], frame uint64) {
	if rank.size < t.limits.Entries {
		return
	}
	oldest := rank.root.newer
	if t.sink.Now()-oldest.Used >= Idle {
		t.owner.Abandon(oldest)
	} else if t.owner.Shed(oldest) && t.due() {
		t.sink.Problem(Limit, frame, fmt.Sprintf("More than %s %s are open at once, so the least active are forgotten and messages may be missed. Capture with a narrower filter.",
			units.Count(t.limits.Entries), t.noun))
	}
	t.Remove(oldest)
}

func (t *Table[K, V]) due() bool {
	now := t.sink.Now()
	if now < t.quietUntil {
		return false
	}
	t.quietUntil = now + Patience
	return true
}

// Remove forgets an entry.
func (t *Table[K, V]) Remove(e *Entry[K, V]) {
	t.owner.Forget(e)
	t.Account(e, 0)
	e.unlink()
	delete(t.index, e.Key)
	t.spare = append(t.spare, e)
}

// Account records how many bytes an entry holds.
func (t *Table[K, V]) Account(e *Entry[K, V], bytes int) {
	t.bytes += bytes - e.bytes
	e.bytes = bytes
}

// Trim brings the table back within its bytes: at the cost of the entries on
// trial, and then of the bytes of the greediest proven ones.
func (t *Table[K, V]) Trim(frame uint64) {
	if t.bytes <= t.limits.Bytes {
		return
	}
	lost := false
	for t.bytes > t.limits.Bytes && t.trial.size > 0 {
		oldest := t.trial.root.newer
		lost = t.owner.Shed(oldest) || lost
		t.Remove(oldest)
	}
	if t.bytes > t.limits.Bytes {
		greedy := t.proven.appendTo(nil)
		slices.SortStableFunc(greedy, func(a, b *Entry[K, V]) int { return cmp.Compare(b.bytes, a.bytes) })
		// Going well under the limit pays for the sorting.
		for ; t.bytes > t.limits.Bytes/4*3; greedy = greedy[1:] {
			lost = t.owner.Shed(greedy[0]) || lost
			t.Account(greedy[0], 0)
		}
	}
	if lost && t.due() {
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

// Review reviews the watched entries.
func (t *Table[K, V]) Review() {
	t.watched = slices.DeleteFunc(t.watched, func(e *Entry[K, V]) bool {
		e.watched = e.rank != nil && t.owner.Review(e)
		return !e.watched
	})
}

// Finish abandons and removes every entry.
func (t *Table[K, V]) Finish() {
	for _, e := range t.trial.appendTo(t.proven.appendTo(nil)) {
		t.owner.Abandon(e)
		t.Remove(e)
	}
}
