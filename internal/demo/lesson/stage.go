package lesson

import (
	"iter"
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

// stage is a lesson being written. Its times count from the first frame.
type stage struct {
	capture  craft.Capture
	origin   time.Duration // of the first frame, after craft.Start
	captions []Caption
	subjects map[int]capture.Time // when the message is sent that a caption is about
	peerings []*peering
	random   *rand.Rand // seeded, for payloads and identifiers
	requests uint32
	port     uint16 // the last ephemeral one
}

func newStage() *stage {
	return &stage{random: rand.New(rand.NewPCG(5777, 7660)), port: 50000, subjects: map[int]capture.Time{}}
}

func (s *stage) script() Script {
	frames := s.capture.Frames()
	for caption, at := range s.subjects {
		s.captions[caption].Frame = uint64(1 + slices.IndexFunc(frames, func(f capture.Frame) bool { return f.Time == at }))
	}
	return Script{frames, s.captions}
}

func (s *stage) time(at time.Duration) capture.Time {
	return capture.TimeOf(craft.Start.Add(s.origin + at))
}

func (s *stage) say(at time.Duration, view int, text string) {
	s.captions = append(s.captions, Caption{At: s.time(at), Text: text, View: view})
}

// point makes the last caption show an AVP of the message that is sent at some time.
func (s *stage) point(at time.Duration, name string) {
	last := len(s.captions) - 1
	s.subjects[last], s.captions[last].AVP = s.time(at), name
}

// end closes the Diameter connections under the last caption.
func (s *stage) end(at time.Duration, view int, text string) {
	s.say(at, view, text)
	for _, p := range s.peerings {
		p.disconnect(at + 500*ms)
	}
}

// ephemeral returns an address with a port that has not been used.
func (s *stage) ephemeral(address string) string {
	s.port++
	return netip.AddrPortFrom(netip.MustParseAddr(address), s.port).String()
}

func (s *stage) noise(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(s.random.Uint32())
	}
	return data
}

// wire is a way for a packet to reach the capture.
type wire func(at time.Duration, p craft.Packet)

// plain is the wire of untagged Ethernet.
func (s *stage) plain(at time.Duration, p craft.Packet) { s.frame(at, linkOf(p), p) }

func (s *stage) frame(at time.Duration, link craft.Link, p craft.Packet) {
	if p.ID == 0 {
		p = s.capture.Numbered(p)
	}
	s.capture.Add(s.origin+at, link.Frame(p.IP()))
}

func linkOf(p craft.Packet) craft.Link {
	return craft.Link{Src: macOf(p.Src.Addr()), Dst: macOf(p.Dst.Addr())}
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

// every yields the times from start up to, but not including, end.
func every(interval, start, end time.Duration) iter.Seq[time.Duration] {
	return func(yield func(time.Duration) bool) {
		for at := start; at < end; at += interval {
			if !yield(at) {
				return
			}
		}
	}
}
