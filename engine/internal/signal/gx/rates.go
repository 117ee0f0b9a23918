package gx

import (
	"math"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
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

// apnAMBR reads the aggregate rates of a message's own QoS-Information.
func apnAMBR(information *diameter.AVP, burst time.Duration) [2]*meter.Spec {
	var rates bitRates
	for w := information.Children(); w.Next(); {
		rates.read(&apnRate, &w.AVP)
	}
	return rates.meters(burst)
}

func readQoS(d draft.Draft, information *diameter.AVP) (rates bitRates, gbr bool) {
	var qci uint32
	var guarantee bool
	w := information.Children()
	for w.Next() {
		switch a := &w.AVP; a.Code {
		case avp.QoSClassIdentifier:
			qci = d.Number(a, math.MaxUint32)
		case avp.GuaranteedBitrateUL, avp.GuaranteedBitrateDL, avp.ExtendedGBRUL, avp.ExtendedGBRDL:
			guarantee = d.Number(a, math.MaxUint32) > 0 || guarantee
		case avp.MaxRequestedBandwidthUL, avp.MaxRequestedBandwidthDL, avp.ExtendedMaxRequestedBWUL, avp.ExtendedMaxRequestedBWDL:
			d.Bytes(a, 4)
			rates.read(&ruleRate, a)
		}
	}
	d.Finish(information.Code, &w)
	return rates, isGBR(qci, guarantee)
}

// isGBR follows TS 23.203 table 6.1.7 for the standard QCIs, and for
// others whether a guaranteed rate was signalled.
func isGBR(qci uint32, guarantee bool) bool {
	switch qci {
	case 1, 2, 3, 4, 65, 66, 67, 71, 72, 73, 74, 75, 76, 82, 83, 84, 85:
		return true
	case 5, 6, 7, 8, 9, 10, 69, 70, 79, 80:
		return false
	}
	return guarantee
}
