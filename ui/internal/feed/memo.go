package feed

// Memo holds what is cheap enough to fetch while drawing, until the analysis moves.
type Memo[Key comparable, Value any] struct {
	hub    *Hub
	seen   moment
	values map[Key]Value
}

// NewMemo returns an empty memo.
func NewMemo[Key comparable, Value any](h *Hub) *Memo[Key, Value] {
	return &Memo[Key, Value]{hub: h, values: map[Key]Value{}}
}

// mostRemembered is many screens of rows.
const mostRemembered = 2048

// Get returns the value of a key, from fetch if it has no fresh one.
func (m *Memo[Key, Value]) Get(key Key, fetch func() Value) Value {
	now := m.hub.now
	if now != m.seen && !m.hub.Frozen || now.analysis != m.seen.analysis || len(m.values) > mostRemembered {
		clear(m.values)
		m.seen = now
	}
	value, ok := m.values[key]
	if !ok {
		value = fetch()
		m.values[key] = value
	}
	return value
}
