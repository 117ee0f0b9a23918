package lesson

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const realm = "example.net"

const answerDelay = 4 * ms

// Result-Codes.
const (
	multiRound = 1001
	success    = 2001
)

// node is a Diameter peer.
type node struct{ host, address string }

var (
	gateway        = node{"gateway." + realm, "203.0.113.1"}
	policyServer   = node{"policy." + realm, "203.0.113.2"}
	chargingServer = node{"charging." + realm, "203.0.113.3"}
)

func (n node) origin() avp.Encoded {
	return avp.Join(avp.Text(avp.OriginHost, n.host), avp.Text(avp.OriginRealm, realm))
}

// capabilities is what a CER or CEA needs, with the applications that it offers.
func (n node) capabilities(applications avp.Encoded) avp.Encoded {
	return avp.Join(
		avp.Address(avp.HostIPAddress, netip.MustParseAddr(n.address)),
		avp.Uint32(avp.VendorID, 0),
		optional(avp.Text(avp.ProductName, "diamscope lesson")),
		applications)
}

// connection is a Diameter connection. It does not use craft's Exchange, whose
// messages cannot be a CER and whose identifiers repeat between connections.
type connection struct {
	builder        *builder
	tcp            tcpConnection
	client, server node
	application    diameter.Application
}

// exchange is a request and its answer, which take 10 ms.
type exchange struct {
	command         diameter.Command
	fromServer      bool
	request, answer avp.Encoded
	result          uint32 // success if unset
}

// connect opens a connection and exchanges capabilities, within 20 ms.
func (s *builder) connect(at time.Duration, client, server node, application diameter.Application) *connection {
	tcp := s.dial(s.ethernet, at, client.address, server.address+":3868")
	p := &connection{builder: s, tcp: tcp, client: client, server: server, application: application}
	s.connections = append(s.connections, p)
	offer := func(n node) avp.Encoded { return n.capabilities(advertise(application)) }
	p.exchange(at+3*ms, "", exchange{command: avp.CmdCapabilities, request: offer(client), answer: offer(server)})
	return p
}

func advertise(application diameter.Application) avp.Encoded {
	if application < 1<<24 { // the IETF's
		return avp.Uint32(avp.AuthApplicationID, uint32(application))
	}
	return avp.Join(avp.Uint32(named("Supported-Vendor-Id"), avp.Vendor3GPP), vendorApplication(application))
}

func vendorApplication(application diameter.Application) avp.Encoded {
	return avp.Group(named("Vendor-Specific-Application-Id"),
		avp.Uint32(avp.VendorID, avp.Vendor3GPP), avp.Uint32(avp.AuthApplicationID, uint32(application)))
}

func (p *connection) disconnect(at time.Duration) {
	p.exchange(at, "", exchange{command: avp.CmdDisconnectPeer, request: enum(named("Disconnect-Cause"), "DO_NOT_WANT_TO_TALK_TO_YOU")})
	p.tcp.close(at + 10*ms)
}

// exchange adds what every message has. With no sessionID, e is between the
// peers themselves and cannot be proxied.
func (p *connection) exchange(at time.Duration, sessionID string, e exchange) {
	requester, responder := p.client, p.server
	if e.fromServer {
		requester, responder = responder, requester
	}
	p.builder.requests++
	header := craft.Header{Command: e.command, HopByHop: p.builder.requests, EndToEnd: p.builder.random.Uint32()}
	var session, destination avp.Encoded
	if sessionID != "" {
		header.Application = p.application
		header.Flags = diameter.FlagProxiable
		session = avp.Text(avp.SessionID, sessionID)
		destination = avp.Text(avp.DestinationRealm, realm)
	}
	answer := header.Message(session, avp.Uint32(avp.ResultCode, cmp.Or(e.result, success)), responder.origin(), e.answer)
	header.Flags |= diameter.FlagRequest
	p.tcp.send(at, e.fromServer, header.Message(session, requester.origin(), destination, e.request))
	p.tcp.send(at+answerDelay, !e.fromServer, answer)
	p.tcp.ack(at+5*ms, e.fromServer)
}
