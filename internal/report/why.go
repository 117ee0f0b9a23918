package report

import (
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Why lays out an explanation for a width. If only is not "", it leaves out the
// losers of other names.
func Why(why *analysis.Why, only string, d *dict.Dictionary, width int) []Line {
	p := &why.Packet
	page := page{width: width}
	page.add(Heading, "", "  ", "Frame "+strconv.FormatUint(why.Frame, 10)+": "+phrase.Words(p.Protocol, phrase.Join(" → ", p.Source, p.Destination))+", "+p.Info)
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
		if only == "" || r.Name == only || r.Wins {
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
	lead := func(mark string) string {
		return " " + mark + " " + padLeft(precedenceText(r.HasPrecedence, r.Precedence), 4) + " " + padRight(safe.Text(r.Name), nameWidth) + "  "
	}
	indent := padRight("", nameWidth+10)
	switch {
	case r.Wins:
		p.add(Good, lead("✓"), indent, "takes it: "+r.Action)
	case len(r.Misses) > 0:
		tone, first := Bad, lead("✗")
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

func precedenceText(has bool, precedence uint32) string {
	if !has {
		return "-"
	}
	return strconv.FormatUint(uint64(precedence), 10)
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
		add(" (", ApplicationName(s, d))
		out = append(out, ')')
	}
	add(", terminal ", s.Terminal)
	add(", IMSI ", s.Subscriber.IMSI)
	add(", MSISDN ", s.Subscriber.MSISDN)
	add(", ", s.Subscriber.Name)
	return out
}

// ApplicationName is "Gx", "rule file", or failing a name the number.
func ApplicationName(s *engine.Session, d *dict.Dictionary) string {
	if s.FromFile {
		return "rule file"
	}
	return applicationName(s.Application, d)
}

func applicationName(application diameter.Application, d *dict.Dictionary) string {
	if name := d.Application(application); name != "" {
		return name
	}
	return strconv.FormatUint(uint64(application), 10)
}

// WhyJSON returns an explanation as a line of JSON.
func WhyJSON(why *analysis.Why, only string) []byte {
	j := new(jsonWriter)
	j.open("", '{')
	j.count("frame", why.Frame)
	j.texts("notes", why.Notes)
	j.open("sessions", '[')
	for _, t := range why.Sessions {
		j.open("", '{')
		j.text("id", t.Session.Name)
		j.text("verdict", t.Verdict.Outcome.Action())
		j.text("treatment", t.Verdict.Outcome.String())
		j.flag("up", t.Verdict.Outcome.Up())
		j.texts("reasons", t.Reasons)
		j.open("rules", '[')
		for _, r := range t.Rules {
			if only == "" || r.Name == only || r.Wins {
				ruleTrialJSON(j, &r)
			}
		}
		j.close(']')
		j.close('}')
	}
	j.close(']')
	j.close('}')
	return append(j.out, '\n')
}

func ruleTrialJSON(j *jsonWriter, r *engine.RuleTrial) {
	j.open("", '{')
	j.text("name", r.Name)
	j.text("state", r.State.String())
	j.flag("wins", r.Wins)
	j.open("misses", '[')
	for _, miss := range r.Misses {
		j.open("", '{')
		missJSON(j, miss)
		j.close('}')
	}
	j.close(']')
	j.close('}')
}
