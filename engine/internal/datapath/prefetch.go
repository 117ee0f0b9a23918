package datapath

import "github.com/diamscope/diamscope/internal/sys/prefetch"

// This file loads what classifying and treating a run will read. No result depends on it.

// guessOtherFlows finds the records of the matches that no record has told.
func (l *locator) guessOtherFlows() {
	isWanted := func(m *match) bool { return m.guess == nil && m.state.hasRules() }
	for i := range l.matches {
		if m := &l.matches[i]; isWanted(m) {
			m.hash = m.key.hash()
			prefetch.Add(&l.wanted, l.flows.byKey.Home(m.hash))
		}
	}
	if len(l.wanted) == 0 {
		return
	}
	l.wanted.Fetch()
	for i := range l.matches {
		if m := &l.matches[i]; isWanted(m) {
			m.guess = l.flows.guess(&l.flows.byKey, m.hash)
			m.guess.prefetch(&l.wanted)
		}
	}
	l.wanted.Fetch()
}

// prefetch adds both cache lines of f, which may be nil.
func (f *Flow) prefetch(wanted *prefetch.List) {
	if f != nil {
		prefetch.Add(wanted, f)
		prefetch.Add(wanted, &f.Bytes)
	}
}

func (l *locator) prefetchCounters(bothSides bool) {
	for i := range l.matches {
		m := &l.matches[i]
		if m.guess != nil && int(m.guess.Rule()) < len(m.state.Rules) {
			prefetch.Add(&l.wanted, &m.state.Rules[m.guess.Rule()])
		}
		if m.state.AMBR != nil {
			prefetch.Add(&l.wanted, &m.state.AMBR[m.way&1])
		}
	}
	l.wanted.Fetch()
	for i := range l.matches {
		if c := l.matches[i].likelyCounters(); c != nil {
			prefetch.Add(&l.wanted, c)
			prefetch.Add(&l.wanted, &c.Meters)
			if bothSides {
				prefetch.Add(&l.wanted, &c.egress)
			}
		}
	}
	l.wanted.Fetch()
	if !bothSides {
		return
	}
	for i := range l.matches {
		if c := l.matches[i].likelyCounters(); c != nil {
			prefetch.Add(&l.wanted, c.egress)
		}
	}
	l.wanted.Fetch()
}

func (m *match) likelyCounters() *Counters {
	if m.guess == nil {
		return m.state.WithoutRules
	}
	return m.state.Rule(m.guess.Rule())
}
