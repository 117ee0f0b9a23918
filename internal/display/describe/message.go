package describe

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/result"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// messageSummary is what the list shows of a message. The value of an absent AVP is zero.
type messageSummary struct {
	dict                                *dict.Dictionary
	suffix                              string // of the command's name: "-I" in CCR-I
	session, origin, user, errorMessage string
	subscription                        string // an IMSI, or else the first Subscription-Id
	terminals                           []string
	installs, removals, rules, reports  []string // the names of rules
	result, resultVendor                uint32   // the vendor is 0 for a Result-Code
}

func messageLine(r *row.Row, d *dict.Dictionary) Line {
	m := r.Message
	g := messageSummary{dict: d}
	for w := m.AVPs(); w.Next(); {
		g.read(&w.AVP)
	}
	line := Line{Protocol: "Diameter", Kind: Request}
	if r.Src.IsValid() && r.Dst.IsValid() {
		line.Source, line.Destination = r.Src.Addr().String(), r.Dst.Addr().String()
	}
	head := d.Abbreviation(m) + g.suffix
	if app := m.Application(); app != avp.AppBase {
		head += " " + cmp.Or(d.Application(app), fmt.Sprint("application ", app))
	}
	changes := phrase.Clauses(phrase.After("remove ", shortList(g.removals)), phrase.After("install ", shortList(g.installs)),
		phrase.After("rules ", shortList(g.rules)), phrase.After("report ", shortList(g.reports)))
	subscriber := g.subscriber(r)
	if m.IsRequest() {
		terminals := slices.DeleteFunc(g.terminals, func(terminal string) bool { return terminal == subscriber })
		line.Info = phrase.Clauses(head, subscriber, changes, shortList(terminals), cmp.Or(g.session, g.origin))
	} else {
		failures := result.AppendFailures(nil, m, d)
		line.Info = phrase.Clauses(phrase.Words(head, g.outcome(failures)), g.errorMessage, changes, subscriber)
		line.Kind = Answer
		if len(failures) > 0 || m.Flags()&diameter.FlagError != 0 {
			line.Kind = ErrorAnswer
		}
		if r.Request != 0 {
			line.Info += "  " + units.Duration(r.ResponseTime)
		}
	}
	if m.Flags()&diameter.FlagRetransmitted != 0 {
		line.Info += "  [retransmitted]"
	}
	if len(m) < m.Length() {
		line.Info += fmt.Sprintf("  [cut: %d of %d bytes]", len(m), m.Length())
	} else if err := firstFault(m.AVPs(), d, 1); err != nil {
		line.Info += "  [" + err.Error() + "]"
		line.Kind = Malformed
	}
	return line
}

// read adds a top-level AVP to the summary.
func (g *messageSummary) read(a *diameter.AVP) {
	switch a.Code {
	case avp.SessionID:
		g.session = g.dict.Format(a)
	case avp.OriginHost:
		g.origin = g.dict.Format(a)
	case avp.UserName:
		g.user = g.dict.Format(a)
	case avp.SubscriptionID:
		const imsi = 1
		if kind, _ := member(a, avp.SubscriptionIDType).Uint32(); kind == imsi || g.subscription == "" {
			g.subscription = g.dict.Format(member(a, avp.SubscriptionIDData))
		}
	case avp.ErrorMessage:
		g.errorMessage = g.dict.Format(a)
	case avp.FramedIPAddress, avp.FramedIPv6Prefix:
		g.terminals = append(g.terminals, g.dict.Format(a))
	case avp.CCRequestType:
		g.suffix = enumName(a, requestSuffixes...)
	case avp.AccountingRecordType:
		g.suffix = enumName(a, recordSuffixes...)
	case avp.ResultCode:
		g.result, _ = a.Uint32()
		g.resultVendor = 0
	case avp.ExperimentalResult:
		g.resultVendor, _ = member(a, avp.VendorID).Uint32()
		g.result, _ = member(a, avp.ExperimentalResultCode).Uint32()
	case avp.ChargingRuleInstall:
		g.installs = g.appendNames(g.installs, a)
	case avp.ChargingRuleRemove:
		g.removals = g.appendNames(g.removals, a)
	case avp.ChargingRuleReport:
		g.reports = g.appendNames(g.reports, a)
	case avp.QoSResources:
		g.rules = g.appendNames(g.rules, a)
	}
}

// These are in the order of CC-Request-Type and of Accounting-Record-Type.
var (
	requestSuffixes = []string{"-I", "-U", "-T", "-E"}
	recordSuffixes  = []string{"-Event", "-Start", "-Interim", "-Stop"}
)

// subscriber prefers the name that the session's other rows have.
func (g *messageSummary) subscriber(r *row.Row) string {
	if r.Session != nil && len(r.Session.Subscriber) > 0 {
		return r.Session.Subscriber[0]
	}
	return cmp.Or(g.subscription, g.user)
}

// enumName names the value of an enumeration that counts from 1.
func enumName(a *diameter.AVP, names ...string) string {
	if n, _ := a.Uint32(); n-1 < uint32(len(names)) {
		return names[n-1]
	}
	return ""
}

// member returns the first member of a group with a code, or an empty AVP.
func member(group *diameter.AVP, code diameter.Code) *diameter.AVP {
	if w := group.Children(); w.Find(code) {
		return &w.AVP
	}
	return &diameter.AVP{Code: code}
}

// RuleName returns the AVP that names the rule which a defines or refers to. It
// has no data if the rule has no name, and is nil if a is no such rule.
func RuleName(a *diameter.AVP) *diameter.AVP {
	switch a.Code {
	case avp.ChargingRuleName, avp.ChargingRuleBaseName:
		return a
	case avp.ChargingRuleDefinition:
		return member(a, avp.ChargingRuleName)
	case avp.FilterRule:
		return member(member(a, avp.Classifier), avp.ClassifierID)
	}
	return nil
}

// appendNames appends the names of the rules in a group.
func (g *messageSummary) appendNames(names []string, group *diameter.AVP) []string {
	for w := group.Children(); w.Next(); {
		if name := RuleName(&w.AVP); name != nil {
			names = append(names, cmp.Or(g.dict.Format(name), "(no name)"))
		}
	}
	return names
}

// outcome puts a failure in a part first, where a narrow column still shows it.
func (g *messageSummary) outcome(failures []result.Failure) string {
	name := func(vendor, code uint32) string {
		return phrase.Words(fmt.Sprint(code), strings.TrimPrefix(g.dict.Result(vendor, code), "DIAMETER_"))
	}
	var parts []string
	for _, f := range failures {
		if f.Group.Code == 0 {
			continue
		}
		part := name(f.Vendor, f.Code)
		if ratingGroup, ok := member(&f.Group, avp.RatingGroup).Uint32(); ok {
			part += fmt.Sprint(" for rating group ", ratingGroup)
		}
		parts = append(parts, part)
	}
	switch {
	case g.result == 0:
		return shortList(parts)
	case g.result < result.FirstFailure && parts != nil:
		return fmt.Sprint(shortList(parts), " in ", g.result)
	}
	return name(g.resultVendor, g.result)
}

// firstFault returns what is wrong with the first bad AVP, or nil.
func firstFault(w diameter.Walker, d *dict.Dictionary, depth int) error {
	for w.Next() {
		err := d.Check(&w.AVP)
		// Failed-AVP is meant to hold a bad AVP: the peer's.
		if err == nil && w.Code != avp.FailedAVP && len(w.Data) > 0 && d.IsGroup(&w.AVP) {
			if depth == diameter.MaxDepth {
				return fmt.Errorf("groups are nested more than %d deep", diameter.MaxDepth)
			}
			err = firstFault(w.Children(), d, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return w.Err()
}
