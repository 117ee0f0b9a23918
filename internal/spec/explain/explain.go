// Package explain says in plain words what a Diameter name or code means.
package explain

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/spec/grammar"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// Lookup explains everything that has the given name, code or VENDOR:CODE.
// The text is wrapped at 76 columns and safe to print.
func Lookup(query string, d *dict.Dictionary) (string, error) {
	query = strings.TrimSpace(query)
	var pages []string
	if code, ok := grammar.ParseCode(query); ok {
		pages = byCode(code, strings.Contains(query, ":"), d)
		if pages == nil {
			return "", fmt.Errorf("no AVP, command, application or result has the code %s", query)
		}
	} else if kind := finding.Kind(strings.ToLower(query)); kind.Explanation() != "" {
		pages = []string{newPage(fmt.Sprintf("%s: a finding of severity %v", kind, kind.Severity()), topic{paragraphs: []string{kind.Explanation() + "."}}).text()}
	} else {
		pages = byName(query, d)
		if pages == nil {
			pages = byValue(query, d)
		}
		if pages == nil {
			return "", unknownName(query, d)
		}
	}
	return strings.Join(pages, "\n"+strings.Repeat("-", width)+"\n\n"), nil
}

// byCode explains all that has wanted's number, of any vendor unless hasVendor is set.
func byCode(wanted diameter.Code, hasVendor bool, d *dict.Dictionary) (pages []string) {
	number := wanted.Number()
	matches := func(code diameter.Code) bool { return code == wanted || !hasVendor && code.Number() == number }
	for _, code := range results(d) {
		if matches(code) {
			pages = append(pages, resultPage(code, d))
		}
	}
	for def := range d.All() {
		if matches(def.Code) {
			pages = append(pages, avpPage(def, d))
		}
	}
	if hasVendor { // commands and applications have none
		return pages
	}
	if name, _ := d.Command(diameter.Command(number)); name != "" {
		pages = append(pages, commandPage(diameter.Command(number), d))
	}
	if name := d.Application(diameter.Application(number)); name != "" {
		pages = append(pages, newPage(fmt.Sprintf("%s: application %d", name, number), topic{}).text())
	}
	return pages
}

// A subject is something with a name. Its page is made only if it is asked for.
type subject struct {
	names []string
	page  func() string
}

func subjects(d *dict.Dictionary) []subject {
	var all []subject
	for _, t := range topics() {
		if isStandalone(t) {
			all = append(all, subject{[]string{t.name}, func() string { return topicPage(t) }})
		}
	}
	for _, draft := range grammar.Drafts {
		all = append(all, subject{[]string{draft.Name}, func() string { return draftPage(draft, d) }})
	}
	for _, command := range grammar.Commands(d) {
		code := diameter.Command(command.Number)
		all = append(all, subject{commandNames(code, d), func() string { return commandPage(code, d) }})
	}
	for def := range d.All() {
		all = append(all, subject{append([]string{def.Name}, def.Aliases...), func() string { return avpPage(def, d) }})
	}
	for _, code := range results(d) {
		all = append(all, subject{[]string{d.Result(code.Vendor(), code.Number())}, func() string { return resultPage(code, d) }})
	}
	return all
}

func byName(query string, d *dict.Dictionary) (pages []string) {
	wanted := key(query)
	for _, s := range subjects(d) {
		if slices.ContainsFunc(s.names, func(name string) bool { return key(name) == wanted }) {
			pages = append(pages, s.page())
		}
	}
	return pages
}

// byValue explains the AVPs that have a value of this name, as Event-Trigger has OUT_OF_CREDIT.
func byValue(query string, d *dict.Dictionary) (pages []string) {
	wanted := key(query)
	for def := range d.All() {
		if slices.ContainsFunc(def.Values, func(v dict.Value) bool { return key(v.Name) == wanted }) {
			pages = append(pages, avpPage(def, d))
		}
	}
	return pages
}

func unknownName(query string, d *dict.Dictionary) error {
	var names []string
	for _, s := range subjects(d) {
		names = append(names, s.names...)
	}
	if meant, ok := suggest.Nearest(query, slices.Values(names)); ok {
		return fmt.Errorf("nothing is named %q; did you mean %q?", query, meant)
	}
	// The first words of a name are too many edits away from it for Nearest.
	longer := slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(key(name), key(query)+"-") })
	if len(longer) > 0 {
		return fmt.Errorf("nothing is named %q; did you mean %q?", query, slices.Min(longer))
	}
	return fmt.Errorf("nothing is named %q; give a name such as Classifier or CCR, or a code such as 511 or 10415:511", query)
}

// isStandalone reports whether t is about a header field or another such term,
// and not the prose for something that has a page of its own.
func isStandalone(t topic) bool {
	isDraft := slices.ContainsFunc(grammar.Drafts, func(d grammar.Draft) bool { return d.Name == t.name })
	isAVP := slices.ContainsFunc(dict.Builtin().Named(t.name), func(def *dict.AVP) bool { return topicOf(def).name == t.name })
	return !isDraft && !isAVP && !strings.HasPrefix(t.name, commandPrefix) && !strings.HasPrefix(t.name, resultPrefix)
}

func topicPage(t topic) string {
	p := newPage(t.name, t)
	p.field("Section", t.section)
	return p.text()
}
