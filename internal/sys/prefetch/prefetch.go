// Package prefetch brings memory into the cache before it is needed. With many
// flows, nearly every table that a packet touches is out of it. Read together, a
// miss costs a few nanoseconds; waited for, more than a hundred.
//
// It uses plain loads. A processor may drop prefetch instructions that come in a burst.
package prefetch

import (
	"runtime"
	"unsafe"
)

const lineSize = 64

// List gathers addresses. They are read in one tight loop, because only then do
// the misses overlap.
type List []*byte

// Add adds the cache line at which *p starts, unless p is nil.
func Add[T any](l *List, p *T) {
	if p != nil {
		*l = append(*l, (*byte)(unsafe.Pointer(p)))
	}
}

// Fetch loads the lines, and empties the list.
func (l *List) Fetch() {
	var sum byte
	for _, p := range *l {
		sum += *p
	}
	runtime.KeepAlive(sum) // or the compiler leaves the loads out
	*l = (*l)[:0]
}

// Slice loads all of a slice.
func Slice[T any](s []T) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), uintptr(len(s))*unsafe.Sizeof(s[0]))
	var sum byte
	for i := 0; i < len(bytes); i += lineSize {
		sum += bytes[i]
	}
	runtime.KeepAlive(sum)
}
