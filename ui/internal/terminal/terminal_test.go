package terminal

import (
	"sync/atomic"
	"testing"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

type finishing struct {
	tcell.SimulationScreen
	finished atomic.Bool
}

func (s *finishing) Fini() {
	s.finished.Store(true)
	s.SimulationScreen.Fini()
}

type panicky struct{}

func (panicky) Draw(paint.Canvas) { panic("in Draw") }
func (panicky) Press(keys.Key)    {}
func (panicky) Paste(string)      {}

func TestPanicRestoresTheTerminalAndGoesOn(t *testing.T) {
	for name, run := range map[string]func(*Terminal){
		"in Draw":     func(term *Terminal) { _ = term.Run(t.Context(), panicky{}) },
		"in a worker": func(term *Terminal) { term.Guard(func() { panic("in a worker") }) },
	} {
		screen := &finishing{SimulationScreen: tcell.NewSimulationScreen("")}
		if err := screen.Init(); err != nil {
			t.Fatal(err)
		}
		term, err := Open(screen, "")
		if err != nil {
			t.Fatal(err)
		}
		func() {
			defer func() {
				if got := recover(); got != name || !screen.finished.Load() {
					t.Errorf("%s: recovered %v, and finished is %v", name, got, screen.finished.Load())
				}
			}()
			run(term)
		}()
	}
}
