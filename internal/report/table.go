package report

import (
	"bufio"
	"strings"

	"github.com/diamscope/diamscope/internal/safe"
)

// table lines up cells. A heading that starts with ">" is of a column of
// figures, which is aligned to the right.
type table struct {
	headings []string
	cells    []string
	widths   []int
}

func (t *table) start(headings ...string) {
	t.headings, t.cells, t.widths = headings, t.cells[:0], make([]int, len(headings))
	for i, heading := range headings {
		t.add(i, safe.Text(strings.TrimPrefix(heading, ">")))
	}
}

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		t.add(i, safe.Text(cell))
	}
}

// widestColumn keeps one long cell from pushing every other row apart.
const widestColumn = 60

func (t *table) add(column int, cell string) {
	t.cells = append(t.cells, cell)
	t.widths[column] = max(t.widths[column], min(widthOf(cell), widestColumn))
}

func (t *table) print(w *bufio.Writer) {
	for row := t.cells; len(row) > 0; row = row[len(t.widths):] {
		out, gap := append(w.AvailableBuffer(), "  "...), 0
		for i, cell := range row[:len(t.widths)] {
			spare := max(t.widths[i]-widthOf(cell), 0)
			if t.headings[i] != "" && t.headings[i][0] == '>' {
				gap, spare = gap+spare, 0
			}
			if cell != "" { // so that no line ends in spaces
				out, gap = append(appendSpaces(out, gap), cell...), 0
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
