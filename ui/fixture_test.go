package ui_test

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/screentest"
	"github.com/diamscope/diamscope/ui"
)

const (
	alice  = "10.1.0.5"
	remote = "198.51.100.7"
)

const aliceRules = `
Filter-Rule = {
	Filter-Rule-Precedence = 10;
	Classifier = { Classifier-ID = "voice"; Protocol = UDP; Direction = IN; To-Spec = { Port = 16384; } }
	Treatment-Action = mark; QoS-Parameters = { PHB-Class = EF; }
}
Filter-Rule = {
	Filter-Rule-Precedence = 20;
	Classifier = { Classifier-ID = "video"; Protocol = TCP; Direction = OUT; From-Spec = { Port = 443; } }
	Treatment-Action = shape; QoS-Parameters = { Bandwidth = 80 kbit/s; }
	Excess-Treatment = { Treatment-Action = drop; }
	Congestion-Treatment = { Treatment-Action = drop; }
}
Filter-Rule = {
	Filter-Rule-Precedence = 30;
	Classifier = { Classifier-ID = "games"; Protocol = UDP; Direction = IN;
		To-Spec = { IP-Address = 203.0.113.9; Port = 7000; } Diffserv-Code-Point = 26; }
	Treatment-Action = permit;
}`

func rules(t *testing.T, text string) avp.Encoded {
	t.Helper()
	parsed, err := rulefile.Parse("test.rules", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return parsed.AVPs()
}

// login is two frames.
func login(c *craft.Connection, at time.Duration, user, address string, answer ...avp.Encoded) {
	c.Exchange(at, craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "gw;" + user,
		Request: []avp.Encoded{avp.Text(avp.UserName, user)}, Answer: append(answer, craft.Terminal(address)),
	})
}

var (
	voice = craft.UDP(alice+":4000", remote+":16384").Sized(200)
	video = craft.TCP(remote+":443", alice+":5000", craft.ACK).Sized(1000)
)

// story is 21 frames:
//
//	1-2    alice logs in and gets her rules
//	3-4    bob logs in and gets none
//	5-7    voice, 200 bytes each, a second apart
//	8-19   video, 1,000 bytes each in one instant: its bucket holds 10
//	20     misses games on its DSCP alone
//	21     video with CE
func story(t *testing.T) *craft.Capture {
	t.Helper()
	c := new(craft.Capture)
	link := c.Connect()
	login(link, 0, "alice", alice, avp.Group(avp.QoSResources, rules(t, aliceRules)))
	login(link, 10*time.Millisecond, "bob", "10.1.0.6")
	for i := range 3 {
		c.Send(time.Duration(1+i)*time.Second, voice)
	}
	for range 12 {
		c.Send(4*time.Second, video)
	}
	c.Send(5*time.Second, craft.UDP(alice+":4001", "203.0.113.9:7000").Sized(100))
	c.Send(6*time.Second, video.Marked(0, 3))
	return c
}

func sourceOf(t *testing.T, r io.Reader) capture.Source {
	t.Helper()
	source, err := capture.NewReader("test.pcap", r)
	if err != nil {
		t.Fatal(err)
	}
	return source
}

// file returns the options for a capture that is read as a file.
func file(t *testing.T, c *craft.Capture) ui.Options {
	t.Helper()
	return ui.Options{Capture: sourceOf(t, bytes.NewReader(c.Pcap())), Source: "test.pcap"}
}

func small(t *testing.T, c *craft.Capture) *screentest.Screen {
	t.Helper()
	return screentest.Start(t, 80, 24, file(t, c))
}

func large(t *testing.T, c *craft.Capture) *screentest.Screen {
	t.Helper()
	return screentest.Start(t, 160, 50, file(t, c))
}

// wire feeds a capture to a live screen.
type wire struct {
	*io.PipeWriter
	t      *testing.T
	frames []capture.Frame
	sent   int // bytes
}

func live(t *testing.T, c *craft.Capture) (*screentest.Screen, *wire) {
	t.Helper()
	r, w := io.Pipe()
	t.Cleanup(func() { _ = w.Close() })
	o := ui.Options{Capture: sourceOf(t, r), Source: "eth1", Live: true, Piped: true}
	return screentest.Start(t, 160, 50, o), &wire{PipeWriter: w, t: t, frames: c.Frames()}
}

func (w *wire) upTo(frame int) {
	w.t.Helper()
	data := craft.Pcap(w.frames[:frame])
	if _, err := w.Write(data[w.sent:]); err != nil {
		w.t.Fatal(err)
	}
	w.sent = len(data)
}

func goTo(s *screentest.Screen, frame int) *screentest.Screen {
	return s.Type(fmt.Sprint(":", frame)).Press("Enter")
}

// marked returns the text in reverse video on the row that has some text, from there on.
func marked(s *screentest.Screen, from string) string {
	x, y := s.Locate(from)
	var text strings.Builder
	for _, cell := range s.Cells()[y][x:] {
		if _, _, attributes := cell.Style.Decompose(); attributes&tcell.AttrReverse != 0 {
			text.WriteString(cell.Text)
		}
	}
	return text.String()
}
