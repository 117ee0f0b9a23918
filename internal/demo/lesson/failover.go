package lesson

import (
	"fmt"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var (
	relay         = node{"relay." + realm, "203.0.113.9"}
	primaryServer = node{"ocs1." + realm, "203.0.113.11"}
	backupServer  = node{"ocs2." + realm, "203.0.113.12"}
)

// failover has a gateway charge one event a second through a relay, whose first server hangs.
func failover(s *builder) {
	const (
		slowFrom = 18 * sec
		hangs    = 28 * sec
		watchdog = 34 * sec
		givesUp  = 42 * sec
		returns  = 62 * sec
	)
	access := s.greet(0, gateway, relay, 1)
	primary := s.greet(20*ms, relay, primaryServer, 1)
	backup := s.greet(40*ms, relay, backupServer, 1)
	s.connections = append(s.connections, access, backup)

	var waiting []charge
	for at := 1 * sec; at < 78*sec; at += sec {
		if at == watchdog {
			primary.tcp.send(at-500*ms, false, s.request(craft.Header{Command: avp.CmdWatchdog}).Message(relay.origin()))
			primary.tcp.ack(at-499*ms, true)
		}
		if at == givesUp {
			s.failOver(at-500*ms, waiting, access, primary, backup)
		}
		if at == returns {
			primary = s.greet(at-500*ms, relay, primaryServer, 2)
		}
		c := s.charge(at, access)
		switch {
		case at < slowFrom || at >= returns:
			c.relay(at+ms, 3*ms, access, primary, 0)
		case at < hangs:
			c.relay(at+ms, (at-slowFrom)/12+50*ms, access, primary, 0)
		case at < givesUp:
			c.forward(at+ms, primary, 0)
			waiting = append(waiting, c)
		default:
			c.relay(at+ms, 5*ms, access, backup, 0)
		}
	}
	for at := givesUp + 4*sec; at < returns-sec; at += 5 * sec {
		s.refuse(at+500*ms, relay, primaryServer)
	}
	s.connections = append(s.connections, primary)

	s.caption(0, peersView, "The gateway charges one event a second. It knows only a relay, which passes each request on to ocs1, with ocs2 in reserve.")
	s.caption(9*sec, sessionsView, "Each request is seen twice, once on each leg. The relay has its own column, and each answer says how long it took.")
	s.caption(slowFrom, statsView, "Answers are getting slower. The times at the relay and at ocs1 are alike, so it is ocs1 that loses the time, and not the relay.")
	s.caption(hangs, peersView, "Now ocs1 hangs. Its connection stays open, but nothing comes back: not even an answer to the relay's watchdog. It reads silent.")
	s.caption(givesUp, peersView, "The relay gives up, and sends the waiting requests to ocs2 with the T flag: a failover. Then it tries ocs1 again, and is refused.")
	s.caption(52*sec, findingsView, "The findings name the node at fault. The oldest requests waited over 10 s. Enter lists a finding's frames, and E all errors.")
	s.caption(returns, peersView, "ocs1 is back, with a higher Origin-State-Id: it has restarted, and has forgotten its sessions. The relay returns to it.")
	s.end(78*sec, peersView, "Each pair's history tells the story. These last connections end with a DPR, which is no fault.")
}

// greet opens a connection between a relay and a charging node, within 20 ms. StateID is the server's.
func (s *builder) greet(at time.Duration, client, server node, stateID uint32) *connection {
	offer := func(n node) avp.Encoded {
		if n == relay {
			return n.capabilities(avp.Uint32(avp.AuthApplicationID, uint32(avp.AppRelay)))
		}
		return n.capabilities(advertise(avp.AppCreditControl))
	}
	p := &connection{builder: s, tcp: s.dial(s.ethernet, at, client.address, server.address+":3868"), client: client, server: server}
	answer := avp.Join(offer(server), avp.Uint32(avp.OriginStateID, stateID))
	p.exchange(at+3*ms, "", exchange{command: avp.CmdCapabilities, request: offer(client), answer: answer})
	return p
}

// refuse has a server answer a SYN with a reset.
func (s *builder) refuse(at time.Duration, client, server node) {
	c := s.newTCPConnection(s.ethernet, client.address, server.address+":3868")
	s.ethernet(at, c.syn(false, craft.SYN))
	s.ethernet(at+ms, c.emptySegment(true, craft.RST|craft.ACK))
}

// request gives a header new identifiers and the R flag.
func (s *builder) request(h craft.Header) craft.Header {
	s.requests++
	h.HopByHop, h.EndToEnd = s.requests, s.random.Uint32()
	h.Flags |= diameter.FlagRequest
	return h
}

// failOver resets the connection to a server, and sends what waits for it to another.
func (s *builder) failOver(at time.Duration, waiting []charge, access, from, to *connection) {
	s.ethernet(at, from.tcp.emptySegment(false, craft.RST|craft.ACK))
	for i, c := range waiting {
		c.relay(at+time.Duration(1+10*i)*ms, 5*ms, access, to, diameter.FlagRetransmitted)
	}
}

// charge is an event request that the gateway has sent.
type charge struct {
	header          craft.Header
	session, common avp.Encoded
	request         avp.Encoded
}

func (s *builder) charge(at time.Duration, access *connection) charge {
	const event = 4
	c := charge{
		header:  s.request(craft.Header{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Flags: diameter.FlagProxiable}),
		session: avp.Text(avp.SessionID, fmt.Sprintf("%s;%d;%d", gateway.host, craft.Start.Unix(), at/sec)),
		common: avp.Join(avp.Uint32(avp.AuthApplicationID, uint32(avp.AppCreditControl)),
			avp.Uint32(avp.CCRequestType, event), avp.Uint32(avp.CCRequestNumber, 0)),
	}
	c.request = avp.Join(c.session, gateway.origin(), avp.Text(avp.DestinationRealm, realm), c.common,
		avp.Text(avp.ServiceContextID, "events@"+realm), subscription("END_USER_IMSI", fmt.Sprintf("00101%010d", at/sec)),
		enum(named("Requested-Action"), "DIRECT_DEBITING"))
	access.tcp.send(at, false, c.header.Message(c.request))
	access.tcp.ack(at+ms/2, true)
	return c
}

// forward passes the request on with a new hop-by-hop id, and returns its header.
func (c charge) forward(at time.Duration, to *connection, flags diameter.Flags) craft.Header {
	h := to.builder.request(c.header)
	h.EndToEnd = c.header.EndToEnd
	h.Flags |= flags
	to.tcp.send(at, false, h.Message(c.request, avp.Text(avp.RouteRecord, gateway.host)))
	to.tcp.ack(at+ms/2, true)
	return h
}

// relay forwards the request, and brings back the answer that the server gives after a delay.
func (c charge) relay(at, delay time.Duration, access, to *connection, flags diameter.Flags) {
	answer := func(at time.Duration, leg *connection, h craft.Header) {
		h.Flags = diameter.FlagProxiable
		leg.tcp.send(at, true, h.Message(c.session, avp.Uint32(avp.ResultCode, success), to.server.origin(), c.common))
		leg.tcp.ack(at+ms/2, false)
	}
	answer(at+delay, to, c.forward(at, to, flags))
	answer(at+delay+ms, access, c.header)
}
