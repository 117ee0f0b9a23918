package dissect_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

const (
	client, server = "10.9.0.1:40000", "10.9.0.2:3868"
	oddServer      = "10.9.0.2:3871"
	enb, gateway   = "172.16.0.1", "172.16.0.2"
)

var (
	ethernet = &capture.Interface{Link: capture.LinkEthernet}
	second   = &capture.Interface{Link: capture.LinkEthernet}
	defaults dissect.Options
	user     = craft.UDP("10.1.0.5:5000", "192.0.2.10:6000").Sized(200)
)

// message returns a request of a size, a multiple of 4 from 48 up, known by its hop-by-hop identifier.
func message(id uint32, size int) diameter.Message {
	header := craft.Header{Command: 272, Application: 4, Flags: diameter.FlagRequest, HopByHop: id, EndToEnd: id}
	return header.Message(avp.Text(avp.SessionID, "gw.example;1"), avp.Bytes(25, bytes.Repeat([]byte{'a' + byte(id%26)}, size-48)...))
}

// firstAnswer answers message 1.
func firstAnswer() diameter.Message {
	m := message(1, 100)
	m[4] = 0
	return m
}

// messages returns a stream of n messages of a size, numbered from 1.
func messages(n, size int) (stream []byte) {
	for i := range n {
		stream = append(stream, message(uint32(i+1), size)...)
	}
	return stream
}

// segment returns bytes from the client to a server, at a sequence number.
func segment(to string, seq uint32, data []byte) craft.Packet {
	p := craft.TCP(client, to, craft.PSH)
	p.Seq, p.Payload = seq, data
	return p
}

// script is frames in the order of capture, a millisecond apart.
type script struct {
	frames  []capture.Frame
	now     time.Duration
	snaplen int
}

func (s *script) on(i *capture.Interface, data []byte) *script {
	f := capture.Frame{Time: capture.TimeOf(craft.Start.Add(s.now)), Data: data, Length: len(data), Interface: i}
	if s.snaplen > 0 {
		f.Data = data[:min(len(data), s.snaplen)]
	}
	s.frames, s.now = append(s.frames, f), s.now+time.Millisecond
	return s
}

func (s *script) ip(packets ...[]byte) *script {
	for _, ip := range packets {
		s.on(ethernet, craft.Wire.Frame(ip))
	}
	return s
}

func (s *script) send(packets ...craft.Packet) *script {
	for _, p := range packets {
		s.ip(p.IP())
	}
	return s
}

func (s *script) wait(d time.Duration) *script { s.now += d; return s }

func (s *script) cutAt(snaplen int) *script { s.snaplen = snaplen; return s }

func send(packets ...craft.Packet) *script { return new(script).send(packets...) }

// run dissects the frames in one batch, and adds the problems that Finish gives.
func (s *script) run(o dissect.Options) *dissect.Batch {
	d, out := dissect.New(o), new(dissect.Batch)
	d.Dissect(s.frames, out)
	var rest dissect.Batch
	d.Finish(&rest)
	out.Problems = append(out.Problems, rest.Problems...)
	return out
}

// runSingly dissects the frames one by one, and spoils each afterwards, as a
// reader does when it uses its buffer again. It returns the summary.
func (s *script) runSingly(o dissect.Options) (all []string) {
	d, out := dissect.New(o), new(dissect.Batch)
	var problems []dissect.Problem
	for _, f := range s.frames {
		f.Data = slices.Clone(f.Data)
		d.Dissect([]capture.Frame{f}, out)
		all, problems = append(all, summary(&dissect.Batch{Messages: out.Messages})...), append(problems, out.Problems...)
		clear(f.Data)
	}
	d.Finish(out)
	return append(all, summary(&dissect.Batch{Problems: append(problems, out.Problems...)})...)
}

var kindNames = []string{
	dissect.UnknownLink: "link", dissect.MalformedPacket: "packet", dissect.MalformedStream: "malformed", dissect.StreamGap: "gap",
	dissect.CutMessage: "cut", dissect.LostFragment: "lost", dissect.Encrypted: "encrypted", dissect.LimitReached: "limit",
	dissect.UnknownTunnel: "tunnel", dissect.EncryptedTunnel: "secret",
}

// summary lists the messages as "id@frame" and then the problems as "kind@frame".
func summary(b *dissect.Batch) (all []string) {
	for _, m := range b.Messages {
		all = append(all, fmt.Sprintf("%d@%d", m.HopByHop(), m.Frame))
	}
	for _, p := range b.Problems {
		all = append(all, fmt.Sprintf("%s@%d", kindNames[p.Kind], p.Frame))
	}
	return all
}

// expect checks the summary, however the frames are batched.
func (s *script) expect(t *testing.T, want string, options ...dissect.Options) *dissect.Batch {
	t.Helper()
	o := append(options, defaults)[0]
	out := s.run(o)
	for _, got := range [][]string{summary(out), s.runSingly(o)} {
		if fmt.Sprint(got) != "["+want+"]" {
			t.Fatalf("got %v, want [%s]\n%v", got, want, out.Problems)
		}
	}
	return out
}
