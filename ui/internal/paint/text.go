package paint

import (
	"strings"
	"unicode/utf8"

	"github.com/rivo/uniseg"

	"github.com/diamscope/diamscope/internal/text/safe"
)

// Span is text in one style. Text is the only way to make one, and a canvas
// draws nothing else, so no captured byte reaches the terminal unchecked.
type Span struct {
	text  string
	width int
	style Style
}

// Text makes any string safe to draw.
func Text(style Style, text string) Span {
	s := Span{text: safe.Text(text), style: style}
	for rest := s.text; rest != ""; {
		var width int
		_, rest, width = nextCluster(rest)
		s.width += width
	}
	return s
}

// Width is the columns that s takes.
func (s Span) Width() int { return s.width }

func (s Span) String() string { return s.text }

func nextCluster(text string) (cluster, rest string, width int) {
	if text[0] < utf8.RuneSelf && (len(text) == 1 || text[1] < utf8.RuneSelf) {
		return text[:1], text[1:], 1
	}
	cluster, rest, width, _ = uniseg.FirstGraphemeClusterInString(text, -1)
	return cluster, rest, width
}

// split divides s after at most width columns.
func (s Span) split(width int) (head, tail Span) {
	head, tail = Span{style: s.style}, s
	for tail.text != "" {
		_, rest, w := nextCluster(tail.text)
		if head.width+w > width {
			break
		}
		head.width += w
		tail.width -= w
		tail.text = rest
	}
	head.text = s.text[:len(s.text)-len(tail.text)]
	return head, tail
}

// Line is spans one after another.
type Line []Span

// Styled returns a line of one span.
func Styled(style Style, text string) Line { return Line{Text(style, text)} }

// Width is the columns that l takes.
func (l Line) Width() (width int) {
	for _, s := range l {
		width += s.width
	}
	return width
}

func (l Line) String() string {
	var text strings.Builder
	for _, s := range l {
		text.WriteString(s.text)
	}
	return text.String()
}

// Wrap breaks l at spaces into lines of a width, and indents all but the first.
// A word that is longer than a line is cut.
func (l Line) Wrap(width, indent int) []Line {
	const minWidth = 2 // holds any one character
	width = max(width, minWidth)
	margin := Text(Plain, strings.Repeat(" ", min(indent, width-minWidth)))
	var lines []Line
	var line Line
	used := 0 // the width of line
	add := func(s Span) {
		line = append(line, s)
		used += s.width
	}
	breakLine := func() {
		lines = append(lines, line)
		line, used = Line{margin}, margin.width
	}
	for _, span := range l {
		for text := range strings.SplitAfterSeq(span.text, " ") {
			word := Text(span.style, strings.TrimSuffix(text, " "))
			if word.width > 0 && used+word.width > width && used > margin.width {
				breakLine()
			}
			for word.width > 0 && used+word.width > width {
				var head Span
				head, word = word.split(width - used)
				if head.text == "" && used == margin.width {
					break // one cluster that is wider than the line
				}
				add(head)
				breakLine()
			}
			add(word)
			if strings.HasSuffix(text, " ") && used < width {
				add(Text(span.style, " "))
			}
		}
	}
	return append(lines, line)
}
