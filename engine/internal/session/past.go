package session

import "slices"

// Past is a session's entries, parted so that a reader can remember what it has
// made of those that no longer change.
type Past struct {
	// Gone were out of the rule set for the FlightTime or more. Within an Era, it only grows.
	Gone []*Entry
	Rest []*Entry
	Era  uint32
}

// Past returns the entries. It is valid until the rules change, or it is called again.
func (s *Session) Past() Past {
	if s.many == nil {
		return Past{Rest: s.Entries}
	}
	past, now := &s.many.past, s.table.Now
	if s.many.partedAt == now.Frame {
		return *past
	}
	s.many.partedAt = now.Frame
	past.Rest = slices.DeleteFunc(past.Rest, func(en *Entry) bool {
		changed := max(en.Latest.At.Time, en.Latest.Withdrawn.Time)
		en.gone = now.Time.Sub(changed) > FlightTime && !en.Current().Held()
		if en.gone {
			past.Gone = append(past.Gone, en)
		}
		return en.gone
	})
	return *past
}

func (p *Past) bringBack(en *Entry) {
	p.Gone = slices.DeleteFunc(p.Gone, func(other *Entry) bool { return other == en })
	p.Rest = append(p.Rest, en)
	p.Era++
	en.gone = false
}
