package ruleset

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

const highestPort = 150

func drawRule(t *rapid.T, precedence uint64) *rule.Rule {
	low := rapid.Uint16Max(highestPort).Draw(t, "port")
	span := rule.Span{Low: low, High: low + rapid.Uint16Max(3).Draw(t, "width")}
	return &rule.Rule{Precedence: precedence, Conditions: rule.All{&rule.Ports{End: rule.Remote, Spans: []rule.Span{span}}}}
}

func TestAnAmendedSetEqualsANewOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var rules []*rule.Rule
		for i := range MinAmended + 10 {
			rules = append(rules, drawRule(t, uint64(i/8)))
		}
		shared := new(Cache).Get(rules)
		set := shared.Unshared()
		for range 10 {
			at := rapid.IntRange(0, len(set.Rules)-1).Draw(t, "position")
			var followed bool
			if rapid.Bool().Draw(t, "inserts") {
				followed = set.Insert(at, drawRule(t, set.Rules[at].Precedence))
			} else {
				followed = set.Remove(at)
			}
			fresh := newSet(slices.Clone(set.Rules))
			if !followed {
				set = fresh
			}
			if !slices.Equal(set.Conflicts, fresh.Conflicts) {
				t.Fatalf("the conflicts are\n%v, want\n%v", set.Conflicts, fresh.Conflicts)
			}
		}
		// Twice over is more than maxScans, so both the scan and the new index are tried.
		for i := range uint16(2 * highestPort) {
			v := &rule.View{Headers: &packet.Headers{Version: 4, Has: packet.HasPorts, DstPort: i % highestPort}, Direction: rule.Up}
			want := slices.IndexFunc(append(slices.Clip(set.Rules), &rule.Rule{}), func(r *rule.Rule) bool { return r.Conditions.Match(v) })
			if got := set.First(v, 0); got != want {
				t.Fatalf("port %d goes to rule %d, want %d", v.DstPort, got, want)
			}
		}
		if !slices.Equal(shared.Rules, rules) {
			t.Fatal("the shared set has changed")
		}
	})
}
