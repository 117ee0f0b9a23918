package peer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/explain"
	"github.com/diamscope/diamscope/internal/spec/result"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// The results whose cause is in the request or in the capabilities exchange.
var (
	routingErrors = []signal.Result{{Code: 3002}, {Code: 3003}, {Code: 3005}}
	userErrors    = []signal.Result{
		{Code: 4001}, {Code: 5003}, {Code: 5030},
		{Vendor: avp.Vendor3GPP, Code: 5001}, {Vendor: avp.Vendor3GPP, Code: 5004},
		{Vendor: avp.Vendor3GPP, Code: 5420}, {Vendor: avp.Vendor3GPP, Code: 5421}, {Vendor: avp.Vendor3GPP, Code: 4181},
	}

	applicationUnsupported = signal.Result{Code: 3007}
	unknownPeer            = signal.Result{Code: 3010}
	electionLost           = signal.Result{Code: 4003}
	unknownSessionID       = signal.Result{Code: 5002}
	missingAVP             = signal.Result{Code: 5005}
	noCommonApplication    = signal.Result{Code: 5010}
	noIPCANSession         = signal.Result{Vendor: avp.Vendor3GPP, Code: 5065}
)

// raiseError tells of a failure in an answer, with all that the capture says of
// its cause. R is the request, or nil.
func (x *Exchanges) raiseError(a *arrival, r *request, f result.Failure) {
	name, code := x.env.Names.MessageName(a.Message), resultOf(f)
	resultName, failedAVPs := x.env.Names.ResultName(code), x.failedAVPs(a)
	// Another host, AVP or realm is another fault. Another subscriber is a repeat.
	subject := name + resultName + a.origin.name
	if len(failedAVPs) > 0 {
		subject += failedAVPs[0].Code.String()
	}
	if slices.Contains(routingErrors, code) {
		subject += string(r.find(avp.DestinationRealm).Data)
	}
	o := a.Occurrence(finding.ErrorResult, subject, "RFC 6733 §7.1")
	o.Benign = code == electionLost
	if x.env.Log.CountRepeat(o) {
		return
	}
	var failed []string
	for _, bad := range failedAVPs {
		if code == missingAVP { // its value is only a filler
			bad.Data = nil
		}
		failed = append(failed, phrase.Join(" = ", x.env.Names.Name(bad.Code), x.valueOf(bad)))
	}
	x.env.Log.Raise(o, "%s", phrase.Words(
		fmt.Sprintf("A %s from %s has result %s%s.", name, x.sender(a.connection, a.from, a.origin), resultName, x.scopeOf(&f.Group)),
		explain.Result(f.Vendor, f.Code, x.env.Names.Dictionary),
		x.causeOf(a, r, code),
		phrase.Around("The failed AVP is ", phrase.List(failed...), "."),
		phrase.Around(`Its Error-Message is "`, fmt.Sprintf("%.200s", a.Bytes(avp.ErrorMessage)), `".`),
		phrase.Around("It is reported by ", fmt.Sprintf("%.80s", a.Bytes(avp.ErrorReportingHost)), "."),
	))
}

// scopeOf reads like " for rating group 9". It is "" for the result of a whole answer.
func (x *Exchanges) scopeOf(group *diameter.AVP) string {
	if group.Code == 0 {
		return ""
	}
	if n, ok := signal.NumberIn(group, avp.RatingGroup); ok {
		return fmt.Sprint(" for rating group ", n)
	}
	return " in " + x.env.Names.Name(group.Code)
}

func (x *Exchanges) causeOf(a *arrival, r *request, code signal.Result) string {
	c := a.connection
	kept := func(code diameter.Code) string { return x.valueOf(r.find(code)) }
	switch {
	case slices.Contains(routingErrors, code):
		destination := phrase.Join(" in ", phrase.After("the host ", kept(avp.DestinationHost)), phrase.After("the realm ", kept(avp.DestinationRealm)))
		return phrase.Around("The request was for ", destination, ".")
	case slices.Contains(userErrors, code):
		return phrase.Around("The request was for ", cmp.Or(kept(avp.UserName), x.subscriptionID(r)), ".")
	case code == noIPCANSession:
		return phrase.Around("The address that has no Gx session is ", phrase.Join(" or ", kept(avp.FramedIPAddress), kept(avp.FramedIPv6Prefix)), ".")
	case code == noCommonApplication:
		return phrase.Words(x.offerOf(c, a.from.other()), x.offerOf(c, a.from))
	case code == applicationUnsupported:
		return x.offerOf(c, a.from)
	case code == unknownPeer && r != nil:
		return phrase.Around("The request came from ", r.origin.name, ".")
	case code == unknownSessionID && a.origin.restarted.Frame != 0:
		return "It had restarted by frame " + frameText(a.origin.restarted) + "."
	}
	return ""
}

func (x *Exchanges) subscriptionID(r *request) string {
	group := r.find(avp.SubscriptionID)
	if w := group.Children(); w.Find(avp.SubscriptionIDData) {
		return x.valueOf(w.AVP)
	}
	return ""
}

// valueOf is short, and "" for a group or an AVP with no data.
func (x *Exchanges) valueOf(a diameter.AVP) string {
	if len(a.Data) == 0 || x.env.Names.IsGroup(&a) {
		return ""
	}
	return fmt.Sprintf("%.80s", x.env.Names.Format(&a))
}

// failedAVPs returns the first few AVPs that an answer complains of. A group with
// one member is only the way to that member (RFC 6733 §7.5).
func (x *Exchanges) failedAVPs(a *arrival) (failed []diameter.AVP) {
	const maxNamed = 4
	for groups := a.AVPs(); a.Has(avp.FailedAVP) && groups.Find(avp.FailedAVP); {
		for w := groups.Children(); len(failed) < maxNamed && w.Next(); {
			failed = append(failed, x.innermost(w.AVP))
		}
	}
	return failed
}

func (x *Exchanges) innermost(a diameter.AVP) diameter.AVP {
	for range diameter.MaxDepth {
		members := a.Children()
		if !x.env.Names.IsGroup(&a) || !members.Next() {
			break
		}
		only := members.AVP
		if members.Next() {
			break
		}
		a = only
	}
	return a
}
