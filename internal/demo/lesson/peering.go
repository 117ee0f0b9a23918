package lesson

import (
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

const cmdDisconnect diameter.Command = 282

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

// peering is a Diameter connection. It does not use craft's Exchange, whose
// messages cannot be a CER and whose identifiers repeat between connections.
type peering struct {
	stage          *stage
	tcp            conversation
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
func (s *stage) connect(at time.Duration, client, server node, application diameter.Application) *peering {
	p := &peering{s, s.dial(s.plain, at, client.address, server.address+":3868"), client, server, application}
	s.peerings = append(s.peerings, p)
	offer := func(n node) avp.Encoded {
		return avp.Join(
			avp.Address(avp.HostIPAddress, netip.MustParseAddr(n.address)),
			avp.Uint32(avp.VendorID, 0),
			optional(avp.Text(avp.ProductName, "diamscope lesson")),
			advertise(application))
	}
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

func (p *peering) disconnect(at time.Duration) {
	p.exchange(at, "", exchange{command: cmdDisconnect, request: enum(named("Disconnect-Cause"), "DO_NOT_WANT_TO_TALK_TO_YOU")})
	p.tcp.hangUp(at + 10*ms)
}

// exchange adds what every message has. With no sessionID, e is between the
// peers themselves and cannot be proxied.
func (p *peering) exchange(at time.Duration, sessionID string, e exchange) {
	asker, answerer := p.client, p.server
	if e.fromServer {
		asker, answerer = answerer, asker
	}
	if e.result == 0 {
		e.result = success
	}
	p.stage.requests++
	header := craft.Header{Command: e.command, HopByHop: p.stage.requests, EndToEnd: p.stage.random.Uint32()}
	var session, destination avp.Encoded
	if sessionID != "" {
		header.Application, header.Flags = p.application, diameter.FlagProxiable
		session, destination = avp.Text(avp.SessionID, sessionID), avp.Text(avp.DestinationRealm, realm)
	}
	answer := header.Message(session, avp.Uint32(avp.ResultCode, e.result), answerer.origin(), e.answer)
	header.Flags |= diameter.FlagRequest
	p.tcp.send(at, e.fromServer, header.Message(session, asker.origin(), destination, e.request))
	p.tcp.send(at+answerDelay, !e.fromServer, answer)
	p.tcp.ack(at+5*ms, e.fromServer)
}
