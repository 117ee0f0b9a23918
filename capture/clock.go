package capture

import (
	"math"
	"math/bits"
)

// maxSeconds is the last whole second that a Time holds, in the year 2262.
const maxSeconds = math.MaxInt64/1_000_000_000 - 1

// clock turns the timestamps of a pcapng interface into times.
type clock struct {
	perSecond uint64
	offset    int64 // seconds
}

// ticksPerSecond decodes if_tsresol. It returns 0 if 64 bits cannot hold one second.
func ticksPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution &^ 0x80)
	}
	if resolution > 19 {
		return 0
	}
	return uint64(math.Pow10(int(resolution))) // exact up to 10^22
}

func (c clock) time(ticks uint64) (t Time, ok bool) {
	var seconds, nanoseconds uint64
	switch c.perSecond { // the usual cases apart, since dividing by a constant is much faster
	case 1e9:
		seconds, nanoseconds = ticks/1e9, ticks%1e9
	case 1e6:
		seconds, nanoseconds = ticks/1e6, ticks%1e6*1e3
	default:
		high, low := bits.Mul64(ticks%c.perSecond, 1e9)
		seconds = ticks / c.perSecond
		nanoseconds, _ = bits.Div64(high, low, c.perSecond)
	}
	since1970 := int64(seconds) + c.offset // an overflow comes out negative
	ok = seconds <= math.MaxInt64 && since1970 >= 0 && since1970 <= maxSeconds
	return Time(since1970*1e9 + int64(nanoseconds)), ok
}
