package main

import (
	"math"
	"testing"

	"github.com/diamscope/diamscope/internal/analysis"
)

func TestLimitsFollowFromMemory(t *testing.T) {
	applied := func(l limits) []int {
		var c analysis.Config
		var r analysis.Retention
		l.apply(&c, &r, true)
		e, d := c.Engine, c.Dissect
		return []int{e.MaxFlows, e.MaxSessions, e.MaxEndedSessions, e.MaxPending, d.MaxStreams, d.MaxBuffered, r.Rows, r.PinnedBytes}
	}
	least, twice := applied(limits{memoryMiB: minMemoryMiB}), applied(limits{memoryMiB: 2*minMemoryMiB - fixedMiB})
	for i := range least {
		if least[i] < 100 || math.Abs(float64(twice[i])/float64(least[i])-2) > 0.01 {
			t.Errorf("limit %d is %d, and %d with twice the room", i, least[i], twice[i])
		}
	}
	if flows := applied(limits{memoryMiB: minMemoryMiB, flows: 7})[0]; flows != 7 {
		t.Errorf("--max-flows 7 gives %d", flows)
	}
}
