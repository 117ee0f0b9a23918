package e2e

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

// report is the output of report --format json.
type report struct {
	Frames, Messages, Dropped int
	Sessions                  []session
	Findings                  []struct{ Kind, Severity, Text string }
}

type session struct {
	ID        string
	Unmatched int `json:"unmatched_packets"`
	Rules     []rule
}

type rule struct {
	Name, State           string
	Packets, Bytes, Flows int
	Up                    int `json:"up_packets"`
	Down                  int `json:"down_packets"`
	Excess                int `json:"excess_packets"`
	CE                    int `json:"ce_packets"`
	Congested             int `json:"congested_packets"`
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %.500q", err, text)
	}
	return value
}

func reportOf(t *testing.T, args ...string) report {
	t.Helper()
	return decode[report](t, diamscope(t, append([]string{"report", "--format", "json"}, args...)...))
}

func (r report) session(t *testing.T, id string) session {
	t.Helper()
	at := slices.IndexFunc(r.Sessions, func(s session) bool { return s.ID == id })
	if at < 0 {
		t.Fatalf("there is no session %q in %+v", id, r)
	}
	return r.Sessions[at]
}

func (r report) expectFinding(t *testing.T, kind, words string) {
	t.Helper()
	for _, f := range r.Findings {
		if f.Kind == kind && strings.Contains(f.Text, words) {
			return
		}
	}
	t.Errorf("no %s finding says %q: %.300q", kind, words, r.Findings[:min(len(r.Findings), 10)])
}
