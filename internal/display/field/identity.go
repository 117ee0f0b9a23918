package field

import (
	"bytes"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/tbcd"
)

// identities reads two fields of GTPv2-C and PFCP in the other protocols too,
// so that one filter selects a subscriber's messages in all of them.
var identities = map[string]readFunc{"e212.imsi": appendIMSIs, "e164.msisdn": appendMSISDNs}

func appendIMSIs(dst []value.Value, r *Reader) []value.Value {
	const endUserIMSI, firstVendorApplication = 1, 1 << 24
	for _, position := range r.avpPositions() {
		a := r.avp(position)
		imsi := subscriptionID(&a, endUserIMSI)
		if a.Code == avp.IMSI || a.Code == avp.UserName && r.row.Message.Application() >= firstVendorApplication {
			imsi = a.Data
		}
		if len(imsi) > 0 && len(bytes.Trim(imsi, "0123456789")) == 0 {
			dst = append(dst, value.Value{Type: value.Text, Bytes: imsi})
		}
	}
	for _, v := range r.payloadValues(&payload.RADIUS) {
		if v.Field == payload.RADIUSIMSI {
			dst = append(dst, header.ControlValue(&v))
		}
	}
	return dst
}

func appendMSISDNs(dst []value.Value, r *Reader) []value.Value {
	const endUserE164 = 0
	for _, position := range r.avpPositions() {
		a := r.avp(position)
		if a.Code == avp.MSISDN {
			dst = r.appendText(dst, tbcd.Decode(a.Data))
		} else if number := subscriptionID(&a, endUserE164); len(number) > 0 {
			dst = append(dst, value.Value{Type: value.Text, Bytes: number})
		}
	}
	return dst
}

// subscriptionID returns nil unless a is a Subscription-Id of the wanted type.
func subscriptionID(a *diameter.AVP, wanted uint32) []byte {
	kind, data := a.Children(), a.Children()
	if a.Code != avp.SubscriptionID || !kind.Find(avp.SubscriptionIDType) || !data.Find(avp.SubscriptionIDData) {
		return nil
	}
	if n, _ := kind.Uint32(); n != wanted {
		return nil
	}
	return data.Data
}
