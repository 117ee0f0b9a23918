package flow

import "net/netip"

// Control is a packet that opens or ends a connection. Its fields are explained
// at dissect.ConnectionEvent.
type Control struct {
	Kind       ControlKind
	Connection uint64
	Attempt    uint32
	Unread     bool
	Router     netip.Addr
}

// ControlKind is dissect.ConnectionEventKind, where each is explained. 0 is none.
type ControlKind uint8

// The kinds of control packet.
const (
	Connect ControlKind = iota + 1
	Accept
	Close
	Reset
	PortUnreachable
	HostUnreachable
	Prohibited
)
