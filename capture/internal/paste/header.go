package paste

import "encoding/binary"

// Kind is what a Piece begins with.
type Kind uint8

// The kinds of Piece.
const (
	Unknown  Kind = iota
	Message       // a Diameter header
	IP            // an IPv4 or IPv6 header
	Ethernet      // an Ethernet header, and then IP
)

const (
	messageHeaderLen = 20
	avpHeaderLen     = 8
	// identifyLen is enough for an Ethernet header with two tags, and an IPv6 header.
	identifyLen = 64
)

// IsMessage reports whether data begins with a Diameter header.
func IsMessage(data []byte) bool { return messageLength(data) > 0 }

// identify returns what data begins with, and the length that its header gives.
func identify(data []byte) (Kind, int) {
	if length := messageLength(data); length > 0 {
		return Message, length
	}
	if length := ethernetLength(data); length > 0 {
		return Ethernet, length
	}
	if length := ipLength(data); length > 0 {
		return IP, length
	}
	return Unknown, 0
}

// messageLength returns 0 unless data begins with a Diameter header. People
// paste faulty messages above all, so either the command or the first AVP may be odd.
func messageLength(data []byte) int {
	if !hasHeader(data) || !hasUsualCommand(data) && !hasUsualAVP(data) {
		return 0
	}
	return uint24(data[1:])
}

// isCertainlyMessage is for where other bytes are expected. A header alone does
// not do there: the Application-Id of Rx, 01 00 00 14, reads as the start of one.
func isCertainlyMessage(data []byte) bool {
	return hasHeader(data) && hasUsualCommand(data) && hasUsualAVP(data)
}

func hasHeader(data []byte) bool {
	return len(data) >= messageHeaderLen && mayBeMessage(data) && uint24(data[1:]) >= messageHeaderLen
}

// mayBeMessage wants version 1 and no reserved flag, as far as data goes.
func mayBeMessage(data []byte) bool {
	return (len(data) < 1 || data[0] == 1) && (len(data) < 5 || data[4]&0x0f == 0)
}

// hasUsualCommand wants a code from the ranges that are in use.
func hasUsualCommand(header []byte) bool {
	const firstStandard, firstVendor, firstExperimental, inUse = 257, 1 << 23, 1<<24 - 2, 1024
	code := uint24(header[5:])
	standard := code >= firstStandard && code < inUse
	vendor := code >= firstVendor && code < firstVendor+inUse
	return standard || vendor || code >= firstExperimental
}

// hasUsualAVP wants a first AVP with a 16-bit code, no reserved flag, and room in the message.
func hasUsualAVP(data []byte) bool {
	avp := data[messageHeaderLen:]
	if len(avp) < avpHeaderLen {
		return false
	}
	length := uint24(avp[5:])
	fits := length >= avpHeaderLen && length <= uint24(data[1:])-messageHeaderLen
	return fits && uint16At(avp) == 0 && avp[4]&0x1f == 0
}

// ipLength returns 0 unless data begins with an IP header for TCP, UDP or SCTP.
func ipLength(data []byte) int {
	const ipv4Len, ipv6Len, dontFragment = 20, 40, 0x4000
	isTransport := func(protocol byte) bool { return protocol == 6 || protocol == 17 || protocol == 132 }
	switch {
	case len(data) >= ipv4Len && data[0] == 0x45 && uint16At(data[6:])&^dontFragment == 0 && isTransport(data[9]):
		return uint16At(data[2:])
	case len(data) >= ipv6Len && data[0]>>4 == 6 && isTransport(data[6]):
		return ipv6Len + uint16At(data[4:])
	}
	return 0
}

// ethernetLength returns 0 unless data begins with an Ethernet header that ipLength can follow.
func ethernetLength(data []byte) int {
	const addressesLen, tagLen, typeLen = 12, 4, 2
	for at := addressesLen; at+typeLen <= min(len(data), identifyLen); at += tagLen {
		switch uint16At(data[at:]) {
		case 0x8100, 0x88a8:
			continue
		case 0x0800, 0x86dd:
			if length := ipLength(data[at+typeLen:]); length > 0 {
				return at + typeLen + length
			}
		}
		return 0
	}
	return 0
}

func uint16At(b []byte) int { return int(binary.BigEndian.Uint16(b)) }

func uint24(b []byte) int { return int(b[0])<<16 | uint16At(b[1:]) }
