package terminal

import (
	"github.com/gdamore/tcell/v2"
	"github.com/rivo/tview"

	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// dialog is a question with its choices, in a box over the program.
type dialog struct {
	*tview.Flex
	question string // safe, and with its tags escaped
	text     *tview.TextView
	list     *tview.List
}

// Offer asks for one of some choices, each by its key, which is one character. Esc takes none.
func (t *Terminal) Offer(question string, choices keys.Table) {
	style := t.frame.Theme().Resolve
	_, background, _ := style(paint.Plain).Decompose()
	d := &dialog{Flex: tview.NewFlex(), question: safe.Tagged(question), text: tview.NewTextView(), list: tview.NewList()}
	d.text.SetDynamicColors(true).SetText(d.question).SetTextStyle(style(paint.Bold)).SetBackgroundColor(background)
	d.list.ShowSecondaryText(false).SetHighlightFullLine(true).SetBackgroundColor(background)
	d.list.SetMainTextStyle(style(paint.Plain)).SetShortcutStyle(style(paint.Accent | paint.Bold)).SetSelectedStyle(style(paint.Selected))
	d.list.SetDoneFunc(func() { t.dialog = nil })
	for _, choice := range choices {
		d.list.AddItem(safe.Tagged(choice.Help), "", rune(choice.Keys[0]), func() {
			t.dialog = nil
			choice.Do()
		})
	}
	d.Box = tview.NewBox() // that of a Flex leaves what is behind it
	d.SetDirection(tview.FlexRow).AddItem(d.text, 0, 1, false).AddItem(d.list, len(choices), 0, true)
	d.SetBackgroundColor(background).SetBorder(true).SetBorderStyle(style(paint.Accent)).SetBorderPadding(0, 0, 1, 1)
	t.dialog = d
}

// Asking reports whether a dialog has the keys.
func (t *Terminal) Asking() bool { return t.dialog != nil }

func (d *dialog) draw(screen tcell.Screen, width, height int) {
	const widest, margins = 110, 4
	boxWidth := min(width, widest)
	rows := len(tview.WordWrap(d.question, boxWidth-margins)) + d.list.GetItemCount()
	boxHeight := min(rows+3, height) // with the borders and a gap
	d.SetRect((width-boxWidth)/2, (height-boxHeight)/3, boxWidth, boxHeight)
	d.Draw(screen)
}

func (d *dialog) press(event *tcell.EventKey) {
	switch keys.Of(event) {
	case "j":
		event = tcell.NewEventKey(tcell.KeyDown, 0, 0)
	case "k":
		event = tcell.NewEventKey(tcell.KeyUp, 0, 0)
	}
	d.list.InputHandler()(event, func(tview.Primitive) {})
}

func (d *dialog) point(event *tcell.EventMouse, action tview.MouseAction) {
	d.list.MouseHandler()(action, event, func(tview.Primitive) {})
}
