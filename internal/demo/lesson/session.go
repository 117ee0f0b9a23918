package lesson

import (
	"fmt"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const user = "alice@" + realm

// session adds to each message the AVPs that its command requires.
type session struct {
	connection     *connection
	id             string
	serviceContext string // of credit control
	creditRequests uint32
}

// open connects two nodes within 20 ms, for one session.
func (s *builder) open(at time.Duration, client, server node, application diameter.Application) *session {
	p := s.connect(at, client, server, application)
	return &session{connection: p, id: fmt.Sprintf("%s;%d;%d", client.host, craft.Start.Unix(), len(s.connections))}
}

// attach opens a NASREQ session that has the terminal's address and these rules after 30 ms.
func (s *builder) attach(rules string) *session {
	session := s.open(0, gateway, policyServer, avp.AppNASREQ)
	session.authorize(20*ms, capability(), avp.Join(craft.Terminal(terminal), authorized(rules)))
	return session
}

func (s *session) exchange(at time.Duration, e exchange) { s.connection.exchange(at, s.id, e) }

func (s *session) application() avp.Encoded {
	return avp.Uint32(avp.AuthApplicationID, uint32(s.connection.application))
}

// auth is an AA or a Diameter-EAP exchange of an Auth-Request-Type.
func (s *session) auth(at time.Duration, requestType string, e exchange) {
	both := avp.Join(s.application(), enum(avp.AuthRequestType, requestType), avp.Text(avp.UserName, user))
	e.request, e.answer = avp.Join(both, e.request), avp.Join(both, e.answer)
	s.exchange(at, e)
}

func (s *session) authorize(at time.Duration, request, answer avp.Encoded) {
	s.auth(at, "AUTHORIZE_ONLY", exchange{command: avp.CmdAA, request: request, answer: answer})
}

// reAuth is the server's Re-Auth-Request and its answer.
func (s *session) reAuth(at time.Duration, request ...avp.Encoded) {
	s.exchange(at, exchange{command: avp.CmdReAuth, fromServer: true, request: avp.Join(
		avp.Text(avp.DestinationHost, s.connection.client.host), s.application(),
		enum(avp.ReAuthRequestType, "AUTHORIZE_ONLY"), avp.Join(request...))})
}

func (s *session) terminate(at time.Duration) {
	s.exchange(at, exchange{command: avp.CmdSessionTermination, request: avp.Join(s.application(), logout())})
}

func logout() avp.Encoded { return enum(avp.TerminationCause, "DIAMETER_LOGOUT") }

// CC-Request-Types.
const (
	initial = iota + 1
	update
	termination
)

// credit is a Credit-Control exchange, as Gx has too.
func (s *session) credit(at time.Duration, requestType uint32, request, answer avp.Encoded) {
	both := avp.Join(s.application(), avp.Uint32(avp.CCRequestType, requestType), avp.Uint32(avp.CCRequestNumber, s.creditRequests))
	s.creditRequests++
	if requestType == termination {
		request = avp.Join(logout(), request)
	}
	if s.connection.application == avp.AppCreditControl {
		request = avp.Join(avp.Text(avp.ServiceContextID, s.serviceContext), request)
	}
	s.exchange(at, exchange{command: avp.CmdCreditControl, request: avp.Join(both, request), answer: avp.Join(both, answer)})
}
