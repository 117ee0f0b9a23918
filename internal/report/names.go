package report

import (
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// IsUnmatched reports whether id means the packets of a session that matched no rule.
func IsUnmatched(id engine.RuleID) bool { return id != 0 && id == id.Session().Unmatched() }

// HasRuleRows reports whether AppendRulesAndUnmatched has anything to append.
func HasRuleRows(s *engine.Session) bool { return s.Rules > 0 || hasUnmatchedRow(s) }

// hasUnmatchedRow is true even with no packets if the default bearer is all that a session has.
func hasUnmatchedRow(s *engine.Session) bool {
	return s.UnmatchedPackets > 0 || s.DefaultBearer && s.Rules == 0
}

// AppendRulesAndUnmatched appends a session's rules, and then perhaps one for its unmatched packets.
func AppendRulesAndUnmatched(rules []engine.Rule, e *engine.Engine, s *engine.Session) []engine.Rule {
	rules = e.AppendRules(rules, s.ID)
	if hasUnmatchedRow(s) {
		unmatched, _ := e.Rule(s.ID.Unmatched())
		rules = append(rules, unmatched)
	}
	return rules
}

// RuleName is a rule's name, or "(unmatched)".
func RuleName(rule *engine.Rule) string {
	if IsUnmatched(rule.ID) {
		return "(unmatched)"
	}
	return rule.Name
}

// Precedence is "" for a rule that has none.
func Precedence(rule *engine.Rule) string {
	if !rule.HasPrecedence {
		return ""
	}
	return strconv.FormatUint(uint64(rule.Precedence), 10)
}

// sessionTitle is safe text like "Session gw;1;7 (Gx), terminal 10.1.0.5, IMSI 001010000000001".
func sessionTitle(s *engine.Session, d *dict.Dictionary) string {
	return string(appendTitle(nil, s, d))
}

func appendTitle(out []byte, s *engine.Session, d *dict.Dictionary) []byte {
	add := func(label, text string) {
		if text != "" {
			out = append(append(out, label...), safe.Text(text)...)
		}
	}
	if s.FromFile {
		add("Rule file ", s.Name)
	} else {
		add("Session ", s.Name)
		add(" (", SessionKind(s, d))
		out = append(out, ')')
	}
	add(", terminal ", s.Terminal)
	add(", IMSI ", s.Subscriber.IMSI)
	add(", MSISDN ", s.Subscriber.MSISDN)
	add(", ", s.Subscriber.Name)
	return out
}

// SessionKind is the name of a session's application or other protocol, or "rule file".
func SessionKind(s *engine.Session, d *dict.Dictionary) string {
	switch {
	case s.FromFile:
		return "rule file"
	case s.Protocol == engine.PFCP:
		return "PFCP"
	case s.Protocol == engine.GTPv2:
		return "GTPv2"
	}
	return ApplicationName(s.Application, d)
}

// ApplicationName is "Gx" or, failing a name, the number.
func ApplicationName(application diameter.Application, d *dict.Dictionary) string {
	if name := d.Application(application); name != "" {
		return name
	}
	return strconv.FormatUint(uint64(application), 10)
}
