package widget

import (
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Tree shows fields. It knows a node by the names on the way to it, so what is
// open and what is selected carry over from one tree to the next.
type Tree struct {
	// Opens says whether a node is open until the user says otherwise.
	Opens func(n *tree.Node, depth int) bool
	// Note, if set, gives the text at the end of a node's line.
	Note func(*tree.Node) paint.Line

	list   List
	roots  []*tree.Node
	lines  []branch
	open   map[string]bool // by path, where the user has opened or closed a node
	chosen string          // the path that the user last moved to
}

// branch is a node that shows.
type branch struct {
	node   *tree.Node
	path   string
	depth  int
	open   bool
	faulty bool // a node below it has a fault
	column int  // how wide its name is padded, so that the values of siblings line up
}

// Set shows other nodes. The cursor goes to the field that the user last chose
// or, if there is none such, to the first of preferred that shows.
func (t *Tree) Set(roots []*tree.Node, preferred ...*tree.Node) {
	t.roots = roots
	t.flatten()
	nearest := -1
	for i, b := range t.lines {
		if strings.HasPrefix(t.chosen, b.path) {
			nearest = i
		}
	}
	if nearest >= 0 {
		t.list.Hold(nearest, len(t.lines))
		return
	}
	t.list.Show(0, len(t.lines))
	for _, n := range preferred {
		if i := t.indexOf(n); i >= 0 {
			t.list.Cursor = i
			break
		}
	}
	t.list.scrollTo(0)
}

func (t *Tree) indexOf(n *tree.Node) int {
	return slices.IndexFunc(t.lines, func(b branch) bool { return b.node == n })
}

// walk calls visit for each node with its path, and goes below those for which it returns true.
func walk(nodes []*tree.Node, parent string, depth int, visit func(n *tree.Node, path string, depth int) bool) {
	seen := map[string]int{}
	for _, n := range nodes {
		path := parent + n.Name + "\x00" + strconv.Itoa(seen[n.Name]) + "\x00"
		seen[n.Name]++
		descend := visit(n, path, depth)
		if descend {
			walk(n.Children, path, depth+1, visit)
		}
	}
}

func (t *Tree) flatten() {
	if t.open == nil {
		t.open = map[string]bool{}
		t.list.Moved = func() { t.chosen = t.lines[t.list.Cursor].path }
		t.list.Entered = t.toggle
	}
	t.lines = t.lines[:0]
	columns := []int{nameColumn(t.roots)} // by depth, on the way to the current node
	walk(t.roots, "", 0, func(n *tree.Node, path string, depth int) bool {
		faulty := FindNode(n.Children, func(n *tree.Node) bool { return n.Fault != "" }) != nil
		open, decided := t.open[path]
		if !decided {
			open = faulty || t.Opens(n, depth)
		}
		b := branch{node: n, path: path, depth: depth, open: open && len(n.Children) > 0, faulty: faulty, column: columns[depth]}
		if b.open {
			columns = append(columns[:depth+1], nameColumn(n.Children))
		}
		t.lines = append(t.lines, b)
		return b.open
	})
	t.list.Show(t.list.Cursor, len(t.lines))
}

// label brackets a field that is worked out, and has no bytes in the capture.
func label(n *tree.Node) string {
	if n.Start == n.End && n.Fault == "" {
		return "[" + n.Name + "]"
	}
	return n.Name
}

// nameColumn leaves out the few names that are so long that they would push all values off the pane.
func nameColumn(siblings []*tree.Node) (width int) {
	const widest = 26
	for _, n := range siblings {
		if length := len(label(n)); length <= widest && n.Value != "" {
			width = max(width, length)
		}
	}
	return width
}

// FindNode returns the first node, at any depth, that passes a test, or nil.
func FindNode(nodes []*tree.Node, test func(*tree.Node) bool) *tree.Node {
	for _, n := range nodes {
		if test(n) {
			return n
		}
		if found := FindNode(n.Children, test); found != nil {
			return found
		}
	}
	return nil
}

// Selected returns the node under the cursor, or nil.
func (t *Tree) Selected() *tree.Node {
	if len(t.lines) == 0 {
		return nil
	}
	return t.lines[t.list.Cursor].node
}

// Reveal opens the way to the first node that passes a test and selects it. It reports whether there is one.
func (t *Tree) Reveal(test func(*tree.Node) bool) bool {
	wanted := FindNode(t.roots, test)
	if wanted == nil {
		return false
	}
	walk(t.roots, "", 0, func(n *tree.Node, path string, _ int) bool {
		above := FindNode(n.Children, func(n *tree.Node) bool { return n == wanted }) != nil
		if above {
			t.open[path] = true
		}
		return above
	})
	t.flatten()
	t.list.Move(t.indexOf(wanted))
	return true
}

// Keys move the cursor, and open and close nodes.
func (t *Tree) Keys() keys.Table {
	return append(keys.Table{
		keys.Bind("Enter", "open/close", "open or close a field", t.toggle),
		keys.Bind("l Right", "", "open a field, or go into it", t.enter),
		keys.Bind("h Left", "", "close a field, or go to its parent", t.leave),
		keys.Bind("*", "", "open a field and all below it", t.openAll),
	}, t.list.Keys()...)
}

// change lets edit open and close what is under the cursor.
func (t *Tree) change(edit func(branch)) {
	if len(t.lines) > 0 {
		t.list.Moved()
		edit(t.lines[t.list.Cursor])
		t.flatten()
	}
}

func (t *Tree) toggle() { t.change(func(b branch) { t.open[b.path] = !b.open }) }

func (t *Tree) enter() {
	t.change(func(b branch) {
		t.open[b.path] = true
		if b.open {
			t.list.Move(t.list.Cursor + 1)
		}
	})
}

func (t *Tree) leave() {
	t.change(func(b branch) {
		if b.open {
			t.open[b.path] = false
			return
		}
		for i := t.list.Cursor; i >= 0; i-- {
			if t.lines[i].depth < b.depth {
				t.list.Move(i)
				return
			}
		}
	})
}

func (t *Tree) openAll() {
	t.change(func(b branch) {
		t.open[b.path] = true
		walk(b.node.Children, b.path, 0, func(_ *tree.Node, path string, _ int) bool {
			t.open[path] = true
			return true
		})
	})
}

// Draw draws the nodes that show.
func (t *Tree) Draw(c paint.Canvas, focused bool) {
	t.list.Draw(c, focused, func(c paint.Canvas, i int) {
		b := t.lines[i]
		c = c.From(min(2*b.depth, c.Width/2))
		c.Sub(0, 0, 2, 1).OnClick(t.toggle)
		if t.Note != nil {
			if note := t.Note(b.node); note != nil {
				c = c.PrintRight(note...)
			}
		}
		c.Print(b.line(c.Width)...)
	})
}

func (b branch) line(width int) paint.Line {
	n := b.node
	handle := "  "
	if b.open {
		handle = "▾ "
	} else if len(n.Children) > 0 {
		handle = "▸ "
	}
	name := paint.Accent
	if b.depth == 0 {
		name |= paint.Bold
	}
	line := paint.Line{paint.Text(paint.Plain, handle), paint.Text(name, label(n))}
	switch {
	case n.Fault != "":
		line[1] = paint.Text(paint.Bad|paint.Bold, n.Name)
		line = append(line, paint.Text(paint.Bad, "  ✗ "+n.Fault))
	case b.faulty && !b.open:
		line = append(line, paint.Text(paint.Bad, "  ✗"))
	}
	// A value can be megabytes long.
	const maxBytesPerColumn = 16
	gap := strings.Repeat(" ", 2+max(len("  ")+b.column-line.Width(), 0))
	return append(line, paint.Text(paint.Plain, gap+n.Value[:min(len(n.Value), maxBytesPerColumn*width)]))
}

// Outline is nodes as indented text.
func Outline(nodes []*tree.Node) string {
	var out strings.Builder
	walk(nodes, "", 0, func(n *tree.Node, _ string, depth int) bool {
		text := phrase.Words(phrase.Join(": ", n.Name, n.Value), phrase.After("✗ ", n.Fault))
		out.WriteString(strings.Repeat("  ", depth) + safe.Text(text) + "\n")
		return true
	})
	return out.String()
}

// Roots returns the nodes that were set.
func (t *Tree) Roots() []*tree.Node { return t.roots }
