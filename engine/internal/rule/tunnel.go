package rule

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/packet"
)

// The conditions on how a packet arrives.

// Tunnel asks that a packet arrive in a GTP-U tunnel or, if Bare, in none.
type Tunnel struct {
	TEID uint32
	Bare bool
}

func tunnelOf(v *View) Tunnel {
	if v.Tunnel != packet.TunnelGTPU {
		return Tunnel{Bare: true}
	}
	return Tunnel{TEID: v.TunnelID}
}

// Match implements Condition.
func (c Tunnel) Match(v *View) bool { return tunnelOf(v) == c }

// Subject implements Condition.
func (Tunnel) Subject() string { return "tunnel" }

// Wanted implements Condition.
func (c Tunnel) Wanted() string {
	if c.Bare {
		return "none"
	}
	return fmt.Sprintf("TEID %#x", c.TEID)
}

// Seen implements Condition.
func (Tunnel) Seen(v *View) string { return tunnelOf(v).Wanted() }

// QFI asks for a QoS flow. Real user planes take a packet whatever its QFI, so
// it fails only for one that another rule asks for.
type QFI struct {
	Own    uint8
	Others []uint8
}

// Match implements Condition.
func (c *QFI) Match(v *View) bool {
	return v.Has&packet.HasQFI == 0 || !slices.Contains(c.Others, v.QFI)
}

// Subject implements Condition.
func (*QFI) Subject() string { return "QFI" }

// Wanted implements Condition.
func (c *QFI) Wanted() string { return fmt.Sprint(c.Own) }

// Seen implements Condition.
func (*QFI) Seen(v *View) string { return fmt.Sprint(v.QFI) }
