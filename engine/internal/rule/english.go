package rule

import (
	"cmp"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Sentence says in English which packets r takes and what it does with them.
func (r *Rule) Sentence() string {
	switch {
	case r.Fault != nil:
		return "Invalid: " + r.Fault.Text + "."
	case r.Predefined:
		return "Its filters are kept in the gateway and were not signalled. A rule file (--rules) can define it."
	}
	return capital(r.Conditions.clause()) + ". " + capital(r.Treatments()) + "." + phrase.Around(" Redirected packets go to ", r.RedirectTo, ".")
}

// Treatments says what r does with the packets it takes.
func (r *Rule) Treatments() string {
	up, down := r.Plans[Up].sentence(), r.Plans[Down].sentence()
	if up == down {
		return up
	}
	return "up: " + up + ". Down: " + down
}

// Summary is the action in a few words, for a table.
func (r *Rule) Summary() string {
	if r.summary == "" && r.Fault == nil && !r.Predefined {
		up, down := r.Plans[Up].Summary(), r.Plans[Down].Summary()
		r.summary = up
		if up != down {
			r.summary = "↑" + up + " ↓" + down
		}
	}
	return r.summary
}

// Summary is the normal treatment in a few words.
func (p *Plan) Summary() string {
	if p.GateClosed {
		return "drop (gate)"
	}
	if p.Buffers {
		return "buffer"
	}
	return p.Normal.String()
}

func (p *Plan) sentence() string {
	if p.GateClosed {
		return "drop, as the gate is closed"
	}
	if p.Buffers {
		return "buffer, to be forwarded later"
	}
	text := p.Normal.verb()
	switch {
	case p.Normal.Meter == nil:
	case p.Excess.Action == Unspecified:
		text += "; the excess is unspecified"
	default:
		text += "; for the excess, " + p.Excess.verb()
	}
	if p.Congested.Action != Unspecified {
		text += "; when congested, " + p.Congested.verb()
	}
	return text
}

func (t *Treatment) String() string {
	text := t.named()
	switch {
	case t.Meter == nil:
		return text
	case t.Action == Shape:
		return text + " " + units.Rate(t.Meter.Rate)
	case t.Action == Permit:
		return "limit " + units.Rate(t.Meter.Rate)
	}
	return text + " ≤" + units.Rate(t.Meter.Rate)
}

func (t *Treatment) named() string {
	if t.HasPHB && t.Action != Drop {
		return t.Action.String() + " " + dict.PHBName(t.PHB)
	}
	return t.Action.String()
}

func (t *Treatment) verb() string {
	text := t.named()
	if t.Action == Unspecified {
		text = "no action is given"
	}
	if t.Meter == nil {
		return text
	}
	if t.Action != Shape {
		text += " up"
	}
	return text + " to " + t.Meter.String()
}

// clause reads like "TCP to the terminal, with remote port 443".
func (all All) clause() string {
	var choices Any
	var rest All
	subject, direction := "any packet", Both
	for _, c := range all {
		switch c := c.(type) {
		case Protocol:
			subject = c.Wanted()
			if subject[0] <= '9' {
				subject = "protocol " + subject
			}
		case Directions:
			direction = c
		case Any:
			if c.areFilters() {
				choices = c
				continue
			}
			rest = append(rest, c)
		default:
			rest = append(rest, c)
		}
	}
	text := subject + " " + direction.Wanted()
	if choices != nil {
		text = joinEach(choices, "; or ", All.clause)
	}
	if len(rest) > 0 {
		text += ", with " + rest.phrases()
	}
	return text
}

// areFilters reports whether the choices are whole filters, as the flows of a Gx rule are.
func (choices Any) areFilters() bool {
	if len(choices[0]) == 0 {
		return false
	}
	_, ok := choices[0][0].(Directions)
	return ok
}

func (all All) phrases() string {
	return orAny(list(each(all, func(c Condition) string { return c.Subject() + " " + c.Wanted() }), "and"))
}

func each[T any](items []T, text func(T) string) []string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = text(item)
	}
	return texts
}

func joinEach[T any](items []T, separator string, text func(T) string) string {
	return strings.Join(each(items, text), separator)
}

func list(items []string, conjunction string) string {
	last := len(items) - 1
	if last < 1 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:last], ", ") + " " + conjunction + " " + items[last]
}

func orList(items []string) string { return list(items, "or") }

func negatable(negated bool, items []string) string {
	if negated {
		return "other than " + orList(items)
	}
	return orList(items)
}

func bitNames(mask uint32, names ...string) []string {
	var set []string
	for bit, name := range names {
		if mask>>bit&1 != 0 {
			set = append(set, name)
		}
	}
	return set
}

func orNone(text string) string { return cmp.Or(text, "none") }
func orAny(text string) string  { return cmp.Or(text, "any") }

func capital(text string) string { return strings.ToUpper(text[:1]) + text[1:] }
