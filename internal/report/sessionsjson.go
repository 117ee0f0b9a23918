package report

import (
	"github.com/diamscope/diamscope/engine"
)

func sessionsJSON(r *report, j *jsonWriter) {
	if r.Summary {
		return
	}
	j.newLine()
	j.open("sessions", '[')
	for s := range r.sessions() {
		r.sessionJSON(j, &s)
		j.drain(r.w)
	}
	j.close(']')
}

func (r *report) sessionJSON(j *jsonWriter, s *engine.Session) {
	j.newLine()
	j.open("", '{')
	j.text("id", s.Name)
	j.count("application", uint64(s.Application))
	if s.Protocol != engine.Diameter {
		j.optional("protocol", string(s.Protocol))
	}
	if s.Node.IsValid() {
		j.text("node", s.Node.String())
	}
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
	j.count("compared_packets", s.ComparedPackets)
	j.optional("not_compared", s.NotCompared)
	if s.DefaultBearer {
		r.defaultBearerJSON(j, s.ID)
	}
	if s.Accounts > 0 {
		creditJSON(j, r.engine.Credit(s.ID))
	}
	if s.Usage != nil {
		usageJSON(j, s.Usage)
	}
	r.rules = r.engine.AppendRules(r.rules[:0], s.ID)
	objectLines(j, "rules", r.rules, func(rule *engine.Rule) { r.ruleJSON(j, rule) })
	if r.Flows {
		flowsJSON(j, "unmatched_flow_list", r.flows[s.ID.Unmatched()])
	}
	if r.Ladder {
		eventsJSON(j, r.engine.SessionDetail(s.ID).Events)
	}
	j.close('}')
}

func (r *report) ruleJSON(j *jsonWriter, rule *engine.Rule) {
	j.text("name", rule.Name)
	j.text("state", rule.State.String())
	if rule.HasPrecedence {
		j.count("precedence", uint64(rule.Precedence))
	}
	j.optional("action", rule.Action)
	qosJSON(j, rule)
	groupsJSON(j, rule)
	j.count("frame", rule.Frame)
	for i, n := range counterValues(rule) {
		j.count(counterNames[i], n)
	}
	r.selectedJSON(j, r.selectedTraffic(rule.ID))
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
}

// counterNames are a rule's figures in JSON and CSV, in the order of counterValues.
var counterNames = [...]string{
	"packets", "bytes", "flows", "up_packets", "down_packets", "excess_packets", "ce_packets", "congested_packets",
}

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
	chainJSON(j, detail.Chain)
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
	objects(j, "near_misses", detail.NearMisses, func(miss *engine.NearMiss) {
		j.count("frame", miss.Frame)
		j.text("flow", miss.Flow)
		j.count("packets", miss.Packets)
		j.optional("taken_by", miss.TakenBy)
		if !miss.Outranked {
			missJSON(j, miss.Miss)
		}
	})
}

func missJSON(j *jsonWriter, miss engine.Miss) {
	j.text("condition", miss.Subject)
	j.text("wanted", miss.Wanted)
	j.text("seen", miss.Seen)
}

func flowsJSON(j *jsonWriter, key string, flows []engine.Flow) {
	objects(j, key, flows, func(f *engine.Flow) {
		j.text("flow", f.Text)
		if f.Terminal.IsValid() {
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
	})
}

func eventsJSON(j *jsonWriter, events []engine.Event) {
	objects(j, "events", events, func(event *engine.Event) {
		j.count("frame", event.Frame)
		j.time("time", event.Time)
		j.text("kind", eventKinds[event.Kind].name)
		j.text("text", event.Text)
	})
}
