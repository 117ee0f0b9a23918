// Package heap tunes how the process takes memory. It is for a program's main
// package: a library must leave that to its caller.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Garbage may be this share of what is in use, or MinGarbage if that is more.
const (
	GarbagePercent = 15
	MinGarbage     = 32 << 20
)

// KeepTight bounds the garbage, of which Go would allow as much again as is in
// use. A fixed memory limit would instead collect without end once that is passed.
// It does nothing if GOGC is set.
func KeepTight() {
	if os.Getenv("GOGC") == "" {
		retune(struct{}{})
	}
}

// retune runs again after each collection.
func retune(none struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(GarbagePercent, 100*MinGarbage/max(live[0].Value.Uint64(), MinGarbage))))
	runtime.AddCleanup(new(*byte), retune, none)
}
