package tree

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// maxSummary limits a group's summary, in characters.
const maxSummary = 120

// member is an AVP as its group's summary sees it.
type member struct {
	diameter.AVP
	node    *Node  // nil only in the empty member that find returns
	brief   string // its value in a few words
	members group  // nil unless it is a group with members
}

type group []member

// find returns the first member with a code, or an empty one.
func (g group) find(code diameter.Code) *member {
	if i := slices.IndexFunc(g, func(m member) bool { return m.Code == code }); i >= 0 {
		return &g[i]
	}
	return &member{}
}

// each describes the members that have any of the codes.
func (g group) each(describe func(*member) string, codes ...diameter.Code) (texts []string) {
	for i := range g {
		if slices.Contains(codes, g[i].Code) {
			texts = append(texts, describe(&g[i]))
		}
	}
	return texts
}

// text lists the values of the members that have any of the codes.
func (g group) text(codes ...diameter.Code) string {
	return phrase.List(g.each(func(m *member) string { return m.brief }, codes...)...)
}

// span writes the range between two members.
func (g group) span(first, last diameter.Code) string {
	switch from, to := g.text(first), g.text(last); {
	case to == "":
		return phrase.After("from ", from)
	case from == "":
		return "up to " + to
	case from == to:
		return from
	default:
		return from + "-" + to
	}
}

// brief keeps the readable half of "TCP (6)" or "250000 bytes/s (2 Mbit/s)".
func brief(def *dict.AVP, formatted string) string {
	before, inside, found := strings.Cut(formatted, " (")
	if !found || def == nil || def.Type.Size() == 0 && def.Values == nil {
		return shorten(formatted)
	}
	inside = strings.TrimSuffix(inside, ")")
	if _, err := strconv.ParseInt(inside, 0, 64); err == nil {
		return before
	}
	return inside
}

// shorten makes one line of at most maxSummary characters.
func shorten(s string) string {
	count := 0
	for i, r := range s {
		count++
		if r == '\r' || r == '\n' || count == maxSummary && utf8.RuneCountInString(s[i:]) > 1 {
			return s[:i] + "…"
		}
	}
	return s
}

func quoted(s string) string { return phrase.Around(`"`, s, `"`) }
