// Package prefetch asks the processor for memory before it is needed. With many
// flows, nearly every table that a packet touches is out of cache. Asked for
// together, a miss costs a few nanoseconds; waited for, more than a hundred.
package prefetch

import "unsafe"

const lineSize = 64

// List gathers addresses, which are never dereferenced. They are asked for in one
// tight loop, because only then does the processor look up their pages side by side.
type List []uintptr

// Add adds p, which may be nil.
func Add[T any](l *List, p *T) { *l = append(*l, uintptr(unsafe.Pointer(p))) }

// Fetch starts to load size bytes at each address, and empties the list.
func (l *List) Fetch(size int) {
	scattered(*l, (size+lineSize-1)/lineSize)
	*l = (*l)[:0]
}

// Slice starts to load a slice that is about to be read.
func Slice[T any](s []T) { forReading(bounds(s)) }

// SliceForWriting starts to take a slice over from another core's cache.
func SliceForWriting[T any](s []T) { forWriting(bounds(s)) }

func bounds[T any](s []T) (start, end uintptr) {
	start = uintptr(unsafe.Pointer(unsafe.SliceData(s)))
	return start, start + uintptr(len(s))*unsafe.Sizeof(s[0])
}
