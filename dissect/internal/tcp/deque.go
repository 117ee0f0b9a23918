package tcp

// deque is a slice that grows at either end in amortised constant time, so
// that segments cost the same in reverse order as in order.
type deque[T any] struct {
	memory []T
	start  int
}

func (d *deque[T]) items() []T { return d.memory[d.start:] }

func (d *deque[T]) append(items ...T) {
	if len(d.memory)+len(items) > cap(d.memory) {
		d.move(0, len(items)+len(d.items()))
	}
	d.memory = append(d.memory, items...)
}

func (d *deque[T]) prepend(items ...T) {
	if len(items) > d.start {
		d.move(len(items)+len(d.items()), min(cap(d.memory)-len(d.memory), len(d.items())))
	}
	d.start -= len(items)
	copy(d.items(), items)
}

// keep drops all but items[from:to], and frees memory that is mostly unused.
func (d *deque[T]) keep(from, to int) {
	const worthKeeping = 64
	d.memory, d.start = d.memory[:d.start+to], d.start+from
	if cap(d.memory) > max(4*(to-from), worthKeeping) {
		d.move(0, 0)
	}
}

// move takes new memory, with room before and after the items. It keeps some
// of the room there was in front, or growth at alternate ends would copy each time.
func (d *deque[T]) move(before, after int) {
	items := d.items()
	if after > 0 {
		before = max(before, min(d.start, len(items)))
	}
	d.memory = append(make([]T, before, before+len(items)+after), items...)
	d.start = before
}
