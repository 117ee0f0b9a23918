package header

import "github.com/diamscope/diamscope/internal/display/value"

// SCTP is the common header of SCTP. Its parts are the chunks.
var SCTP = Format{Name: "sctp", Label: "SCTP", Part: &chunk, split: AppendChunks, Fields: withPorts("sctp",
	Field{Name: "sctp.verification_tag", Label: "Verification Tag", Offset: 4, Size: 4, Hex: 8},
	Field{Name: "sctp.checksum", Label: "Checksum", Offset: 8, Size: 4, Hex: 8},
)}

func isData(b []byte) bool    { return b[0] == 0 }
func isIData(b []byte) bool   { return b[0] == 64 }
func isAnyData(b []byte) bool { return isData(b) || isIData(b) }
func isInit(b []byte) bool    { return b[0] == 1 }
func isInitAck(b []byte) bool { return b[0] == 2 }
func isSACK(b []byte) bool    { return b[0] == 3 }

// isFirstIData holds for the one fragment whose last header word is the protocol.
func isFirstIData(b []byte) bool { return isIData(b) && b[1]&2 != 0 }

var chunk = Format{Label: "Chunk", Fields: []Field{
	{Name: "sctp.chunk_type", Label: "Type", Size: 1, Names: chunkTypes},
	{Name: "sctp.chunk_flags", Label: "Flags", Offset: 1, Size: 1, Hex: 2},
	{Name: "sctp.data_i_bit", Label: "Immediate", Nested: true, Offset: 1, Size: 1, Mask: 8, Type: value.Flag, when: isAnyData},
	{Name: "sctp.data_u_bit", Label: "Unordered", Nested: true, Offset: 1, Size: 1, Mask: 4, Type: value.Flag, when: isAnyData},
	{Name: "sctp.data_b_bit", Label: "Beginning", Nested: true, Offset: 1, Size: 1, Mask: 2, Type: value.Flag, when: isAnyData},
	{Name: "sctp.data_e_bit", Label: "End", Nested: true, Offset: 1, Size: 1, Mask: 1, Type: value.Flag, when: isAnyData},
	{Name: "sctp.chunk_length", Label: "Length", Offset: 2, Size: 2},

	{Name: "sctp.data_tsn_raw", Label: "TSN", Key: true, Offset: 4, Size: 4, when: isAnyData},
	{Name: "sctp.data_sid", Label: "Stream", Key: true, Offset: 8, Size: 2, Hex: 4, when: isAnyData},
	{Name: "sctp.data_ssn", Label: "Stream Sequence Number", Offset: 10, Size: 2, when: isData},
	{Name: "sctp.data_payload_proto_id", Label: "Payload Protocol", Offset: 12, Size: 4, Names: payloadProtocols, when: isData},
	{Name: "sctp.data_mid", Label: "Message Identifier", Offset: 12, Size: 4, when: isIData},
	{Name: "sctp.data_payload_proto_id", Label: "Payload Protocol", Offset: 16, Size: 4, Names: payloadProtocols, when: isFirstIData},
	{Label: "Data", Type: value.Bytes, place: func(h Header) (int, int) { return 16, h.Size }, when: isData},
	{Label: "Data", Type: value.Bytes, place: func(h Header) (int, int) { return 20, h.Size }, when: isIData},

	{Name: "sctp.init_initiate_tag", Either: "sctp.initiate_tag", Label: "Initiate Tag", Offset: 4, Size: 4, Hex: 8, when: isInit},
	{Name: "sctp.init_credit", Label: "Receiver Window", Offset: 8, Size: 4, when: isInit},
	{Name: "sctp.init_nr_out_streams", Label: "Outbound Streams", Offset: 12, Size: 2, when: isInit},
	{Name: "sctp.init_nr_in_streams", Label: "Inbound Streams", Offset: 14, Size: 2, when: isInit},
	{Name: "sctp.init_initial_tsn", Label: "Initial TSN", Offset: 16, Size: 4, when: isInit},
	{Name: "sctp.initack_initiate_tag", Either: "sctp.initiate_tag", Label: "Initiate Tag", Offset: 4, Size: 4, Hex: 8, when: isInitAck},
	{Name: "sctp.initack_credit", Label: "Receiver Window", Offset: 8, Size: 4, when: isInitAck},
	{Name: "sctp.initack_nr_out_streams", Label: "Outbound Streams", Offset: 12, Size: 2, when: isInitAck},
	{Name: "sctp.initack_nr_in_streams", Label: "Inbound Streams", Offset: 14, Size: 2, when: isInitAck},
	{Name: "sctp.initack_initial_tsn", Label: "Initial TSN", Offset: 16, Size: 4, when: isInitAck},

	{Name: "sctp.sack_cumulative_tsn_ack_raw", Label: "Cumulative TSN", Key: true, Offset: 4, Size: 4, when: isSACK},
	{Name: "sctp.sack_a_rwnd", Label: "Receiver Window", Offset: 8, Size: 4, when: isSACK},
	{Name: "sctp.sack_number_of_gap_blocks", Label: "Gap Blocks", Offset: 12, Size: 2, when: isSACK},
	{Name: "sctp.sack_number_of_duplicated_tsns", Label: "Duplicate TSNs", Offset: 14, Size: 2, when: isSACK},
}}

// AppendChunks is Parts for SCTP. Unlike Parts it lets dst stay on the stack.
func AppendChunks(dst []Part, h Header) []Part {
	const commonSize, chunkHeaderSize = 12, 4
	for at, end := commonSize, len(h.Data); at < end; {
		if end-at < chunkHeaderSize {
			return append(dst, Part{Start: at, End: end, Fault: "too few bytes are left for a chunk header"})
		}
		length := word(h.Data, at+2)
		switch {
		case length < chunkHeaderSize:
			return append(dst, Part{Start: at, End: end, Fault: "the chunk's length is less than its own header"})
		case length > end-at:
			return append(dst, Part{Start: at, End: end, Fault: "the chunk runs past the end of the captured packet"})
		}
		dst = append(dst, Part{Start: at, End: at + length})
		at += (length + 3) &^ 3
	}
	return dst
}
