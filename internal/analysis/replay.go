package analysis

import (
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Reevaluate starts an analysis with another rule file, or none. It reads the
// rows that a has kept, under their old frame numbers, and then goes on with a's
// source. Close a's views first, and from then on use and close only the
// result. With an error, the result is a itself, which is still running.
func (a *Analysis) Reevaluate(rules *engine.RuleFile) (*Analysis, error) {
	config := a.config
	config.Engine.RuleFile = rules
	next, err := newAnalysis(a.source, config)
	if err != nil {
		return a, err
	}
	a.halted.Store(true)
	<-a.done
	if !next.reopen(a) {
		next.resume(a)
	}
	next.onPanic.Store(a.onPanic.Load())
	next.spawn(next.run)
	return next, nil
}

// reopen starts from the first frame, if rows have rolled out and the input can be read twice.
func (a *Analysis) reopen(old *Analysis) bool {
	if a.config.Reopen == nil || old.Status().RolledOut == 0 {
		return false
	}
	source, err := a.config.Reopen()
	if err != nil {
		return false // the kept rows must do, as Omission will say
	}
	a.source = source
	_ = old.Close() // it has only been read
	return true
}

// resume starts from the rows that old has kept.
func (a *Analysis) resume(old *Analysis) {
	pinned, first, end := old.rows.extent()
	a.drained = old.drained
	a.metadata.Add(old.metadata)
	a.replays = slices.Concat([]*replay{{reader: old.NewReader(), end: end}}, old.replays)
	a.omitted = omission{
		rows:       old.omitted.rows + int(first) - len(pinned),
		upTo:       max(old.omitted.upTo, old.lastFrame),
		signalling: old.omitted.signalling || old.rows.pinner.incomplete,
	}
}

// omission is what earlier analyses had let roll out, so that this one never saw it.
type omission struct {
	rows       int
	upTo       uint64 // the last frame that is replayed
	signalling bool   // messages of live sessions are among the rows
}

// Omission says what the figures leave out because of Reevaluate, or returns "".
func (a *Analysis) Omission() string {
	if a.omitted.rows == 0 {
		return ""
	}
	sessions := "sessions that ended in them"
	if a.omitted.signalling {
		sessions = "even some live sessions"
	}
	return "Not counted: " + units.Plural(a.omitted.rows, "rolled-out row") + ", and " + sessions + "."
}

// apply corrects the dissection of a replay that has holes. The holes are not
// gaps in the capture. And a frame that was pinned for one session's message
// must not bring back another session, whose end was not pinned.
func (o *omission) apply(b *batch) {
	if o.rows == 0 {
		return
	}
	b.dissected.Problems = slices.DeleteFunc(b.dissected.Problems, func(p dissect.Problem) bool {
		return isGap(p) && p.Frame <= o.upTo
	})
	b.dissected.Messages = slices.DeleteFunc(b.dissected.Messages, func(m dissect.Message) bool {
		return b.replayed != nil && !b.replayed[messageHeader(m.Message)]
	})
}

// messageHeader tells the messages of a batch apart.
type messageHeader [diameter.HeaderSize]byte

// replay reads the frames that an earlier analysis kept. It owns that one's spool.
type replay struct {
	reader  *Reader
	at, end Position
	frame   uint64 // the last that was read
}

// read fills a batch with consecutive frames, and reports whether there are more.
func (p *replay) read(b *batch) bool {
	b.replayed = map[messageHeader]bool{}
	for ; ; p.at++ {
		r, err := p.reader.next(&p.at, p.end)
		if err != nil {
			text := "Some frames could not be read again for the new rules: " + err.Error() + "."
			b.frames.Damage = []capture.Damage{{Text: text}}
			continue
		}
		if r == nil {
			b.frames.Damage = append(b.frames.Damage, p.reader.analysis.rows.damage...)
			return false
		}
		if r.Number != p.frame {
			if len(b.frames.Frames) == 0 {
				b.firstFrame = r.Number
			} else if b.frames.Full() || r.Number != p.frame+1 {
				return true
			}
			b.frames.Append(r.Frame)
			p.frame = r.Number
		}
		if r.Message != nil {
			b.replayed[messageHeader(r.Message)] = true
		}
	}
}

func (p *replay) close() error { return p.reader.analysis.rows.spool.Close() }
