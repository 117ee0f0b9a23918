//go:build amd64 || arm64

package prefetch

//go:noescape
func scattered(addresses []uintptr, lines int)

func forReading(start, end uintptr)
func forWriting(start, end uintptr)
