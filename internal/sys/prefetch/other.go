//go:build !amd64 && !arm64

package prefetch

func scattered([]uintptr, int) {}
func forReading(_, _ uintptr)  {}
func forWriting(_, _ uintptr)  {}
