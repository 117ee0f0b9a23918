package view

import (
	"unicode/utf8"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/report"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// describeChain writes a line for each link of a rule, with its frame.
func describeChain(t *widget.Text, chain []engine.Link) {
	if len(chain) > 0 {
		t.Gap()
	}
	for i, link := range chain {
		label, style := report.LinkLabel(chain, i), paint.Bold
		if link.Fault != "" {
			style = paint.Bad | paint.Bold
		}
		t.Hang(utf8.RuneCountInString(label), paint.Text(style, label), paint.Text(paint.Plain, link.Text), paint.Text(paint.Bad, phrase.After(", ", link.Fault)))
	}
}
