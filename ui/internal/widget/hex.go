package widget

import (
	"encoding/hex"
	"fmt"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Hex shows bytes, with a range of them marked.
type Hex struct {
	Page
	// Clicked is called with the offset of a byte that is clicked.
	Clicked func(offset int)

	marked hexMark // what was last scrolled to
}

type hexMark struct{ start, end, size, perLine int }

const offsetWidth = len("000000 ")

// HexWidth returns the columns that a dump takes with some bytes on a line.
func HexWidth(perLine int) int { return Margins + offsetWidth + hexColumn(perLine) + perLine }

// hexColumn leaves a gap after each eight bytes.
func hexColumn(i int) int { return 3*i + i/8 }

// Draw marks data[start:end], and scrolls there when that has changed.
func (h *Hex) Draw(c paint.Canvas, data []byte, start, end int) {
	perLine := 16
	if c.Width < HexWidth(perLine) {
		perLine = 8
	}
	if marked := (hexMark{start: start, end: end, size: len(data), perLine: perLine}); marked != h.marked {
		h.marked = marked
		if start < h.Top*perLine || end > (h.Top+c.Height)*perLine {
			h.Top = start / perLine
		}
	}
	c = h.begin(c, (len(data)+perLine-1)/perLine)
	for y := 0; y < c.Height && (h.Top+y)*perLine < len(data); y++ {
		first := (h.Top + y) * perLine
		line := c.Row(y).Print(paint.Text(paint.Faint, fmt.Sprintf("%6s ", fmt.Sprintf("%04x", first))))
		row := data[first:min(first+perLine, len(data))]
		digits := hex.EncodeToString(row)
		for i, b := range row {
			style := paint.Plain
			if at := first + i; at >= start && at < end {
				style = paint.Accent | paint.Reverse
				if at+1 < end && i+1 < perLine {
					line.Sub(hexColumn(i), 0, hexColumn(i+1)-hexColumn(i), 1).Fill(style, " ")
				}
			}
			line.Sub(hexColumn(i), 0, 2, 1).Print(paint.Text(style, digits[2*i:2*i+2]))
			line.Sub(hexColumn(perLine)+i, 0, 1, 1).Print(paint.Text(style, printable(b)))
		}
	}
	c.From(offsetWidth).OnMouse(func(m paint.Mouse) {
		i := m.X - hexColumn(perLine)
		if i < 0 {
			i = (m.X - m.X/hexColumn(8)) / 3
		}
		if at := (h.Top+m.Y)*perLine + i; m.Gesture == paint.Click && i < perLine && at < len(data) {
			h.Clicked(at)
		}
	})
}

func printable(b byte) string {
	if b < ' ' || b > '~' {
		return "."
	}
	return string([]byte{b}) // a string of one byte is not allocated
}
