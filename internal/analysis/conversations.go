package analysis

import (
	"sync"

	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/conversation"
)

// keptConversations implements row.Conversations for kept rows. It reads them
// only as far as it is asked about, so a capture that nobody asks about costs
// nothing. It is safe for concurrent use.
type keptConversations struct {
	analysis *Analysis

	mu      sync.Mutex
	tracker conversation.Tracker
	reader  *Reader  // nil until the first question
	next    Position // the first row that tracker has not been given
}

func (k *keptConversations) Append(dst []row.Conversation, r *row.Row) []row.Conversation {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.reader == nil {
		k.reader = k.analysis.NewReader()
	}
	for k.tracker.Last() < r.Number {
		_, _, end := k.analysis.rows.extent()
		earlier, err := k.reader.next(&k.next, end)
		if earlier == nil && err == nil {
			break
		}
		if err == nil { // whoever shows a row that cannot be read says so
			k.tracker.Add(earlier)
		}
		k.next++
	}
	return k.tracker.Append(dst, r)
}
