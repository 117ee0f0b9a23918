package payload

import (
	"encoding/binary"
	"fmt"

	"github.com/diamscope/diamscope/internal/control/ie"
)

var (
	tls  = Protocol{Name: "tls", Label: "TLS", Fields: &tlsFields, carries: carriesTLS, decode: decodeTLS}
	rtp  = Protocol{Name: "rtp", Label: "RTP", IsGuess: true, Fields: &rtpFields, carries: carriesRTP, decode: decodeRTP}
	rtcp = Protocol{Name: "rtcp", Label: "RTCP", IsGuess: true, Fields: &rtcpFields, carries: carriesRTCP, decode: decodeRTCP}

	tlsFields, rtpFields, rtcpFields ie.Fields

	tlsType      = tlsFields.Enum("tls.record.content_type", "Content Type", 0, ie.NewNames("20 change cipher spec; alert; handshake; application data"))
	tlsHandshake = tlsFields.Enum("tls.handshake.type", "Handshake Type", 0, ie.NewNames("1 Client Hello; Server Hello"))
	tlsVersion   = tlsFields.Hex("tls.record.version", "Version", 2)
	tlsLength    = tlsFields.Number("tls.record.length", "Length", 2)

	rtpMarker   = rtpFields.Add(ie.Field{Name: "rtp.marker", Label: "Marker", Kind: ie.Flag, Size: 1, Mask: 0x80})
	rtpType     = rtpFields.Enum("rtp.p_type", "Payload Type", 0x7f, nil)
	rtpSequence = rtpFields.Number("rtp.seq", "Sequence Number", 2)
	rtpTime     = rtpFields.Number("rtp.timestamp", "Timestamp", 4)
	rtpSource   = rtpFields.Hex("rtp.ssrc", "SSRC", 4)

	rtcpType = rtcpFields.Enum("rtcp.pt", "Packet Type", 0, ie.NewNames("200 sender report; receiver report"))
)

func carriesTLS(t transport) bool {
	const largestRecord = 1<<14 + 2048
	b := t.payload
	return t.isTCP() && len(b) >= 5 && b[1] == 3 && b[2] <= 4 && binary.BigEndian.Uint16(b[3:]) <= largestRecord && tlsType.Names.Of(uint64(b[0])) != ""
}

// decodeTLS reads the header of the first record, and the type of a hello.
func decodeTLS(t transport) []Message {
	m := t.message(0)
	m.readAll(0, tlsType, tlsVersion, tlsLength)
	// Other handshake messages may be encrypted. A hello's length is below 64 KiB, and its version starts with 3.
	const handshake = 22
	if b := t.payload; b[0] == handshake && len(b) > 9 && (b[5] == 1 || b[5] == 2) && b[6] == 0 && b[9] == 3 {
		m.read(5, tlsHandshake)
	}
	m.Text = m.brief(tlsType, tlsHandshake)
	return []Message{m}
}

// mayCarryMedia goes by the ports and the version (RFC 3550).
func mayCarryMedia(t transport) bool {
	return t.isUDP() && min(t.src, t.dst) >= 1024 && len(t.payload) >= 8 && t.payload[0]>>6 == 2
}

func carriesRTCP(t transport) bool {
	return mayCarryMedia(t) && rtcpType.Names.Of(uint64(t.payload[1])) != ""
}

func decodeRTCP(t transport) []Message {
	m := t.message(0)
	kind := m.read(1, rtcpType)
	m.Text = kind.Brief()
	return []Message{m}
}

// carriesRTP leaves out the payload types that are not assigned (RFC 5761 §4).
func carriesRTP(t transport) bool {
	return mayCarryMedia(t) && len(t.payload) >= 12 && (t.payload[1]&0x7f <= 34 || t.payload[1]&0x7f >= 96)
}

func decodeRTP(t transport) []Message {
	m := t.message(0)
	kind := m.read(1, rtpMarker, rtpType)
	sequence := m.read(2, rtpSequence)
	m.read(4, rtpTime)
	source := m.read(8, rtpSource)
	m.Text = fmt.Sprintf("type %d seq %d SSRC 0x%08x", kind.Number, sequence.Number, source.Number)
	return []Message{m}
}
