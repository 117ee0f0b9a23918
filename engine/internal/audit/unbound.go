package audit

import (
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// raiseUnbound asks: does a rule count nothing for want of the terminal's address?
func raiseUnbound(s *session.Session, log *findings.Log) {
	if !s.HadUnbound {
		return
	}
	for _, en := range s.Entries {
		if en.Unbound && en.Current().Held() {
			o := findings.Occurrence{Kind: finding.UnboundRule, Rule: en.Name, Frame: en.Latest.Installed, Session: s.Name, Clause: en.Latest.Family.UnboundClause}
			log.Raise(o, "Rule %.80q counts nothing, because the terminal's address is not known. Give it with --terminal CIDR, or capture %s.",
				en.Name, en.Latest.Family.AddressSource)
		}
	}
}
