package clock

import (
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
)

// start is 23:50 on 1 March at two hours east of UTC.
var start = capture.Time(time.Date(2025, 3, 1, 21, 50, 0, 0, time.UTC).UnixNano())

var east = time.FixedZone("EET", 2*3600)

func TestText(t *testing.T) {
	at := start.Add(11*time.Minute + 250*time.Millisecond)
	for format, want := range map[Format]string{
		"": "Time 660.250", TimeOfDay: "Time EET 00:01:00.250", Date: "Time EET 2025-03-02 00:01:00.250", Delta: "Delta 0.250",
	} {
		c := Clock{Format: format, Zone: east, Origin: start}
		if got := c.Title() + " " + c.Text(at, start.Add(11*time.Minute), 3); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestParse(t *testing.T) {
	c := Clock{Zone: east, Origin: start}
	for text, want := range map[string]time.Duration{
		"12.5": 12500 * time.Millisecond, "90 s": 90 * time.Second, "23:55": 5 * time.Minute, "23:49": -time.Minute,
		"00:10:01.5": 20*time.Minute + 1500*time.Millisecond, "2025-03-02T00:00": 10 * time.Minute,
	} {
		got, err := c.Parse(text, start, start.Add(time.Hour))
		if err != nil || got.Sub(start.UTC()) != want {
			t.Errorf("%q is %v after the start (%v), want %v", text, got.Sub(start.UTC()), err, want)
		}
	}
	for _, text := range []string{"", "25:00", "noon", "1/3/2025 10:00"} {
		if got, err := c.Parse(text, start, start); err == nil {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}
