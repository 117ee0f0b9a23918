package gx

import (
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// bitRates is a maximum bit rate for each direction.
type bitRates [2]bitRate

type bitRate struct {
	bitsPerSecond   float64
	given, extended bool
}

// rateCodes are the AVPs of one kind of rate, by direction.
type rateCodes struct{ plain, extended [2]diameter.Code }

var (
	ruleRate = rateCodes{
		[2]diameter.Code{avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL},
		[2]diameter.Code{avp.ExtendedMaxRequestedBWUL, avp.ExtendedMaxRequestedBWDL},
	}
	guaranteedRate = rateCodes{
		[2]diameter.Code{avp.GuaranteedBitrateUL, avp.GuaranteedBitrateDL},
		[2]diameter.Code{avp.ExtendedGBRUL, avp.ExtendedGBRDL},
	}
	apnRate = rateCodes{
		[2]diameter.Code{avp.APNAggregateMaxBitrateUL, avp.APNAggregateMaxBitrateDL},
		[2]diameter.Code{avp.ExtendedAPNAMBRUL, avp.ExtendedAPNAMBRDL},
	}
)

// read reads a if it is one of codes. An extended rate, in kbit/s, wins.
func (r *bitRates) read(codes *rateCodes, a *diameter.AVP) {
	n, ok := a.Uint32()
	for direction := range r {
		switch rate := &r[direction]; {
		case !ok:
		case a.Code == codes.extended[direction]:
			*rate = bitRate{bitsPerSecond: float64(n) * 1000, given: true, extended: true}
		case a.Code == codes.plain[direction] && !rate.extended:
			*rate = bitRate{bitsPerSecond: float64(n), given: true}
		}
	}
}

// meters returns a profile for each direction that has a rate.
func (r *bitRates) meters(burst time.Duration) (specs [2]*meter.Spec) {
	for direction, rate := range r {
		if rate.given {
			specs[direction] = meter.OfRate(rate.bitsPerSecond/8, burst)
		}
	}
	return specs
}

// ratesIn reads one kind of rate from a grouped AVP.
func ratesIn(group *diameter.AVP, codes *rateCodes) *bitRates {
	rates := new(bitRates)
	for w := group.Children(); w.Next(); {
		rates.read(codes, &w.AVP)
	}
	return rates
}

// qosOf reads a QoS-Information or a Default-EPS-Bearer-QoS.
func qosOf(group *diameter.AVP) (qos rule.QoS) {
	qos.QCI, _ = signal.NumberIn(group, avp.QoSClassIdentifier)
	for direction, rate := range ratesIn(group, &guaranteedRate) {
		qos.Guaranteed[direction] = rate.bitsPerSecond / 8
	}
	if w := group.Children(); w.Find(avp.AllocationRetentionPriority) {
		// Both are enabled by 0. Left out, a bearer may not pre-empt, and may be pre-empted.
		capability, hasCapability := signal.NumberIn(&w.AVP, avp.PreemptionCapability)
		vulnerability, _ := signal.NumberIn(&w.AVP, avp.PreemptionVulnerability)
		qos.ARP = rule.ARP{MayPreempt: hasCapability && capability == 0, Preemptible: vulnerability == 0}
		qos.ARP.Priority, _ = signal.NumberIn(&w.AVP, avp.PriorityLevel)
	}
	return qos
}

// checkQoS makes a rule invalid if one of the numbers in its QoS-Information cannot be read.
func checkQoS(d draft.Draft, information *diameter.AVP) {
	w := information.Children()
	for w.Next() {
		switch w.Code {
		case avp.QoSClassIdentifier, avp.GuaranteedBitrateUL, avp.GuaranteedBitrateDL, avp.ExtendedGBRUL, avp.ExtendedGBRDL,
			avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL, avp.ExtendedMaxRequestedBWUL, avp.ExtendedMaxRequestedBWDL:
			d.Bytes(&w.AVP, 4)
		}
	}
	d.Finish(information.Code, &w)
}

// isGBR follows TS 23.203 table 6.1.7 for the standard QCIs, and for
// others whether a guaranteed rate was signalled.
func isGBR(qos rule.QoS) bool {
	switch qos.QCI {
	case 1, 2, 3, 4, 65, 66, 67, 71, 72, 73, 74, 75, 76, 82, 83, 84, 85:
		return true
	case 5, 6, 7, 8, 9, 10, 69, 70, 79, 80:
		return false
	}
	return qos.Guaranteed != [2]float64{}
}
