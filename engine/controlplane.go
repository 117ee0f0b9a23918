package engine

import (
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/transaction"
)

// controlPlane is the parts that follow GTPv2-C and PFCP.
type controlPlane struct {
	transactions *transaction.Layer
}

func (e *Engine) wireControlPlane(env signal.Env) {
	e.transactions = transaction.New(env, e.options.MaxPending)
}

func (e *Engine) applyControl(p *dissect.ControlPacket) MessageNote {
	result := e.transactions.Add(p)
	note := MessageNote{Session: SessionID(result.Session), Request: result.Request.Frame}
	if note.Request != 0 {
		note.ResponseTime = e.sessions.Now.Time.Sub(result.Request.Time)
	}
	return note
}
