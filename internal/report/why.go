package report

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Why lays out an explanation for a width. If only is not "", it leaves out the
// rules of other names, except the one that matched.
func Why(why *analysis.Why, only string, d *dict.Dictionary, width int) []Line {
	p := &why.Packet
	page := page{width: width}
	flow := phrase.Words(p.Protocol, phrase.Join(" → ", p.Source, p.Destination))
	page.add(Heading, "", "  ", fmt.Sprintf("Frame %d: %s, %s", why.Frame, flow, p.Info))
	for _, note := range why.Notes {
		page.add(Notice, "", "", note)
	}
	for i := range why.Sessions {
		page.lines = append(page.lines, Line{})
		page.trial(&why.Sessions[i], only, d)
	}
	return page.lines
}

type page struct {
	width int
	lines []Line
}

func (p *page) add(tone Tone, first, indent, text string) {
	for _, l := range wrap(text, first, indent, p.width) {
		p.lines = append(p.lines, Line{Text: l, Tone: tone})
	}
}

func (p *page) trial(t *engine.Trial, only string, d *dict.Dictionary) {
	p.add(Heading, "", "  ", sessionTitle(&t.Session, d))
	nameWidth := 0
	for _, r := range t.Rules {
		nameWidth = max(nameWidth, min(widthOf(safe.Text(r.Name)), 24))
	}
	winner := slices.IndexFunc(t.Rules, func(r engine.RuleTrial) bool { return r.Wins })
	for i, r := range t.Rules {
		if isShown(&r, only) {
			p.ruleTrial(&r, nameWidth, winner >= 0 && i > winner)
		}
	}
	if only != "" && !slices.ContainsFunc(t.Rules, func(r engine.RuleTrial) bool { return r.Name == only }) {
		p.add(Notice, "  ", "  ", "This session had no rule "+strconv.Quote(only)+" at this frame.")
	}
	way := "to the terminal"
	if t.Verdict.Outcome.Up() {
		way = "from the terminal"
	}
	p.add(Heading, "", "  ", "Treatment: "+t.Verdict.Outcome.String()+" (the packet goes "+way+")")
	for _, reason := range t.Reasons {
		p.add(Plain, "  ", "  ", reason)
	}
}

func (p *page) ruleTrial(r *engine.RuleTrial, nameWidth int, afterWinner bool) {
	precedence := cmp.Or(Precedence(&engine.Rule{HasPrecedence: r.HasPrecedence, Precedence: r.Precedence}), "-")
	lead := func(mark string) string {
		return fmt.Sprintf(" %s %4s %s  ", mark, precedence, padRight(safe.Text(r.Name), nameWidth))
	}
	indent := padRight("", nameWidth+10)
	switch {
	case r.Wins:
		p.add(Good, lead("✓"), indent, "takes it: "+r.Action)
	case len(r.Misses) > 0:
		tone := Bad
		first := lead("✗")
		if afterWinner {
			tone = Faint
		}
		for _, miss := range r.Misses {
			p.add(tone, first, indent, miss.String())
			first = indent
		}
		if r.Turned && len(r.Misses) > 1 {
			p.add(Notice, indent, indent, "It would match with its ends the other way round.")
		}
	case r.State == engine.Active:
		p.add(Notice, lead("·"), indent, "matches too, but comes after the winner")
	default:
		p.add(Faint, lead("·"), indent, "not tried: it is "+r.State.String())
	}
}

// WhyJSON returns an explanation as a line of JSON.
func WhyJSON(why *analysis.Why, only string) []byte {
	j := new(jsonWriter)
	j.open("", '{')
	j.count("frame", why.Frame)
	j.texts("notes", why.Notes)
	objects(j, "sessions", why.Sessions, func(t *engine.Trial) {
		j.text("id", t.Session.Name)
		j.text("verdict", t.Verdict.Outcome.Action())
		j.text("treatment", t.Verdict.Outcome.String())
		j.flag("up", t.Verdict.Outcome.Up())
		j.texts("reasons", t.Reasons)
		rules := slices.DeleteFunc(slices.Clone(t.Rules), func(r engine.RuleTrial) bool { return !isShown(&r, only) })
		objects(j, "rules", rules, func(r *engine.RuleTrial) {
			j.text("name", r.Name)
			j.text("state", r.State.String())
			j.flag("wins", r.Wins)
			objects(j, "misses", r.Misses, func(miss *engine.Miss) { missJSON(j, *miss) })
		})
	})
	j.close('}')
	return append(j.out, '\n')
}

func isShown(r *engine.RuleTrial, only string) bool { return only == "" || r.Name == only || r.Wins }
