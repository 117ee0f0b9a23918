// Package control recognises the two protocols that set up a mobile gateway's
// bearers, GTPv2-C and PFCP. Package ie has what they share, and each has a
// package for its own messages and elements.
package control

import (
	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// Protocols lists them both.
var Protocols = []*ie.Protocol{gtpv2.Protocol, pfcp.Protocol}

// HasPort reports whether a UDP packet may be of either. It is cheap enough for every packet.
func HasPort(src, dst uint16) bool {
	return src == pfcp.Port || dst == pfcp.Port || src == gtpv2.Port || dst == gtpv2.Port
}

// Recognize returns the protocol of a UDP payload, or nil. A user's packet may
// have one of the ports by chance, so unless it has both it must look the part.
func Recognize(src, dst uint16, payload []byte) *ie.Protocol {
	const firstUserPort = 1024
	for _, p := range Protocols {
		if src != p.Port && dst != p.Port || len(payload) == 0 || payload[0]>>5 != p.Version {
			continue
		}
		if src == dst || min(src, dst) >= firstUserPort && p.Plausible(payload) {
			return p
		}
	}
	return nil
}
