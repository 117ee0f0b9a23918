package lesson

import (
	"slices"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

const mss = 1460

// conversation is a TCP connection. What is sent must be added in the order of time.
type conversation struct {
	*craft.Connection
	wire wire
}

// dial opens a connection with three packets, within 3 ms.
func (s *stage) dial(w wire, at time.Duration, client, server string) conversation {
	c := s.converse(w, client, server)
	w(at, c.syn(false, craft.SYN))
	w(at+1*ms, c.syn(true, craft.SYN|craft.ACK))
	c.ack(at+2*ms, false)
	return c
}

// knock sends a SYN that nobody answers.
func (s *stage) knock(w wire, at time.Duration, client, server string) {
	w(at, s.converse(w, client, server).syn(false, craft.SYN))
}

func (s *stage) converse(w wire, client, server string) conversation {
	c := s.capture.Connect()
	c.Client.Address, c.Server.Address = s.ephemeral(client), server
	return conversation{c, w}
}

func (c conversation) syn(fromServer bool, flags uint8) craft.Packet {
	p := c.bare(fromServer, flags)
	p.Seq--
	if !fromServer {
		p.Ack = 0
	}
	p.TCPOptions = []layers.TCPOption{{OptionType: layers.TCPOptionKindMSS, OptionData: []byte{mss >> 8, mss & 0xff}}}
	return p
}

func (c conversation) bare(fromServer bool, flags uint8) craft.Packet {
	p := c.Segment(fromServer, nil)
	p.TCPFlags = flags
	return p
}

func (c conversation) ack(at time.Duration, fromServer bool) {
	c.wire(at, c.bare(fromServer, craft.ACK))
}

func (c conversation) send(at time.Duration, fromServer bool, data []byte) {
	for piece := range slices.Chunk(data, mss) {
		c.wire(at, c.Segment(fromServer, piece))
	}
}

// hangUp closes the connection with three packets, within 3 ms.
func (c conversation) hangUp(at time.Duration) {
	for i, fromServer := range []bool{false, true} {
		c.wire(at+time.Duration(i)*ms, c.bare(fromServer, craft.FIN|craft.ACK))
		c.Segment(fromServer, []byte{0}) // a FIN takes a sequence number
	}
	c.ack(at+2*ms, false)
}
