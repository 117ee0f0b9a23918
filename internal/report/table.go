package report

import (
	"bufio"
	"strings"

	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// table lines up cells. A heading that starts with ">" is of a column of
// figures, which is aligned to the right.
type table struct {
	columns []column
	cells   []cell // row by row
	text    []byte // of all cells
	next    int    // the column of the next cell
	// measured remembers cells that are not plain ASCII, since measuring those is slow.
	measured map[string]measuredText
}

type column struct {
	width int
	right bool
}

// cell has its size in bytes of table.text, and its width on a terminal.
type cell struct{ size, width int }

type measuredText struct {
	text  string
	width int
}

func (t *table) start(headings ...string) {
	t.text = t.text[:0]
	t.cells = t.cells[:0]
	t.columns = t.columns[:0]
	for _, heading := range headings {
		t.columns = append(t.columns, column{right: strings.HasPrefix(heading, ">")})
	}
	for _, heading := range headings {
		t.add(strings.TrimPrefix(heading, ">"))
	}
}

// add adds the next cells.
func (t *table) add(texts ...string) {
	for _, text := range texts {
		start := len(t.text)
		width := len(text)
		if !safe.IsPlain(text) {
			text, width = t.measure(text)
		}
		t.text = append(t.text, text...)
		t.endCell(start, width)
	}
}

// counts adds the next cells.
func (t *table) counts(numbers ...uint64) {
	for _, n := range numbers {
		start := len(t.text)
		t.text = units.AppendCount(t.text, n)
		t.endCell(start, len(t.text)-start)
	}
}

func (t *table) measure(text string) (string, int) {
	const maxRemembered = 1024
	known, ok := t.measured[text]
	if !ok {
		if t.measured == nil || len(t.measured) == maxRemembered {
			t.measured = map[string]measuredText{}
		}
		known.text = safe.Text(text)
		known.width = widthOf(known.text)
		t.measured[strings.Clone(text)] = known
	}
	return known.text, known.width
}

// maxColumnWidth keeps one long cell from pushing every other row apart.
const maxColumnWidth = 60

func (t *table) endCell(start, width int) {
	t.cells = append(t.cells, cell{len(t.text) - start, width})
	t.columns[t.next].width = max(t.columns[t.next].width, min(width, maxColumnWidth))
	t.next++
	if t.next == len(t.columns) {
		t.next = 0
	}
}

func (t *table) print(w *bufio.Writer) {
	const gap = 2
	text := t.text
	for row := t.cells; len(row) > 0; row = row[len(t.columns):] {
		out := w.AvailableBuffer()
		spaces := gap // are written only before text, so that no line ends in them
		for i, c := range row[:len(t.columns)] {
			padding := max(t.columns[i].width-c.width, 0)
			if t.columns[i].right {
				spaces += padding
				padding = 0
			}
			if c.size > 0 {
				for ; spaces > 0; spaces-- {
					out = append(out, ' ')
				}
				out = append(out, text[:c.size]...)
				text = text[c.size:]
			}
			spaces += padding + gap
		}
		w.Write(append(out, '\n'))
	}
}
