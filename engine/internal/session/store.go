package session

// Slot is a session's place in every Store. A later session gets it once the
// first is retired, so slots stay as few as the sessions that are kept.
type Slot uint32

const chunkSize = 256

// Store holds one part's own state for each session. It starts as the zero
// value, is cleared when the session is retired, and never moves.
type Store[T any] struct {
	// chunks are nil where nothing has been written. They are slices, since the check
	// of a pointer to an array reads its first element, which misses the cache.
	chunks [][]T
}

// NewStore returns a store for the sessions of a table.
func NewStore[T any](t *Table) *Store[T] {
	store := new(Store[T])
	t.clearers = append(t.clearers, func(slot Slot) {
		if store.has(slot) {
			*store.At(slot) = *new(T)
		}
	})
	return store
}

func (store *Store[T]) has(slot Slot) bool {
	return int(slot/chunkSize) < len(store.chunks) && store.chunks[slot/chunkSize] != nil
}

// Get returns a copy of a session's state. Unlike At it never takes memory.
func (store *Store[T]) Get(slot Slot) (state T) {
	if store.has(slot) {
		return *store.At(slot)
	}
	return state
}

// At returns a session's state, to be changed.
func (store *Store[T]) At(slot Slot) *T {
	if !store.has(slot) {
		store.grow(int(slot / chunkSize))
	}
	return &store.chunks[slot/chunkSize][slot%chunkSize]
}

func (store *Store[T]) grow(chunk int) {
	for len(store.chunks) <= chunk {
		store.chunks = append(store.chunks, nil)
	}
	store.chunks[chunk] = make([]T, chunkSize)
}
