package screentest_test

import (
	"bytes"
	"flag"
	"fmt"
	"html"
	"os"
	"strings"
	"testing"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/test/screentest"
	"github.com/diamscope/diamscope/ui"
)

var update = flag.Bool("update", false, "write the README's picture")

// The README's picture is the real rules view, at a frame where the demo's video is congested.
func TestPicture(t *testing.T) {
	const path = "../../../docs/rules.svg"
	const frames = 4500
	const width, height = 142, 21
	t.Setenv("NO_COLOR", "")
	demo, err := lesson.Find("")
	if err != nil {
		t.Fatal(err)
	}
	source := analysis.Limit(demo.Script().Source(), frames)
	screen := screentest.Start(t, width, height, ui.Options{Capture: source, Source: "demo"})
	screen.Press("2").See("CONGESTED").Press("j").See("video, from frame", "Flows (1)", "Bucket down", "Classifier")
	picture := svg(screen.Cells())
	if *update {
		if err := os.WriteFile(path, picture, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if committed, err := os.ReadFile(path); err != nil || !bytes.Equal(committed, picture) {
		t.Errorf("%s is out of date (%v); run make picture. The screen is\n%s", path, err, screen.Text())
	}
}

const (
	cellWidth, cellHeight = 8, 18
	paper, ink            = "#15181e", "#d5d9e0"
)

var palette = [...]string{paper, "#f47067", "#6bc46d", "#daaa3f", "#6cb6ff", "#dcbdfb", "#56d4dd", ink}

func colour(c tcell.Color, fallback string) string {
	if !c.Valid() {
		return fallback
	}
	return palette[int(c-tcell.ColorValid)%len(palette)]
}

func svg(rows [][]screentest.Cell) []byte {
	var out bytes.Buffer
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-8 -8 %d %d" `+
		`font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="13.3">`+"\n",
		len(rows[0])*cellWidth+16, len(rows)*cellHeight+16)
	fmt.Fprintf(&out, `<rect x="-8" y="-8" width="100%%" height="100%%" rx="6" fill="%s"/>`+"\n", paper)
	for y, cells := range rows {
		for x, end := 0, 0; x < len(cells); x = end {
			for end < len(cells) && cells[end].Style == cells[x].Style {
				end++
			}
			drawRun(&out, cells[x:end], x, y)
		}
	}
	out.WriteString("</svg>\n")
	return out.Bytes()
}

// drawRun stretches its text to its cells, so that columns hold in any font.
func drawRun(out *bytes.Buffer, cells []screentest.Cell, x, y int) {
	foreground, background, attributes := cells[0].Style.Decompose()
	fill, behind := colour(foreground, ink), colour(background, paper)
	if attributes&tcell.AttrReverse != 0 {
		fill, behind = behind, fill
	}
	if behind != paper {
		fmt.Fprintf(out, `<rect x="%d" y="%d" width="%d" height="%d" fill="%s"/>`+"\n",
			x*cellWidth, y*cellHeight, len(cells)*cellWidth, cellHeight, behind)
	}
	for len(cells) > 0 && cells[0].Text == " " { // some viewers drop leading blanks
		cells = cells[1:]
		x++
	}
	var text, style string
	for _, cell := range cells {
		text += cell.Text
	}
	if attributes&tcell.AttrBold != 0 {
		style += ` font-weight="bold"`
	}
	if attributes&tcell.AttrDim != 0 {
		style += ` opacity=".6"`
	}
	if text != "" {
		fmt.Fprintf(out, `<text x="%d" y="%d" textLength="%d" fill="%s"%s>%s</text>`+"\n",
			x*cellWidth, y*cellHeight+13, len(cells)*cellWidth, fill, style, strings.ReplaceAll(html.EscapeString(text), " ", "\u00a0"))
	}
}
