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
	check := func(r *row.Row) error {
		if r.Message == nil {
			return nil
		}
		line := describe.Columns(r, d)
		texts := append(leafTexts(tree.Message(r.Message, d)), line.Source, line.Destination, line.Protocol)
		for _, text := range append(texts, strings.Fields(line.Info)...) {
			if sieves[text] == nil {
				sieves[text] = describe.NewSieve(strings.ToUpper(text), d)
			}
			if !sieves[text].Passes(r) {
				t.Errorf("frame %d has %q, and was ruled out", r.Number, text)
			}
		}
		if absent.Passes(r) {
			t.Errorf("frame %d was not ruled out", r.Number)
		}
		return nil
	}
	for _, name := range []string{"basics", "gx", "credit", "failover", "time"} {
		l, err := lesson.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		a, err := analysis.Start(l.Script().Source(), analysis.Config{Rows: check, Flush: func() error { return nil }})
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(a.Wait(), a.Close()); err != nil {
			t.Fatal(err)
		}
	}
}
