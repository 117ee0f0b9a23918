// Package row defines a line of the packet list, as filters, printers and the
// screen see it. Every frame is a row; a frame that completes several Diameter
// messages is one row for each.
package row

import (
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
)

// Row borrows all its slices: they are valid until the next row is read.
type Row struct {
	capture.Frame
	Number   uint64
	Elapsed  time.Duration // since the first frame
	Delta    time.Duration // since the frame before
	Datagram []byte        // the IP packet that this fragment completes, or nil
	Parts    []uint64      // earlier frames that carry some of Datagram or Message
	Original uint64        // the frame where this packet was counted, if not here

	Message      diameter.Message // or nil
	Src, Dst     netip.AddrPort   // of Message
	Request      uint64           // the frame of the request that the row answers, or 0
	ResponseTime time.Duration
	Session      *Label    // of Message, or of the row's GTPv2-C or PFCP; or nil
	Exchange     uint64    // of Message, as in engine.MessageNote
	Hindsight    Hindsight // nil unless the row was kept and is read again
	// Conversations is nil unless the row was kept, or they were asked for.
	Conversations Conversations

	// Verdicts has one entry for each session that evaluated the packet. A further
	// sighting has those of its Original.
	Verdicts []Verdict
}

// Hindsight tells what the frames after a row say of it. It is safe for concurrent use.
type Hindsight interface {
	// Answer returns the frame of an exchange's answer, or 0.
	Answer(exchange uint64) uint64
	// Unanswered reports whether an exchange has no answer, and has waited too long for one.
	Unanswered(exchange uint64) bool
	// AppendFindings appends those that have an occurrence in a frame.
	AppendFindings(dst []*finding.Finding, frame uint64) []*finding.Finding
}

// Label names a session, or a rule in it. It never changes.
type Label struct {
	SessionID uint32 // the engine's numbers
	RuleID    uint64
	Session   string
	Rule      string // "" for a message, and for a packet that no rule matched
	// Subscriber has all that its subscriber is known by: IMSI, MSISDN, user
	// name and terminal addresses, the best name first.
	Subscriber []string
}

// Verdict is what one session does with a packet.
type Verdict struct {
	*Label
	Action            string // permit, drop, shape, mark, unspecified or unmatched
	Treatment         string // for people: "mark EF", "excess → drop"
	Size              uint32 // the bytes that it counts as
	Up                bool
	Excess, Congested bool
}

// Clone returns a row that owns its slices.
func (r *Row) Clone() *Row {
	clone := *r
	clone.Data = slices.Clone(r.Data)
	clone.Options = slices.Clone(r.Options)
	clone.Datagram = slices.Clone(r.Datagram)
	clone.Message = slices.Clone(r.Message)
	clone.Parts = slices.Clone(r.Parts)
	clone.Verdicts = slices.Clone(r.Verdicts)
	return &clone
}
