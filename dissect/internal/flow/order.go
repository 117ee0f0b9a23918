package flow

import (
	"bytes"
	"slices"
	"sort"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const (
	// maxEarly bounds the messages that an Order keeps.
	maxEarly = 1024
	// firstMessages is how many messages are kept of a direction whose start
	// was not captured, where no hole shows that an earlier one is still to come.
	firstMessages = 16
)

// Order finds the messages of one direction that overtook a later arrival.
//
// A message beyond a hole is delivered at once, since the hole may be only the
// capture's. So a copy is kept, in case a retransmission fills the hole.
type Order struct {
	early     []earlyMessage // sorted by position
	size      int            // their bytes
	delivered int

	// The message about to be delivered; see Expect.
	position int64
	isEarly  bool
}

type earlyMessage struct {
	position  int64
	message   diameter.Message // never changed, since Batches share it
	sessionID []byte
}

// Expect says where the next message lies in its direction, whether there is a
// hole before it, and whether the direction's start was captured.
func (o *Order) Expect(position int64, afterHole, sawStart bool) {
	o.position = position
	o.isEarly = afterHole || !sawStart && o.delivered < firstMessages
}

// Size is the memory that o holds.
func (o *Order) Size() int { return o.size }

// add adds the expected message, and returns those of its session that overtook it.
func (o *Order) add(m diameter.Message) (overtakers []diameter.Message) {
	o.delivered++
	if !o.isEarly && len(o.early) == 0 {
		return nil
	}
	i := sort.Search(len(o.early), func(i int) bool { return o.early[i].position > o.position })
	id := sessionID(m)
	for _, later := range o.early[i:] {
		if id != nil && bytes.Equal(later.sessionID, id) {
			overtakers = append(overtakers, later.message)
		}
	}
	switch {
	case !o.isEarly:
		o.dropFirst(i)
	case id != nil:
		m = slices.Clone(m)
		o.early = slices.Insert(o.early, i, earlyMessage{position: o.position, message: m, sessionID: sessionID(m)})
		o.size += len(m)
		o.dropFirst(max(len(o.early)-maxEarly, 0))
	}
	return overtakers
}

func (o *Order) dropFirst(count int) {
	for i := range count {
		o.size -= len(o.early[i].message)
	}
	clear(o.early[:count])
	o.early = o.early[count:]
}

// Discard drops the copies.
func (o *Order) Discard() { o.dropFirst(len(o.early)) }

// sessionID returns nil for a message that has none, or that the capture cut.
func sessionID(m diameter.Message) []byte {
	w := m.AVPs()
	if len(m) < m.Length() || !w.Find(avp.SessionID) {
		return nil
	}
	return w.Data
}
