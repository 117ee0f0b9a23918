package report

import (
	"github.com/diamscope/diamscope/engine"
)

// jsonVersion rises only if a field changes its meaning. Fields may be added.
const jsonVersion = 1

func (r *report) writeJSON() {
	j, totals := new(jsonWriter), r.engine.Totals()
	j.open("", '{')
	j.count("version", jsonVersion)
	j.count("frames", totals.Frames)
	j.count("messages", totals.Messages)
	j.count("dropped", totals.Dropped)
	j.count("judged_packets", totals.Judged)
	j.count("repeated_packets", totals.Repeats)
	j.count("retired_sessions", totals.RetiredSessions)
	if totals.Frames > 0 {
		j.time("start", totals.First)
		j.seconds("duration", totals.Last.Sub(totals.First))
	}
	j.newLine()
	j.open("sessions", '[')
	for s := range r.engine.Sessions() {
		if r.sessionJSON(j, &s); len(j.out) > r.w.Size() {
			r.w.Write(j.out)
			j.out = j.out[:0]
		}
	}
	j.close(']')
	r.statsJSON(j)
	r.findingsJSON(j)
	j.close('}')
	r.w.Write(append(j.out, '\n'))
}

func (r *report) sessionJSON(j *jsonWriter, s *engine.Session) {
	j.newLine()
	j.open("", '{')
	j.text("id", s.Name)
	j.count("application", uint64(s.Application))
	j.open("terminals", '[')
	for _, terminal := range s.Terminals {
		j.key("")
		j.out = append(terminal.AppendTo(append(j.out, '"')), '"')
	}
	j.close(']')
	j.count("subscriber", uint64(s.Subscriber.ID))
	j.optional("imsi", s.Subscriber.IMSI)
	j.optional("msisdn", s.Subscriber.MSISDN)
	j.optional("user", s.Subscriber.Name)
	j.optional("ended_by", s.EndReason)
	j.count("unmatched_packets", s.UnmatchedPackets)
	if s.Usage != nil {
		usageJSON(j, s.Usage)
	}
	j.open("rules", '[')
	for i := range r.rulesOf(s) {
		r.ruleJSON(j, &r.rules[i])
	}
	j.close(']')
	if r.Flows {
		flowsJSON(j, "unmatched_flow_list", r.flows[s.ID.Unmatched()])
	}
	if r.Ladder {
		eventsJSON(j, r.engine.SessionDetail(s.ID).Events)
	}
	j.close('}')
}

func usageJSON(j *jsonWriter, usage *engine.Usage) {
	j.open("usage", '{')
	j.count("reported_bytes", usage.ReportedBytes)
	j.count("observed_bytes", usage.ObservedBytes)
	j.open("reports", '[')
	for _, l := range usage.Lines {
		j.open("", '{')
		j.text("scope", l.Scope)
		j.text("unit", l.Unit.String())
		j.count("frame", l.Frame)
		if j.count("reported", l.Reported); l.Known {
			j.count("observed", l.Observed)
			j.flag("agrees", l.Agrees)
		}
		j.close('}')
	}
	j.close(']')
	j.close('}')
}

func (r *report) ruleJSON(j *jsonWriter, rule *engine.Rule) {
	j.newLine()
	j.open("", '{')
	j.text("name", rule.Name)
	j.text("state", rule.State.String())
	if rule.HasPrecedence {
		j.count("precedence", uint64(rule.Precedence))
	}
	j.optional("action", rule.Action)
	j.count("frame", rule.Frame)
	for i, n := range counterValues(rule) {
		j.count(counterNames[i], n)
	}
	if rule.FlowsEstimated {
		j.flag("flows_estimated", true)
	}
	if rule.Annotated {
		detail := r.engine.Detail(rule.ID)
		detailJSON(j, &detail)
	}
	if r.Flows {
		flowsJSON(j, "flow_list", r.flows[rule.ID])
	}
	j.close('}')
}

// counterNames are a rule's figures in JSON and CSV, in the order of counterValues.
var counterNames = [...]string{"packets", "bytes", "flows", "up_packets", "down_packets", "excess_packets", "ce_packets", "congested_packets"}

func counterValues(r *engine.Rule) [len(counterNames)]uint64 {
	return [...]uint64{r.Packets(), r.Bytes, r.Flows, r.UpPackets, r.DownPackets, r.Excess, r.CE, r.Congested}
}

func detailJSON(j *jsonWriter, detail *engine.RuleDetail) {
	if detail.Cause != "" {
		j.open("rx", '{')
		j.text("flow", detail.Cause)
		j.count("frame", detail.CauseFrame)
		j.close('}')
	}
	if detail.QoS != nil {
		j.open("qos", '{')
		for _, l := range detail.QoS {
			j.text(l.Semantics, l.Text)
		}
		j.close('}')
	}
	if detail.NearMisses == nil {
		return
	}
	j.open("near_misses", '[')
	for _, miss := range detail.NearMisses {
		j.open("", '{')
		j.count("frame", miss.Frame)
		j.text("flow", miss.Flow)
		j.count("packets", miss.Packets)
		if j.optional("taken_by", miss.TakenBy); !miss.Outranked {
			missJSON(j, miss.Miss)
		}
		j.close('}')
	}
	j.close(']')
}

func missJSON(j *jsonWriter, miss engine.Miss) {
	j.text("condition", miss.Subject)
	j.text("wanted", miss.Wanted)
	j.text("seen", miss.Seen)
}

func flowsJSON(j *jsonWriter, key string, flows []engine.Flow) {
	j.open(key, '[')
	for _, f := range flows {
		j.open("", '{')
		if j.text("flow", f.Text); f.Terminal.IsValid() {
			j.count("protocol", uint64(f.Protocol))
			j.text("terminal", f.Terminal.String())
			j.text("remote", f.Remote.String())
		}
		j.count("frame", f.Frame)
		j.count("up_packets", f.UpPackets)
		j.count("down_packets", f.DownPackets)
		j.count("bytes", f.Bytes)
		j.count("ce_packets", f.CE)
		j.optional("up_tunnel", f.UpTunnel)
		j.optional("down_tunnel", f.DownTunnel)
		j.close('}')
	}
	j.close(']')
}

func eventsJSON(j *jsonWriter, events []engine.Event) {
	j.open("events", '[')
	for _, event := range events {
		j.open("", '{')
		j.count("frame", event.Frame)
		j.time("time", event.Time)
		j.text("kind", [...]string{"to-server", "from-server", "rule", "first-hit", "congestion", "end"}[event.Kind])
		j.text("text", event.Text)
		j.close('}')
	}
	j.close(']')
}

func (r *report) statsJSON(j *jsonWriter) {
	j.newLine()
	j.open("commands", '[')
	for _, c := range r.engine.Commands() {
		j.newLine()
		j.open("", '{')
		j.text("name", c.Name)
		j.count("application", uint64(c.Application))
		j.count("command", uint64(c.Command))
		j.text("peer", c.Peer.String())
		j.count("requests", c.Requests)
		j.count("answers", c.Answers)
		if j.count("errors", c.Errors); c.Paired > 0 {
			j.open("response_time", '{')
			j.seconds("min", c.Min)
			j.seconds("median", c.Median)
			j.seconds("p99", c.P99)
			j.seconds("max", c.Max)
			j.close('}')
		}
		j.close('}')
	}
	j.close(']')
	j.newLine()
	j.open("results", '[')
	for _, result := range r.engine.ResultCodes() {
		j.open("", '{')
		j.count("application", uint64(result.Application))
		j.count("vendor", uint64(result.Vendor))
		j.count("code", uint64(result.Code))
		j.count("answers", result.Count)
		j.close('}')
	}
	j.close(']')
	if r.Stats {
		r.topJSON(j)
	}
}

func (r *report) topJSON(j *jsonWriter) {
	j.newLine()
	j.open("top_rules", '[')
	for _, top := range r.top {
		j.newLine()
		j.open("", '{')
		j.text("session", top.session.Name)
		j.text("rule", top.Name)
		j.time("start", top.throughput.Start)
		j.seconds("step", top.throughput.Step)
		j.open("steps", '[')
		for _, step := range top.throughput.Steps {
			j.open("", '{')
			j.count("up_bytes", step.Up)
			j.count("down_bytes", step.Down)
			j.count("excess_bytes", step.Excess)
			j.flag("congested", step.Congested)
			j.close('}')
		}
		j.close(']')
		j.close('}')
	}
	j.close(']')
}

func (r *report) findingsJSON(j *jsonWriter) {
	j.newLine()
	j.open("findings", '[')
	for _, f := range r.findings {
		j.newLine()
		j.open("", '{')
		j.text("kind", string(f.Kind))
		j.text("severity", f.Severity.String())
		j.count("frame", f.Frame)
		j.count("count", f.Count)
		j.text("text", f.Text)
		j.text("clause", f.Clause)
		j.optional("session", f.Session)
		j.optional("rule", f.Rule)
		j.close('}')
	}
	j.close(']')
}
