// Package terminal runs a program on a screen with tview's event loop, and
// restores the terminal however the program ends.
package terminal

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/gdamore/tcell/v2"
	"github.com/rivo/tview"

	"github.com/diamscope/diamscope/internal/config"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// Program is what a Terminal runs. All its methods are called on one goroutine.
type Program interface {
	Draw(paint.Canvas)
	Press(keys.Key)
	Paste(text string)
}

// Terminal is a screen and its event loop. Only Post, Guard and Restore may be called
// from other goroutines.
type Terminal struct {
	screen  *screen
	app     *tview.Application
	program Program
	frame   paint.Frame
	stale   bool           // the program must be drawn again
	ended   bool           // Quit has been called, so events are ignored
	pressed [2]paint.Mouse // the last two clicks
	dialog  *dialog        // or nil

	tty             tcell.Tty // nil for a screen that the caller gave
	backgroundKnown bool

	mu     sync.Mutex
	posted []func() // guarded by mu
}

// Open takes over an initialised screen or, with nil, the controlling terminal,
// which leaves standard input to the capture.
func Open(s tcell.Screen, theme config.Theme) (*Terminal, error) {
	t := &Terminal{screen: &screen{Screen: s}, app: tview.NewApplication(), stale: true}
	if s == nil {
		if err := t.openTty(); err != nil {
			return nil, fmt.Errorf("the terminal (TERM=%s) cannot be used: %w; list and report need none", os.Getenv("TERM"), err)
		}
	}
	t.screen.ascii = !strings.EqualFold(strings.ReplaceAll(t.screen.CharacterSet(), "-", ""), "UTF8")
	t.chooseTheme(theme)
	t.app.SetScreen(t.screen).EnableMouse(true).EnablePaste(true).SetInputCapture(t.press).SetMouseCapture(t.point)
	t.app.SetRoot(root{tview.NewBox(), t}, true)
	return t, nil
}

func (t *Terminal) openTty() error {
	tty, err := tcell.NewDevTty()
	if err != nil {
		return err
	}
	t.tty = &watchedTty{Tty: tty, report: t.backgroundReported}
	tcell.SetEncodingFallback(tcell.EncodingFallbackASCII)
	t.screen.Screen, err = tcell.NewTerminfoScreenFromTty(t.tty)
	if err != nil {
		return err
	}
	return t.screen.Screen.Init()
}

// Run returns when the program quits, ctx ends or the terminal goes away.
func (t *Terminal) Run(ctx context.Context, p Program) error {
	defer t.screen.Fini()
	t.program = p
	// An error is the one event that tview heeds in the middle of a paste.
	ending := tcell.NewEventError(context.Canceled)
	returned := make(chan struct{})
	defer close(returned)
	defer context.AfterFunc(ctx, func() {
		for t.screen.PostEvent(ending) != nil { // the queue is full
			select {
			case <-returned:
				return
			case <-time.After(time.Millisecond):
			}
		}
	})()
	if err := t.app.Run(); err != nil && !errors.Is(err, ending) && ctx.Err() == nil {
		return fmt.Errorf("the terminal has gone: %w", err)
	}
	return nil
}

// Quit makes Run return.
func (t *Terminal) Quit() {
	t.ended = true
	t.app.Stop()
}

// Restore gives the terminal back, for a process that is about to crash.
func (t *Terminal) Restore() { t.screen.Fini() }

// Guard runs work, and restores the terminal if it panics, so that the panic can be read.
func (t *Terminal) Guard(work func()) {
	returned := false
	defer func() {
		if !returned {
			t.screen.Fini()
		}
	}()
	work()
	returned = true
}

// wakeKey is on no keyboard. tview's own queue would block for ever once it has stopped.
const wakeKey = tcell.KeyF64

// Post runs f on the program's goroutine. It never waits.
func (t *Terminal) Post(f func()) {
	t.mu.Lock()
	t.posted = append(t.posted, f)
	t.mu.Unlock()
	_ = t.screen.PostEvent(tcell.NewEventKey(wakeKey, 0, 0)) // if the queue is full, the next key runs f
}

// Redraw has the program drawn again. Keys, the mouse and a new size do so by themselves.
func (t *Terminal) Redraw() { t.stale = true }

// Repair sends the whole picture again, over whatever else has written to the terminal.
func (t *Terminal) Repair() { t.screen.Sync() }

// Copy sends text to the clipboard of the user's terminal, by OSC 52.
func (t *Terminal) Copy(text string) { t.screen.SetClipboard([]byte(text)) }

// UseMouse takes the mouse, or leaves it to the terminal for selecting text.
func (t *Terminal) UseMouse(use bool) { t.app.EnableMouse(use) }

func (t *Terminal) press(event *tcell.EventKey) *tcell.EventKey {
	if t.ended {
		return nil
	}
	t.mu.Lock()
	posted := t.posted
	t.posted = nil
	t.mu.Unlock()
	for _, f := range posted {
		f()
	}
	switch {
	case event.Key() == wakeKey:
		return nil
	case t.dialog != nil && event.Key() != tcell.KeyCtrlC:
		t.dialog.press(event)
	default:
		t.program.Press(keys.Of(event))
	}
	t.stale = true
	return nil
}

var gestures = map[tview.MouseAction]paint.Gesture{
	tview.MouseLeftDown: paint.Click, tview.MouseLeftDoubleClick: paint.DoubleClick,
	tview.MouseScrollUp: paint.WheelUp, tview.MouseScrollDown: paint.WheelDown,
}

func (t *Terminal) point(event *tcell.EventMouse, action tview.MouseAction) (*tcell.EventMouse, tview.MouseAction) {
	if t.dialog != nil && event != nil && action == tview.MouseLeftClick {
		t.stale = true
		t.dialog.point(event, action)
		return nil, action
	}
	gesture, known := gestures[action]
	if !known || event == nil || t.ended || t.dialog != nil {
		return event, action
	}
	m := paint.Mouse{Gesture: gesture}
	m.X, m.Y = event.Position()
	if gesture == paint.Click {
		t.pressed = [2]paint.Mouse{t.pressed[1], m}
	}
	// tview calls any two quick clicks a double one, wherever they are.
	if gesture != paint.DoubleClick || t.pressed[0] == t.pressed[1] {
		t.stale = true
		t.frame.Point(m)
	}
	return nil, action
}

// root is the one primitive that tview sees.
type root struct {
	*tview.Box
	terminal *Terminal
}

func (r root) Draw(tcell.Screen) {
	t := r.terminal
	_, _, width, height := r.GetRect()
	if !t.stale && t.frame.HasSize(width, height) {
		return
	}
	t.stale = false
	t.screen.changed = true
	t.program.Draw(t.frame.Begin(width, height))
	t.frame.Flush(t.screen)
	if t.dialog != nil {
		t.dialog.draw(t.screen, width, height)
		t.frame.Forget()
	}
}

func (r root) PasteHandler() func(string, func(tview.Primitive)) {
	return func(text string, _ func(tview.Primitive)) {
		r.terminal.stale = true
		r.terminal.program.Paste(text)
	}
}
