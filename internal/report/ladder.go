package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// History is a session with its time line.
type History struct {
	engine.Session
	engine.SessionDetail
}

// HistoryOf takes the history of each of some sessions.
func HistoryOf(e *engine.Engine, ids ...engine.SessionID) (histories []History) {
	for _, id := range ids {
		if s, ok := e.Session(id); ok {
			histories = append(histories, History{s, e.SessionDetail(id)})
		}
	}
	return histories
}

// Ladder draws sessions on one time line, with a rail for each node. Its first
// line names the nodes. Times count from the first frame of the capture.
func Ladder(histories []History, totals engine.Totals, d *dict.Dictionary, width int) []Line {
	const margin = len("1234567  1234.567 ")
	l := ladder{}
	var rungs []rung
	for i := range histories {
		h := &histories[i]
		client, server := l.rail(cmp.Or(h.Client, "client")), l.rail(cmp.Or(h.Server, "server"))
		for _, event := range h.Events {
			if len(histories) > 1 && event.Kind <= engine.FromServer {
				event.Text = ApplicationName(&h.Session, d) + " " + event.Text
			}
			rungs = append(rungs, rung{event, client, server})
		}
	}
	slices.SortStableFunc(rungs, func(a, b rung) int { return cmp.Compare(a.Frame, b.Frame) })
	l.width = max(width-margin, 2*len(l.rails))
	l.gap = min((l.width-1)/max(len(l.rails)-1, 1), 44)

	lines := []Line{{Text: "  Frame      Time " + l.heading(), Tone: Heading}}
	for _, r := range rungs {
		text, tone := l.draw(&r)
		stamp := fmt.Sprintf("%7d %9.3f ", r.Frame, r.Time.Sub(totals.First).Seconds())
		if r.Frame == 0 {
			stamp = padRight("", margin)
		}
		lines = append(lines, Line{stamp + text, tone, r.Frame, r.Session})
	}
	return lines
}

type rung struct {
	engine.Event
	client, server int
}

type ladder struct {
	rails      []string
	gap, width int
}

// mostRails keeps a ladder legible. Further nodes share the last rail.
const mostRails = 6

func (l *ladder) rail(host string) int {
	if i := slices.Index(l.rails, host); i >= 0 {
		return i
	}
	if len(l.rails) == mostRails {
		l.rails[mostRails-1] = "others"
	} else {
		l.rails = append(l.rails, host)
	}
	return len(l.rails) - 1
}

// heading starts each name at its rail, but ends the last one there if it must.
func (l *ladder) heading() (text string) {
	for i, host := range l.rails {
		name, _, _ := strings.Cut(safe.Text(host), ".")
		room := l.gap - 1
		if i >= len(l.rails)-2 && l.width-(len(l.rails)-1)*l.gap < room {
			room = l.gap/2 - 1
		}
		name = cut(name, max(room, 1))
		text = padRight(text, min(i*l.gap, l.width-widthOf(name))) + name
	}
	return text
}

// rest draws the rails that lie in some columns.
func (l *ladder) rest(from, to int) string {
	var out strings.Builder
	for column := from; column < to; column++ {
		if column%l.gap == 0 {
			out.WriteString("│")
		} else {
			out.WriteByte(' ')
		}
	}
	return out.String()
}

func (l *ladder) draw(r *rung) (string, Tone) {
	text, end := safe.Text(r.Text), (len(l.rails)-1)*l.gap+1
	tone := [...]Tone{Plain, Plain, Notice, Good, Bad, Faint}[r.Kind]
	if r.Failure {
		tone = Bad
	}
	from, to := r.client*l.gap, r.server*l.gap
	if r.Kind == engine.FromServer {
		from, to = to, from
	}
	if r.Kind <= engine.FromServer && max(from, to)-min(from, to) > shortestArrow {
		return l.arrow(from, to, end, text), tone
	}
	start := min(r.client*l.gap, max(l.width-widthOf(text)-4, 0)/l.gap*l.gap) + 1
	note := cut(" "+[...]string{"→", "←", "◆", "●", "▲", "■"}[r.Kind]+" "+text, max(l.width-start, 1))
	return l.rest(0, start) + note + l.rest(start+widthOf(note), end), tone
}

const shortestArrow = 6

// arrow draws a message between two columns. A label that is too long for the
// shaft stands beside it, if there is room on either side.
func (l *ladder) arrow(from, to, end int, text string) string {
	left, right, width := min(from, to)+1, max(from, to), widthOf(text)
	before, after := l.rest(0, left), l.rest(right, end)
	room := right - left - len("-  >")
	label := " " + cut(text, room) + " "
	switch {
	case width <= room:
	case right+2+width <= l.width:
		label, after = "", "│ "+text+" "+l.rest(right+3+width, end)
	case width+2 <= left:
		label, before = "", l.rest(0, left-2-width)+text+" │"
	}
	shaft := strings.Repeat("─", right-left-2-widthOf(label))
	if to < from {
		return before + "◀" + shaft + label + "─" + after
	}
	return before + "─" + label + shaft + "▶" + after
}
