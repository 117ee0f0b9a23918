package audit

import (
	"cmp"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Capture asks: is the capture whole, and does it have both halves of the story?
type Capture struct {
	// Dropped is how many frames were lost before they reached the capture.
	Dropped uint64

	env       Env
	firstDrop uint64 // frame
	lossy     bool
	foreign   bool // terminals have packets, but with addresses that they were not given
	shut      bool // a link, tunnel or connection could not be opened
	untimed   bool // some frames have no time of their own, so no rate can be proved
}

var problemKinds = [...]struct {
	kind   finding.Kind
	clause string
	loses  bool
}{
	dissect.UnknownLink:     {finding.UnknownLink, "the capture's link type", true},
	dissect.MalformedPacket: {finding.MalformedPacket, "the packet's own headers", false},
	dissect.MalformedStream: {finding.MalformedMessage, "RFC 6733 §3", true},
	dissect.StreamGap:       {finding.CaptureLoss, "the connection's sequence numbers", true},
	dissect.CutMessage:      {finding.CutMessage, "the capture's snaplen", true},
	dissect.LostFragment:    {finding.CaptureLoss, "RFC 791 §3.2", true},
	dissect.Encrypted:       {finding.Encrypted, "RFC 6733 §13", false},
	dissect.LimitReached:    {finding.LimitReached, "diamscope's limits", true},
	dissect.UnknownTunnel:   {finding.UnknownLink, "the packet's own headers", false},
	dissect.EncryptedTunnel: {finding.Encrypted, "the packet's own headers", false},
}

// Lossy reports whether some of the capture is missing or cannot be read.
func (a *Capture) Lossy() bool { return a.lossy || a.Dropped > 0 || a.env.Datapath.Totals.SawCut }

// AddProblem records something that the dissector could not see.
func (a *Capture) AddProblem(p *dissect.Problem) {
	kind := problemKinds[p.Kind]
	a.lossy = a.lossy || kind.loses
	a.shut = a.shut || kind.kind == finding.UnknownLink || kind.kind == finding.Encrypted
	o := findings.Occurrence{Kind: kind.kind, Subject: findings.WithoutDigits(p.Text), Frame: cmp.Or(p.About, p.Frame), Clause: kind.clause}
	// It may well be a terminal's own tunnel, which hides nothing that rules are about.
	o.Benign = p.Kind == dissect.UnknownTunnel || p.Kind == dissect.EncryptedTunnel
	if p.Kind == dissect.UnknownLink {
		o.Subject = p.Text // each link type is named
	}
	a.env.Log.Raise(o, "%s", p.Text)
}

// AddDamage records a part of the input, after a frame, that could not be read.
func (a *Capture) AddDamage(damage capture.Damage, frame uint64) {
	o := findings.Occurrence{Kind: finding.DamagedFile, Subject: findings.WithoutDigits(damage.Text), Frame: frame, Clause: "the capture file's format"}
	switch damage.Kind {
	case capture.Unreadable:
		a.lossy = a.lossy || !damage.Cut
	case capture.Untimed:
		a.untimed = true
		o.Kind = finding.UnseenHeader
	case capture.FilteredOut:
		a.lossy = true
		o.Kind = finding.CaptureLoss
		o.Clause = "the capture filter"
	case capture.Remark:
		o = findings.Occurrence{Kind: finding.CaptureNote, Subject: damage.Text, Frame: frame, Clause: "the capture as a whole"}
	}
	a.env.Log.Raise(o, "%s", damage.Text)
}

// SetDropped records how many frames had been lost by a frame.
func (a *Capture) SetDropped(total, frame uint64) {
	if a.Dropped == 0 {
		a.firstDrop = frame
	}
	a.Dropped = max(a.Dropped, total)
}

func aboutCapture(kind finding.Kind, frame uint64) findings.Occurrence {
	return findings.Occurrence{Kind: kind, Subject: "capture", Frame: frame, Clause: "the capture as a whole"}
}

// RaiseDrops adds the frames lost so far to a copy of the log.
func (a *Capture) RaiseDrops(log *findings.Log) {
	if a.Dropped > 0 {
		log.Raise(aboutCapture(finding.CaptureLoss, a.firstDrop), "The capture lost %s, so counts are too low. "+
			"Give it a larger buffer (-B), a smaller snaplen (-s) or a narrower filter (-f).", units.Plural(a.Dropped, "frame"))
	}
}

// WithdrawRates removes from a copy of the log what rests on times that frames do not have.
func (a *Capture) WithdrawRates(log *findings.Log) {
	if a.untimed {
		log.Withdraw(func(f finding.Finding) bool { return f.Kind == finding.OverRate })
	}
}

// RaiseMissingHalf says in a copy of the log if signalling or user traffic is lacking so far.
// SawLink says that the link to a server was captured, even if it carried no message.
func (a *Capture) RaiseMissingHalf(log *findings.Log, sawLink bool) {
	sessions, packets := a.env.Sessions, &a.env.Datapath.Totals
	switch {
	case a.foreign:
	case sessions.AnyRules && packets.Judged == 0:
		log.Raise(aboutCapture(finding.NoUserTraffic, 0), "There are rules, but no packet from or to their terminals. "+
			"Capture the user plane too: the gateway's access side or its GTP-U (UDP port 2152), with a second -i or -r.")
	case !sessions.AnyJudging && sessions.Change() == 0 && (a.shut || sawLink):
		// Diameter may be in a tunnel, or its server down, and another finding says what to do.
	case !sessions.AnyJudging && sessions.Change() == 0:
		log.Raise(aboutCapture(finding.NoSignalling, 0), "There is traffic, but no Diameter. "+
			"Capture the link to the policy server too (usually port 3868), or give rules with --rules FILE.")
	case !sessions.AnyJudging && packets.SawGTPU:
		log.Raise(aboutCapture(finding.NoSignalling, 0), "There is user traffic, but no message gives rules for it. "+
			"Capture Gx from before the session starts, or give rules with --rules FILE.")
	}
}
