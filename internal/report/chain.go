package report

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// FirstFault returns the place of the first link that disagrees, or -1.
func FirstFault(chain []engine.Link) int {
	return slices.IndexFunc(chain, func(l engine.Link) bool { return l.Fault != "" })
}

// LinkLabel is the start of a link's line, like "✗ bearer    258 ". Only the first
// link that disagrees has the cross. All labels of a chain have one width.
func LinkLabel(chain []engine.Link, i int) string {
	mark, digits := " ", 0
	switch {
	case i == FirstFault(chain):
		mark = "✗"
	case chain[i].Fault != "":
		mark = "!"
	}
	for _, l := range chain {
		digits = max(digits, len(fmt.Sprint(l.Frame)))
	}
	return fmt.Sprintf("%s %-7s %*d ", mark, chain[i].Layer, digits, chain[i].Frame)
}

// chain is written for a rule that has a class or a call of its own, and for any that disagrees.
func (r *report) chain(rule *engine.Rule, chain []engine.Link) {
	if len(chain) == 0 || rule.QCI == 0 && chain[0].Layer != "Rx" && FirstFault(chain) < 0 {
		return
	}
	fmt.Fprintf(r.w, "  %s, link by link, with the frame of each:\n", safe.Text(rule.Name))
	for i, link := range chain {
		label, text := "  "+LinkLabel(chain, i), link.Text
		if link.Fault != "" {
			text += ", " + link.Fault + " (" + string(link.Kind) + ")"
		}
		for _, line := range wrap(text, label, padRight("", widthOf(label)), PageWidth) {
			fmt.Fprintln(r.w, line)
		}
	}
}

func chainJSON(j *jsonWriter, chain []engine.Link) {
	if chain == nil {
		return
	}
	objects(j, "chain", chain, func(link *engine.Link) {
		j.text("layer", link.Layer)
		j.count("frame", link.Frame)
		j.text("text", link.Text)
		j.optional("fault", link.Fault)
		j.optional("finding", string(link.Kind))
	})
}
