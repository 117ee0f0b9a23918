package field

import (
	"math"

	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/value"
)

// conversationFields depend on the earlier packets of a stream or an association.
func conversationFields() []*Field {
	number := func(c *row.Conversation) (uint64, bool) { return c.Number, true }
	fields := []*Field{
		ofConversations("tcp.stream", packet.TCP, number),
		ofConversations("udp.stream", packet.UDP, number),
		ofConversations("sctp.assoc_index", packet.SCTP, number),
		ofConversations("tcp.seq", packet.TCP, func(c *row.Conversation) (uint64, bool) { return uint64(c.Seq), true }),
		ofConversations("tcp.ack", packet.TCP, func(c *row.Conversation) (uint64, bool) { return uint64(c.Ack), true }),
		ofConversations("sctp.retransmission", packet.SCTP, func(c *row.Conversation) (uint64, bool) { return c.Original, c.Original != 0 }),
	}
	for name, wanted := range map[string]row.Analysis{
		"flags":                   math.MaxUint16,
		"retransmission":          row.Retransmission,
		"fast_retransmission":     row.FastRetransmission,
		"spurious_retransmission": row.SpuriousRetransmission,
		"out_of_order":            row.OutOfOrder,
		"lost_segment":            row.LostSegment,
		"duplicate_ack":           row.DuplicateAck,
		"zero_window":             row.ZeroWindow,
		"zero_window_probe":       row.ZeroWindowProbe,
		"window_update":           row.WindowUpdate,
		"keep_alive":              row.KeepAlive,
		"keep_alive_ack":          row.KeepAliveAck,
		"reused_ports":            row.ReusedPorts,
	} {
		// tshark prints 1 for a field that is only there or not.
		fields = append(fields, ofConversations("tcp.analysis."+name, packet.TCP, func(c *row.Conversation) (uint64, bool) {
			return 1, c.Analysis&wanted != 0
		}))
	}
	return fields
}

func ofConversations(name string, protocol packet.Protocol, of func(*row.Conversation) (uint64, bool)) *Field {
	f := newField(name, value.Unsigned, func(dst []value.Value, r *Reader) []value.Value {
		if !r.hasConversations && r.row.Conversations != nil {
			r.conversations = r.row.Conversations.Append(r.conversations, r.row)
			r.hasConversations = true
		}
		for i := range r.conversations {
			if n, ok := of(&r.conversations[i]); ok && r.conversations[i].Protocol == protocol {
				dst = append(dst, value.Value{Number: n})
			}
		}
		return dst
	})
	f.FromConversations = true
	return f
}
