package units_test

import (
	"fmt"
	"time"

	"github.com/diamscope/diamscope/internal/text/units"
)

func ExampleCount() {
	fmt.Println(units.Count(999), units.Count(1000), units.Count(uint64(12_040_005)))
	fmt.Println(units.Plural(1, "flow"), units.Plural(0, "flow"))
	// Output:
	// 999 1,000 12,040,005
	// 1 flow 0 flows
}

func ExampleRate() {
	fmt.Println(units.Rate(250_000), units.Rate(1525), units.Bytes(999), units.Bytes(999_499), units.Bytes(999_500))
	// Output: 2 Mbit/s 12.2 kbit/s 999 B 999 kB 1 MB
}

func ExampleDuration() {
	fmt.Println(units.Duration(999499*time.Nanosecond), units.Duration(999999*time.Nanosecond))
	fmt.Println(units.Duration(1250*time.Millisecond), units.Duration(61*time.Second))
	// Output:
	// 999 µs 1 ms
	// 1.25 s 1m1s
}

func ExampleTimeOfDay() {
	fmt.Println(units.TimeOfDay(9*3600), units.TimeOfDay(61201), units.TimeOfDay(86400))
	// Output: 09:00 17:00:01 24:00
}
