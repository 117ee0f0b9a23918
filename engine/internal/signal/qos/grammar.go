package qos

import (
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/signal/draft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/spec/grammar"
)

// dispensable are the required members that a rule can be understood without.
var dispensable = []diameter.Code{
	avp.ClassifierID, avp.ETHProtoType, avp.VendorID, avp.QoSProfileID, avp.TreatmentAction,
	avp.PeakTrafficRate, avp.MinimumPolicedUnit, avp.MaximumPacketSize,
}

// checkGrammar checks which members a group has, all the way down. The grammar
// is not recursive, so this ends within a few levels whatever the input.
func (c compiler) checkGrammar(group *diameter.AVP) {
	syntax := grammar.Of(group.Code)
	if syntax == nil {
		return
	}
	var seen uint64 // by position in syntax.Members
	w := group.Children()
	for w.Next() {
		i := slices.IndexFunc(syntax.Members, func(m grammar.Member) bool { return m.Code == w.Code })
		if i < 0 {
			c.unexpected(group.Code, &w.AVP)
			continue
		}
		if seen>>i&1 != 0 && !syntax.Members[i].Repeats {
			c.Violates(group.Code, "%s has more than one %s, and the last is used", draft.Name(group.Code), draft.Name(w.Code))
		}
		seen |= 1 << i
		c.checkGrammar(&w.AVP)
	}
	c.Finish(group.Code, &w)

	for i, m := range syntax.Members {
		if m.Required && seen>>i&1 == 0 {
			report := c.Invalid
			if slices.Contains(dispensable, m.Code) {
				report = c.Violates
			}
			report(group.Code, "%s lacks its %s", draft.Name(group.Code), draft.Name(m.Code))
		}
	}
}

// unexpected judges an AVP that the grammar of its parent does not name.
func (c compiler) unexpected(parent diameter.Code, a *diameter.AVP) {
	switch {
	case a.Code == avp.PacketCount || a.Code == avp.FlowCount:
		// RFC 7660 gives its counts no place, so any place will do.
	case a.Flags&diameter.AVPMandatory != 0 && parent != avp.QoSParameters:
		c.Invalid(parent, "%s holds %s, which is mandatory and has no meaning there", draft.Name(parent), draft.Name(a.Code))
	case grammar.Clause(a.Code) != "":
		c.Violates(parent, "%s does not belong in %s and is ignored", draft.Name(a.Code), draft.Name(parent))
	}
}
