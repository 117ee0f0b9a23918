package peer

import (
	"maps"
	"math"
	"slices"
	"time"
)

// Histogram gives percentiles of any number of durations in bounded memory. They
// are exact to three figures, which is what is shown. The zero value is empty.
type Histogram struct {
	Min, Max time.Duration
	Count    uint64
	rounded  map[time.Duration]uint64
}

// Add counts one duration.
func (h *Histogram) Add(d time.Duration) {
	if h.Count == 0 {
		*h = Histogram{Min: d, Max: d, rounded: map[time.Duration]uint64{}}
	}
	h.Count++
	h.Min, h.Max = min(h.Min, d), max(h.Max, d)
	unit := time.Duration(1)
	for rest := d.Abs(); rest >= 1000; rest /= 10 {
		unit *= 10
	}
	h.rounded[d.Round(unit)]++
}

// Percentile returns the smallest duration that at least p percent do not exceed.
func (h *Histogram) Percentile(p float64) time.Duration {
	rank := uint64(math.Ceil(p * float64(h.Count) / 100))
	var seen uint64
	for _, d := range slices.Sorted(maps.Keys(h.rounded)) {
		seen += h.rounded[d]
		if seen >= rank {
			return min(max(d, h.Min), h.Max)
		}
	}
	return 0
}
