package feed

import "github.com/diamscope/diamscope/engine"

// Memo holds what is cheap enough to fetch while drawing, until the analysis moves.
type Memo[Key comparable, Value any] struct {
	// Fetch returns the value of this instant, even while the hub is frozen.
	Fetch func(Key) Value

	hub    *Hub
	seen   version // of values
	values map[Key]Value
}

// NewMemo returns an empty memo.
func NewMemo[Key comparable, Value any](h *Hub, fetch func(Key) Value) *Memo[Key, Value] {
	return &Memo[Key, Value]{Fetch: fetch, hub: h, values: map[Key]Value{}}
}

// EngineMemo returns a memo of what read copies out of the locked engine.
func EngineMemo[Key comparable, Value any](h *Hub, read func(*engine.Engine, Key) Value) *Memo[Key, Value] {
	return NewMemo(h, func(key Key) (value Value) {
		h.Analysis.Inspect(func(e *engine.Engine) { value = read(e, key) })
		return value
	})
}

// maxValues is many screens of rows.
const maxValues = 2048

// Get returns the value of a key, and fetches it if it has no fresh one.
func (m *Memo[Key, Value]) Get(key Key) Value {
	now := m.hub.now
	if now != m.seen && !m.hub.Frozen || now.analysis != m.seen.analysis || len(m.values) > maxValues {
		clear(m.values)
		m.seen = now
	}
	value, ok := m.values[key]
	if !ok {
		value = m.Fetch(key)
		m.values[key] = value
	}
	return value
}
