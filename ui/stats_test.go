package ui_test

import "testing"

func TestStatsCountTheFiltersRows(t *testing.T) {
	s := large(t, story(t)).Press("4").See("video 10.1.0.5 13 kB 13")
	s.Type(`/rule.name == voice && frame.len > 0`).Press("Enter").See("[4 Stats]", "Filter: rule.name", "voice 10.1.0.5 600 B 3 100.0%", "No answers.").Lose("13 kB")
	s.Press("Esc").See("[4 Stats]", "video 10.1.0.5 13 kB 13").Lose("Filter:")
}
