package engine

import (
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/meter"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// hotSession is what each packet reads of a session.
type hotSession struct {
	set             *ruleset.Set // nil until the session is given rules
	tallies         []*tally     // for each of set.Rules, then for the unmatched; nil until the first hit
	apn             *apnMeter
	id              SessionID
	generation      uint32 // rises whenever what flows have cached may be wrong
	stale           bool   // set and tallies must be made again before use
	lostFlows       bool   // some of its flows were evicted
	tunnelled       bool   // its packets were seen in GTP-U
	unmatchedAction [2]rule.Action
}

// session is one Session-Id of one application, or a rule file.
type session struct {
	hotSession
	name       string
	sibling    *session // the next with this name
	subscriber *subscriber
	client     string // Origin-Hosts
	server     string
	zone       *time.Location
	terminals  []netip.Prefix
	binding

	entries   []*entry
	tried     []*entry // for each of set.Rules
	unmatched *tally
	hitless   []int32 // positions that may have no hits yet
	*rareSession
	messages []loggedMessage

	started, ended Stamp
	endReason      string
	lifetime

	application   diameter.Application
	unseenAt      uint32 // the generation in which a header was last found missing
	claim         uint32 // where it last stood among many claims on one packet
	ruled         bool   // it has been given rules
	emptySet      bool   // the server sent a QoS-Resources with no rule in it
	zoneSignalled bool
	hitlessKnown  bool
	nearly        bool // some entry has near misses
	sawStart      bool // its first request was captured
	sawEnd        bool // its end was signalled, not presumed
	retired       bool
}

// rareSession is what few sessions have. The others share an empty one, which
// is why it may be read directly but is written only through rarely.
type rareSession struct {
	byName          map[string]*entry   // when there are many entries
	standing        []*entry            // likewise
	bases           map[string][]*entry // what each Charging-Rule-Base-Name has brought
	usage           *usage
	unruled         *tally // the terminal's packets before any rules, for usage
	capabilities    []rule.Profile
	finalUnits      *finalUnits
	takeover        []takeover
	displaced       []SessionID  // those that it took an address from
	macs            []*rule.MACs // that its rules name as the terminal
	rxFlows         []rxKey      // under which it is in the engine's rxIndex
	media           []string     // Flow-Descriptions of Rx
	omittedMessages int
}

var nothingRare rareSession

func (s *session) rarely() *rareSession {
	if s.rareSession == &nothingRare {
		s.rareSession = new(rareSession)
	}
	return s.rareSession
}

// apnMeter is the aggregate rate of a Gx session's non-GBR rules.
type apnMeter struct {
	specs  [2]*meter.Spec
	meters [2]meter.Meter
	// What the last change replaced, in case its answer fails.
	change change
	before [2]*meter.Spec
}

func (s *session) live() bool { return s.endReason == "" }

// searchedUpTo is how many entries are searched before a map is worth its memory.
const searchedUpTo = 16

func (s *session) entry(name string) *entry {
	if s.byName != nil {
		return s.byName[name]
	}
	for _, en := range s.entries {
		if en.name == name {
			return en
		}
	}
	return nil
}

func (s *session) addEntry(name string) *entry {
	en := &entry{name: name, number: uint32(len(s.entries) + 1)}
	s.entries = append(s.entries, en)
	switch {
	case s.byName != nil:
		s.byName[name] = en
	case len(s.entries) > searchedUpTo:
		s.rarely().byName = map[string]*entry{}
		for _, known := range s.entries {
			s.byName[known.name] = known
			s.stand(known)
		}
	}
	return en
}

// counts yields every count of the session's packets, with its entry if it has one.
func (s *session) counts(yield func(*entry, *tally) bool) {
	for _, en := range s.entries {
		if en.tally != nil && !yield(en, en.tally) {
			return
		}
	}
	for _, t := range [...]*tally{s.unmatched, s.unruled} {
		if t != nil && !yield(nil, t) {
			return
		}
	}
}
