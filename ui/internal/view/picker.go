package view

import (
	"slices"

	"github.com/diamscope/diamscope/ui/internal/widget"
)

// listPane is every view's first.
const listPane = 0

// picker is a table whose selection stays on its row while the rows change order.
type picker[Key comparable] struct {
	widget.Table
	keys   []Key
	wanted Key
	picked bool
	jumped bool
}

func (p *picker[Key]) pick(key Key) { p.wanted, p.picked, p.jumped = key, true, true }

// update sets the rows. Until the user picks one, the cursor rests on the row at index rest.
func (p *picker[Key]) update(keys []Key, rest int) {
	p.keys, p.Moved = keys, func() { p.wanted, p.picked = p.keys[p.Cursor], true }
	i := p.Cursor
	if !p.picked {
		p.Show(rest, len(keys))
		return
	}
	if i >= len(keys) || keys[i] != p.wanted {
		i = slices.Index(keys, p.wanted)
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
			p.wanted, p.picked = key, true
			do(key)
		}
	}
}

func (p *picker[Key]) bookmark(panes *widget.Panes) func() {
	wanted, picked, focus, zoomed := p.wanted, p.picked, panes.Focus, panes.Zoomed
	return func() { p.wanted, p.picked, p.jumped, panes.Focus, panes.Zoomed = wanted, picked, true, focus, zoomed }
}

// listHeight gives a list the rows it needs, up to a share of the view, so that
// a short one leaves the rest to what is below it.
func listHeight(rows, least, most int) int { return min(max(rows+1, least), most) }
