package repeat

// byPosition reports whether s is looked up as TCP data. That takes a snaplen
// which leaves every sighting its sequence numbers.
func (l *log) byPosition(s *sighting) bool { return s.size > 0 && l.depth >= 2 }

// A bucket has the low bits of the number of its newest sighting, and above
// them two marks for each hash in its chain. The marks spare most new packets a
// look at the log, which is too large for the cache.
const (
	numberBits = 20
	numberMask = 1<<numberBits - 1
	markBits   = 32 - numberBits
)

// markPairs has two of a bucket's marks for each value of a hash's top byte.
var markPairs = func() (pairs [256]uint32) {
	for i := range pairs {
		first := i % markBits
		second := (first + 1 + i/markBits%(markBits-1)) % markBits
		pairs[i] = (1<<first | 1<<second) << numberBits
	}
	return pairs
}()

// keys are the hashes by which the two tables have a sighting, by end.
type keys struct{ bySource, byDestination uint32 }

func (k keys) of(end int) uint32 {
	if end == source {
		return k.bySource
	}
	return k.byDestination
}

func (l *log) keysOf(s *sighting) keys {
	content := s.hashes[l.depth]
	if l.byPosition(s) {
		content = s.position
	}
	src, dst := uint64(s.addresses[source]), uint64(s.addresses[destination])
	if l.depth > 0 {
		src |= uint64(s.ports[source]) << 32
		dst |= uint64(s.ports[destination]) << 32
	}
	return keys{bySource: content ^ uint32(src*oddMultiplier>>32), byDestination: content ^ uint32(dst*oddMultiplier>>32)}
}

func (l *log) bucket(end int, key uint32) *uint32 {
	return &l.buckets[end][key&uint32(len(l.buckets[end])-1)]
}

// marked reports whether some sighting in a table may have a key.
func (l *log) marked(end int, key uint32) bool { return markPairs[key>>24]&^*l.bucket(end, key) == 0 }

// head returns the newest sighting that may have a key.
// If there is none, it returns a number that the log does not hold.
func (l *log) head(end int, key uint32) uint32 {
	if !l.marked(end, key) {
		return l.next
	}
	return l.next - (l.next-*l.bucket(end, key))&numberMask
}

func (l *log) link(n uint32) {
	k := l.keysOf(l.at(n))
	l.linkEnd(n, source, k.bySource)
	l.linkEnd(n, destination, k.byDestination)
}

func (l *log) linkEnd(n uint32, end int, key uint32) {
	s, bucket := l.at(n), l.bucket(end, key)
	marks := *bucket &^ numberMask
	s.chains[end] = n - (n-*bucket)&numberMask
	if !l.holds(s.chains[end], n) {
		marks = 0
	}
	s.firstOfKey[end] = markPairs[key>>24]&^marks != 0
	*bucket = marks | markPairs[key>>24] | n&numberMask
}

// indexFor makes the tables fit for looking up a sighting of some depth. They
// are made anew at most a few times for each turnover of the log, so the cost
// for each packet is constant.
func (l *log) indexFor(depth uint8) {
	tooShallow := !l.holds(l.shallow, l.next) && !l.holds(l.rebuilt, l.next)
	if !l.indexed || depth < l.depth || tooShallow {
		l.rebuild(depth)
	}
	if depth == l.depth {
		l.shallow = l.next - 1
	}
}

func (l *log) rebuild(depth uint8) {
	l.indexed = true
	l.depth = depth
	l.rebuilt = l.next - 1
	for n := l.oldest; n != l.next; n++ {
		if d := l.at(n).depth; d <= l.depth {
			l.depth, l.shallow = d, n
		}
	}
	for end := range l.buckets {
		if len(l.buckets[end]) != bucketsPer*len(l.ring) {
			l.buckets[end] = make([]uint32, bucketsPer*len(l.ring))
		}
	}
	// Only the buckets that will be used need emptying: whatever the others
	// point to is checked, and leads to older sightings or none.
	empty := (l.oldest - 1) & numberMask
	for n := l.oldest; n != l.next; n++ {
		k := l.keysOf(l.at(n))
		*l.bucket(source, k.bySource), *l.bucket(destination, k.byDestination) = empty, empty
	}
	for n := l.oldest; n != l.next; n++ {
		l.link(n)
	}
}
