package engine

import "slices"

// A session keeps every rule that it ever had. So that a change costs time for
// the rules in force and not for its whole past, one with many entries also
// lists those that stand: held by the node, or removed by a request that may fail.

// standingEntries returns at least the entries that stand, in no order.
func (s *session) standingEntries() []*entry {
	if s.byName == nil {
		return s.entries
	}
	s.standing = slices.DeleteFunc(s.standing, func(en *entry) bool {
		v := en.current()
		en.stands = v.held() || v != nil && v.state == Removed && s.mayFail(v.change)
		return !en.stands
	})
	return s.standing
}

// stand must be told of each entry that may have come to be held.
func (s *session) stand(en *entry) {
	if s.byName != nil && !en.stands {
		s.standing, en.stands = append(s.standing, en), true
	}
}
