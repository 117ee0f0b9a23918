package report

import (
	"testing"

	"github.com/diamscope/diamscope/engine"
)

func TestDifference(t *testing.T) {
	for _, test := range []struct {
		reported, observed uint64
		want               string
	}{
		{reported: 1125, observed: 1000, want: "+12.5%"},
		{reported: 0, observed: 1000, want: "-100.0%"},
		{reported: 99_990, observed: 100_000, want: "-0.010%"},
		{reported: 1e12 + 1, observed: 1e12, want: "+0.001%"},
		{reported: 1000, observed: 1000},
		{reported: 1000, observed: 0},
	} {
		line := engine.UsageLine{Reported: test.reported, Observed: test.observed, Known: true}
		if got := Difference(&line); got != test.want {
			t.Errorf("%d against %d is %q, want %q", test.reported, test.observed, got, test.want)
		}
	}
}
