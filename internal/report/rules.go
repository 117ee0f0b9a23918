package report

import (
	"bufio"
	"fmt"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Sentences writes each of an engine's rules in plain English, in the order they are tried.
func Sentences(w *bufio.Writer, e *engine.Engine) {
	for s := range e.Sessions() {
		for _, rule := range e.AppendRules(nil, s.ID) {
			detail := e.Detail(rule.ID)
			fmt.Fprintln(w, safe.Text(phrase.List(rule.Name, phrase.After("precedence ", Precedence(&rule)))))
			paragraph(w, phrase.Words(append([]string{detail.Sentence}, detail.Notes...)...), "    ")
		}
	}
}

// Export writes as a rule file the rules that the chosen sessions last had. It
// writes a set that several have once, and returns how many different sets there are.
func Export(w *bufio.Writer, e *engine.Engine, d *dict.Dictionary, chosen func(*engine.Session) bool) (sets int) {
	type set struct {
		first  engine.Session
		avps   string
		others int
	}
	var found []*set
	known := map[string]*set{}
	for s := range e.Sessions() {
		if s.Rules == 0 || !chosen(&s) {
			continue
		}
		avps := string(e.Export(s.ID))
		switch {
		case known[avps] != nil:
			known[avps].others++
		case avps != "":
			known[avps] = &set{first: s, avps: avps}
			found = append(found, known[avps])
		}
	}
	for i, s := range found {
		if i > 0 {
			fmt.Fprintln(w)
		}
		fmt.Fprintln(w, "#", sessionTitle(&s.first, d))
		if s.others > 0 {
			fmt.Fprintf(w, "# The same rules stand in %s.\n", units.Plural(s.others, "other session"))
		}
		if s.first.Predefined > 0 {
			predefined := units.Plural(s.first.Predefined, "predefined rule")
			fmt.Fprintf(w, "# Left out, as the filters were not signalled: %s.\n", predefined)
		}
		if len(s.first.Terminals) > 0 {
			fmt.Fprint(w, "# For the same verdicts, load this with")
			for _, terminal := range s.first.Terminals {
				fmt.Fprint(w, " --terminal ", terminal)
			}
			fmt.Fprintln(w)
		}
		w.WriteString(rulefile.Format([]byte(s.avps)))
	}
	return len(found)
}
