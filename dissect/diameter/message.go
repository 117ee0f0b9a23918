// Package diameter reads Diameter messages (RFC 6733) in place.
//
// The walker is our own because an inspector needs what go-diameter's decoder
// does not give: byte offsets, the siblings of a bad AVP, and no allocation.
// go-diameter is its test oracle.
package diameter

import "encoding/binary"

// HeaderSize is the length of a message's fixed header.
const HeaderSize = 20

// Application is an Application-Id.
type Application uint32

// Command is a command code.
type Command uint32

// Flags are the command flags of a message.
type Flags uint8

// The command flags.
const (
	FlagRequest       Flags = 0x80
	FlagProxiable     Flags = 0x40
	FlagError         Flags = 0x20
	FlagRetransmitted Flags = 0x10
)

// Message is the bytes of one message: at least HeaderSize of them, and fewer
// than Length if the capture cut it.
type Message []byte

// Version is 1 in every valid message.
func (m Message) Version() uint8 { return m[0] }

// Length is the size that the header claims.
func (m Message) Length() int { return int(binary.BigEndian.Uint32(m) & 0xffffff) }

// Flags returns the command flags.
func (m Message) Flags() Flags { return Flags(m[4]) }

// IsRequest reports whether the R flag is set.
func (m Message) IsRequest() bool { return m.Flags()&FlagRequest != 0 }

// Command returns the command code.
func (m Message) Command() Command { return Command(binary.BigEndian.Uint32(m[4:]) & 0xffffff) }

// Application returns the header's Application-Id.
func (m Message) Application() Application { return Application(binary.BigEndian.Uint32(m[8:])) }

// HopByHop pairs an answer with its request on one connection.
func (m Message) HopByHop() uint32 { return binary.BigEndian.Uint32(m[12:]) }

// EndToEnd stays the same across relays.
func (m Message) EndToEnd() uint32 { return binary.BigEndian.Uint32(m[16:]) }

// AVPs walks the top-level AVPs. Their offsets count from the start of m.
func (m Message) AVPs() Walker { return Walker{rest: m[HeaderSize:], next: HeaderSize} }
