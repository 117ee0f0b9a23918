package engine

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// mostRules is how many names one session may have, removed ones included.
const mostRules = 100_000

// install gives a name its next version, stamped with the current message. It
// returns nil if the session has no room for another name.
func (e *Engine) install(s *session, name string, v *version) *entry {
	en := e.entryFor(s, name)
	if en == nil {
		return nil
	}
	if en.latest == nil || en.latest.rule != v.rule {
		e.noteRemarks(s, name, v.rule)
	}
	v.at, v.installed, v.change = e.now, e.now.Frame, e.change()
	if v.order == 0 {
		e.compiled.order++
		v.order = e.compiled.order
	}
	en.push(v)
	s.stand(en)
	return en
}

func (e *Engine) entryFor(s *session, name string) *entry {
	if en := s.entry(name); en != nil {
		return en
	}
	if len(s.entries) == mostRules {
		e.findings.limit(e.now.Frame, finding.Error, "A session has more than "+units.Count(mostRules)+" rules; the further ones are not evaluated.")
		return nil
	}
	return s.addEntry(name)
}

func (e *Engine) change() change { return change(e.totals.Messages) }

// moveTo changes the state of an entry that the node holds.
func (e *Engine) moveTo(state State, en *entry) {
	if v := en.current(); v.held() && v.state != state {
		en.push(v.becomes(state, e.now, e.change()))
	}
}

// withdraw undoes what one message did to an entry.
func (e *Engine) withdraw(en *entry, by change) (found bool) {
	for v := en.latest; v != nil; v = v.previous {
		if v.change == by && v.withdrawn.Frame == 0 {
			v.withdrawn, found = e.now, true
		}
	}
	return found
}

// eagerUpTo is the most entries whose set is made after every change. A larger
// one waits for a packet, or rules sent one by one would take quadratic time.
const eagerUpTo = 64

// rulesChanged brings a session's binding and rule set up to date.
func (e *Engine) rulesChanged(s *session) {
	wasRuled := s.ruled
	s.ruled = s.emptySet || slices.ContainsFunc(s.entries, func(en *entry) bool { return en.given(s) })
	e.anyRules = e.anyRules || s.ruled
	s.stale = true
	if s.ruled != wasRuled || s.source == boundByRules {
		e.bind(s)
	}
	if wasRuled && !s.ruled {
		e.giveBack(s)
	}
	if len(s.entries) <= eagerUpTo {
		e.settle(s)
	}
}

// given reports whether the entry has been in force since the session started.
func (en *entry) given(s *session) bool {
	for v := en.latest; v != nil && v.at.Frame >= s.since; v = v.previous {
		if v.state == Active && v.withdrawn.Frame == 0 {
			return true
		}
	}
	return false
}

// settle makes a stale session's set and tallies.
func (e *Engine) settle(s *session) {
	if !s.stale {
		return
	}
	s.stale = false
	s.generation++
	if s.set, s.tried, s.tallies, s.hitless = nil, s.tried[:0], s.tallies[:0], s.hitless[:0]; !s.ruled {
		return
	}
	standing := s.standingEntries()
	s.tried, s.tallies = slices.Grow(s.tried, len(standing)), slices.Grow(s.tallies, len(standing)+1)
	for _, en := range standing {
		if en.current().evaluated() && !en.unbound {
			s.tried = append(s.tried, en)
		}
	}
	slices.SortFunc(s.tried, func(a, b *entry) int { return compareVersions(a.current(), b.current()) })
	rules := e.compiled.scratch[:0]
	for _, en := range s.tried {
		r := en.current().rule
		if rules, s.tallies = append(rules, r), append(s.tallies, en.tally); en.tally != nil {
			en.tally.changeRule(en.metered, r)
			en.metered = r
		}
	}
	s.set, e.compiled.scratch = e.compiled.set(rules), rules
	s.unmatchedAction = s.defaultActions()
	s.tallies = append(s.tallies, s.unmatched)
	s.hitlessKnown = false
	for _, conflict := range s.set.Conflicts {
		e.noteConflict(s, conflict)
	}
}

// compareVersions is the order in which rules are tried.
func compareVersions(a, b *version) int {
	if a.rule.Precedence != b.rule.Precedence {
		return cmp.Compare(a.rule.Precedence, b.rule.Precedence)
	}
	if a.filledIn != b.filledIn { // on Gx a dynamic rule beats a predefined one
		if a.filledIn {
			return 1
		}
		return -1
	}
	return cmp.Compare(a.order, b.order)
}

// defaultActions is what each kind of signalling says of packets that match nothing.
func (s *session) defaultActions() (actions [2]rule.Action) {
	for i, en := range s.tried {
		r := s.set.Rules[i]
		switch en.current().family {
		case familyGx, familyFinalUnit:
			actions = [2]rule.Action{rule.Drop, rule.Drop}
		case familyNAS: // the opposite of the last rule of the direction
			direction := textDirection(r)
			if actions[direction] = rule.Drop; r.Plans[direction].Normal.Action == rule.Drop {
				actions[direction] = rule.Permit
			}
		case familyQoSText:
			for direction := range actions {
				actions[direction] = cmp.Or(actions[direction], rule.Permit)
			}
		}
	}
	if s.predefined() > 0 || s.joinedLate() {
		return [2]rule.Action{}
	}
	return actions
}

// joinedLate reports whether a Gx session may have rules from before the capture.
func (s *session) joinedLate() bool { return s.application == avp.AppGx && !s.sawStart }

func textDirection(r *rule.Rule) rule.Direction {
	if r.Conditions[0] == rule.OnlyUp {
		return rule.Up
	}
	return rule.Down
}

// predefined counts the rules in force whose filters are not known.
func (s *session) predefined() (n int) {
	entries := s.entries
	if s.byName != nil {
		entries = s.standing // as it is, since views ask too and must change nothing
	}
	for _, en := range entries {
		if v := en.current(); v.held() && v.rule.Opaque {
			n++
		}
	}
	return n
}
