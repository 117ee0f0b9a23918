package lesson

import (
	"slices"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

const mss = 1460

// tcpConnection adds the segments of one connection. What is sent must be added in the order of time.
type tcpConnection struct {
	*craft.Connection
	sendPacket sendFunc
}

// dial opens a connection with three packets, within 3 ms.
func (s *builder) dial(w sendFunc, at time.Duration, client, server string) tcpConnection {
	c := s.newTCPConnection(w, client, server)
	w(at, c.syn(false, craft.SYN))
	w(at+1*ms, c.syn(true, craft.SYN|craft.ACK))
	c.ack(at+2*ms, false)
	return c
}

// sendSYN sends a SYN that nobody answers.
func (s *builder) sendSYN(w sendFunc, at time.Duration, client, server string) {
	w(at, s.newTCPConnection(w, client, server).syn(false, craft.SYN))
}

func (s *builder) newTCPConnection(w sendFunc, client, server string) tcpConnection {
	c := s.capture.Connect()
	c.Client.Address, c.Server.Address = s.ephemeral(client), server
	return tcpConnection{c, w}
}

func (c tcpConnection) syn(fromServer bool, flags uint8) craft.Packet {
	p := c.emptySegment(fromServer, flags)
	p.Seq--
	if !fromServer {
		p.Ack = 0
	}
	p.TCPOptions = []layers.TCPOption{{OptionType: layers.TCPOptionKindMSS, OptionData: []byte{mss >> 8, mss & 0xff}}}
	return p
}

func (c tcpConnection) emptySegment(fromServer bool, flags uint8) craft.Packet {
	p := c.Segment(fromServer, nil)
	p.TCPFlags = flags
	return p
}

func (c tcpConnection) ack(at time.Duration, fromServer bool) {
	c.sendPacket(at, c.emptySegment(fromServer, craft.ACK))
}

func (c tcpConnection) send(at time.Duration, fromServer bool, data []byte) {
	for piece := range slices.Chunk(data, mss) {
		c.sendPacket(at, c.Segment(fromServer, piece))
	}
}

// close closes the connection with three packets, within 3 ms.
func (c tcpConnection) close(at time.Duration) {
	for i, fromServer := range []bool{false, true} {
		c.sendPacket(at+time.Duration(i)*ms, c.emptySegment(fromServer, craft.FIN|craft.ACK))
		c.Segment(fromServer, []byte{0}) // a FIN takes a sequence number
	}
	c.ack(at+2*ms, false)
}
