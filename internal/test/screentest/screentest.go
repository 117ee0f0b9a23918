// Package screentest drives the terminal interface on a simulated screen.
package screentest

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/ui"
)

// Screen is a running interface.
type Screen struct {
	t      testing.TB
	sim    *simulation
	cancel context.CancelFunc
	ended  chan struct{}
	err    error // of Run, once it has ended
}

// Cell is a place on the screen. Its text is "" if a wide character on its left covers it.
type Cell struct {
	Text  string
	Style tcell.Style
}

// simulation keeps a copy of each picture that is shown, as tcell's own cells
// cannot be read while the interface draws.
type simulation struct {
	tcell.SimulationScreen
	touched map[int]bool // rows, since the last picture

	mu        sync.Mutex
	cells     [][]Cell
	clipboard string
	changed   chan struct{} // closed by the next picture
}

func (s *simulation) Put(x, y int, text string, style tcell.Style) (string, int) {
	s.touched[y] = true
	return s.SimulationScreen.Put(x, y, text, style)
}

// SetContent is how tview's widgets draw.
func (s *simulation) SetContent(x, y int, primary rune, combining []rune, style tcell.Style) {
	s.Put(x, y, string(primary)+string(combining), style)
}

func (s *simulation) Show() {
	width, height := s.Size()
	cells := make([][]Cell, height)
	for y := range cells {
		if y < len(s.cells) && len(s.cells[y]) == width && !s.touched[y] {
			cells[y] = s.cells[y]
			continue
		}
		cells[y] = make([]Cell, width)
		for x := 0; x < width; {
			text, style, columns := s.Get(x, y)
			cells[y][x] = Cell{text, style}
			x += columns
		}
	}
	clear(s.touched)
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.changed)
	s.cells = cells
	s.changed = make(chan struct{})
}

func (s *simulation) SetClipboard(data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.clipboard = string(data)
}

// Start runs the interface on a screen of a size, until the test ends. For a
// capture that is not live, it waits until that has been loaded.
func Start(t testing.TB, width, height int, o ui.Options) *Screen {
	t.Helper()
	sim := &simulation{SimulationScreen: tcell.NewSimulationScreen(""), touched: map[int]bool{}, changed: make(chan struct{})}
	if err := sim.Init(); err != nil {
		t.Fatal(err)
	}
	sim.SetSize(width, height)
	ctx, cancel := context.WithCancel(context.Background())
	s := &Screen{t: t, sim: sim, cancel: cancel, ended: make(chan struct{})}
	o.Screen = sim
	go func() {
		defer close(s.ended)
		s.err = ui.Run(ctx, o)
	}()
	t.Cleanup(func() { _ = s.Cancel() }) // a test that cares has asked already
	return s.Until("a loaded capture", func(text string) bool {
		header, _, _ := strings.Cut(text, "\n")
		return strings.TrimSpace(text) != "" && !strings.Contains(header, "loading")
	})
}

// maxWait only bounds a failing test.
const maxWait = 20 * time.Second

// Wait returns the error of ui.Run, which something must have told to end.
func (s *Screen) Wait() error {
	s.t.Helper()
	select {
	case <-s.ended:
	case <-time.After(maxWait):
		s.t.Fatalf("the interface did not end:\n%s", s.Text())
	}
	return s.err
}

// Cancel ends the interface as a signal would.
func (s *Screen) Cancel() error {
	s.t.Helper()
	s.cancel()
	return s.Wait()
}

// Press sends keys, each a character or a name such as "Enter" or "Ctrl-U".
func (s *Screen) Press(keys ...string) *Screen {
	s.t.Helper()
	for _, name := range keys {
		if utf8.RuneCountInString(name) == 1 {
			s.Type(name)
		} else {
			s.sim.InjectKey(s.key(name), 0, tcell.ModNone)
		}
	}
	return s
}

func (s *Screen) key(name string) tcell.Key {
	s.t.Helper()
	for key, known := range tcell.KeyNames {
		if known == name {
			return key
		}
	}
	s.t.Fatalf("no key is called %q", name)
	return 0
}

// Type sends each character of text.
func (s *Screen) Type(text string) *Screen {
	for _, r := range text {
		s.sim.InjectKey(tcell.KeyRune, r, tcell.ModNone)
	}
	return s
}

// Paste sends text as a terminal's bracketed paste.
func (s *Screen) Paste(text string) *Screen {
	s.post(tcell.NewEventPaste(true))
	s.Type(text)
	s.post(tcell.NewEventPaste(false))
	return s
}

// post waits for room in the screen's queue, as a key does.
func (s *Screen) post(event tcell.Event) {
	for s.sim.PostEvent(event) != nil {
		select {
		case <-s.ended:
			return
		case <-time.After(time.Millisecond):
		}
	}
}

// Mouse presses and releases a button, or turns the wheel, on the first place that shows some text.
func (s *Screen) Mouse(button tcell.ButtonMask, text string) *Screen {
	s.t.Helper()
	x, y := s.Locate(text)
	s.sim.InjectMouse(x, y, button, tcell.ModNone)
	s.sim.InjectMouse(x, y, tcell.ButtonNone, tcell.ModNone)
	return s
}

// Resize changes the size of the screen.
func (s *Screen) Resize(width, height int) *Screen {
	s.t.Helper()
	s.sim.SetSize(width, height)
	s.post(tcell.NewEventResize(width, height))
	return s
}

// Cells returns the last picture, by row.
func (s *Screen) Cells() [][]Cell {
	s.sim.mu.Lock()
	defer s.sim.mu.Unlock()
	return s.sim.cells
}

// Clipboard returns what was last copied.
func (s *Screen) Clipboard() string {
	s.sim.mu.Lock()
	defer s.sim.mu.Unlock()
	return s.sim.clipboard
}

// Text returns the last picture as lines.
func (s *Screen) Text() string {
	var out strings.Builder
	for _, row := range s.Cells() {
		out.WriteString(strings.TrimRight(textOf(row), " ") + "\n")
	}
	return out.String()
}

func textOf(cells []Cell) string {
	var out strings.Builder
	for _, cell := range cells {
		out.WriteString(cell.Text)
	}
	return out.String()
}

// Until waits for a picture whose text passes a test.
func (s *Screen) Until(what string, test func(text string) bool) *Screen {
	s.t.Helper()
	timeout := time.After(maxWait)
	for {
		s.sim.mu.Lock()
		changed := s.sim.changed
		s.sim.mu.Unlock()
		if test(s.Text()) {
			return s
		}
		select {
		case <-changed:
		case <-s.ended:
			s.t.Fatalf("the interface ended (%v) before it showed %s:\n%s", s.err, what, s.Text())
		case <-timeout:
			s.t.Fatalf("the screen never showed %s:\n%s", what, s.Text())
		}
	}
}

// See waits for a picture that has all of some texts. In them a space stands
// for any run of spaces, and "…" for anything within a line.
func (s *Screen) See(texts ...string) *Screen {
	s.t.Helper()
	return s.Until(fmt.Sprintf("%q", texts), func(screen string) bool {
		return !slices.ContainsFunc(texts, func(text string) bool { return !pattern(text).MatchString(screen) })
	})
}

// Lose waits for a picture that lacks a text, which is written as for See.
func (s *Screen) Lose(text string) *Screen {
	s.t.Helper()
	return s.Until(fmt.Sprintf("a picture without %q", text), func(screen string) bool {
		return screen != "" && !pattern(text).MatchString(screen)
	})
}

func pattern(text string) *regexp.Regexp {
	return regexp.MustCompile(strings.NewReplacer(" ", " +", "…", ".*").Replace(regexp.QuoteMeta(text)))
}

// Locate waits for a text, and returns the first cell that shows it.
func (s *Screen) Locate(text string) (x, y int) {
	s.t.Helper()
	s.Until(strconv.Quote(text), func(string) bool {
		var row []Cell
		for y, row = range s.Cells() {
			for x = range row {
				if row[x].Text != "" && strings.HasPrefix(text, row[x].Text) && strings.HasPrefix(textOf(row[x:]), text) {
					return true
				}
			}
		}
		return false
	})
	return x, y
}
