package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/units"
)

var problemKinds = [...]struct {
	kind     finding.Kind
	severity finding.Severity
	clause   string
	loses    bool
}{
	dissect.UnknownLink:     {finding.UnknownLink, finding.Warning, "the capture's link type", true},
	dissect.MalformedPacket: {finding.MalformedPacket, finding.Info, "the packet's own headers", false},
	dissect.MalformedStream: {finding.MalformedMessage, finding.Error, "RFC 6733 §3", true},
	dissect.StreamGap:       {finding.CaptureLoss, finding.Warning, "the connection's sequence numbers", true},
	dissect.CutMessage:      {finding.CutMessage, finding.Warning, "the capture's snaplen", true},
	dissect.LostFragment:    {finding.CaptureLoss, finding.Warning, "RFC 791 §3.2", true},
	dissect.Encrypted:       {finding.Encrypted, finding.Warning, "RFC 6733 §13", false},
	dissect.LimitReached:    {finding.LimitReached, finding.Warning, "diamscope's limits", true},
}

func (e *Engine) noteProblem(p *dissect.Problem) {
	kind := problemKinds[p.Kind]
	e.totals.Lossy = e.totals.Lossy || kind.loses
	if f := e.findings.count(kind.kind, withoutDigits(p.Text), "", p.Frame); f != nil {
		f.Severity, f.Clause, f.Text = kind.severity, kind.clause, p.Text
	}
}

// NoteDamage records a part of the input, after the last frame, that could not be read.
func (e *Engine) NoteDamage(damage capture.Damage) {
	e.totals.Lossy = e.totals.Lossy || !damage.Cut
	if f := e.findings.count(finding.DamagedFile, withoutDigits(damage.Text), "", e.now.Frame); f != nil {
		f.Severity, f.Clause, f.Text = finding.Warning, "the capture file's format", damage.Text
	}
}

// NoteDropped records how many frames the capture has lost so far.
func (e *Engine) NoteDropped(total uint64) {
	if total > 0 && e.totals.Dropped == 0 {
		e.firstDrop = e.now.Frame
	}
	e.totals.Dropped = max(e.totals.Dropped, total)
	e.totals.Lossy = e.totals.Lossy || total > 0
}

// Findings returns what is wrong so far, the gravest first.
func (e *Engine) Findings() []finding.Finding {
	log := e.findings.clone()
	for s := range e.sessions.all {
		e.sessionFindings(s, log)
	}
	for _, key := range e.oldestPending(e.overdue) {
		e.noteUnanswered(e.exchanges.pending[key], log)
	}
	e.captureFindings(log)
	slices.SortStableFunc(log.list, func(a, b finding.Finding) int {
		return cmp.Or(cmp.Compare(b.Severity, a.Severity), cmp.Compare(a.Frame, b.Frame))
	})
	return log.list
}

// sessionFindings adds those that later frames could still take back.
func (e *Engine) sessionFindings(s *session, log *findingLog) {
	if s.nearly {
		e.noteNearMisses(s, log)
	}
	if s.hadUnbound {
		s.noteUnbound(log)
	}
	if s.usage != nil {
		e.noteUsage(s, log)
	}
}

func (e *Engine) captureFindings(log *findingLog) {
	add := func(kind finding.Kind, severity finding.Severity, frame uint64, text string) {
		if f := log.count(kind, "capture", "", frame); f != nil {
			f.Severity, f.Clause, f.Text = severity, "the capture as a whole", text
		}
	}
	t := &e.totals
	if t.Dropped > 0 {
		add(finding.CaptureLoss, finding.Warning, e.firstDrop, "The capture lost "+units.Plural(t.Dropped, "frame")+
			", so counts are too low. Give it a larger buffer (-B), a smaller snaplen (-s) or a narrower filter (-f).")
	}
	const grace = 5 * time.Second // for the other half of a live capture to begin
	switch {
	case t.Frames == 0 || !e.finished && e.present().Sub(t.First) < grace:
	case e.anyRules && t.Judged == 0:
		add(finding.NoUserTraffic, finding.Info, 0, "There are rules, but no packet from or to their terminals. "+
			"Capture the user plane too: the gateway's access side or its GTP-U (UDP port 2152), with a second -i or -r.")
	case !e.anyRules && t.Messages == 0:
		add(finding.NoSignalling, finding.Info, 0, "There is traffic, but no Diameter. "+
			"Capture the link to the policy server too (usually port 3868), or give rules with --rules FILE.")
	case !e.anyRules && e.tunnels:
		add(finding.NoSignalling, finding.Info, 0, "There is user traffic, but no message gives rules for it. "+
			"Capture Gx from before the session starts, or give rules with --rules FILE.")
	}
}
