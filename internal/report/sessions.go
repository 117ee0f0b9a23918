package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/units"
)

func sessionsText(r *report) {
	if r.Summary {
		return
	}
	others := 0
	for s := range r.sessions() {
		if !hasFigures(&s) {
			others++
		} else {
			r.session(&s)
		}
	}
	if others > 0 {
		fmt.Fprintf(r.w, "\n%s with no rules and no usage.\n", units.Plural(others, "session"))
	}
}

func hasFigures(s *engine.Session) bool { return HasRuleRows(s) || s.Usage != nil || s.Accounts > 0 }

func (r *report) session(s *engine.Session) {
	r.w.WriteByte('\n')
	r.w.Write(appendTitle(r.w.AvailableBuffer(), s, r.dictionary))
	r.w.WriteByte('\n')
	r.rules = AppendRulesAndUnmatched(r.rules[:0], r.engine, s)
	if len(r.rules) > 0 {
		var qos, groups string
		if slices.ContainsFunc(r.rules, func(rule engine.Rule) bool { return rule.QoS != "" }) {
			qos = "QoS"
		}
		if slices.ContainsFunc(r.rules, func(rule engine.Rule) bool { return rule.HasRatingGroup || rule.MonitoringKey != "" }) {
			groups = "Counts for"
		}
		r.startRuleTable(">Prec", "Rule", "State", "Action",
			">Packets", ">Bytes", ">Flows", ">Up", ">Down", ">Excess", ">CE", ">Congested", qos, groups)
		for i := range r.rules {
			r.ruleRow(&r.rules[i], s)
			r.addSelected(r.selectedTraffic(r.rules[i].ID))
		}
		r.table.print(r.w)
	}
	for i := range r.rules {
		r.ruleNotes(&r.rules[i])
		r.ruleFlows(&r.rules[i])
	}
	if s.Accounts > 0 {
		r.credit(s)
	}
	if s.Usage != nil {
		r.usage(s.Usage)
	}
	paragraph(r.w, Compared(s), "  ")
}

// Compared says how much of a session's traffic was checked beyond the gateway.
func Compared(s *engine.Session) string {
	if s.ComparedPackets == 0 {
		return "Compared beyond the gateway: none, as " + s.NotCompared + "."
	}
	return "Compared beyond the gateway: " + units.Plural(s.ComparedPackets, "packet") + "."
}

func (r *report) ruleRow(rule *engine.Rule, s *engine.Session) {
	switch {
	case IsUnmatched(rule.ID) && s.DefaultBearer:
		r.table.add("", RuleName(rule), "default bearer", rule.Action)
	case IsUnmatched(rule.ID):
		r.table.add("", RuleName(rule), "", rule.Action)
	default:
		r.table.add(cmp.Or(Precedence(rule), "-"), rule.Name, rule.State.String(), rule.Action)
	}
	r.table.counts(rule.Packets(), rule.Bytes)
	if rule.FlowsEstimated {
		r.table.add("~" + units.Count(rule.Flows))
	} else {
		r.table.counts(rule.Flows)
	}
	r.table.counts(rule.UpPackets, rule.DownPackets, rule.Excess, rule.CE, rule.Congested)
	r.table.add(rule.QoS, Groups(rule))
}

func (r *report) ruleNotes(rule *engine.Rule) {
	const maxMisses = 3
	note := func(text string) { paragraph(r.w, RuleName(rule)+": "+text, "  ") }
	if IsUnmatched(rule.ID) {
		for _, text := range r.engine.Detail(rule.ID).Notes {
			note(text)
		}
	}
	if !rule.Annotated {
		return
	}
	detail := r.engine.Detail(rule.ID)
	r.chain(rule, detail.Chain)
	if detail.Cause != "" && !slices.ContainsFunc(detail.Chain, func(l engine.Link) bool { return l.Layer == "Rx" }) {
		note(fmt.Sprintf("caused by the Rx flow %q of frame %d", detail.Cause, detail.CauseFrame))
	}
	if detail.QoS != nil {
		note(sideBySide(detail.QoS))
	}
	for _, miss := range detail.NearMisses[:min(len(detail.NearMisses), maxMisses)] {
		text := "misses on " + miss.String()
		if miss.Outranked {
			text = "matches, but " + strconv.Quote(miss.TakenBy) + " comes first"
		}
		note(fmt.Sprintf("frame %d (%s) %s", miss.Frame, miss.Flow, text))
	}
}

func (r *report) ruleFlows(rule *engine.Rule) {
	flows := r.flows[rule.ID]
	if len(flows) == 0 {
		return
	}
	var upTunnel, downTunnel string
	if slices.ContainsFunc(flows, func(f engine.Flow) bool { return f.UpTunnel+f.DownTunnel != "" }) {
		upTunnel, downTunnel = "Up tunnel", "Down tunnel"
	}
	r.table.start("Flows of "+RuleName(rule), ">Frame", ">Up", ">Down", ">Bytes", ">CE", upTunnel, downTunnel)
	for _, f := range flows {
		r.table.add(f.Text, strconv.FormatUint(f.Frame, 10))
		r.table.counts(f.UpPackets, f.DownPackets, f.Bytes, f.CE)
		r.table.add(f.UpTunnel, f.DownTunnel)
	}
	r.table.print(r.w)
	if listed := uint64(len(flows)); listed < rule.Flows {
		fmt.Fprintf(r.w, "  and %s\n", units.Plural(rule.Flows-listed, "other flow"))
	}
}

// sideBySide reads like "desired shape 4 Mbit/s (200% of the authorized rate); authorized shape 2 Mbit/s".
func sideBySide(lines []engine.QoSLine) string {
	parts := make([]string, len(lines))
	for i, l := range lines {
		parts[i] = l.Semantics + " " + l.Text
		if l.Comparison != "" {
			parts[i] += " (" + l.Comparison + ")"
		}
	}
	return strings.Join(parts, "; ")
}
