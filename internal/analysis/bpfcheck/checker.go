// Package bpfcheck applies a capture filter, and tells when it rejects what the
// user probably meant to keep. BPF reads fixed offsets, so "host 10.1.0.5" misses
// that host behind a VLAN tag or in a tunnel, and "port 3868" misses later fragments.
package bpfcheck

import (
	"encoding/binary"
	"fmt"
	"regexp"
	"slices"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/sys/bpf"
)

// The first frames are all examined, and then one in so many that the cost is
// slight. It is a prime, so as not to fall into step with the traffic.
const (
	examinedFirst = 10_000
	examinedLater = 61
)

// checker finds the losses of one filter among frames. It serves one goroutine.
type checker struct {
	text   string
	filter *bpf.Filter
	// excludes says that the filter has a negation, and so may shut out a tunnel on purpose.
	excludes bool
	// rejects tells whether the filter rejects one of the frames that this checker is given.
	rejects func(*capture.Frame) bool

	frames int
	told   map[string]bool
}

func newChecker(text string, rejects func(*capture.Frame) bool) *checker {
	return &checker{
		text:     text,
		filter:   bpf.New(text),
		excludes: regexp.MustCompile(`\bnot\b|![^=]`).MatchString(text),
		rejects:  rejects,
		told:     map[string]bool{},
	}
}

// check returns the losses that frames show, each only the first time.
func (c *checker) check(frames []capture.Frame) (losses []capture.Damage) {
	for i := range frames {
		c.frames++
		if c.frames > examinedFirst && c.frames%examinedLater != 0 {
			continue
		}
		if loss := c.lossOf(&frames[i]); loss != "" && !c.told[loss] {
			c.told[loss] = true
			losses = append(losses, c.damage(capture.FilteredOut, loss))
		}
	}
	return losses
}

func (c *checker) damage(kind capture.DamageKind, predicate string) capture.Damage {
	return capture.Damage{Kind: kind, Text: fmt.Sprintf("The capture filter %q %s.", c.text, predicate)}
}

// lossOf tries the filter on each bare IP packet in a frame, from the innermost out.
func (c *checker) lossOf(f *capture.Frame) string {
	var h packet.Headers
	h.Parse(f.Interface.Link, f.Data, f.Length)
	var outermost packet.Tunnel
	matchesInside := false
	for h.Depth > 0 {
		outermost = h.Tunnel
		matchesInside = matchesInside || c.matches(ipOf(&h), &h)
		h.Carrier(&h)
	}
	shim, remedy := shimOf(&h, f.Interface.Link)
	switch {
	case shim != "" && c.matches(ipOf(&h), &h) && c.rejects(f):
		return fmt.Sprintf(`rejects frames with %s that it would match without; end it with "or %s"`, shim, remedy)
	case matchesInside && !c.excludes && c.rejects(f):
		return fmt.Sprintf("does not look inside %v, and rejects packets there that it would match; %s", outermost, tunnelAdvice(outermost))
	case h.MoreFragments && h.FragmentOffset == 0:
		return c.fragmentLoss(ipOf(&h), &h)
	}
	return ""
}

// shimOf names what lies between a frame's link header and IP, and the filter that lets it pass.
func shimOf(h *packet.Headers, link capture.LinkType) (name, filter string) {
	const pppoeSession = 0x8864
	isTagged := h.Has&(packet.HasSVID|packet.HasCVID) != 0
	switch {
	case isTagged && link == capture.LinkEthernet:
		return "a VLAN tag", "vlan"
	case isTagged: // libpcap refuses "vlan" on a cooked link
		return "a VLAN tag", "ether proto 0x8100 or ether proto 0x88a8"
	case h.EtherType == pppoeSession:
		return "a PPPoE header", "pppoes"
	}
	return "", ""
}

// ipOf returns a packet from its IP header on, or nil if it has none.
func ipOf(h *packet.Headers) []byte {
	if h.Has&packet.HasIP == 0 || h.Exported() {
		return nil
	}
	return h.Data[h.Extent().Network:]
}

// matches says no if the filter asks for a link header.
func (c *checker) matches(ip []byte, h *packet.Headers) bool {
	matches, _ := c.filter.Matches(uint16(capture.LinkRaw), ip, int(h.Length))
	return matches && ip != nil
}

// fragmentLoss takes a first fragment. In IPv4 its ports can be read, but not
// those of the later ones. In IPv6 the fragment header hides even its own.
func (c *checker) fragmentLoss(ip []byte, h *packet.Headers) string {
	const fragmentField, nextHeaderField, ipv6HeaderLen = 6, 6, 40
	if h.Version == 4 {
		later := slices.Clone(ip)
		binary.BigEndian.PutUint16(later[fragmentField:], 1)
		if c.matches(ip, h) && !c.matches(later, h) {
			return `keeps only the first fragment of a packet; add "or ip[6:2] & 0x1fff != 0"`
		}
		return ""
	}
	whole := slices.Concat(ip[:ipv6HeaderLen], h.Data[min(h.Extent().Transport, len(h.Data)):])
	whole[nextHeaderField] = byte(h.Protocol)
	if c.matches(whole, h) && !c.matches(ip, h) {
		return `rejects IPv6 packets that it would match if they were not fragmented; add "or ip6[6] == 44"`
	}
	return ""
}

var tunnelFilters = map[packet.Tunnel]string{
	packet.TunnelGTPU:   "udp port 2152",
	packet.TunnelVXLAN:  "udp port 4789",
	packet.TunnelGeneve: "udp port 6081",
	packet.TunnelGRE:    "proto 47",
	packet.TunnelERSPAN: "proto 47",
	packet.TunnelMPLS:   "mpls",
	packet.TunnelIPInIP: "proto 4 or proto 41",
	packet.TunnelL2TP:   "udp port 1701 or proto 115",
}

func tunnelAdvice(t packet.Tunnel) string {
	if filter, ok := tunnelFilters[t]; ok {
		return fmt.Sprintf(`add "or %s", and choose packets with -Y`, filter)
	}
	return "let the whole tunnel through, and choose packets with -Y"
}
