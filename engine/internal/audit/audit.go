// Package audit asks questions of the sessions and their traffic, one to a file,
// and raises findings. It changes neither, and knows no signalling protocol.
package audit

import (
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Env is what an audit may read, and where it raises what it is sure of.
type Env struct {
	Sessions *session.Table
	Datapath *datapath.Datapath
	Log      *findings.Log
	Bearers  *bearer.Registry
}

// sessionAudit asks a question whose answer later frames could still change.
// It is asked whenever findings are read, and a last time when the session is retired.
type sessionAudit func(*session.Session, *findings.Log)

// Audits is all the audits of one capture.
type Audits struct {
	NearMisses *NearMisses
	Usage      *Usage
	Updates    *Updates
	Capture    *Capture
	Bearers    *Bearers

	env        Env
	perSession []sessionAudit
}

// observer is the audits that look at single packets.
type observer struct {
	*NearMisses
	*Enforcement
	*Bearers
}

// New returns the audits, following the sessions and the datapath.
func New(env Env) *Audits {
	a := &Audits{NearMisses: newNearMisses(env), Capture: &Capture{env: env}, env: env}
	a.Usage = newUsage(env, a.Capture)
	a.Updates = newUpdates(env, a.Capture)
	a.Bearers = newBearers(env, a.Capture)
	a.perSession = []sessionAudit{
		a.NearMisses.raise, raiseUnbound, a.Usage.raiseMismatches, a.Usage.raiseOverruns, a.Updates.raise,
		a.Bearers.raiseCalls, a.Bearers.raiseCarriers,
	}
	env.Datapath.Observer = observer{NearMisses: a.NearMisses, Enforcement: newEnforcement(env), Bearers: a.Bearers}
	env.Sessions.OnRetire(func(s *session.Session) { a.auditSession(s, env.Log) })
	return a
}

// RaiseSoFar adds to a copy of the log what holds of each session so far.
func (a *Audits) RaiseSoFar(log *findings.Log) {
	for s := range a.env.Sessions.All {
		a.auditSession(s, log)
	}
}

func (a *Audits) auditSession(s *session.Session, log *findings.Log) {
	for _, audit := range a.perSession {
		audit(s, log)
	}
}
