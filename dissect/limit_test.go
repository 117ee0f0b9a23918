package dissect_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

func stranger(n int) string { return fmt.Sprintf("198.18.%d.%d:1024", n/256, n%256) }

func from(n int, data []byte) craft.Packet {
	p := craft.TCP(stranger(n), server, craft.PSH)
	p.Payload = data
	return p
}

// The flood comes between the two halves of a message.
func TestFloodDoesNotEvictAWorkingConnection(t *testing.T) {
	big, split := message(9, 4000)[:1000], data(2, message(2, 100)).Split(60)
	for name, flood := range map[string]func(n int) []byte{
		"handshakes":     func(n int) []byte { return flagged(from(n, nil), craft.SYN).IP() },
		"half messages":  func(n int) []byte { return from(n, big).IP() },
		"SCTP fragments": func(n int) []byte { return bundle(stranger(n), server, uint32(n), data(1, big).Split(900)[0]).IP() },
		"IP fragments":   func(n int) []byte { return from(n, big).Fragments(512)[1] },
	} {
		outer := craft.GTPU(enb, gateway, 1, 0, segment(oddServer, 0, message(3, 100)).IP()).Fragments(104)
		s := send(part(0, 150), up(whole(1), split[0])).ip(outer[0])
		for n := range 300 {
			s.ip(flood(n))
		}
		s.send(part(150, 200), up(split[1])).ip(outer[1])
		for _, o := range []dissect.Options{{MaxStreams: 8}, {MaxBuffered: 8000}} {
			out := s.run(o)
			if got := fmt.Sprint(summary(&dissect.Batch{Messages: out.Messages})); got != "[1@1 1@2 2@304 2@305 3@306]" {
				t.Errorf("%s with %+v: %s", name, o, got)
			}
			if len(out.Problems) > 10 {
				t.Errorf("%s with %+v: %d problems", name, o, len(out.Problems))
			}
		}
	}
}

func TestLimitsAreNamed(t *testing.T) {
	out := send(from(1, message(1, 100)), from(2, message(2, 100)), from(3, message(3, 100))).
		expect(t, "1@1 2@2 3@3 limit@3", dissect.Options{MaxStreams: 2})
	if !strings.Contains(out.Problems[0].Text, "2 TCP connections") {
		t.Error(out.Problems)
	}

	stream := append(append(message(1, 100), message(2, 3000)...), message(3, 100)...)
	out = send(segment(server, 0, stream[:1000]), segment(server, 1000, stream[1000:2500]), segment(server, 2500, stream[2500:])).
		expect(t, "1@1 3@3 limit@2", dissect.Options{MaxBuffered: 2000})
	if !strings.Contains(out.Problems[0].Text, "2,000 bytes") {
		t.Error(out.Problems)
	}
}

func TestEndlessHolesAreGivenUp(t *testing.T) {
	for name, scattered := range map[string]func(n uint32) craft.Packet{
		"TCP":  func(n uint32) craft.Packet { return segment(server, 2*n, []byte{0}) },
		"SCTP": func(n uint32) craft.Packet { return up(data(2*n, message(n, 48))) },
	} {
		s := new(script)
		for n := range uint32(8193) {
			s.send(scattered(n))
		}
		if p := s.run(defaults).Problems; len(p) != 1 || p[0].Kind != dissect.LimitReached || !strings.Contains(p[0].Text, "8,192") {
			t.Errorf("%s: %d problems, the first %v", name, len(p), p[:min(1, len(p))])
		}
	}
}
