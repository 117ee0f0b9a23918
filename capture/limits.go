package capture

import "time"

// Limits on what is read.
const (
	// maxRecord leaves room for the largest Diameter message, 16 MiB, exported as one PDU.
	maxRecord = 32 << 20
	// maxInterfaces counts the distinct interfaces of one input.
	maxInterfaces = 4096
	// maxCorruptPlaces is how often one input is searched for its next record.
	maxCorruptPlaces = 10_000
	// maxZstdWindow is also what the zstd command accepts by default.
	maxZstdWindow = 128 << 20
	// maxPasted bounds text and raw messages, which are read whole.
	maxPasted = 32 << 20
	// maxComments counts the different comments on a capture as a whole.
	maxComments = 1000
	// maxOpenFiles is how many descriptors a set of files holds.
	maxOpenFiles = 64
)

const (
	// A batch is small enough to be in the CPU's cache still when it is dissected.
	batchBytes  = 256 << 10
	batchFrames = 2048

	// Files that overlap in time share overlapBytes of buffers, but each reads at least minReadSize.
	overlapBytes = 64 * batchBytes
	minReadSize  = 4 << 10

	// usualSnapLen is libpcap's default, and more than any usual link carries.
	usualSnapLen = 262144

	// idleTick is how long Read waits before it returns an empty batch.
	idleTick = 100 * time.Millisecond
)
