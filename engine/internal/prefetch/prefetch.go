// Package prefetch asks the processor for memory before it is needed. With many
// flows, nearly every table that a packet touches is out of cache. Asked for
// together, a miss costs a few nanoseconds; waited for, more than a hundred.
package prefetch

import "unsafe"

// Line starts to load the cache line at p, which is never dereferenced.
func Line[T any](p *T) { line(unsafe.Pointer(p)) }

// TwoLines starts to load the 128 bytes at p.
func TwoLines[T any](p *T) { twoLines(unsafe.Pointer(p)) }
