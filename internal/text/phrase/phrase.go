// Package phrase joins the parts of a line of text, leaving out the empty ones.
package phrase

import (
	"slices"
	"strings"
)

// Join puts separator between the parts that are not empty.
func Join(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(parts), func(s string) bool { return s == "" }), separator)
}

// Words joins with a space.
func Words(parts ...string) string { return Join(" ", parts...) }

// Clauses joins with two spaces.
func Clauses(parts ...string) string { return Join("  ", parts...) }

// List joins with commas.
func List(parts ...string) string { return Join(", ", parts...) }

// After puts prefix before s, unless s is empty.
func After(prefix, s string) string { return Around(prefix, s, "") }

// Around puts s between prefix and suffix, unless s is empty.
func Around(prefix, s, suffix string) string {
	if s == "" {
		return ""
	}
	return prefix + s + suffix
}
