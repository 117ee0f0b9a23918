package craft

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Header is the fixed part of a Diameter message.
type Header struct {
	Command            diameter.Command
	Application        diameter.Application
	Flags              diameter.Flags
	HopByHop, EndToEnd uint32
}

// Message encodes a message.
func (h Header) Message(avps ...avp.Encoded) diameter.Message {
	body := avp.Join(avps...)
	length := uint32(diameter.HeaderSize + len(body))
	header := words(1<<24|length, uint32(h.Flags)<<24|uint32(h.Command), uint32(h.Application), h.HopByHop, h.EndToEnd)
	return append(header, body...)
}

// Peer is one end of a Connection.
type Peer struct {
	Host    string
	Address string // "address:port"
	seq     uint32 // of the next byte that it sends
}

// Connection is a Diameter connection over TCP. Messages must be added in the
// order of their times, since each takes the next sequence numbers.
type Connection struct {
	Client, Server Peer
	capture        *Capture
	exchanges      uint32 // so far; each has its number as both identifiers
}

// Connect starts a connection, with no handshake, between a gateway and its policy server.
func (c *Capture) Connect() *Connection {
	return &Connection{
		Client:  Peer{Host: "gw.example", Address: "10.9.0.1:40000", seq: 1000},
		Server:  Peer{Host: "policy.example", Address: "10.9.0.2:3868", seq: 5000},
		capture: c,
	}
}

// Exchange is a request and its answer. Session-Id, Origin-Host, the realms
// and Result-Code are added to the AVPs given.
type Exchange struct {
	Command         diameter.Command
	Application     diameter.Application
	Session         string
	FromServer      bool
	Request, Answer []avp.Encoded
	Result          uint32        // 2001 if unset
	Delay           time.Duration // of the answer; a millisecond if unset
}

// Exchange adds e, its request at the given time.
func (c *Connection) Exchange(at time.Duration, e Exchange) {
	request, answer := c.Messages(e)
	c.Write(at, e.FromServer, request)
	c.Write(at+cmp.Or(e.Delay, time.Millisecond), !e.FromServer, answer)
}

// Messages encodes e with the connection's next identifiers and adds nothing.
func (c *Connection) Messages(e Exchange) (request, answer diameter.Message) {
	c.exchanges++
	var session avp.Encoded
	if e.Session != "" {
		session = avp.Text(avp.SessionID, e.Session)
	}
	origin := func(p *Peer) avp.Encoded {
		return avp.Join(session, avp.Text(avp.OriginHost, p.Host), avp.Text(avp.OriginRealm, "example"))
	}
	requester, responder := c.ends(e.FromServer)
	h := Header{Command: e.Command, Application: e.Application, Flags: diameter.FlagProxiable, HopByHop: c.exchanges, EndToEnd: c.exchanges}
	answer = h.Message(origin(responder), avp.Uint32(avp.ResultCode, cmp.Or(e.Result, 2001)), avp.Join(e.Answer...))
	h.Flags |= diameter.FlagRequest
	return h.Message(origin(requester), avp.Text(avp.DestinationRealm, "example"), avp.Join(e.Request...)), answer
}

// Write adds data in segments of at most 1,448 bytes.
func (c *Connection) Write(at time.Duration, fromServer bool, data []byte) {
	for piece := range slices.Chunk(data, 1448) {
		c.capture.Send(at, c.Segment(fromServer, piece))
	}
}

// Segment returns the next segment of one direction, and does not add it to the capture.
func (c *Connection) Segment(fromServer bool, data []byte) Packet {
	from, to := c.ends(fromServer)
	p := TCP(from.Address, to.Address, PSH|ACK)
	p.Seq, p.Ack = from.seq, to.seq
	p.Payload = data
	from.seq += uint32(len(data))
	return p
}

func (c *Connection) ends(fromServer bool) (from, to *Peer) {
	if fromServer {
		return &c.Server, &c.Client
	}
	return &c.Client, &c.Server
}

// Terminal encodes a terminal's IPv4 address or IPv6 prefix as its Framed- AVP.
func Terminal(address string) avp.Encoded {
	if prefix, err := netip.ParsePrefix(address); err == nil {
		return avp.Bytes(avp.FramedIPv6Prefix, append([]byte{0, byte(prefix.Bits())}, prefix.Addr().AsSlice()...)...)
	}
	return avp.Bytes(avp.FramedIPAddress, netip.MustParseAddr(address).AsSlice()...)
}
