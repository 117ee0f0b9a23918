package suggest

import (
	"slices"
	"strings"
	"testing"
)

func TestNearest(t *testing.T) {
	names := []string{"To-Spec", "From-Spec", "Port", "ip.src", "ip.dst", "OUT", "IN"}
	for word, want := range map[string]string{
		"from-spec":                "From-Spec",
		"Form-Spec":                "From-Spec",
		"ToSpec":                   "To-Spec",
		"ip.scr":                   "ip.src",
		"ip.dsc":                   "ip.dst", // one edit from both
		"uot":                      "OUT",
		"Classifier":               "",
		"":                         "",
		strings.Repeat("x", 1<<20): "",
	} {
		for range 2 {
			if got, ok := Nearest(word, slices.Values(names)); got != want || ok != (want != "") {
				t.Errorf("Nearest(%.20q) = %q, %v; want %q", word, got, ok, want)
			}
			slices.Reverse(names)
		}
	}
}
