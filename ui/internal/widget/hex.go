package widget

import (
	"fmt"

	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Hex shows bytes, with a range of them marked.
type Hex struct {
	Page
	// Clicked is called with the offset of a byte that is clicked.
	Clicked func(offset int)

	marked [4]int // what was last scrolled to
}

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
	if marked := [...]int{start, end, len(data), perLine}; marked != h.marked {
		if h.marked = marked; start < h.Top*perLine || end > (h.Top+c.Height)*perLine {
			h.Top = start / perLine
		}
	}
	c = h.begin(c, (len(data)+perLine-1)/perLine)
	for y := 0; y < c.Height && (h.Top+y)*perLine < len(data); y++ {
		first := (h.Top + y) * perLine
		line := c.Row(y).Print(paint.Text(paint.Faint, fmt.Sprintf("%6s ", fmt.Sprintf("%04x", first))))
		for i, b := range data[first:min(first+perLine, len(data))] {
			style, at := paint.Plain, first+i
			digits, letter := line.Sub(hexColumn(i), 0, 2, 1), line.Sub(hexColumn(perLine)+i, 0, 1, 1)
			if at >= start && at < end {
				if style = paint.Accent | paint.Reverse; at+1 < end && i+1 < perLine {
					line.Sub(hexColumn(i), 0, hexColumn(i+1)-hexColumn(i), 1).Fill(style, " ")
				}
			}
			digits.Print(paint.Text(style, hexPairs[2*int(b):][:2]))
			letter.Print(paint.Text(style, printable(b)))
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

// Slices of these two spare a string for each byte drawn.
var allBytes, hexPairs = func() (string, string) {
	var all [256]byte
	for i := range all {
		all[i] = byte(i)
	}
	return string(all[:]), fmt.Sprintf("%x", all)
}()

func printable(b byte) string {
	if b < ' ' || b > '~' {
		return "."
	}
	return allBytes[b:][:1]
}
