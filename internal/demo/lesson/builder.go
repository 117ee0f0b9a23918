package lesson

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

const (
	ms  = time.Millisecond
	sec = time.Second
)

// Subscribers are in 192.0.2.0/24, the Internet is 198.51.100.0/24, and the
// operator's own nodes are in 203.0.113.0/24.
const (
	terminal    = "192.0.2.10"
	voiceServer = "198.51.100.20"
	videoServer = "198.51.100.40"
	resolver    = "198.51.100.53"
	webServer   = "198.51.100.80"
	router      = "198.51.100.241"
)

// builder collects the frames and captions of a lesson. Its times count from the first frame.
type builder struct {
	capture      craft.Capture
	origin       time.Duration        // of the first frame, after craft.Start
	captions     []Caption            // in the order of time
	messageTimes map[int]capture.Time // by the index of a caption, when the message that it shows is sent
	connections  []*connection        // all are open until end
	random       *rand.Rand           // seeded, for payloads and identifiers
	requests     uint32               // the last Hop-by-Hop Identifier
	port         uint16               // the last ephemeral one
}

func (s *builder) script() Script {
	frames := s.capture.Frames()
	for caption, at := range s.messageTimes {
		s.captions[caption].Frame = uint64(1 + slices.IndexFunc(frames, func(f capture.Frame) bool { return f.Time == at }))
	}
	return Script{frames, s.captions}
}

func (s *builder) time(at time.Duration) capture.Time {
	return capture.TimeOf(craft.Start.Add(s.origin + at))
}

func (s *builder) caption(at time.Duration, view int, text string) {
	s.captions = append(s.captions, Caption{At: s.time(at), Text: text, View: view})
}

// highlight makes the last caption show an AVP of the message that is sent at some time.
func (s *builder) highlight(at time.Duration, name string) {
	last := len(s.captions) - 1
	s.messageTimes[last] = s.time(at)
	s.captions[last].AVP = name
}

// end adds the last caption, and closes the Diameter connections.
func (s *builder) end(at time.Duration, view int, text string) {
	s.caption(at, view, text)
	for _, p := range s.connections {
		p.disconnect(at + 500*ms)
	}
}

// ephemeral returns an address with a port that has not been used.
func (s *builder) ephemeral(address string) string {
	s.port++
	return netip.AddrPortFrom(netip.MustParseAddr(address), s.port).String()
}

func (s *builder) randomBytes(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(s.random.Uint32())
	}
	return data
}

// sendFunc adds a packet to the capture, perhaps in a tunnel or with VLAN tags.
type sendFunc func(at time.Duration, p craft.Packet)

// ethernet sends a packet on untagged Ethernet.
func (s *builder) ethernet(at time.Duration, p craft.Packet) { s.onLink(func(*craft.Link) {})(at, p) }

// networkSide sends a packet on the segment between the gateway and the Internet.
func (s *builder) networkSide(at time.Duration, p craft.Packet) {
	s.onLink(func(link *craft.Link) {
		link.Src[5] |= 0x80
		link.Dst[5] |= 0x80
	})(at, p)
}

// forwarded sends a packet into the gateway, and out of its other side.
func (s *builder) forwarded(at time.Duration, p craft.Packet) {
	arrives, leaves := s.networkSide, s.ethernet
	if isUp(p) {
		arrives, leaves = leaves, arrives
	}
	p = s.capture.Numbered(p)
	arrives(at, p)
	p.TTL = 63
	leaves(at+200*time.Microsecond, p)
}

// onLink sends packets on Ethernet, with a change to the usual header.
func (s *builder) onLink(change func(*craft.Link)) sendFunc {
	return func(at time.Duration, p craft.Packet) {
		link := craft.Link{Src: macOf(p.Src.Addr()), Dst: macOf(p.Dst.Addr())}
		change(&link)
		if p.ID == 0 {
			p = s.capture.Numbered(p)
		}
		s.capture.Add(s.origin+at, link.Frame(p.IP()))
	}
}

// macOf returns an address for documentation (RFC 7042). The Internet is behind
// the gateway's.
func macOf(address netip.Addr) [6]byte {
	host := address.As4()[3]
	if netip.MustParsePrefix("198.51.100.0/24").Contains(address) {
		host = 1
	}
	return [6]byte{0x00, 0x00, 0x5e, 0x00, 0x53, host}
}

func isUp(p craft.Packet) bool { return p.Src.Addr() == netip.MustParseAddr(terminal) }
