// Package lesson holds the built-in captures of the demo command: real packets,
// and captions that say what to look at while they play.
package lesson

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// Lesson is a capture that has yet to be built.
type Lesson struct {
	Name, Title string
	write       func(*builder)
}

// Script is a lesson's frames and captions, each in the order of time.
type Script struct {
	Frames   []capture.Frame
	Captions []Caption
}

// Caption is shown from its time until the next one's. None is later than the last frame.
type Caption struct {
	At   capture.Time
	Text string
	// View is the key of the view worth looking at: 1 Packets, 2 Rules,
	// 3 Sessions, 4 Stats, 5 Findings, 6 Peers, or 0 for none.
	View int
	// Frame, unless it is 0, has the message that the text is about, and AVP names the part to show.
	Frame uint64
	AVP   string
}

const (
	anyView = iota
	packetsView
	rulesView
	sessionsView
	statsView
	findingsView
	peersView
)

// All returns the lessons in teaching order. The first is the default.
func All() []Lesson {
	return []Lesson{
		{Name: "demo", Title: "Voice marked, video shaped and congested, telnet dropped", write: tour},
		{Name: "basics", Title: "Diameter from nothing: requests, answers, AVPs and rules", write: basics},
		{Name: "eap", Title: "Rules at the end of an EAP login (RFC 5777 §7.1)", write: eap},
		{Name: "nasreq", Title: "Rules at the end of a NASREQ login (RFC 5777 §7.2)", write: nasreq},
		{Name: "authorize", Title: "QoS desired and QoS authorized (RFC 5777 §7.3)", write: authorize},
		{Name: "reauth", Title: "The server changes the rules (RFC 5777 §7.4)", write: reauth},
		{Name: "credit", Title: "Credit control: granted, used and delivered (RFC 5777 §7.5)", write: credit},
		{Name: "classifiers", Title: "Addresses, ports and direction (RFC 5777 §7.6)", write: classifiers},
		{Name: "shaping", Title: "A token bucket drains and fills (RFC 5777 §7.7)", write: shaping},
		{Name: "marking", Title: "Marking in two colours (RFC 5777 §7.7)", write: marking},
		{Name: "congestion", Title: "ECN, Flow-Count and Packet-Count (RFC 7660 §5.2)", write: congestion},
		{Name: "time", Title: "Rules that follow the clock", write: timeOfDay},
		{Name: "vlan", Title: "Rules on VLAN tags and priorities", write: vlan},
		{Name: "gx", Title: "A VoLTE call: S6a, Gx, Rx, Gy, GTPv2-C, PFCP and GTP-U", write: volte},
		{Name: "top-up", Title: "Credit runs out, the subscriber is redirected, and pays", write: topUp},
		{Name: "failover", Title: "A relay, an outage and a failover (RFC 6733 §5.5)", write: failover},
		{Name: "choppy-call", Title: "A puzzle: why does the call break up?", write: choppyCall},
		{Name: "high-bill", Title: "A puzzle: where does the credit go?", write: highBill},
		{Name: "busy-cell", Title: "A puzzle: which bearer does the call take?", write: busyCell},
	}
}

// Find returns the lesson of a name in any letter case, or for "" the default.
func Find(name string) (Lesson, error) {
	var names []string
	for _, l := range All() {
		if name == "" || strings.EqualFold(name, l.Name) {
			return l, nil
		}
		names = append(names, l.Name)
	}
	if meant, ok := suggest.Nearest(name, slices.Values(names)); ok {
		return Lesson{}, fmt.Errorf("there is no lesson %q; did you mean %s?", name, meant)
	}
	return Lesson{}, fmt.Errorf("there is no lesson %q; the lessons are %s", name, strings.Join(names, ", "))
}

// Script builds the lesson, the same every time.
func (l Lesson) Script() Script {
	s := &builder{random: rand.New(rand.NewPCG(5777, 7660)), port: 50000, messageTimes: map[int]capture.Time{}}
	l.write(s)
	return s.script()
}

// Source returns the frames as fast as they are read.
func (s Script) Source() capture.Source {
	source := &source{left: s.Frames}
	for _, f := range s.Frames {
		source.size += int64(len(f.Data))
	}
	return source
}

type source struct {
	left    []capture.Frame // not yet read
	size    int64           // bytes of all frames
	read    atomic.Int64    // bytes so far
	stopped atomic.Bool
}

func (s *source) Read(b *capture.Batch) error {
	b.Reset()
	for ; len(s.left) > 0 && !s.stopped.Load(); s.left = s.left[1:] {
		if b.Full() {
			return nil
		}
		b.Append(s.left[0])
		s.read.Add(int64(len(s.left[0].Data)))
	}
	return io.EOF
}

func (s *source) Progress() capture.Progress {
	return capture.Progress{Read: s.read.Load(), Size: s.size}
}

func (s *source) Stop() { s.stopped.Store(true) }

func (s *source) Close() error { return nil }
