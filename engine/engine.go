// Package engine is a passive model of the node that enforces Diameter traffic
// rules. It follows sessions, runs their rules against user packets, and keeps
// counters and findings. It does no I/O and has no clock: time is the packets'
// own, so a file and a live capture give the same figures.
//
// An Engine is not safe for concurrent use. What its methods return are copies
// or never change, and may be kept.
package engine

import (
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/datapath"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/base"
	"github.com/diamscope/diamscope/engine/internal/signal/credit"
	"github.com/diamscope/diamscope/engine/internal/signal/gx"
	"github.com/diamscope/diamscope/engine/internal/signal/nasreq"
	"github.com/diamscope/diamscope/engine/internal/signal/peer"
	"github.com/diamscope/diamscope/engine/internal/signal/qos"
	"github.com/diamscope/diamscope/engine/internal/signal/rx"
)

// Stamp is a place in the capture. The zero Stamp means "never".
type Stamp struct {
	Frame uint64
	Time  capture.Time
}

// Totals count the capture as a whole.
type Totals struct {
	Frames, Messages uint64
	Judged           uint64 // packets that a session with rules judged
	Repeats          uint64 // further sightings of packets that counted elsewhere
	Dropped          uint64 // frames that the capture lost
	// RetiredSessions were let go, with their counters, to bound memory.
	RetiredSessions uint64
	Lossy           bool // some of the capture is missing or cannot be read
	First, Last     capture.Time
}

// Engine evaluates one capture. It wires the parts under internal/, and copies
// their figures into this package's types.
type Engine struct {
	options Options
	names   signal.Names
	log     *findings.Log

	sessions   *session.Table
	datapath   *datapath.Datapath
	audits     *audit.Audits
	exchanges  *peer.Exchanges
	dispatcher *base.Dispatcher
	protocols  []signal.Protocol
	qos        *qos.Protocol
	rx         *rx.Protocol
	credit     *credit.Protocol
	controlPlane

	message   signal.Message // the one being applied
	messages  uint64         // of Diameter
	frames    uint64         // how many there have been
	frame     uint64         // the number of the latest
	first     capture.Time
	idleUntil capture.Time
	finished  bool
}

// New returns an engine that has seen nothing.
func New(options Options) *Engine {
	o := options.withDefaults()
	e := &Engine{options: o, names: signal.Names{Dictionary: o.Dictionary}, log: findings.NewLog()}
	e.sessions = session.NewTable(session.Options{Terminals: o.Terminals, Zone: o.Zone, MaxLive: o.MaxSessions, MaxEnded: o.MaxEndedSessions}, e.log)
	e.datapath = datapath.New(datapath.Options{CongestionHold: o.CongestionHold, MaxFlows: o.MaxFlows}, e.sessions, e.log)
	bearers := bearer.NewRegistry(e.sessions)
	e.audits = audit.New(audit.Env{Sessions: e.sessions, Datapath: e.datapath, Log: e.log, Bearers: bearers})

	env := signal.Env{Sessions: e.sessions, Log: e.log, Bearers: bearers, Names: e.names, Burst: o.Burst}
	e.exchanges = peer.New(env, o.MaxPending)
	e.qos = qos.New(env)
	e.rx = rx.New(env)
	textRules := nasreq.New(env)
	pccRules := gx.New(env, e.rx)
	e.credit = credit.New(env, e.audits, e.qos, pccRules)
	e.protocols = []signal.Protocol{e.qos, textRules, e.rx, pccRules, e.credit}
	e.wireControlPlane(env)
	e.dispatcher = base.New(e.sessions, e.exchanges, e.protocols)

	if o.RuleFile != nil && !o.PairOnly {
		pccRules.LoadPredefined(e.loadRules(o.RuleFile, textRules), o.RuleFile.AVPs)
	}
	return e
}

// loadRules gives a rule file's Filter-Rules and text rules a session, if it has
// any. It returns the name that is left for the session of its Gx rules.
func (e *Engine) loadRules(file *RuleFile, textRules *nasreq.Protocol) string {
	var avps []diameter.AVP
	for w := diameter.Walk(file.AVPs); w.Next(); {
		if !gx.IsDefinition(w.Code) {
			avps = append(avps, w.AVP)
		}
	}
	if avps == nil {
		return file.Name
	}
	s := e.sessions.OpenFile(file.Name)
	addFilterRule, addTextRule := e.qos.Adder(s), textRules.Adder(s, session.Active)
	for _, a := range avps {
		addFilterRule(&a)
		addTextRule(&a)
	}
	s.RulesChanged()
	return file.Name + " (Gx)"
}

// Idle tells the engine that no frame came until now, so that the rates and
// congestion it shows can fall. Counters do not depend on it.
func (e *Engine) Idle(now capture.Time) {
	if e.frames > 0 {
		e.idleUntil = now
	}
}

// present is the time that rates and states are shown for.
func (e *Engine) present() capture.Time { return max(e.datapath.Totals.Last, e.idleUntil) }

// Finish says that the capture is over, so that what never came is a finding.
func (e *Engine) Finish() {
	e.finished = true
	for s := range e.sessions.All {
		s.RebuildRuleSet()
	}
}

// Totals returns the figures of the whole capture.
func (e *Engine) Totals() Totals {
	packets := &e.datapath.Totals
	return Totals{
		Frames: e.frames, Messages: e.messages, Judged: packets.Judged, Repeats: packets.Repeats,
		Dropped: e.audits.Capture.Dropped, RetiredSessions: e.sessions.Retired, Lossy: e.audits.Capture.Lossy(),
		First: e.first, Last: packets.Last,
	}
}

// NoteDamage records a part of the input, after the last frame, that could not be read.
func (e *Engine) NoteDamage(damage capture.Damage) { e.audits.Capture.AddDamage(damage, e.frame) }

// NoteDropped records how many frames the capture has lost so far.
func (e *Engine) NoteDropped(total uint64) { e.audits.Capture.SetDropped(total, e.frame) }

// Findings returns what is wrong so far, the gravest first.
func (e *Engine) Findings() []finding.Finding { return e.findingsSoFar().Sorted() }

func (e *Engine) findingsSoFar() *findings.Log {
	log := e.log.Clone()
	e.audits.RaiseSoFar(log)
	e.exchanges.RaiseSoFar(log, e.present())
	e.transactions.RaiseOverdue(log, e.present())
	e.audits.Capture.RaiseDrops(log)
	e.audits.Capture.WithdrawRates(log)
	const grace = 5 * time.Second // for the other half of a live capture to begin
	if e.frames > 0 && (e.finished || e.present().Sub(e.first) >= grace) {
		e.audits.Capture.RaiseMissingHalf(log, len(e.exchanges.Peers()) > 0)
	}
	return log
}
