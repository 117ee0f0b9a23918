// Package engine is a passive model of the node that enforces Diameter traffic
// rules. It follows sessions, runs their rules against user packets, and keeps
// counters and findings. It does no I/O and has no clock: time is the packets'
// own, so a file and a live capture give the same figures.
//
// An Engine is not safe for concurrent use. What its methods return are copies
// or never change, and may be kept.
package engine

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine/internal/flow"
	"github.com/diamscope/diamscope/engine/internal/prefix"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/sys/prefetch"
)

// The values that zero Options stand for.
const (
	DefaultBurst            = time.Second
	DefaultCongestionHold   = time.Second
	DefaultMaxFlows         = 500_000
	DefaultMaxSessions      = 500_000
	DefaultMaxEndedSessions = 100_000
	DefaultMaxPending       = 100_000
)

// Options configure an Engine. The zero value gives the defaults.
type Options struct {
	// Terminals serve the rule file, and sessions that signal no address.
	Terminals []netip.Prefix
	// Zone is local time for sessions that signal none; time.Local if nil.
	Zone *time.Location
	// Burst is how deep the bucket of a bare rate is.
	Burst time.Duration
	// CongestionHold is how long a rule stays congested after a CE packet.
	CongestionHold time.Duration
	Dictionary     *dict.Dictionary
	RuleFile       *RuleFile
	// PairOnly leaves sessions and their rules out, for a caller that wants
	// no more than requests paired with answers.
	PairOnly bool

	MaxFlows         int
	MaxSessions      int // live ones
	MaxEndedSessions int
	MaxPending       int // requests that wait for an answer
}

func (o Options) withDefaults() Options {
	o.Zone = cmp.Or(o.Zone, time.Local)
	o.Burst = cmp.Or(o.Burst, DefaultBurst)
	o.CongestionHold = cmp.Or(o.CongestionHold, DefaultCongestionHold)
	o.Dictionary = cmp.Or(o.Dictionary, dict.Builtin())
	o.MaxFlows = cmp.Or(o.MaxFlows, DefaultMaxFlows)
	o.MaxSessions = cmp.Or(o.MaxSessions, DefaultMaxSessions)
	o.MaxEndedSessions = cmp.Or(o.MaxEndedSessions, DefaultMaxEndedSessions)
	o.MaxPending = cmp.Or(o.MaxPending, DefaultMaxPending)
	return o
}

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

// Engine evaluates one capture.
type Engine struct {
	options   Options
	now       Stamp
	second    capture.Time // the start of the one that now is in
	totals    Totals
	idleUntil capture.Time
	firstDrop uint64 // frame
	finished  bool
	tunnels   bool // GTP-U user packets were seen
	anyRules  bool // some session was given rules

	sessions    sessionTable
	terminals   prefix.Table[holder]
	unaddressed []*session // those that take packets by MAC, or take all
	timers      timerHeap
	subscribers map[identity]*subscriber
	rx          rxIndex
	compiled    compileCache
	catalogue   catalogue
	exchanges   exchanges
	flows       *flow.Table
	recent      recentVerdicts
	findings    findingLog

	// Room for the per-packet path, which must not allocate.
	current  message
	view     rule.View
	carriers [runLength]packet.Headers
	found    []holder
	claims   []claim
	wanted   prefetch.List
	misses   []rule.Condition
}

// New returns an engine that has seen nothing.
func New(options Options) *Engine {
	e := &Engine{options: options.withDefaults(), subscribers: map[identity]*subscriber{}}
	e.flows = flow.NewTable(e.options.MaxFlows, e.flowEvicted)
	if options.RuleFile != nil && !options.PairOnly {
		e.loadRuleFile(options.RuleFile)
	}
	return e
}

// Results are what Evaluate made of one batch.
type Results struct {
	Verdicts []Verdict     // in frame order
	Messages []MessageNote // one for each message of the batch
}

// Evaluate takes the next batch of the capture. Unless out is nil, its contents
// are replaced with the results.
func (e *Engine) Evaluate(batch *dissect.Batch, out *Results) {
	if out != nil {
		out.Verdicts, out.Messages = out.Verdicts[:0], out.Messages[:0]
	}
	for i := range batch.Problems {
		e.noteProblem(&batch.Problems[i])
	}
	messages := batch.Messages
	for packets := batch.Packets; len(packets) > 0; {
		e.advance(Stamp{packets[0].Frame, packets[0].Time})
		for ; len(messages) > 0 && messages[0].Frame == e.now.Frame; messages = messages[1:] {
			if len(messages) > 1 { // its bytes are in the other core's cache
				prefetch.Slice(messages[1].Message[:min(len(messages[1].Message), 1024)])
			}
			note := e.message(&messages[0])
			if out != nil {
				out.Messages = append(out.Messages, note)
			}
		}
		run := packets[:e.quietRun(packets, messages)]
		e.claimRun(run)
		e.judgeRun(run, out)
		packets = packets[len(run):]
	}
}

// quietRun returns how many packets come before a message or a timer next
// changes the sessions, and at most runLength.
func (e *Engine) quietRun(packets []dissect.Packet, messages []dissect.Message) int {
	n := min(len(packets), runLength)
	if len(messages) > 0 {
		n = min(n, int(messages[0].Frame-packets[0].Frame))
	}
	if len(e.timers) > 0 {
		for i, expiry := 1, e.timers[0].expiry(); i < n; i++ {
			if packets[i].Time >= expiry {
				return i
			}
		}
	}
	return n
}

func (e *Engine) advance(now Stamp) {
	if e.totals.Frames == 0 {
		e.totals.First, e.totals.Last = now.Time, now.Time
	}
	e.now = now
	e.expireSessions()
}

// Idle tells the engine that no frame came until now, so that the rates and
// congestion it shows can fall. Counters do not depend on it.
func (e *Engine) Idle(now capture.Time) {
	if e.totals.Frames > 0 {
		e.idleUntil = now
	}
}

// present is the time that rates and states are shown for.
func (e *Engine) present() capture.Time { return max(e.totals.Last, e.idleUntil) }

// Finish says that the capture is over, so that what never came is a finding.
func (e *Engine) Finish() {
	e.finished = true
	for s := range e.sessions.all {
		e.settle(s)
	}
}

// Totals returns the figures of the whole capture.
func (e *Engine) Totals() Totals { return e.totals }
