package datapath

import (
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Outcome is a treatment and the reason for it, packed so that an index of
// millions of rows can keep it. The commonest outcomes are the smallest numbers.
type Outcome uint64

// The fields of an Outcome, above the three bits of its action.
const (
	downward  Outcome = 1 << 3
	unmatched Outcome = 1 << 4
	congested Outcome = 1 << 5
	marks     Outcome = 1 << 6

	stageShift  = 7  // 3 bits
	bucketShift = 10 // 2 bits
	resultShift = 12 // 2 bits
	phbShift    = 14 // 16 bits
	tokensShift = 30 // 24 bits

	excused Outcome = 1 << 54
)

const maxTokens = 1<<24 - 1

// Stage is the part of a rule that gave the treatment.
type Stage uint8

// The stages.
const (
	StageNormal Stage = iota
	StageExcess
	StageYellow
	StageRed
	StageCongested
	StageGate
	StageFragment
	StageCredit
)

// Bucket is the meter that found a packet to be excess.
type Bucket uint8

// The buckets.
const (
	RuleBucket Bucket = iota
	APNBucket
	CongestionBucket
)

func treated(t *rule.Treatment, by Stage) Outcome {
	o := Outcome(t.Action) | Outcome(by)<<stageShift
	if t.HasPHB && t.Action != rule.Drop {
		o |= marks | Outcome(t.PHB>>16)<<phbShift
	}
	return o
}

func refused(b Bucket, result meter.Result, tokens float64) Outcome {
	return Outcome(b)<<bucketShift | Outcome(result)<<resultShift | Outcome(min(max(tokens, 0), maxTokens))<<tokensShift
}

// Action is what is done with the packet.
func (o Outcome) Action() rule.Action { return rule.Action(o & 7) }

// Direction is the one that the packet was taken in.
func (o Outcome) Direction() rule.Direction { return rule.Direction(o / downward & 1) }

// Stage is what gave the action.
func (o Outcome) Stage() Stage { return Stage(o >> stageShift & 7) }

// Unmatched reports whether no rule took the packet.
func (o Outcome) Unmatched() bool { return o&unmatched != 0 }

// Congested reports whether the packet's rule was congested.
func (o Outcome) Congested() bool { return o&congested != 0 }

// Excused reports whether an honest gateway may forward a packet that credit stops.
func (o Outcome) Excused() bool { return o&excused != 0 }

// Excess reports whether a meter refused the packet.
func (o Outcome) Excess() bool { return meter.Result(o>>resultShift&3) != meter.Conforms }

// Refusal tells which meter refused an excess packet, why, and the tokens it held.
func (o Outcome) Refusal() (Bucket, meter.Result, uint64) {
	return Bucket(o >> bucketShift & 3), meter.Result(o >> resultShift & 3), uint64(o>>tokensShift) & maxTokens
}

func (o Outcome) String() string {
	text := o.Action().String()
	if o&marks != 0 {
		text += " " + dict.PHBName(uint32(uint16(o>>phbShift))<<16)
	}
	switch by := o.Stage(); {
	case o.Unmatched() && o.Action() == rule.Unspecified:
		return "unmatched"
	case o.Unmatched() && by == StageExcess:
		return "unmatched, excess → " + text
	case o.Unmatched():
		return "unmatched → " + text
	case by != StageNormal:
		return [...]string{"", "excess", "yellow", "red", "congested", "gate closed", "offset 1", "no credit"}[by] + " → " + text
	case o.Congested():
		return text + ", congested"
	}
	return text
}
