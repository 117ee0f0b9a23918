package describe_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/display/describe"
)

func leafTexts(n *tree.Node) []string {
	texts := []string{n.Name}
	if len(n.Children) == 0 {
		texts = append(texts, n.Value)
	}
	for _, child := range n.Children {
		texts = append(texts, leafTexts(child)...)
	}
	return texts
}

func TestSieveLosesNothingThatShows(t *testing.T) {
	d := dict.Builtin()
	sieves := map[string]*describe.Sieve{} // kept from row to row, with what they remember
	absent := describe.NewSieve("nowhere 99999", d)
	var earlier *row.Row
	check := func(r *row.Row) error {
		const usual = 50 // after the first few, packets are much alike
		if r.Message == nil && r.Number > usual && r.Number%usual != 0 {
			return nil
		}
		line := describe.Columns(r, d)
		texts := []string{line.Source, line.Destination, line.Protocol, line.Info}
		if r.Message != nil {
			texts = append(texts, leafTexts(tree.Message(r.Message, d))...)
		}
		for _, v := range r.Verdicts {
			texts = append(texts, v.Rule+": "+v.Treatment)
		}
		for _, text := range append(texts, strings.Fields(line.Info)...) {
			if sieves[text] == nil {
				sieves[text] = describe.NewSieve(strings.ToUpper(text), d)
				if earlier != nil { // so that it has something to remember
					sieves[text].Passes(earlier)
				}
			}
			if !sieves[text].Passes(r) {
				t.Errorf("frame %d has %q, and was ruled out", r.Number, text)
			}
		}
		earlier = r.Clone()
		if (r.Message != nil || line.Protocol == "UDP") && absent.Passes(r) {
			t.Errorf("frame %d was not ruled out", r.Number)
		}
		return nil
	}
	for _, name := range []string{"basics", "gx", "credit", "failover", "time", "congestion", "vlan"} {
		l, err := lesson.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		eachRow(t, l, check)
	}
}

func BenchmarkSieve(b *testing.B) {
	l, err := lesson.Find("failover")
	if err != nil {
		b.Fatal(err)
	}
	var rows []*row.Row
	eachRow(b, l, func(r *row.Row) error {
		rows = append(rows, r.Clone())
		return nil
	})
	sieve := describe.NewSieve("nowhere", dict.Builtin())
	for i := 0; b.Loop(); i++ {
		sieve.Passes(rows[i%len(rows)])
	}
}

func eachRow(t testing.TB, l lesson.Lesson, visit func(*row.Row) error) {
	t.Helper()
	a, err := analysis.Start(l.Script().Source(), analysis.Config{Rows: visit, Flush: func() error { return nil }})
	if err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(a.Wait(), a.Close()); err != nil {
		t.Fatal(err)
	}
}
