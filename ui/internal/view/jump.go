package view

import (
	"fmt"
	"net/netip"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Filter returns the display filter.
func (s *Set) Filter() string { return s.packets.filter }

// SetFilter shows the packets that pass a display filter. Back returns to the one before.
func (s *Set) SetFilter(text string) error {
	if _, err := s.packets.compile(text); err != nil {
		return err
	}
	s.visit(Packets)
	s.packets.mustFilter(text)
	return nil
}

// Matches tells how the display filter is doing.
func (s *Set) Matches() string {
	searched, kept := s.packets.rows.Progress()
	text := units.Count(s.packets.rows.Len()) + " of " + units.Plural(kept, "row")
	// A live capture is always a little ahead of its filter.
	if percent := 100 * searched / max(kept, 1); searched < kept && (percent < 99 || !s.live) {
		text += fmt.Sprintf(", %d%% searched", percent)
	}
	return text
}

// GoTo shows a frame, and reports whether it is there to show.
func (s *Set) GoTo(frame uint64) bool { return s.showFrame(frame, 0) }

// showFrame prefers, of a frame's rows, a session's message.
func (s *Set) showFrame(frame uint64, session engine.SessionID) bool {
	at, ok := s.packets.reader.FindMessage(frame, session)
	switch last := s.hub.Status.Frames; {
	case ok:
		s.showRow(at)
	case frame == 0 || frame > last:
		s.shell.Say(paint.Notice, fmt.Sprintf("There is no frame %d: the capture has %s.", frame, units.Plural(last, "frame")))
	default:
		s.shell.Say(paint.Notice, fmt.Sprintf("Frame %d: %v.", frame, analysis.ErrNotKept))
	}
	return ok
}

func (s *Set) showRow(at analysis.Position) {
	p := s.packets
	s.visit(Packets)
	if r, err := p.reader.Row(at); err == nil && p.test != nil && !p.test.Match(r) {
		s.shell.Say(paint.Notice, fmt.Sprintf("The filter hid frame %d and is off. Esc brings it back.", r.Number))
		p.mustFilter("")
	}
	p.jump(at)
	p.explaining, p.panes.Focus, p.panes.Zoomed = false, listPane, false
}

// showWhy shows a frame with the reasons for its verdict.
func (s *Set) showWhy(frame uint64) {
	if s.showFrame(frame, 0) {
		s.packets.explaining = true
	}
}

// showPackets lists the packets that pass a filter made here, from the first.
func (s *Set) showPackets(filter string) {
	p := s.packets
	s.visit(Packets)
	p.mustFilter(filter)
	p.jump(0)
	p.explaining, p.panes.Focus, p.panes.Zoomed = false, listPane, false
}

// packetsOf returns the filter for a rule's packets.
func packetsOf(id engine.RuleID) string {
	if isUnmatched(id) {
		return fmt.Sprintf(`session.id == %d && verdict == "unmatched"`, id.Session())
	}
	return fmt.Sprintf("rule.id == %d", id)
}

// hasAddress returns the filter for the packets from or to an address.
func hasAddress(a netip.Addr) string {
	switch {
	case a.Is4():
		return "ip.addr == " + a.String()
	case a.Is6():
		return "ipv6.addr == " + a.String()
	}
	return "frame"
}

func isUnmatched(id engine.RuleID) bool { return id == id.Session().Unmatched() }

// showInstaller shows the message that installed a rule.
func (s *Set) showInstaller(id engine.RuleID) {
	var r engine.Rule
	s.hub.Analysis.Inspect(func(e *engine.Engine) { r, _ = e.Rule(id) })
	switch {
	case isUnmatched(id):
		s.shell.Say(paint.Notice, "No rule takes these packets, so no message installed one.")
	case r.Frame == 0:
		s.shell.Say(paint.Notice, "No message installed this rule: it is from the rule file.")
	case s.showFrame(r.Frame, id.Session()):
		s.packets.revealRule(id)
	}
}

func (s *Set) showRule(id engine.RuleID) {
	s.visit(Rules)
	s.Search[Rules], s.rules.panes.Focus = "", listPane
	s.rules.picker.pick(id)
}

func (s *Set) showSession(id engine.SessionID) {
	if id == 0 {
		s.shell.Say(paint.Notice, "This belongs to no session.")
		return
	}
	s.visit(Sessions)
	s.Search[Sessions], s.sessions.panes.Focus = "", listPane
	s.sessions.picker.pick(id)
}

func (s *Set) showThroughput(id engine.RuleID) {
	s.visit(Stats)
	s.stats.guest, s.stats.panes.Focus = id, topRulesPane
	s.stats.picker.pick(id)
}
