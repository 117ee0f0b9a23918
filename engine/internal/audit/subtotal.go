package audit

import (
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// A session that lasts for days has many past rules, and each report would add
// them all up again. This file remembers their share of each sum.

// subtotal is a sum over some of a session's entries.
type subtotal struct {
	observation
	covered   bool // some entry is in the scope
	estimated bool // so is some entry's count of flows
}

func (t *subtotal) add(other subtotal) {
	t.observation.add(other.observation)
	t.covered = t.covered || other.covered
	t.estimated = t.estimated || other.estimated
}

// question is all that an entry's share of a sum depends on, besides the entry and its source.
type question struct {
	kind  questionKind
	scope Scope
	// These are of the session that asks, which may be another.
	asker     session.ID
	accounts  int
	bothSides bool
	// These are of the query, and sum sets them.
	unit      Unit
	looksBack bool // beyond the FlightTime
}

type questionKind uint8

const (
	inScope questionKind = iota
	inSession
	stoppedInSession
	unreported
	unreportedInGroups
)

// pastSums holds while its state is that of the source.
type pastSums struct {
	state pastState
	sums  map[question]pastSum
}

type pastState struct {
	era, lateChanges  uint32
	bothSides, inGTPU bool
}

type pastSum struct {
	subtotal
	entries    int          // of Past.Gone that it has
	lastPacket capture.Time // of those entries; the sum serves only a query that begins later
}

// sum adds up the shares of a source's entries in the answer to a query.
func (a *Usage) sum(src *source, asked question, q query, share func(*session.Entry) subtotal) (total subtotal) {
	past := src.Past()
	if len(past.Gone) > 0 {
		asked.unit, asked.looksBack = q.unit, q.since < a.inFlight(q.unit).since
		sums := src.pastSums(past.Era)
		known := sums[asked]
		if known.lastPacket >= q.since {
			known = pastSum{}
		}
		known.extend(src, past.Gone, q.since, share)
		sums[asked] = known
		total, past.Gone = known.subtotal, past.Gone[known.entries:]
	}
	for _, entries := range [...][]*session.Entry{past.Gone, past.Rest} {
		for _, en := range entries {
			total.add(share(en))
		}
	}
	return total
}

func (src *source) pastSums(era uint32) map[question]pastSum {
	state := pastState{era: era, lateChanges: src.LateChanges, bothSides: src.bothSides, inGTPU: src.InGTPU}
	if src.past == nil || src.past.state != state || len(src.past.sums) > 4*maxAccounts {
		src.past = &pastSums{state: state, sums: map[question]pastSum{}}
	}
	return src.past.sums
}

// extend takes in further entries, up to the first that has had a packet since a time.
func (p *pastSum) extend(src *source, gone []*session.Entry, since capture.Time, share func(*session.Entry) subtotal) {
	for _, en := range gone[p.entries:] {
		if c := src.Rule(en.Number); c != nil {
			if c.Last >= since {
				return
			}
			p.lastPacket = max(p.lastPacket, c.Last)
		}
		p.add(share(en))
		p.entries++
	}
}
