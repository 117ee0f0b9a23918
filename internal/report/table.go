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
	next    int    // column
	// odd remembers cells that are not plain ASCII, since measuring those is slow.
	odd map[string]oddCell
}

type column struct {
	width int
	right bool
}

type cell struct{ size, width int }

type oddCell struct {
	text  string
	width int
}

func (t *table) start(headings ...string) {
	t.text, t.cells, t.columns = t.text[:0], t.cells[:0], t.columns[:0]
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
		start, width := len(t.text), len(text)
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
	const mostRemembered = 1024
	known, ok := t.odd[text]
	if !ok {
		if t.odd == nil || len(t.odd) == mostRemembered {
			t.odd = map[string]oddCell{}
		}
		known.text = safe.Text(text)
		known.width = widthOf(known.text)
		t.odd[strings.Clone(text)] = known
	}
	return known.text, known.width
}

// widestColumn keeps one long cell from pushing every other row apart.
const widestColumn = 60

func (t *table) endCell(start, width int) {
	t.cells = append(t.cells, cell{len(t.text) - start, width})
	t.columns[t.next].width = max(t.columns[t.next].width, min(width, widestColumn))
	if t.next++; t.next == len(t.columns) {
		t.next = 0
	}
}

func (t *table) print(w *bufio.Writer) {
	text := t.text
	for row := t.cells; len(row) > 0; row = row[len(t.columns):] {
		out, gap := w.AvailableBuffer(), 2
		for i, c := range row[:len(t.columns)] {
			spare := max(t.columns[i].width-c.width, 0)
			if t.columns[i].right {
				gap, spare = gap+spare, 0
			}
			if c.size > 0 { // so that no line ends in spaces
				out, text, gap = append(appendSpaces(out, gap), text[:c.size]...), text[c.size:], 0
			}
			gap += spare + 2
		}
		w.Write(append(out, '\n'))
	}
}

func appendSpaces(out []byte, n int) []byte {
	for range n {
		out = append(out, ' ')
	}
	return out
}

func padLeft(text string, width int) string {
	return strings.Repeat(" ", max(width-widthOf(text), 0)) + text
}

func padRight(text string, width int) string {
	return text + strings.Repeat(" ", max(width-widthOf(text), 0))
}
