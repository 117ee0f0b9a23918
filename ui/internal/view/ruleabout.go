package view

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// describe writes a rule in words and gauges, its problems first.
func (d *ruleDetail) describe(t *widget.Text) {
	r := &d.rule
	facts := &d.facts
	// The likeliest miss goes above the sentence, which may fill the pane.
	lead := min(len(facts.NearMisses), 1)
	describeNearMisses(t, facts.NearMisses[:lead])
	// So does a chain that is broken.
	isBroken := report.FirstFault(facts.Chain) >= 0
	if isBroken {
		describeChain(t, facts.Chain)
	}
	t.Gap()
	t.Add(paint.Plain, facts.Sentence)
	if terms := phrase.List(r.QoS, report.Groups(&r.Rule)); terms != "" {
		t.Add(paint.Plain, "It has "+terms+".")
	}
	for _, note := range facts.Notes {
		t.Add(paint.Faint, note)
	}
	if r.Congestion != "" {
		t.Add(paint.Bad|paint.Bold, "Congested now, so the treatment of all its packets is: "+r.Congestion+".")
	}
	d.describeCredit(t, r.credit)
	if r.Packets() == 0 {
		describeNearMisses(t, facts.NearMisses[lead:])
	} else {
		t.Gap()
		directions := fmt.Sprintf(" (%s up, %s down)", units.Count(r.UpPackets), units.Count(r.DownPackets))
		counters := phrase.List(units.Plural(r.Packets(), "packet")+directions, units.Bytes(r.Bytes),
			countOf(r.Excess, "excess"), countOf(r.CE, "CE"), countOf(r.Congested, "congested"), countOf(r.Dropped, "to be dropped"))
		t.Hang(2, paint.Text(paint.Plain, counters+"."))
	}
	describeBuckets(t, slices.DeleteFunc(slices.Clone(facts.Buckets), func(b engine.Bucket) bool {
		unused := b.Up && r.UpPackets == 0 || !b.Up && r.DownPackets == 0
		return unused && (r.Packets() > 0 || r.State != engine.Active)
	}))
	if !isBroken {
		describeChain(t, facts.Chain)
	}
	if len(facts.QoS) > 0 {
		t.Gap()
	}
	for _, l := range facts.QoS {
		label := fmt.Sprintf("%-11s", l.Semantics)
		t.Hang(len(label), paint.Text(paint.Bold, label), paint.Text(paint.Plain, l.Text),
			paint.Text(paint.Notice, phrase.After("  ", l.Comparison)), paint.Text(paint.Faint, fmt.Sprint("  frame ", l.Frame)))
	}
	describeUsage(t, facts.session.Usage)
	d.describeEpisodes(t)
	t.Gap()
	t.Add(paint.Faint, sessionTitle(&facts.session, d.dictionary()))
}

func describeNearMisses(t *widget.Text, misses []engine.NearMiss) {
	t.Gap()
	for _, m := range misses {
		who, verb := fmt.Sprint("Frame ", m.Frame), "misses"
		if m.Packets > 1 {
			who, verb = who+" and "+units.Count(m.Packets-1)+" more", "miss"
		}
		if m.Outranked {
			t.Hang(2, paint.Text(paint.Notice, fmt.Sprintf("· %s would match, but %s comes first.", who, m.TakenBy)))
			t.Hang(2, paint.Text(paint.Faint, "  "+m.Flow))
			continue
		}
		t.Hang(2, paint.Text(paint.Notice|paint.Bold, fmt.Sprintf("✗ %s %s it on %s alone: ", who, verb, m.Subject)),
			paint.Text(paint.Plain, "wanted "), paint.Text(paint.Good, m.Wanted+","),
			paint.Text(paint.Plain, " seen "), paint.Text(paint.Bad, m.Seen))
		t.Hang(2, paint.Text(paint.Faint, "  "+phrase.List(m.Flow, phrase.After("taken by ", m.TakenBy))))
	}
}

func describeBuckets(t *widget.Text, buckets []engine.Bucket) {
	labels := 0
	for _, b := range buckets {
		labels = max(labels, len(b.Name))
	}
	for _, b := range buckets {
		part := b.Tokens / b.Depth
		style := paint.Good
		if part < 0.1 {
			style = paint.Bad
		} else if part < 0.5 {
			style = paint.Notice
		}
		const text = len("Bucket  999 kB of 999 kB, fills at 999 kbit/s")
		line := paint.Styled(paint.Bold, fmt.Sprintf("Bucket %-*s ", labels, b.Name))
		line = append(line, widget.Gauge(style, part, min(max(t.Width-text-labels-4, 8), 30))...)
		tokens, depth := units.Bytes(uint64(max(b.Tokens, 0))), units.Bytes(uint64(max(b.Depth, 0)))
		line = append(line, paint.Text(paint.Plain, fmt.Sprintf(" %s of %s, fills at %s", tokens, depth, units.Rate(b.Rate))))
		t.Lines = append(t.Lines, line)
	}
}

func (d *ruleDetail) describeEpisodes(t *widget.Text) {
	const shown = 5
	episodes := d.facts.Episodes
	if len(episodes) > 0 {
		t.Gap()
	}
	if len(episodes) > shown {
		t.Add(paint.Faint, "The last "+units.Count(shown)+" times it was congested:")
		episodes = episodes[len(episodes)-shown:]
	}
	for _, e := range episodes {
		length := units.Duration(e.Until.Sub(e.Start.Time))
		t.Add(paint.Notice, fmt.Sprintf("Congested from frame %d at %s for %s.", e.Start.Frame, d.since(e.Start.Time), length))
	}
}

// sessionTitle reads like "Gx session gw;1;7, IMSI 001010000000001".
func sessionTitle(s *engine.Session, d *dict.Dictionary) string {
	if s.FromFile {
		return "Rule file " + s.Name
	}
	who := s.Subscriber
	return phrase.List(report.SessionKind(s, d)+" session "+s.Name,
		phrase.After("IMSI ", who.IMSI), phrase.After("MSISDN ", who.MSISDN), who.Name)
}
