package audit

import "github.com/diamscope/diamscope/engine/internal/session"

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
	unit  Unit
	// These are of the session that asks, which may be another.
	asker     session.ID
	accounts  int
	bothSides bool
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
	entries int // of Past.Gone that it has
}

// sum adds up the shares of a source's entries.
func (src *source) sum(q question, share func(*session.Entry) subtotal) (total subtotal) {
	past := src.Past()
	if len(past.Gone) > 0 {
		state := pastState{era: past.Era, lateChanges: src.LateChanges, bothSides: src.bothSides, inGTPU: src.InGTPU}
		if src.past == nil || src.past.state != state || len(src.past.sums) > 4*maxAccounts {
			src.past = &pastSums{state: state, sums: map[question]pastSum{}}
		}
		known := src.past.sums[q]
		for _, en := range past.Gone[known.entries:] {
			known.add(share(en))
		}
		known.entries = len(past.Gone)
		src.past.sums[q] = known
		total = known.subtotal
	}
	for _, en := range past.Rest {
		total.add(share(en))
	}
	return total
}
