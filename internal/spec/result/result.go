// Package result finds what failed in an answer. The list, the filters and the
// engine all ask here, so that they agree on what a failure is.
package result

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// FirstFailure is the lowest result that is an error (RFC 6733 §7.1).
const FirstFailure = 3000

// Failure is a Result-Code, or with a vendor an Experimental-Result, that is an error.
type Failure struct {
	Vendor, Code uint32
	// Group is the AVP that it stands in, such as Multiple-Services-Credit-Control.
	// It is zero for the result of the whole answer.
	Group diameter.AVP
}

// Of returns the result of a whole answer, if it has one. Vendor is 0 for a Result-Code.
func Of(m diameter.Message) (vendor, code uint32, ok bool) {
	for w := m.AVPs(); w.Next(); {
		switch w.Code {
		case avp.ResultCode:
			code, ok = w.Uint32()
			return 0, code, ok
		case avp.ExperimentalResult:
			return member(&w.AVP, avp.VendorID), member(&w.AVP, avp.ExperimentalResultCode), true
		}
	}
	return 0, 0, false
}

// AppendFailures appends those of an answer, at any level, in the order of their bytes.
func AppendFailures(dst []Failure, m diameter.Message, d *dict.Dictionary) []Failure {
	if m.IsRequest() {
		return dst
	}
	return appendFrom(dst, m.AVPs(), diameter.AVP{}, d, 0)
}

// Failed reports whether a message is an answer with a failure at any level.
func Failed(m diameter.Message, d *dict.Dictionary) bool {
	var room [4]Failure
	return len(AppendFailures(room[:0], m, d)) > 0
}

func appendFrom(dst []Failure, w diameter.Walker, group diameter.AVP, d *dict.Dictionary, depth int) []Failure {
	for w.Next() {
		var vendor, code uint32
		switch w.Code {
		case avp.ResultCode:
			code, _ = w.Uint32()
		case avp.ExperimentalResult:
			vendor = member(&w.AVP, avp.VendorID)
			code = member(&w.AVP, avp.ExperimentalResultCode)
		case avp.FailedAVP: // it quotes the request
		default:
			if depth < diameter.MaxDepth && mayHoldResult(w.Data) && d.IsGroup(&w.AVP) {
				dst = appendFrom(dst, w.Children(), w.AVP, d, depth+1)
			}
		}
		if code >= FirstFailure {
			dst = append(dst, Failure{Vendor: vendor, Code: code, Group: group})
		}
	}
	return dst
}

func member(group *diameter.AVP, code diameter.Code) (n uint32) {
	if w := group.Children(); w.Find(code) {
		n, _ = w.Uint32()
	}
	return n
}

// mayHoldResult looks for the two AVPs' codes wherever an AVP could start, which
// is quicker than walking a group of rules.
func mayHoldResult(data []byte) bool {
	const smallest = 12 // a Result-Code with its header
	for ; len(data) >= smallest; data = data[4:] {
		if code := diameter.Code(binary.BigEndian.Uint32(data)); code == avp.ResultCode || code == avp.ExperimentalResult {
			return true
		}
	}
	return false
}
