package session

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/ruleset"
)

// maxAmended is the most changed entries that a rule set is amended for.
const maxAmended = 16

// noteChanged must be called whenever an entry's Current version or its rule may have changed.
func (s *Session) noteChanged(en *Entry) {
	if s.many == nil {
		return
	}
	s.listAsRecent(en)
	if en.gone {
		s.many.past.bringBack(en)
	}
	if len(s.many.changed) <= maxAmended && !slices.Contains(s.many.changed, en) {
		s.many.changed = append(s.many.changed, en)
	}
}

func (s *Session) takeChanged() (changed []*Entry) {
	if s.many != nil {
		changed, s.many.changed = s.many.changed, nil
	}
	return changed
}

// amendRuleSet moves only the changed entries of a long list. If it reports
// false, the rule set must be made anew.
func (s *Session) amendRuleSet(changed []*Entry) bool {
	if len(s.Order) < ruleset.MinAmended || len(changed) > maxAmended || s.HadUnbound || s.hadMarking {
		return false
	}
	if len(changed) > 0 {
		s.Set = s.Set.Unshared()
	}
	for _, en := range changed {
		at := slices.Index(s.Order, en)
		if at < 0 {
			continue
		}
		s.Order = slices.Delete(s.Order, at, at+1)
		if !s.Set.Remove(at) {
			return false
		}
	}
	for _, en := range changed {
		v := en.Current()
		if !v.Evaluated() || v.Family.List != MainList {
			continue
		}
		at, _ := slices.BinarySearchFunc(s.Order, en, compareEntries)
		s.Order = slices.Insert(s.Order, at, en)
		if !s.Set.Insert(at, v.Rule) {
			return false
		}
		s.setGroups(en, v.Rule.Groups)
	}
	s.raiseConflicts(s.Set, s.Order)
	return true
}
