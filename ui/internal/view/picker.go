package view

import (
	"slices"

	"github.com/diamscope/diamscope/ui/internal/widget"
)

// picker is a table whose selection stays on its row while the rows change order.
type picker[Key comparable] struct {
	widget.Table
	keys   []Key // of the rows
	wanted *Key  // of the row that was picked, which may not be among them; nil until one is
	jumped bool  // the next update scrolls to the wanted row
}

func (p *picker[Key]) pick(key Key) {
	p.wanted = &key
	p.jumped = true
}

func (p *picker[Key]) pickCursor() {
	key := p.keys[p.Cursor]
	p.wanted = &key
}

// update sets the rows. Until the user picks one, the cursor is on the row at index initial.
func (p *picker[Key]) update(keys []Key, initial int) {
	p.keys = keys
	p.Moved = p.pickCursor
	if p.wanted == nil {
		p.Show(initial, len(keys))
		return
	}
	i := p.Cursor
	if i >= len(keys) || keys[i] != *p.wanted {
		i = slices.Index(keys, *p.wanted)
	}
	switch {
	case i < 0:
		p.Show(p.Cursor, len(keys))
	case p.jumped:
		p.jumped = false
		p.Centre(i, len(keys))
	default:
		p.Hold(i, len(keys))
	}
}

func (p *picker[Key]) bookmark() func() {
	wanted := p.wanted
	return func() {
		p.wanted = wanted
		p.jumped = true
	}
}

func (p *picker[Key]) selected() (key Key, ok bool) {
	if p.Cursor >= len(p.keys) {
		return key, false
	}
	return p.keys[p.Cursor], true
}

// with makes an action of something that needs a selected row.
func (p *picker[Key]) with(do func(Key)) func() {
	return func() {
		if key, ok := p.selected(); ok {
			p.pickCursor()
			do(key)
		}
	}
}

// listHeight gives a list the rows it needs, up to a share of the view, so that
// a short one leaves the rest to what is below it.
func listHeight(rows, minHeight, maxHeight int) int { return min(max(rows+1, minHeight), maxHeight) }
