// Package latency gives percentiles of any number of durations in bounded
// memory. They are exact to three figures, which is what is shown.
package latency

import (
	"maps"
	"math"
	"slices"
	"time"
)

// Histogram counts durations. The zero value is empty.
type Histogram struct {
	Min, Max time.Duration
	count    uint64
	rounded  map[time.Duration]uint64
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	if h.count == 0 {
		h.Min, h.Max, h.rounded = d, d, map[time.Duration]uint64{}
	}
	h.count++
	h.Min, h.Max = min(h.Min, d), max(h.Max, d)
	unit := time.Duration(1)
	for rest := d.Abs(); rest >= 1000; rest /= 10 {
		unit *= 10
	}
	h.rounded[d.Round(unit)]++
}

// Percentile returns the smallest duration that at least p percent do not exceed.
func (h *Histogram) Percentile(p float64) time.Duration {
	rank := uint64(math.Ceil(p * float64(h.count) / 100))
	var seen uint64
	for _, d := range slices.Sorted(maps.Keys(h.rounded)) {
		if seen += h.rounded[d]; seen >= rank {
			return min(max(d, h.Min), h.Max)
		}
	}
	return 0
}
