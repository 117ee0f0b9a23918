package session

import (
	"cmp"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// RuleSet is the rules that packets are tried against.
type RuleSet struct {
	Set     *ruleset.Set // nil without HasRules, and after the session's end
	Order   []*Entry     // for each of Set.Rules
	Marking *Marking     // nil unless there are two lists
	// Default is the action for unmatched packets, by direction.
	Default [2]rule.Action
	// Stale means that RebuildRuleSet must be called before the above are used.
	Stale bool
	// Generation rises whenever a flow's cached rule may be wrong. With a Set it is not 0.
	Generation uint32
}

// Marking is a session's second list.
type Marking struct {
	Set   *ruleset.Set
	Order []*Entry
}

// maxEager is the most entries whose set is rebuilt after every change. A larger
// one waits for a packet, or rules sent one by one would take quadratic time.
const maxEager = 64

// RulesChanged brings the session's binding and rule set up to date.
func (s *Session) RulesChanged() {
	hadRules := s.HasRules
	s.HasRules = s.EmptySet || slices.ContainsFunc(s.Entries, s.wasInForce)
	s.table.AnyJudging = s.table.AnyJudging || s.HasRules
	s.table.AnyRules = s.table.AnyRules || s.HasRules && len(s.Entries) > 0
	if s.HasRules != hadRules || s.Source == BoundByRules {
		s.Bind()
	}
	if hadRules {
		s.Modified = s.table.Now.Time
		s.table.onModify(s)
	}
	s.UndoneSince = 0
	if hadRules && !s.HasRules {
		s.returnAddresses()
	}
	s.Stale = true
	if len(s.Entries) <= maxEager {
		s.RebuildRuleSet()
	} else {
		s.notify()
	}
}

// wasInForce reports whether an entry has been active since the session last started.
func (s *Session) wasInForce(en *Entry) bool {
	for v := en.Latest; v != nil && v.At.Frame >= s.Since; v = v.Previous {
		if v.State == Active && v.Withdrawn.Frame == 0 && v.Family.List != NoList {
			return true
		}
	}
	return false
}

// RebuildRuleSet makes the rule set again, if it is stale.
func (s *Session) RebuildRuleSet() {
	if !s.Stale {
		return
	}
	defer s.notify()
	s.Stale = false
	s.Generation++
	changed := s.takeChanged()
	if !s.HasRules {
		s.Set, s.Marking = nil, nil
		s.Order = nil
		return
	}
	if !s.amendRuleSet(changed) {
		s.makeRuleSet()
	}
	s.Default = s.defaultActions()
}

func (s *Session) makeRuleSet() {
	s.Marking, s.Order = nil, s.Order[:0]
	entries := s.recentEntries()
	s.Order = slices.Grow(s.Order, len(entries))
	var marking []*Entry
	for _, en := range entries {
		switch v := en.Current(); {
		case !v.Evaluated() || en.Unbound:
		case v.Family.List == MainList:
			s.Order = append(s.Order, en)
		case v.Family.List == MarkingList:
			marking = append(marking, en)
		}
	}
	if len(s.Order) == 0 {
		s.Order = append(s.Order, marking...)
	} else if marking != nil {
		s.Marking = &Marking{Set: s.setOf(marking), Order: marking}
	}
	s.Set = s.setOf(s.Order)
}

func compareEntries(a, b *Entry) int { return CompareVersions(a.Current(), b.Current()) }

// setOf sorts entries into the order they are tried in, and returns their set.
func (s *Session) setOf(entries []*Entry) *ruleset.Set {
	slices.SortFunc(entries, compareEntries)
	rules := make([]*rule.Rule, 0, maxSearched)
	for _, en := range entries {
		r := en.Current().Rule
		rules = append(rules, r)
		s.setGroups(en, r.Groups)
	}
	set := s.table.sets.Get(rules)
	s.raiseConflicts(set, entries)
	return set
}

func (s *Session) setGroups(en *Entry, groups []rule.Group) {
	if en.tried && !slices.Equal(en.groups, groups) {
		s.table.onRegroup(s, en, groups)
	}
	en.groups, en.tried = groups, true
}

func (s *Session) raiseConflicts(set *ruleset.Set, order []*Entry) {
	for _, c := range set.Conflicts {
		s.raiseConflict(order[c.Loser], order[c.Winner], c.Shadowed)
	}
}

// defaultActions is unspecified if there may be rules that the capture does not show.
func (s *Session) defaultActions() (actions [2]rule.Action) {
	if !s.hadDefault || s.JoinedLate || s.Predefined() > 0 {
		return actions
	}
	for _, en := range s.Order {
		v := en.Current()
		for direction := range rule.Direction(2) {
			switch policy := v.Family.Unmatched; {
			case policy == UnmatchedDropped:
				actions[direction] = rule.Drop
			case policy == UnmatchedPermitted:
				actions[direction] = cmp.Or(actions[direction], rule.Permit)
			case policy != UnmatchedOpposite || v.Rule.Conditions[0] != direction.Only():
			case v.Rule.Plans[direction].Normal.Action == rule.Drop:
				actions[direction] = rule.Permit
			default:
				actions[direction] = rule.Drop
			}
		}
	}
	return actions
}

// OrderedEntries returns all entries, in the order in which they are or were tried.
func (s *Session) OrderedEntries() []*Entry {
	inOrder := func(a, b *Entry) int {
		return CompareVersions(cmp.Or(a.Current(), a.Latest), cmp.Or(b.Current(), b.Latest))
	}
	if slices.IsSortedFunc(s.Entries, inOrder) {
		return s.Entries
	}
	return slices.SortedFunc(slices.Values(s.Entries), inOrder)
}
