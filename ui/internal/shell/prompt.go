package shell

import (
	"errors"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
	"github.com/diamscope/diamscope/ui/internal/widget"
)

// prompt asks for a line of text.
type prompt struct {
	label  string
	advice string // shown while there is no fault
	valid  string // shown in its place for a text that passes check; or ""

	// check, if set, is called as the text changes, and complete for its candidates.
	check    func(text string) error
	complete func(text string, cursor int) (start int, candidates []string)
	// accept returns an error to keep the prompt open.
	accept  func(text string) error
	cancel  func()   // or nil
	history *history // or nil

	close      func()
	input      widget.Input
	fault      error // of the last check or accept
	start      int   // of what the candidates replace
	candidates []string
	menu       widget.List
	chosen     bool   // the text has the menu's candidate
	recalled   int    // how far back in history; 0 for the draft
	draft      string // what was typed before history was recalled
}

// history is earlier answers, the latest first.
type history []string

func (h *history) add(text string) {
	const maxEntries = 100
	text = strings.TrimSpace(text)
	if text != "" {
		others := slices.DeleteFunc(*h, func(old string) bool { return old == text })
		*h = slices.Insert(others[:min(len(others), maxEntries-1)], 0, text)
	}
}

func (s *Shell) ask(p *prompt, text string) {
	s.prompt = p
	s.page = nil
	p.close = func() {
		if s.prompt == p {
			s.prompt = nil
		}
	}
	if p.check == nil {
		p.check = func(string) error { return nil }
	}
	p.input.Set(text)
	p.edited()
	p.candidates = nil
}

// offer asks for one of some choices, each by its key.
func (s *Shell) offer(question string, choices ...keys.Binding) { s.terminal.Offer(question, choices) }

func (s *Shell) confirm(question string, yes func()) {
	s.offer(question, keys.Bind("n", "", "no", func() {}), keys.Bind("y", "", "yes", yes))
}

func (p *prompt) edited() {
	p.fault = p.check(p.input.Text)
	p.closeMenu()
	if before := p.input.Text[:p.input.Cursor]; p.complete != nil && before != "" && !strings.HasSuffix(before, " ") {
		p.lookUp()
	}
}

func (p *prompt) lookUp() {
	p.start, p.candidates = p.complete(p.input.Text, p.input.Cursor)
	if len(p.candidates) == 1 && p.candidates[0] == p.input.Text[p.start:p.input.Cursor] {
		p.candidates = nil
	}
	p.menu.Show(0, len(p.candidates))
}

func (p *prompt) typed(key keys.Key) {
	if character, ok := key.Character(); ok {
		p.input.Replace(p.input.Cursor, character)
		p.edited()
	}
}

func (p *prompt) pasted(text string) {
	p.input.Replace(p.input.Cursor, strings.NewReplacer("\n", " ", "\t", " ").Replace(strings.Trim(text, "\n")))
	p.edited()
}

// cycle puts the next candidate in the text.
func (p *prompt) cycle(step int) {
	if p.candidates == nil && p.complete != nil {
		p.lookUp()
	}
	n := len(p.candidates)
	if n == 0 {
		return
	}
	if !p.chosen {
		step = min(step, 0)
	}
	p.menu.Show((p.menu.Cursor+step+n)%n, n)
	p.input.Replace(p.start, p.candidates[p.menu.Cursor])
	p.chosen = true
	p.fault = p.check(p.input.Text)
	if n == 1 {
		p.closeMenu()
	}
}

// recall goes back in history by a step, or up the candidates once one is chosen.
func (p *prompt) recall(step int) {
	switch at := p.recalled + step; {
	case p.chosen || step < 0 && len(p.candidates) > 0:
		p.cycle(-step)
	case p.history != nil && at >= 0 && at <= len(*p.history):
		if p.recalled == 0 {
			p.draft = p.input.Text
		}
		p.recalled = at
		p.input.Set(append([]string{p.draft}, *p.history...)[at])
		p.edited()
		if at > 0 && p.input.Text == p.draft && at < len(*p.history) && step > 0 {
			p.recall(step)
		}
		p.candidates = nil
	}
}

func (p *prompt) submit() {
	p.fault = p.accept(p.input.Text)
	if p.fault == nil {
		p.close()
		if p.history != nil {
			p.history.add(p.input.Text)
		}
	}
	p.closeMenu()
}

func (p *prompt) closeMenu() {
	p.candidates = nil
	p.chosen = false
}

func (p *prompt) keys() keys.Table {
	escape := keys.Bind("Esc", "cancel", "cancel", func() {
		p.close()
		if p.cancel != nil {
			p.cancel()
		}
	})
	var completeHint, historyHint string
	if p.complete != nil {
		completeHint = "complete"
	}
	if p.history != nil && len(*p.history) > 0 {
		historyHint = "history"
	}
	table := keys.Table{
		keys.Bind("Enter", "accept", "accept", p.submit), escape,
		keys.Bind("Tab", completeHint, "complete a field's name or value", func() { p.cycle(1) }),
		keys.Bind("Shift-Tab", "", "the completion before", func() { p.cycle(-1) }),
		keys.Bind("Up Ctrl-P", historyHint, "an earlier entry", func() { p.recall(1) }),
		keys.Bind("Down Ctrl-N", "", "a later entry", func() { p.recall(-1) }),
	}
	for _, b := range p.input.Keys() {
		table = append(table, keys.Bind(b.Keys, b.Hint, b.Help, func() {
			b.Do()
			p.edited()
		}))
	}
	return table
}

// draw covers the top of c.
func (p *prompt) draw(c paint.Canvas) {
	bar, below := c.SplitRows(1)
	field := bar.With(paint.Plain).Print(paint.Text(paint.Accent|paint.Bold|paint.Reverse, " "+p.label+": ")).From(1)
	style, remark := paint.Plain, paint.Styled(paint.Faint, p.advice)
	var bad *filter.Error
	switch {
	case len(p.candidates) > 0 && p.fault != nil: // a name is half typed, which is no fault yet
		remark = nil
	case errors.As(p.fault, &bad):
		remark = paint.Styled(paint.Bad, "✗ "+bad.Text)
	case p.fault != nil:
		remark = paint.Styled(paint.Bad, "✗ "+p.fault.Error())
	case p.valid != "" && p.input.Text != "":
		style, remark = paint.Good, paint.Styled(paint.Good, p.valid)
	}
	if bad == nil {
		bad = new(filter.Error)
	}
	p.input.Draw(field, style, bad.Offset, bad.Offset+bad.Length)
	if len(p.candidates) > 0 {
		p.drawCandidates(below, bar.Width-field.Width+paint.Text(style, p.input.Text[:p.start]).Width()-1)
	} else if remark.Width() > 0 {
		lines := remark.Wrap(c.Width-widget.Margins, 2)
		cover(below, len(lines)).From(1).PrintLines(lines)
	}
}

// cover blanks some rows at the top of c, rules them off, and returns them.
func cover(c paint.Canvas, rows int) paint.Canvas {
	c.Row(rows).Fill(paint.Accent, "─")
	return c.Sub(0, 0, c.Width, rows).With(paint.Plain)
}

func (p *prompt) drawCandidates(c paint.Canvas, column int) {
	const maxShown = 8
	const minWidth = 44
	c = cover(c, min(len(p.candidates), maxShown)).From(min(column, c.Width-minWidth))
	p.menu.Moved = func() {
		p.chosen = true
		p.cycle(0)
	}
	p.menu.Draw(c, p.chosen, func(c paint.Canvas, i int) { c.Print(paint.Text(paint.Plain, p.candidates[i])) })
}
