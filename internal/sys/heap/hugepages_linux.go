package heap

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// PreferHugePages has the start of the heap backed by huge pages, if the input
// is large enough to fill some. In a virtual machine, faulting the tables in
// 4 KiB at a time takes a tenth of a run. The block is never touched, so it
// takes no memory; once it is freed, the heap grows into its addresses.
func PreferHugePages(files []string) {
	const worthwhile, block = 16 << 20, 128 << 20
	for _, path := range files {
		if info, err := os.Stat(path); err == nil && info.Size() > worthwhile {
			_ = unix.Madvise(make([]byte, block), unix.MADV_HUGEPAGE) // only a hint
			runtime.GC()
			return
		}
	}
}
