package widget

import (
	"strings"

	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Page is lines that scroll, with no cursor.
type Page struct {
	Top           int // the first line that shows
	count, height int // lines in all and on screen, as last drawn
}

func (p *Page) scroll(rows int) { p.Top = max(min(p.Top+rows, p.count-p.height), 0) }

// Keys scroll.
func (p *Page) Keys() keys.Table { return motions(p.scroll, p.scroll, p.height, p.count) }

// Draw draws lines of up to c's width less Margins.
func (p *Page) Draw(c paint.Canvas, lines []paint.Line) {
	p.begin(c, len(lines)).PrintLines(lines[p.Top:])
}

// Pane returns a pane that scrolls through what write writes.
func (p *Page) Pane(title string, write func(*Text)) Pane {
	return Pane{Title: title, Draw: func(c paint.Canvas, _ bool) {
		t := NewText(c)
		write(t)
		p.Draw(c, t.Lines)
	}}
}

func (p *Page) begin(c paint.Canvas, count int) paint.Canvas {
	p.count, p.height = count, c.Height
	p.scroll(0)
	c.OnMouse(func(m paint.Mouse) { p.scroll(wheel(m)) })
	return scrollBar(c, p.Top, count).From(1)
}

// Text gathers paragraphs for a page.
type Text struct {
	Width int
	Lines []paint.Line
}

// NewText returns a text for a page that is drawn on c.
func NewText(c paint.Canvas) *Text { return &Text{Width: c.Width - Margins} }

// Add adds a paragraph in one style.
func (t *Text) Add(style paint.Style, text string) { t.Hang(0, paint.Text(style, text)) }

// Hang adds a paragraph whose later lines are indented.
func (t *Text) Hang(indent int, spans ...paint.Span) {
	t.Lines = append(t.Lines, paint.Line(spans).Wrap(t.Width, indent)...)
}

// Gap separates paragraphs with an empty line.
func (t *Text) Gap() {
	if n := len(t.Lines); n > 0 && t.Lines[n-1] != nil {
		t.Lines = append(t.Lines, nil)
	}
}

// String is the text for a clipboard.
func (t *Text) String() string {
	var out strings.Builder
	for _, line := range t.Lines {
		out.WriteString(strings.TrimRight(line.String(), " ") + "\n")
	}
	return out.String()
}

// Empty says in the middle of c why there is nothing in it.
func Empty(c paint.Canvas, paragraphs ...string) {
	const comfortable = 72
	t := Text{Width: min(c.Width-Margins, comfortable)}
	for _, paragraph := range paragraphs {
		t.Add(paint.Plain, paragraph)
	}
	widest := 0
	for _, line := range t.Lines {
		widest = max(widest, line.Width())
	}
	c.Sub((c.Width-widest)/2, (c.Height-len(t.Lines))/3, c.Width, c.Height).PrintLines(t.Lines)
}
