// Package slots is the index of a hash table whose entries are kept elsewhere,
// by number. Unlike a Go map it can say where a lookup will read, so that the
// memory can be asked for early, and it holds no pointers.
package slots

import (
	"math/bits"
	"math/rand/v2"
)

// Hash is a key's hash.
type Hash uint32

// seed keeps crafted packets from colliding. No result depends on it.
var seed = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()}

// Mix hashes two words.
func Mix(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a^seed[0], b^seed[1])
	return hi ^ lo
}

// Sum hashes two words, of which at least one has been through Mix.
func Sum(a, b uint64) Hash {
	hi, lo := bits.Mul64(a^seed[2], b^seed[1])
	return Hash((hi ^ lo) >> 32)
}

// Index is open addressing with linear probing. A slot has the hash and the
// entry's number plus one, so a probe seldom reads a wrong entry.
type Index struct {
	slots []uint64
	count int
}

// New returns an empty index.
func New() Index { return Index{slots: make([]uint64, 8)} }

// Home returns the slot that a probe reads first.
func (x *Index) Home(hash Hash) *uint64 { return &x.slots[int(hash)&(len(x.slots)-1)] }

// Next returns the next entry with a hash, or -1, and the step to go on from.
// A probe starts at step 0.
func (x *Index) Next(hash Hash, step int) (entry, next int) {
	for ; ; step++ {
		if slot := x.slots[(int(hash)+step)&(len(x.slots)-1)]; slot == 0 || Hash(slot>>32) == hash {
			return int(uint32(slot)) - 1, step + 1
		}
	}
}

// Add adds an entry.
func (x *Index) Add(hash Hash, entry int) {
	x.count++
	if 2*x.count > len(x.slots) {
		old := x.slots
		x.slots = make([]uint64, 2*len(old))
		for _, slot := range old {
			if slot != 0 {
				x.insert(slot)
			}
		}
	}
	x.insert(slotOf(hash, entry))
}

func slotOf(hash Hash, entry int) uint64 { return uint64(hash)<<32 | uint64(entry+1) }

func (x *Index) insert(slot uint64) {
	mask := uint32(len(x.slots) - 1)
	i := uint32(slot>>32) & mask
	for x.slots[i] != 0 {
		i = (i + 1) & mask
	}
	x.slots[i] = slot
}

// Remove removes an entry that was added.
func (x *Index) Remove(hash Hash, entry int) {
	mask := uint32(len(x.slots) - 1)
	hole := uint32(hash) & mask
	for x.slots[hole] != slotOf(hash, entry) {
		hole = (hole + 1) & mask
	}
	// Pull back each later slot of the run that would no longer be found.
	for i := (hole + 1) & mask; x.slots[i] != 0; i = (i + 1) & mask {
		if home := uint32(x.slots[i]>>32) & mask; (i-home)&mask >= (i-hole)&mask {
			x.slots[hole], hole = x.slots[i], i
		}
	}
	x.slots[hole] = 0
	x.count--
}
