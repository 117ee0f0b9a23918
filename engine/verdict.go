package engine

import (
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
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

func (id RuleID) number() int { return int(id % rulesInID) }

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

// The fields of an Outcome. The commonest outcomes are the smallest numbers.
const (
	outcomeDown      Outcome = 1 << 3 // above the three bits of the action
	outcomeUnmatched Outcome = 1 << 4
	outcomeCongested Outcome = 1 << 5
	outcomeMarks     Outcome = 1 << 6

	stageShift  = 7  // 3 bits
	bucketShift = 10 // 2 bits
	resultShift = 12 // 2 bits
	phbShift    = 14 // 16 bits
	tokensShift = 30 // 24 bits
)

// stage is the part of a rule that gave the treatment.
type stage uint8

const (
	stageNormal stage = iota
	stageExcess
	stageYellow
	stageRed
	stageCongested
	stageGate
	stageFragment
)

// bucket is the meter that found a packet to be excess.
type bucket uint8

const (
	ruleBucket bucket = iota
	apnBucket
	congestionBucket
)

func treated(t *rule.Treatment, by stage) Outcome {
	o := Outcome(t.Action) | Outcome(by)<<stageShift
	if t.HasPHB && t.Action != rule.Drop {
		o |= outcomeMarks | Outcome(t.PHB>>16)<<phbShift
	}
	return o
}

func refused(b bucket, result meter.Result, tokens float64) Outcome {
	return Outcome(b)<<bucketShift | Outcome(result)<<resultShift | Outcome(min(max(tokens, 0), 1<<24-1))<<tokensShift
}

func (o Outcome) action() rule.Action       { return rule.Action(o & 7) }
func (o Outcome) direction() rule.Direction { return rule.Direction(o / outcomeDown & 1) }
func (o Outcome) stage() stage              { return stage(o >> stageShift & 7) }
func (o Outcome) bucket() bucket            { return bucket(o >> bucketShift & 3) }
func (o Outcome) result() meter.Result      { return meter.Result(o >> resultShift & 3) }
func (o Outcome) tokens() uint64            { return uint64(o >> tokensShift) }

// Up reports whether the packet is from the terminal.
func (o Outcome) Up() bool { return o&outcomeDown == 0 }

// Excess reports whether a meter refused the packet.
func (o Outcome) Excess() bool { return o.result() != meter.Conforms }

// Congested reports whether the packet's rule was congested.
func (o Outcome) Congested() bool { return o&outcomeCongested != 0 }

// Action is permit, drop, shape, mark, unspecified or unmatched.
func (o Outcome) Action() string {
	if o&outcomeUnmatched != 0 {
		return "unmatched"
	}
	return o.action().String()
}

// String reads like "mark EF" or "excess → drop".
func (o Outcome) String() string {
	text := o.action().String()
	if o&outcomeMarks != 0 {
		text += " " + dict.PHBName(uint32(uint16(o>>phbShift))<<16)
	}
	switch by := o.stage(); {
	case o&outcomeUnmatched != 0 && o.action() == rule.Unspecified:
		return "unmatched"
	case o&outcomeUnmatched != 0:
		return "unmatched → " + text
	case by != stageNormal:
		return [...]string{"", "excess", "yellow", "red", "congested", "gate closed", "offset 1"}[by] + " → " + text
	case o.Congested():
		return text + ", congested"
	}
	return text
}
