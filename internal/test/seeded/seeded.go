// Package seeded makes property tests repeatable.
package seeded

import (
	"flag"
	"testing"
)

// Main runs a package's tests with a fixed seed for rapid. To explore further,
// pass -rapid.seed and -rapid.checks, which are parsed afterwards.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "5777", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}
