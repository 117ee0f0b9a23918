// Package analysis is the pipeline: it reads and dissects on one goroutine,
// evaluates on another, and lets the screen and the reports look on.
package analysis

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis/row"
)

// Config says how to analyse a capture.
type Config struct {
	Dissect dissect.Options
	Engine  engine.Options
	// Clock, if set, tells the capture's time while no frames come.
	Clock func() capture.Time
	// Keep, if set, indexes the rows so that they can be read again.
	Keep *Retention
	// Reopen, if set, opens the input afresh, for Reevaluate after rows have rolled out.
	Reopen func() (capture.Source, error)
	// Rows, if set, is given each row as it is evaluated, and Flush is called when
	// no more are ready. An error from either ends the analysis.
	Rows  func(*row.Row) error
	Flush func() error
	// Conversations gives the rows of Rows theirs. Kept rows always have them.
	Conversations bool
}

// WallClock is the Clock of a capture from an interface.
func WallClock() capture.Time { return capture.TimeOf(time.Now()) }

// Analysis is one pass over a capture. All its methods are safe for concurrent use.
type Analysis struct {
	config        Config
	source        capture.Source
	rows          *rowStore          // nil without Config.Keep
	hindsight     *hindsight         // likewise
	conversations *keptConversations // likewise

	omitted omission // set before it runs

	mu        sync.Mutex // guards the next four fields
	engine    *engine.Engine
	lastFrame uint64           // the number of the last that was evaluated
	metadata  capture.Metadata // of all that was evaluated, rolled out or not
	err       error            // set once, just before done is closed

	onPanic atomic.Pointer[func()]
	halted  atomic.Bool // reading is to end, and leave the source as it is
	done    chan struct{}

	// Until done is closed, these belong to the goroutine that reads.
	replays []*replay // to be read before the source
	drained bool      // the source has ended
}

// Start begins to analyse a source, which it takes over.
func Start(source capture.Source, config Config) (*Analysis, error) {
	a, err := newAnalysis(source, config)
	if err != nil {
		return nil, errors.Join(err, source.Close())
	}
	a.spawn(a.run)
	return a, nil
}

func newAnalysis(source capture.Source, config Config) (a *Analysis, err error) {
	config.Engine.Dictionary = cmp.Or(config.Engine.Dictionary, config.Dissect.Dictionary, dict.Builtin())
	config.Dissect.Dictionary = config.Engine.Dictionary
	a = &Analysis{config: config, source: source, engine: engine.New(config.Engine), done: make(chan struct{})}
	if config.Keep != nil {
		a.rows, err = newRowStore(*config.Keep)
		a.hindsight = &hindsight{analysis: a}
		a.conversations = &keptConversations{analysis: a}
	}
	return a, err
}

// OnPanic sets what is done before a panic in one of the analysis's goroutines,
// or its successors', ends the process: restoring the terminal, so that it can be read.
func (a *Analysis) OnPanic(last func()) { a.onPanic.Store(&last) }

// spawn runs work on a goroutine of its own.
func (a *Analysis) spawn(work func()) {
	go func() {
		returned := false
		defer func() {
			if last := a.onPanic.Load(); !returned && last != nil {
				(*last)()
			}
		}()
		work()
		returned = true
	}()
}

// Dictionary returns the dictionary in use.
func (a *Analysis) Dictionary() *dict.Dictionary { return a.config.Engine.Dictionary }

// Inspect calls look with the engine locked. Evaluation waits meanwhile,
// so look should copy what it needs and leave sorting and drawing for later.
func (a *Analysis) Inspect(look func(*engine.Engine)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	look(a.engine)
}

// Status is how far an analysis has got.
type Status struct {
	engine.Totals
	Read, Size int64    // bytes; Size is 0 if it is not known
	RolledOut  int      // rows that are no longer kept
	Comments   []string // on the capture as a whole; it only grows
	Done       bool
	Err        error // why it ended early
}

// Status is cheap enough for every redraw.
func (a *Analysis) Status() Status {
	progress := a.source.Progress()
	status := Status{Read: progress.Read, Size: progress.Size, Done: isClosed(a.done)}
	if a.rows != nil {
		first, _ := a.rows.index.Bounds()
		status.RolledOut = a.omitted.rows + int(first)
	}
	a.Inspect(func(e *engine.Engine) {
		status.Totals = e.Totals()
		status.Frames = a.lastFrame // more than the engine has seen, if some were omitted
		status.Comments = a.metadata.Comments
		status.Err = a.err
	})
	return status
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

// Wait waits for the end. Whatever the error, the figures up to it are valid.
func (a *Analysis) Wait() error {
	<-a.done
	return a.err
}

// WaitOrStop is Wait, but stops the capture if ctx ends first, and reports whether it did.
func (a *Analysis) WaitOrStop(ctx context.Context) (stopped bool, err error) {
	cancel := context.AfterFunc(ctx, a.Stop)
	err = a.Wait()
	return !cancel(), err
}

// Stop ends the capture soon. What was captured is still evaluated.
func (a *Analysis) Stop() { a.source.Stop() }

// Close stops the analysis and releases its source and spool. Views must be
// closed first. It does not return the error of Wait again.
func (a *Analysis) Close() error {
	a.Stop()
	<-a.done
	err := a.source.Close()
	if a.rows != nil {
		err = errors.Join(err, a.rows.spool.Close())
	}
	for _, p := range a.replays {
		err = errors.Join(err, p.close())
	}
	return err
}
