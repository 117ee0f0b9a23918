package craft

import (
	"cmp"
	"encoding/binary"
	"slices"
	"time"

	"github.com/diamscope/diamscope/capture"
)

// Start is when made captures begin: noon UTC on a Monday.
var Start = time.Date(2026, time.March, 2, 12, 0, 0, 0, time.UTC)

var ethernet = &capture.Interface{Link: capture.LinkEthernet, SnapLen: 262144}

// Capture is a time line of Ethernet frames. The zero value is empty.
type Capture struct {
	frames []capture.Frame // in no order until Frames sorts them
	lastID uint16          // the last IPv4 identification that Numbered gave out
}

// Add adds a frame at a time after Start.
func (c *Capture) Add(at time.Duration, frame []byte) {
	c.frames = append(c.frames, capture.Frame{Time: capture.TimeOf(Start.Add(at)), Data: frame, Length: len(frame), Interface: ethernet})
}

// Send adds p on Wire, with an IPv4 identification of its own.
func (c *Capture) Send(at time.Duration, p Packet) { c.Add(at, Wire.Frame(c.Numbered(p).IP())) }

// Numbered returns p with the capture's next IPv4 identification.
func (c *Capture) Numbered(p Packet) Packet {
	c.lastID++
	p.ID = c.lastID
	return p
}

// Frames returns the frames by time, and within one instant as they were added.
func (c *Capture) Frames() []capture.Frame {
	slices.SortStableFunc(c.frames, func(a, b capture.Frame) int { return cmp.Compare(a.Time, b.Time) })
	return c.frames
}

// Pcap returns the capture as a nanosecond pcap file.
func (c *Capture) Pcap() []byte { return Pcap(c.Frames()) }

// Pcap returns frames, all of one link type, as a nanosecond pcap file.
func Pcap(frames []capture.Frame) []byte {
	link := ethernet.Link
	if len(frames) > 0 {
		link = frames[0].Interface.Link
	}
	out := appendWords(nil, 0xa1b23c4d, 4<<16|2, 0, 0, uint32(ethernet.SnapLen), uint32(link))
	for _, f := range frames {
		out = appendWords(out, uint32(f.Time/1e9), uint32(f.Time%1e9), uint32(len(f.Data)), uint32(f.Length))
		out = append(out, f.Data...)
	}
	return out
}

func appendWords(out []byte, words ...uint32) []byte {
	for _, word := range words {
		out = binary.LittleEndian.AppendUint32(out, word)
	}
	return out
}
