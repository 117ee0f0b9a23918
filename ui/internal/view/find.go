package view

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// finder is one search for text in the rows, which runs in the background.
type finder struct {
	cancel context.CancelFunc
	tried  atomic.Int64 // rows, of total
	total  int
}

func (p *packets) stopFinding() {
	if p.finder != nil {
		p.finder.cancel()
		p.finder = nil
	}
}

func (f *finder) progress() string {
	return fmt.Sprintf("finding, %d%%", 100*int(f.tried.Load())/max(f.total, 1))
}

// Find selects the next row that has some text in its columns, its bytes or its AVPs.
func (s *Set) Find(text string) {
	if !s.inPackets() {
		s.packets.visit()
		s.packets.syncCursor()
	}
	s.packets.findText = text
	s.packets.find(1)
}

// find goes round the rows from the selection, by a step of 1 or -1.
func (p *packets) find(step int) {
	p.stopFinding()
	if p.findText == "" {
		p.shell.Say(paint.Notice, "f asks for the text to find.")
		return
	}
	rows := p.rows
	reader := p.hub.Analysis.NewReader()
	from := p.table.Cursor
	textQuery := textQuery{word: strings.ToLower(p.findText), dictionary: p.dictionary(), sieve: describe.NewSieve(p.findText, p.dictionary())}
	f := &finder{total: rows.Len()}
	p.finder = f
	f.cancel = p.hub.Go(func(ctx context.Context) func() {
		var at analysis.Position
		found := false
		i := from
		for ; !found && ctx.Err() == nil && f.tried.Load() < int64(f.total); f.tried.Add(1) {
			i = (i + step + f.total) % f.total
			at, _ = rows.At(i)
			r, err := reader.Row(at)
			found = err == nil && textQuery.inRow(r)
		}
		return func() {
			if p.finder != f { // it was cancelled
				return
			}
			p.finder = nil
			if !found {
				p.shell.Say(paint.Notice, "No row has “"+p.findText+"”.")
				return
			}
			if (i-from)*step <= 0 {
				p.shell.Say(paint.Plain, "Found after going round the end of the list.")
			}
			p.jump(at)
			p.detail.load(p.reader, at)
			p.detail.withTree(func() { p.detail.fields.Reveal(textQuery.inNode) })
		}
	})
}

// textQuery is text to find in any letter case.
type textQuery struct {
	word       string // in lower case
	dictionary *dict.Dictionary
	sieve      *describe.Sieve
	folded     []byte // a frame in lower case; reused from row to row
}

func (n *textQuery) inRow(r *row.Row) bool {
	if !n.sieve.Passes(r) {
		return false
	}
	l := newListEntry(r, n.dictionary)
	if (search{n.word}).matches(l.Source, l.Destination, l.Protocol, l.Info, l.verdict) {
		return true
	}
	if r.Message != nil {
		return widget.FindNode([]*tree.Node{tree.Message(r.Message, n.dictionary)}, n.inNode) != nil
	}
	if l.Kind != describe.User && l.Kind != describe.Other { // GTPv2-C and PFCP have digits in halves of bytes
		return widget.FindNode(tree.Layers(&r.Frame, r.Datagram, n.dictionary), n.inNode) != nil
	}
	n.folded = append(n.folded[:0], r.Data...)
	for i, b := range n.folded {
		if 'A' <= b && b <= 'Z' {
			n.folded[i] += 'a' - 'A'
		}
	}
	return bytes.Contains(n.folded, []byte(n.word))
}

// inNode leaves out the value of a group, which only sums up its members.
func (n *textQuery) inNode(node *tree.Node) bool {
	return containsFold(node.Name, n.word) || len(node.Children) == 0 && containsFold(node.Value, n.word)
}
