package row

import "github.com/diamscope/diamscope/dissect/packet"

// Conversations tells what the frames before a row say of its packet.
type Conversations interface {
	// Append appends one for each TCP, UDP and SCTP header of r, from the outside in.
	Append(dst []Conversation, r *Row) []Conversation
}

// Conversation is a packet's place in its stream or association.
type Conversation struct {
	Protocol packet.Protocol
	Number   uint64 // from 0, for each protocol
	Seq, Ack uint32 // of TCP, relative to the first of the connection
	Analysis Analysis
	Original uint64 // the frame that first had an SCTP chunk that is sent again, or 0
}

// Analysis is a set of things that are unusual in a packet.
type Analysis uint16

// These have the meanings of Wireshark's tcp.analysis. SCTP has only Retransmission.
const (
	Retransmission Analysis = 1 << iota
	FastRetransmission
	SpuriousRetransmission
	OutOfOrder
	LostSegment
	DuplicateAck
	ZeroWindow
	ZeroWindowProbe
	WindowUpdate
	KeepAlive
	KeepAliveAck
	ReusedPorts
)
