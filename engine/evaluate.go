package engine

import (
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// Results are what Evaluate made of one batch.
type Results struct {
	Verdicts []Verdict     // in frame order
	Messages []MessageNote // one for each message of the batch
	// ControlPlane has a note for each packet of the batch's, about its first message.
	ControlPlane []MessageNote
}

// MessageNote is what the engine knows of a message that its bytes do not say.
type MessageNote struct {
	Session      SessionID // 0 if it has none
	Request      uint64    // the frame of the request that it answers, or 0
	ResponseTime time.Duration
	// Exchange numbers the exchanges from 1. A request shares it with its repeats and its answer.
	Exchange uint64
	// Answer is the frame of a request's answer if that was written first, or 0.
	// ResponseTime is then set too.
	Answer uint64
}

// Evaluate takes the next batch of the capture. Unless out is nil, its contents
// are replaced with the results. It sets Repeats in the packets that it knows
// again behind NAT, since that takes the terminals' addresses.
func (e *Engine) Evaluate(batch *dissect.Batch, out *Results) {
	if out != nil {
		out.Verdicts, out.Messages = out.Verdicts[:0], out.Messages[:0]
		out.ControlPlane = out.ControlPlane[:0]
	}
	for i := range batch.Problems {
		e.audits.Capture.AddProblem(&batch.Problems[i])
	}
	packets, messages := batch.Packets, batch.Messages
	controls := batch.ControlPlane
	twins := batch.Matches
	if e.frames == 0 && len(packets) > 0 {
		e.first, e.datapath.Totals.Last = packets[0].Time, packets[0].Time
		e.exchanges.Start = e.first
	}
	events := batch.Events
	for len(packets) > 0 {
		e.sessions.Advance(session.Stamp{Frame: packets[0].Frame, Time: packets[0].Time})
		for len(messages) > 0 && messages[0].Frame == packets[0].Frame {
			if len(messages) > 1 { // its bytes are in the other core's cache
				prefetch.Slice(messages[1].Message[:min(len(messages[1].Message), 1024)])
			}
			note := e.apply(&messages[0])
			if out != nil {
				out.Messages = append(out.Messages, note)
			}
			messages = messages[1:]
		}
		if len(controls) > 0 && controls[0].Frame == packets[0].Frame {
			note := e.applyControl(&controls[0])
			if out != nil {
				out.ControlPlane = append(out.ControlPlane, note)
			}
			controls = controls[1:]
		}
		run := packets[:e.runLength(packets, messages)]
		if len(controls) > 0 {
			run = run[:min(len(run), int(controls[0].Frame-packets[0].Frame))]
		}
		for ; len(events) > 0 && events[0].Frame <= run[len(run)-1].Frame; events = events[1:] {
			e.exchanges.AddEvent(&events[0])
		}
		var verdicts []datapath.Verdict
		verdicts, twins = e.datapath.Run(run, twins)
		for i := 0; out != nil && i < len(verdicts); i++ {
			v := &verdicts[i]
			out.Verdicts = append(out.Verdicts, Verdict{Frame: v.Frame, Rule: ruleID(v.Session.ID, v.Rule), Outcome: Outcome(v.Outcome), Size: v.Size})
		}
		e.frames += uint64(len(run))
		e.frame = run[len(run)-1].Frame
		packets = packets[len(run):]
	}
}

// runLength returns how many packets the datapath may take at once: those before
// a message or a timer next changes the sessions.
func (e *Engine) runLength(packets []dissect.Packet, messages []dissect.Message) int {
	n := min(len(packets), datapath.MaxRun)
	if len(messages) > 0 {
		n = min(n, int(messages[0].Frame-packets[0].Frame))
	}
	due := e.sessions.NextDue()
	for i := 1; i < n && due != rule.Never; i++ {
		if packets[i].Time >= due {
			return i
		}
	}
	return n
}

func (e *Engine) apply(wire *dissect.Message) (note MessageNote) {
	e.sessions.BeginChange()
	e.messages++
	m := &e.message
	m.Read(wire)
	exchange := e.exchanges.Add(m)
	note.Exchange, note.ResponseTime = exchange.Number, exchange.ResponseTime
	if m.IsRequest() {
		note.Answer = exchange.Paired
	} else {
		note.Request = exchange.Paired
	}
	if len(m.SessionID) > 0 && !e.options.PairOnly {
		note.Session = SessionID(e.dispatcher.Apply(m))
	}
	return note
}
