package view

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Filter returns the display filter.
func (s *Set) Filter() string { return s.packets.filter }

// SetFilter shows the packets that pass a display filter, or in Stats their figures. Back returns to the one before.
func (s *Set) SetFilter(text string) error {
	if _, err := s.packets.compile(text); err != nil {
		return err
	}
	from, stays := s.Current, s.isFiltered()
	s.packets.visit()
	s.packets.mustFilter(text)
	if stays {
		s.Current = from
	}
	return nil
}

// errorsFilter selects the rows where something went wrong.
const errorsFilter = "failed || unanswered || _ws.expert.severity >= Warning"

// ToggleErrors narrows the packets to their errors, or undoes that.
func (s *Set) ToggleErrors() {
	const narrowed = ") && (" + errorsFilter + ")"
	switch filter := s.Filter(); {
	case filter == "" || !s.inPackets():
		s.showPackets(errorsFilter)
	case filter == errorsFilter:
		s.packets.mustFilter("")
	default:
		next := onlyErrors(filter)
		if strings.HasPrefix(filter, "(") && strings.HasSuffix(filter, narrowed) {
			next = strings.TrimSuffix(filter[1:], narrowed)
		}
		if err := s.SetFilter(next); err != nil {
			s.shell.Say(paint.Notice, "The filter cannot be changed that way: "+err.Error()+".")
		}
	}
}

func onlyErrors(filter string) string { return "(" + filter + ") && (" + errorsFilter + ")" }

// Bar returns what narrows the current view, which is "" if nothing does, and how a display filter is doing.
func (s *Set) Bar() (label, text, progress string) {
	if !s.isFiltered() {
		return "Search", s.Current.Search, ""
	}
	p := s.packets.progress()
	progress = units.Count(p.passed) + " of " + units.Plural(p.kept, "row")
	// A live capture is always a little ahead of its filter.
	if percent := 100 * p.searched / max(p.kept, 1); p.searched < p.kept && (percent < 99 || !s.live) {
		progress += fmt.Sprintf(", %d%% searched", percent)
	}
	return "Filter", s.Filter(), progress
}

// GoTo shows a frame, or says why it cannot.
func (s *Set) GoTo(frame uint64) { s.showFrame(frame, 0) }

// showFrame reports whether a frame is there to show. Of its rows it prefers a session's message.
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
	s.packets.visit()
	if r, err := p.reader.Row(at); err == nil && p.test != nil && !p.matches(r) {
		s.shell.Say(paint.Notice, fmt.Sprintf("The filter hid frame %d and is off. Esc brings it back.", r.Number))
		p.mustFilter("")
	}
	p.jumpInList(at)
}

// showWhy shows a frame with the reasons for its verdict.
func (s *Set) showWhy(frame uint64) {
	shown := s.showFrame(frame, 0)
	if shown {
		s.packets.explaining = true
	}
}

// showPackets lists the packets that pass a filter made here, from the first.
func (s *Set) showPackets(filter string) {
	s.packets.visit()
	s.packets.mustFilter(filter)
	s.packets.jumpInList(0)
}

// jumpInList selects a row, and puts the panes back as they are at the start.
func (p *packets) jumpInList(at analysis.Position) {
	p.jump(at)
	p.explaining = false
	p.Panes.Focus, p.Panes.Zoomed = listPane, false
}

// packetsOf returns the filter for a rule's packets.
func packetsOf(id engine.RuleID) string {
	if report.IsUnmatched(id) {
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

// showInstaller shows the message that installed a rule.
func (s *Set) showInstaller(id engine.RuleID) {
	switch r := s.ruleRows.Fetch(id); {
	case report.IsUnmatched(id):
		s.shell.Say(paint.Notice, "No rule takes these packets, so no message installed one.")
	case r.Frame == 0:
		s.shell.Say(paint.Notice, "No message installed this rule: it is from the rule file.")
	default:
		shown := s.showFrame(r.Frame, id.Session())
		if shown {
			s.packets.revealRule(id)
		}
	}
}

func (s *Set) showRule(id engine.RuleID) {
	v := viewOf[*rules](s)
	v.visitList()
	v.grouped, v.only = false, ""
	v.pick(id)
}

func (s *Set) showSession(id engine.SessionID) {
	if id == 0 {
		s.shell.Say(paint.Notice, "This belongs to no session.")
		return
	}
	v := viewOf[*sessions](s)
	v.visitList()
	v.pick(id)
}

func (s *Set) showThroughput(id engine.RuleID) {
	v := viewOf[*stats](s)
	v.visitList()
	v.dropFilter()
	v.pinned = id
	v.pick(id)
}
