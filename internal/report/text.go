package report

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

func (r *report) writeText() {
	r.summary()
	others := 0
	for s := range r.engine.Sessions() {
		if s.Rules == 0 && s.Usage == nil {
			others++
			continue
		}
		r.session(&s)
	}
	if others > 0 {
		fmt.Fprintf(r.w, "\n%s with no rules and no usage.\n", units.Plural(others, "session"))
	}
	if r.Ladder {
		r.ladders()
	}
	r.commands()
	r.throughput()
	fmt.Fprintln(r.w)
	Findings(r.w, r.findings)
}

func (r *report) summary() {
	t := r.engine.Totals()
	text := units.Plural(t.Frames, "frame")
	if t.Frames > 0 {
		text += " in " + units.Duration(t.Last.Sub(t.First)) + " from " + t.First.UTC().Format("2006-01-02 15:04:05 UTC")
	}
	parts := []string{units.Plural(t.Messages, "Diameter message"), units.Plural(t.Judged, "packet") + " judged"}
	if t.Repeats > 0 {
		parts = append(parts, units.Plural(t.Repeats, "further sighting")+" not counted")
	}
	fmt.Fprintf(r.w, "%s\n%s\n", text, phrase.List(append(parts, units.Count(t.Dropped)+" dropped by the capture")...))
}

func (r *report) session(s *engine.Session) {
	r.w.Write(append(appendTitle(append(r.w.AvailableBuffer(), '\n'), s, r.dictionary), '\n'))
	rules := r.rulesOf(s)
	if s.UnmatchedPackets > 0 {
		unmatched, _ := r.engine.Rule(s.ID.Unmatched())
		rules = append(rules, unmatched)
	}
	if len(rules) > 0 {
		r.table.start(">Prec", "Rule", "State", "Action", ">Packets", ">Bytes", ">Flows", ">Up", ">Down", ">Excess", ">CE", ">Congested")
		for i := range rules {
			r.ruleRow(&rules[i])
		}
		r.table.print(r.w)
	}
	for i := range rules {
		r.ruleDetail(&rules[i])
	}
	if s.Usage != nil {
		r.usage(s.Usage)
	}
}

func (r *report) ruleRow(rule *engine.Rule) {
	if isUnmatched(rule) {
		r.table.add("", "(unmatched)", "", rule.Action)
	} else {
		r.table.add(precedenceText(rule.HasPrecedence, rule.Precedence), rule.Name, rule.State.String(), rule.Action)
	}
	if r.table.counts(rule.Packets(), rule.Bytes); rule.FlowsEstimated {
		r.table.add("~" + units.Count(rule.Flows))
	} else {
		r.table.counts(rule.Flows)
	}
	r.table.counts(rule.UpPackets, rule.DownPackets, rule.Excess, rule.CE, rule.Congested)
}

func isUnmatched(rule *engine.Rule) bool { return rule.ID == rule.ID.Session().Unmatched() }

func (r *report) ruleDetail(rule *engine.Rule) {
	const shownMisses = 3
	name := rule.Name
	note := func(text string) { paragraph(r.w, name+": "+text, "  ", "    ") }
	if isUnmatched(rule) {
		name = "(unmatched)"
		for _, text := range r.engine.Detail(rule.ID).Notes {
			note(text)
		}
	}
	if rule.Annotated {
		detail := r.engine.Detail(rule.ID)
		if detail.Cause != "" {
			note(fmt.Sprintf("caused by the Rx flow %q of frame %d", detail.Cause, detail.CauseFrame))
		}
		if detail.QoS != nil {
			note(sideBySide(detail.QoS))
		}
		for _, miss := range detail.NearMisses[:min(len(detail.NearMisses), shownMisses)] {
			text := "misses on " + miss.String()
			if miss.Outranked {
				text = "matches, but " + strconv.Quote(miss.TakenBy) + " comes first"
			}
			note(fmt.Sprintf("frame %d (%s) %s", miss.Frame, miss.Flow, text))
		}
	}
	if flows := r.flows[rule.ID]; len(flows) > 0 {
		var tunnels [2]string
		if slices.ContainsFunc(flows, func(f engine.Flow) bool { return f.UpTunnel+f.DownTunnel != "" }) {
			tunnels = [...]string{"Up tunnel", "Down tunnel"}
		}
		r.table.start("Flows of "+name, ">Frame", ">Up", ">Down", ">Bytes", ">CE", tunnels[0], tunnels[1])
		for _, f := range flows {
			r.table.add(f.Text, strconv.FormatUint(f.Frame, 10))
			r.table.counts(f.UpPackets, f.DownPackets, f.Bytes, f.CE)
			r.table.add(f.UpTunnel, f.DownTunnel)
		}
		if r.table.print(r.w); uint64(len(flows)) < rule.Flows {
			fmt.Fprintf(r.w, "  and %s\n", units.Plural(rule.Flows-uint64(len(flows)), "other flow"))
		}
	}
}

// sideBySide reads like "desired shape 4 Mbit/s (200% of the authorized rate); authorized shape 2 Mbit/s".
func sideBySide(lines []engine.QoSLine) string {
	parts := make([]string, len(lines))
	for i, l := range lines {
		if parts[i] = l.Semantics + " " + l.Text; l.Comparison != "" {
			parts[i] += " (" + l.Comparison + ")"
		}
	}
	return strings.Join(parts, "; ")
}

func (r *report) usage(usage *engine.Usage) {
	r.table.start("Usage", "Unit", ">Reported", ">Observed", "")
	bytesLines := 0
	for _, l := range usage.Lines {
		observed, remark := units.Count(l.Observed), ""
		if !l.Known {
			observed, remark = "?", "the capture does not say which packets these are"
		} else if !l.Agrees {
			remark = "differs"
		}
		if r.table.add(l.Scope, l.Unit.String(), units.Count(l.Reported), observed, remark); l.Unit == engine.Bytes {
			bytesLines++
			if !l.Known {
				bytesLines++
			}
		}
	}
	if bytesLines > 1 {
		r.table.add("all", engine.Bytes.String(), units.Count(usage.ReportedBytes), units.Count(usage.ObservedBytes), "")
	}
	r.table.print(r.w)
}

func (r *report) ladders() {
	for s := range r.engine.Sessions() {
		if s.Subscriber.ID != s.ID {
			continue
		}
		fmt.Fprintln(r.w)
		histories := HistoryOf(r.engine, r.engine.SessionsOf(s.ID)...)
		for _, h := range histories {
			fmt.Fprintln(r.w, sessionTitle(&h.Session, r.dictionary))
		}
		Print(r.w, Ladder(histories, r.engine.Totals(), r.dictionary, PageWidth))
	}
}

// Findings writes findings, each with its severity, kind, place and clause.
func Findings(w *bufio.Writer, findings []finding.Finding) {
	if len(findings) == 0 {
		fmt.Fprintln(w, "No findings.")
		return
	}
	fmt.Fprintln(w, "Findings")
	for _, f := range findings {
		var place, repeats string
		if f.Frame != 0 {
			place = "frame " + strconv.FormatUint(f.Frame, 10)
		}
		if f.Count > 1 {
			repeats = units.Count(f.Count) + " times"
		}
		fmt.Fprintf(w, "  %s: %s (%s)\n", f.Severity, phrase.List(string(f.Kind), place, repeats), f.Clause)
		paragraph(w, f.Text, "    ", "    ")
	}
}
