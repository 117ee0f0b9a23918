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
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// finder looks for text in the rows, in the background.
type finder struct {
	text   string
	cancel context.CancelFunc // nil unless it is looking
	tried  *atomic.Int64      // rows, of total; it also tells one search from the next
	total  int
}

func (f *finder) stop() {
	if f.cancel != nil {
		f.cancel()
	}
	f.cancel, f.tried = nil, nil
}

func (f *finder) progress() string {
	return fmt.Sprintf("finding, %d%%", 100*int(f.tried.Load())/max(f.total, 1))
}

// Find selects the next row that has some text in its columns, its bytes or its AVPs.
func (s *Set) Find(text string) {
	if s.Current != Packets {
		s.visit(Packets)
		s.packets.settle()
	}
	s.packets.finder.text = text
	s.packets.find(1)
}

// find goes round the rows from the selection, by a step of 1 or -1.
func (p *packets) find(step int) {
	f := &p.finder
	if f.stop(); f.text == "" {
		p.shell.Say(paint.Notice, "f asks for the text to find.")
		return
	}
	rows, reader, from := p.rows, p.hub.Analysis.NewReader(), p.table.Cursor
	needle, tried, total := needle{word: strings.ToLower(f.text), dictionary: p.dictionary()}, new(atomic.Int64), rows.Len()
	f.tried, f.total = tried, total
	f.cancel = p.hub.Go(func(ctx context.Context) func() {
		var at analysis.Position
		found, i := false, from
		for !found && ctx.Err() == nil && tried.Add(1) <= int64(total) {
			i = (i + step + total) % total
			at, _ = rows.At(i)
			r, err := reader.Row(at)
			found = err == nil && needle.inRow(r)
		}
		return func() {
			if f.tried != tried {
				return
			}
			if f.stop(); !found {
				p.shell.Say(paint.Notice, "No row has “"+f.text+"”.")
				return
			}
			if (i-from)*step <= 0 {
				p.shell.Say(paint.Plain, "Found after going round the end of the list.")
			}
			p.jump(at)
			p.detail.load(p.reader, at)
			p.detail.withTree(func() {
				if n := widget.FindNode(p.detail.fields.Roots(), needle.inNode); n != nil {
					p.detail.fields.Reveal(n)
				}
			})
		}
	})
}

// needle is text to find in any letter case.
type needle struct {
	word       string // in lower case
	dictionary *dict.Dictionary
	folded     []byte
}

func (n *needle) inRow(r *row.Row) bool {
	l := listRow(r, n.dictionary)
	if (search{n.word}).matches(l.Source, l.Destination, l.Protocol, l.Info, l.verdict) {
		return true
	}
	if r.Message != nil {
		return widget.FindNode([]*tree.Node{tree.Message(r.Message, n.dictionary)}, n.inNode) != nil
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
func (n *needle) inNode(node *tree.Node) bool {
	return holds(node.Name, n.word) || len(node.Children) == 0 && holds(node.Value, n.word)
}
