package describe

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// firstFailure is the lowest result code that is an error (RFC 6733 §7.1).
const firstFailure = 3000

// digest is what the list shows of a message.
type digest struct {
	dict                              *dict.Dictionary
	step, session, origin, user, text string
	terminals, installs, removals     []string
	rules, reports                    []string
	result, resultVendor              uint32
}

func messageLine(r *row.Row, d *dict.Dictionary) Line {
	m, g := r.Message, digest{dict: d}
	for w := m.AVPs(); w.Next(); {
		g.read(&w.AVP)
	}
	line := Line{Protocol: "Diameter", Kind: Request}
	if r.Src.IsValid() && r.Dst.IsValid() {
		line.Source, line.Destination = r.Src.Addr().String(), r.Dst.Addr().String()
	}
	head := d.Abbreviation(m) + g.step
	if app := m.Application(); app != avp.AppBase {
		head += " " + cmp.Or(d.Application(app), fmt.Sprint("application ", app))
	}
	changes := phrase.Clauses(phrase.After("remove ", few(g.removals)), phrase.After("install ", few(g.installs)),
		phrase.After("rules ", few(g.rules)), phrase.After("report ", few(g.reports)))
	if m.IsRequest() {
		line.Info = phrase.Clauses(head, cmp.Or(g.session, g.origin), cmp.Or(few(g.terminals), g.user), changes)
	} else {
		line.Info, line.Kind = phrase.Clauses(phrase.Words(head, g.outcome()), g.text, changes), Answer
		if g.result >= firstFailure || m.Flags()&diameter.FlagError != 0 {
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
		line.Info, line.Kind = line.Info+"  "+bracketed(err.Error()), Malformed
	}
	return line
}

// read takes what is of use from a top-level AVP.
func (g *digest) read(a *diameter.AVP) {
	switch a.Code {
	case avp.SessionID:
		g.session = g.dict.Format(a)
	case avp.OriginHost:
		g.origin = g.dict.Format(a)
	case avp.UserName:
		g.user = g.dict.Format(a)
	case avp.ErrorMessage:
		g.text = g.dict.Format(a)
	case avp.FramedIPAddress, avp.FramedIPv6Prefix:
		g.terminals = append(g.terminals, g.dict.Format(a))
	case avp.CCRequestType:
		g.step = step(a, "-I", "-U", "-T", "-E")
	case avp.AccountingRecordType:
		g.step = step(a, "-Event", "-Start", "-Interim", "-Stop")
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

// step names the value of an enumeration that counts from 1.
func step(a *diameter.AVP, names ...string) string {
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

// appendNames appends the names of the rules in a group.
func (g *digest) appendNames(names []string, group *diameter.AVP) []string {
	for w := group.Children(); w.Next(); {
		name := &w.AVP
		switch w.Code {
		case avp.ChargingRuleName, avp.ChargingRuleBaseName:
		case avp.ChargingRuleDefinition:
			name = member(name, avp.ChargingRuleName)
		case avp.FilterRule:
			name = member(member(name, avp.Classifier), avp.ClassifierID)
		default:
			continue
		}
		names = append(names, cmp.Or(g.dict.Format(name), "(no name)"))
	}
	return names
}

func (g *digest) outcome() string {
	if g.result == 0 {
		return ""
	}
	name := strings.TrimPrefix(g.dict.Result(g.resultVendor, g.result), "DIAMETER_")
	return phrase.Words(strconv.FormatUint(uint64(g.result), 10), name)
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
