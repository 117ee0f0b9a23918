// Package units writes numbers as people read them.
package units

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"time"
)

// Count writes 12040 as "12,040".
func Count[N int | uint32 | uint64](n N) string {
	return string(AppendCount(make([]byte, 0, 32), uint64(n)))
}

// AppendCount appends what Count returns.
func AppendCount(out []byte, n uint64) []byte {
	if n < 1000 {
		return strconv.AppendUint(out, n, 10)
	}
	return append(AppendCount(out, n/1000), ',', '0'+byte(n/100%10), '0'+byte(n/10%10), '0'+byte(n%10))
}

// Plural writes "1 packet" and "1,200 packets".
func Plural[N int | uint32 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return Count(n) + " " + noun + "s"
}

// Bytes writes a size to three figures: "2.4 MB".
func Bytes(n uint64) string { return Scaled(float64(n), "B") }

// Rate writes bytes a second as bits a second, to three figures: "2 Mbit/s".
func Rate(bytesPerSecond float64) string {
	if math.IsInf(bytesPerSecond, 1) {
		return "unlimited"
	}
	return Scaled(bytesPerSecond*8, "bit/s")
}

// Scaled writes v to three figures with an SI prefix before unit.
func Scaled(v float64, unit string) string {
	prefixes := [...]string{"", "k", "M", "G", "T", "P", "E"}
	step := 0
	for ; math.Abs(v) >= 999.5 && step < len(prefixes)-1; step++ {
		v /= 1000
	}
	return strconv.FormatFloat(v, 'g', 3, 64) + " " + prefixes[step] + unit
}

// Duration writes d to three figures below a minute, "1.25 ms", and to the second above.
func Duration(d time.Duration) string {
	switch size := d.Abs(); {
	case size < 999500*time.Nanosecond:
		return fmt.Sprintf("%.3g µs", float64(d)/float64(time.Microsecond))
	case size < 999500*time.Microsecond:
		return fmt.Sprintf("%.3g ms", float64(d)/float64(time.Millisecond))
	case size < time.Minute:
		return fmt.Sprintf("%.3g s", d.Seconds())
	}
	return d.Round(time.Second).String()
}

// Prefix writes a single address without its length.
func Prefix(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// TimeOfDay writes seconds after midnight as "09:00" or "17:00:01".
func TimeOfDay(seconds uint32) string {
	text := fmt.Sprintf("%02d:%02d", seconds/3600, seconds/60%60)
	if seconds%60 != 0 {
		text += fmt.Sprintf(":%02d", seconds%60)
	}
	return text
}
