package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/clock"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// History is a session with its time line.
type History struct {
	engine.Session
	engine.SessionDetail
}

// HistoryOf copies the histories of some sessions out of the engine.
func HistoryOf(e *engine.Engine, ids ...engine.SessionID) (histories []History) {
	for _, id := range ids {
		if s, ok := e.Session(id); ok {
			histories = append(histories, History{s, e.SessionDetail(id)})
		}
	}
	return histories
}

// Ladder draws sessions on one time line, with a rail for each node. Its first
// line names the nodes.
func Ladder(histories []History, times clock.Clock, d *dict.Dictionary, width int) []Line {
	timeWidth := max(len(" 1234.567"), len(times.Title()), len(times.Text(times.Origin, times.Origin, 3)))
	margin := len("1234567 ") + timeWidth + 1
	l := ladder{}
	var rungs []rung
	for i := range histories {
		h := &histories[i]
		rungs = append(rungs, l.rungsOf(h, len(histories) > 1, d)...)
	}
	slices.SortStableFunc(rungs, func(a, b rung) int { return cmp.Compare(a.Frame, b.Frame) })
	l.width = max(width-margin, 2*len(l.rails))
	l.gap = min((l.width-1)/max(len(l.rails)-1, 1), maxGap)

	lines := []Line{{Text: fmt.Sprintf("  Frame %*s %s", timeWidth, times.Title(), l.heading()), Tone: Heading}}
	var previous capture.Time
	for _, r := range rungs {
		text, tone := l.draw(&r)
		stamp := fmt.Sprintf("%7d %*s ", r.Frame, timeWidth, times.Text(r.Time, cmp.Or(previous, r.Time), 3))
		if r.Frame == 0 {
			stamp = padRight("", margin)
		} else {
			previous = r.Time
		}
		lines = append(lines, Line{Text: stamp + text, Tone: tone, Frame: r.Frame, Session: r.Session})
	}
	return lines
}

// rungsOf adds the rails that a session needs, from its client's to its server's.
func (l *ladder) rungsOf(h *History, namesKind bool, d *dict.Dictionary) (rungs []rung) {
	home := -1 // the rail of its first client, where its other events stand
	for _, event := range h.Events {
		r := rung{Event: event}
		if event.Kind <= engine.FromServer {
			client, server := event.From, event.To
			if event.Kind == engine.FromServer {
				client, server = server, client
			}
			if client == server {
				client, server = h.Client, h.Server
			}
			r.client, r.server = l.rail(cmp.Or(client, "client")), l.rail(cmp.Or(server, "server"))
			r.Text = messageLabel(&event, h.Events)
			if namesKind {
				r.Text = SessionKind(&h.Session, d) + " " + r.Text
			}
			if home < 0 {
				home = r.client
			}
		}
		rungs = append(rungs, r)
	}
	if home < 0 {
		home = l.rail(cmp.Or(h.Client, "client"))
		l.rail(cmp.Or(h.Server, "server"))
	}
	for i := range rungs {
		if rungs[i].Kind > engine.FromServer {
			rungs[i].client = home
		}
	}
	return rungs
}

// messageLabel adds what became of a message: no answer, or where an answer's time went.
func messageLabel(e *engine.Event, session []engine.Event) string {
	const noticeable = 100 * time.Millisecond
	text := e.Text
	// A host beyond a relay has no rail, unless its own leg was captured.
	if e.Paired && e.From != "" && e.Origin != "" && !slices.ContainsFunc(session, func(other engine.Event) bool { return other.From == e.Origin }) {
		text += " from " + ShortHost(e.Origin)
	}
	relayed := slices.ContainsFunc(session, func(other engine.Event) bool { return other.RelayTime > 0 })
	switch {
	case e.Unanswered:
		text += " ✗ no answer"
	case e.RelayTime > 0:
		text += ", " + units.Duration(e.ResponseTime) + " (" + units.Duration(e.RelayTime) + " in relay)"
	case e.Paired && (relayed || e.ResponseTime >= noticeable):
		text += ", " + units.Duration(e.ResponseTime)
	}
	return text
}

// eventKinds say how each kind of event is named in JSON and drawn on a ladder.
var eventKinds = [...]struct {
	name, sign string
	tone       Tone
}{
	engine.ToServer:     {"to-server", "→", Plain},
	engine.FromServer:   {"from-server", "←", Plain},
	engine.RuleChange:   {"rule", "◆", Notice},
	engine.FirstHit:     {"first-hit", "●", Good},
	engine.Congestion:   {"congestion", "▲", Bad},
	engine.SessionEnd:   {"end", "■", Faint},
	engine.CreditChange: {"credit", "◇", Notice},
}

// rung is one event of a ladder, with the nodes of its session.
type rung struct {
	engine.Event
	client, server int // indexes of rails
}

type ladder struct {
	rails []string // the host of each vertical line
	gap   int      // columns from one rail to the next; at least 1
	width int      // columns after the frame and time
}

// These keep a ladder legible.
const (
	maxRails = 6 // further nodes share the last
	maxGap   = 44
	minArrow = 7 // columns; with fewer, a message is drawn as a note
)

func (l *ladder) rail(host string) int {
	if i := slices.Index(l.rails, host); i >= 0 {
		return i
	}
	if len(l.rails) == maxRails {
		l.rails[maxRails-1] = "others"
	} else {
		l.rails = append(l.rails, host)
	}
	return len(l.rails) - 1
}

// heading starts each name at its rail, but ends the last one there if it must.
func (l *ladder) heading() (text string) {
	for i, host := range l.rails {
		name := ShortHost(safe.Text(host))
		room := l.gap - 1
		if i >= len(l.rails)-2 && l.width-(len(l.rails)-1)*l.gap < room {
			room = l.gap/2 - 1
		}
		if _, err := netip.ParseAddr(name); err == nil && len(name) > room && room > 1 { // addresses differ at the end
			name = "…" + name[len(name)-room+1:]
		}
		name = cut(name, max(room, 1))
		text = padRight(text, min(i*l.gap, l.width-widthOf(name))) + name
	}
	return text
}

// background draws the rails that lie in some columns.
func (l *ladder) background(from, to int) string {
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
	text := safe.Text(r.Text)
	end := (len(l.rails)-1)*l.gap + 1
	tone := eventKinds[r.Kind].tone
	if r.Failure || r.Unanswered {
		tone = Bad
	}
	from, to := r.client*l.gap, r.server*l.gap
	if r.Kind == engine.FromServer {
		from, to = to, from
	}
	if r.Kind <= engine.FromServer && max(from, to)-min(from, to) >= minArrow {
		return l.arrow(from, to, end, text), tone
	}
	start := min(r.client*l.gap, max(l.width-widthOf(text)-4, 0)/l.gap*l.gap) + 1
	note := cut(" "+eventKinds[r.Kind].sign+" "+text, max(l.width-start, 1))
	return l.background(0, start) + note + l.background(start+widthOf(note), end), tone
}

// arrow draws a message between two columns. A label that is too long for the
// shaft goes beside it, if there is room on either side.
func (l *ladder) arrow(from, to, end int, text string) string {
	left, right := min(from, to)+1, max(from, to)
	width := widthOf(text)
	before, after := l.background(0, left), l.background(right, end)
	room := right - left - len("-  >")
	label := " " + cut(text, room) + " "
	switch {
	case width > room && right+2+width <= l.width:
		label = ""
		after = "│ " + text + " " + l.background(right+3+width, end)
	case width > room && width+2 <= left:
		label = ""
		before = l.background(0, left-2-width) + text + " │"
	}
	shaft := strings.Repeat("─", right-left-2-widthOf(label))
	if to < from {
		return before + "◀" + shaft + label + "─" + after
	}
	return before + "─" + label + shaft + "▶" + after
}

// laddersText draws a ladder for each subscriber.
func laddersText(r *report) {
	if !r.Ladder {
		return
	}
	for s := range r.engine.Sessions() {
		if s.Subscriber.ID != s.ID || !slices.ContainsFunc(r.engine.SessionsOf(s.ID), r.isSelected) {
			continue
		}
		fmt.Fprintln(r.w)
		histories := HistoryOf(r.engine, r.engine.SessionsOf(s.ID)...)
		for _, h := range histories {
			fmt.Fprintln(r.w, sessionTitle(&h.Session, r.dictionary))
		}
		Print(r.w, Ladder(histories, clock.Clock{Origin: r.engine.Totals().First}, r.dictionary, PageWidth))
	}
}
