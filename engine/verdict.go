package engine

import (
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// SessionID numbers sessions from 1, in the order they appear.
type SessionID uint32

// RuleID is a million times the session's id, plus the rule's number in the
// session. Number 0 stands for the session's unmatched packets.
type RuleID uint64

const rulesInID = 1_000_000

// Unmatched returns the id that the session's unmatched packets are counted under.
func (id SessionID) Unmatched() RuleID { return RuleID(id) * rulesInID }

// Session returns the session of a rule.
func (id RuleID) Session() SessionID { return SessionID(id / rulesInID) }

func (id RuleID) number() uint32 { return uint32(id % rulesInID) }

func ruleID(s session.ID, number uint32) RuleID { return SessionID(s).Unmatched() + RuleID(number) }

// Verdict is what one session does with the packet of one frame. A further
// sighting of a packet gets the verdicts of the first.
type Verdict struct {
	Frame   uint64
	Rule    RuleID
	Outcome Outcome
	Size    uint32 // of the packet, as counted
}

// Outcome is a treatment and the reason for it, packed so that an index of
// millions of rows can keep it. Its bits may change between releases.
type Outcome uint64

// Up reports whether the packet is from the terminal.
func (o Outcome) Up() bool { return datapath.Outcome(o).Direction() == rule.Up }

// Excess reports whether a meter refused the packet.
func (o Outcome) Excess() bool { return datapath.Outcome(o).Excess() }

// Congested reports whether the packet's rule was congested.
func (o Outcome) Congested() bool { return datapath.Outcome(o).Congested() }

// Action is permit, drop, shape, mark, redirect, unspecified, or unmatched for a packet
// that neither a rule nor a lack of credit decides.
func (o Outcome) Action() string {
	if datapath.Outcome(o).Unmatched() && datapath.Outcome(o).Stage() != datapath.StageCredit {
		return "unmatched"
	}
	return datapath.Outcome(o).Action().String()
}

// String reads like "mark EF" or "excess → drop".
func (o Outcome) String() string { return datapath.Outcome(o).String() }
