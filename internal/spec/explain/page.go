package explain

import (
	"strings"
	"unicode/utf8"

	"github.com/diamscope/diamscope/internal/text/safe"
)

const (
	width      = 76
	labelWidth = 10
)

// page is one explanation. Names may come from a user's dictionary, so all
// that is written to it is made safe.
type page struct{ strings.Builder }

func newPage(title string, t topic) *page {
	p := &page{}
	p.fill("", strings.Fields(title))
	for _, paragraph := range t.paragraphs {
		p.WriteByte('\n')
		p.fill("", strings.Fields(paragraph))
	}
	p.WriteByte('\n')
	if t.trap != "" {
		p.field("Trap", t.trap)
		p.WriteByte('\n')
	}
	return p
}

// fill writes pieces with spaces between them, as many to a line as fit.
func (p *page) fill(label string, pieces []string) {
	indent := strings.Repeat(" ", len(label))
	line := label
	for i, piece := range pieces {
		piece = safe.Text(piece)
		switch {
		case i == 0:
			line += piece
		case utf8.RuneCountInString(line+" "+piece) > width:
			p.WriteString(line + "\n")
			line = indent + piece
		default:
			line += " " + piece
		}
	}
	if len(pieces) > 0 {
		p.WriteString(line + "\n")
	}
}

func padded(label string) string { return label + strings.Repeat(" ", labelWidth-len(label)) }

// field writes nothing if text is empty.
func (p *page) field(label, text string) { p.fill(padded(label), strings.Fields(text)) }

// list keeps each item on one line, unless it is longer than a line.
func (p *page) list(label string, items []string) {
	var pieces []string
	for i, item := range items {
		if i < len(items)-1 {
			item += ","
		}
		if len(item) > width-labelWidth {
			pieces = append(pieces, strings.Fields(item)...)
		} else {
			pieces = append(pieces, item)
		}
	}
	p.fill(padded(label), pieces)
}

func (p *page) lines(label string, lines []string) {
	for _, line := range lines {
		p.fill(padded(label), []string{line})
		label = ""
	}
}

func (p *page) text() string { return strings.TrimRight(p.String(), "\n") + "\n" }
