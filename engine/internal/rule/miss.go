package rule

// Miss is a condition that a packet fails, in words.
type Miss struct{ Subject, Wanted, Seen string }

// MissOf describes how a packet fails a condition.
func MissOf(c Condition, v *View) Miss {
	return Miss{Subject: c.Subject(), Wanted: c.Wanted(), Seen: c.Seen(v)}
}

// Misses appends the conditions that the packet fails. Of several choices it
// takes the one that comes closest, and of equals one in the packet's direction.
func (all All) Misses(misses []Condition, v *View) []Condition {
	for _, c := range all {
		if choices, ok := c.(Any); ok {
			misses = choices.closest(misses, v).Misses(misses, v)
		} else if !c.Match(v) {
			misses = append(misses, c)
		}
	}
	return misses
}

// closest uses the room after scratch and leaves its contents alone.
func (choices Any) closest(scratch []Condition, v *View) All {
	var best All
	fewest := -1
	for _, choice := range choices {
		distance := 0
		for _, c := range choice.Misses(scratch, v)[len(scratch):] {
			distance += 2
			if _, wrongWay := c.(Directions); wrongWay {
				distance++
			}
		}
		if fewest < 0 || distance < fewest {
			best, fewest = choice, distance
		}
	}
	return best
}

// ClosestMisses returns, in the room of buffer, the conditions that the packet
// fails in whichever of its directions fails fewest, and leaves v in that direction.
// Swapped means that all would hold if the packet's ends were the other way round.
func (all All) ClosestMisses(buffer []Condition, v *View, directions Directions) (misses []Condition, swapped bool) {
	misses = all.Misses(buffer[:0], v)
	if len(misses) == 0 {
		return misses, false
	}
	v.Direction = v.Direction.Opposite()
	if directions == Both {
		other := all.Misses(misses, v)[len(misses):]
		if len(other) < len(misses) {
			return append(misses[:0], other...), false
		}
	} else {
		swapped = all.Match(v)
	}
	v.Direction = v.Direction.Opposite()
	return misses, swapped
}
