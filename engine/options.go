package engine

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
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
	Dictionary     *dict.Dictionary // the built-in one if nil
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

// RuleFile is rules that do not come from the capture.
type RuleFile struct {
	Name string
	// AVPs is a run of Filter-Rule, NAS-Filter-Rule, QoS-Filter-Rule,
	// Charging-Rule-Definition and Charging-Rule-Install AVPs. An install gives
	// its definitions their times, or their Charging-Rule-Base-Name.
	AVPs []byte
}
