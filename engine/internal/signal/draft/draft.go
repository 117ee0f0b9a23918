// Package draft holds a rule while a front end makes it from AVPs. Its getters
// keep the first fault, so that front ends read like the grammar.
package draft

import (
	"fmt"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

// Draft is a rule being made.
type Draft struct{ *rule.Rule }

// New starts a rule with a copy of its AVP, and returns that AVP, which unlike
// a stays valid for as long as the rule.
func New(a *diameter.AVP) (Draft, *diameter.AVP) {
	r := &rule.Rule{Source: avp.Copy(a), Precedence: rule.NoPrecedence, Semantics: rule.Unstated}
	own := diameter.Walk(r.Source)
	own.Next()
	return Draft{r}, &own.AVP
}

// Name returns the name of an AVP.
func Name(code diameter.Code) string { return dict.Builtin().Name(code) }

// clauseOf returns the clause that an AVP of a rule is judged by.
func clauseOf(code diameter.Code) string {
	switch code {
	case avp.FlowDescription: // Rx defines it, and Gx says how a rule uses it
		return "TS 29.212 §5.4.2"
	case avp.RuleActivationTime:
		return "TS 29.212 §4.5.13"
	}
	return grammar.Clause(code)
}

// Invalid makes the rule invalid by the clause that defines an AVP.
func (d Draft) Invalid(code diameter.Code, format string, args ...any) {
	if d.Fault == nil {
		d.Fault = &rule.Remark{Kind: finding.InvalidRule, Text: fmt.Sprintf(format, args...), Clause: clauseOf(code)}
	}
}

// Violates notes a fault that leaves the rule usable.
func (d Draft) Violates(code diameter.Code, format string, args ...any) {
	const maxRemarks = 16
	if len(d.Remarks) < maxRemarks {
		d.Remarks = append(d.Remarks, rule.Remark{Kind: finding.Grammar, Text: fmt.Sprintf(format, args...), Clause: clauseOf(code)})
	}
}

// Bytes returns the data of an AVP that must have a size, or zeros if it has not.
func (d Draft) Bytes(a *diameter.AVP, size int) []byte {
	if len(a.Data) != size {
		d.Invalid(a.Code, "%s has %d bytes and needs %d", Name(a.Code), len(a.Data), size)
		return make([]byte, size)
	}
	return a.Data
}

// Number returns a 32-bit value that must be at most high, or 0 if it is not.
func (d Draft) Number(a *diameter.AVP, high uint32) uint32 {
	d.Bytes(a, 4)
	n, _ := a.Uint32()
	if n > high {
		d.Invalid(a.Code, "%s is %d, outside 0 to %d", Name(a.Code), int32(n), high)
		return 0
	}
	return n
}

// Finish makes the rule invalid if a walk of parent's members stopped early.
func (d Draft) Finish(parent diameter.Code, w *diameter.Walker) {
	if err := w.Err(); err != nil {
		d.Invalid(parent, "in %s, %v", Name(parent), err)
	}
}

// Time returns the value of a Time AVP.
func (d Draft) Time(a *diameter.AVP) capture.Time {
	d.Bytes(a, 4)
	t, _ := a.Time()
	return capture.TimeOf(t)
}

// IPFilter parses the text of an IPFilterRule, and reports whether it could.
func (d Draft) IPFilter(a *diameter.AVP) (ipfilter.Rule, bool) {
	parsed, err := ipfilter.Parse(string(a.Data))
	if err != nil {
		d.Invalid(a.Code, "%s %.200q cannot be read %v", Name(a.Code), a.Data, err)
	}
	return parsed, err == nil
}
