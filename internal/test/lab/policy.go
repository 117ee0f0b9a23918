//go:build linux

package main

import (
	_ "embed"
	"errors"
	"io"
	"log"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	diamavp "github.com/fiorix/go-diameter/v4/diam/avp"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/rulefile"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

//go:embed policy.rules
var policy []byte

const (
	diameterPort = 3868
	realm        = "lab.example"
	gatewayName  = "gateway." + realm
	serverName   = "policy." + realm
	sessionID    = gatewayName + ";1"
	grant        = 1 << 40 // octets; more than any run uses
)

// requestType is a CC-Request-Type (RFC 8506 §8.3).
type requestType uint32

const (
	initialRequest requestType = iota + 1
	updateRequest
	terminationRequest
)

func newPeer(name string) *sm.StateMachine {
	return sm.New(&sm.Settings{OriginHost: datatype.DiameterIdentity(name), OriginRealm: realm, ProductName: "go-diameter"})
}

// send adds what every message of the session has, and then more. go-diameter's
// dictionary lacks RFC 5777, so the AVPs are given to it as bytes.
func send(c diam.Conn, m *diam.Message, origin string, more ...avp.Encoded) error {
	all := avp.Join(
		avp.Text(avp.SessionID, sessionID),
		avp.Text(avp.OriginHost, origin),
		avp.Text(avp.OriginRealm, realm),
		avp.Uint32(avp.AuthApplicationID, uint32(avp.AppCreditControl)),
		avp.Join(more...),
	)
	for w := diameter.Walk(all); w.Next(); {
		m.AddAVP(diam.NewAVP(w.Code.Number(), diamavp.Mbit, 0, datatype.Unknown(w.Data)))
	}
	_, err := m.WriteTo(c)
	return err
}

// servePolicy starts a credit-control server that gives each new session the policy.
func (l *lab) servePolicy() error {
	rules, err := rulefile.Parse("policy.rules", policy)
	if err != nil {
		return err
	}
	listener, err := l.listen(endpoint(policyServer, diameterPort))
	if err != nil {
		return err
	}
	// go-diameter logs every socket that closes, which would spoil the screen.
	log.SetOutput(io.Discard)
	server := newPeer(serverName)
	server.HandleFunc("CCR", func(c diam.Conn, m *diam.Message) {
		var request struct {
			Type   uint32 `avp:"CC-Request-Type"`
			Number uint32 `avp:"CC-Request-Number"`
		}
		if m.Unmarshal(&request) != nil {
			return // the client reports that no answer came
		}
		answer := []avp.Encoded{
			avp.Uint32(avp.ResultCode, diam.Success),
			avp.Uint32(avp.CCRequestType, request.Type),
			avp.Uint32(avp.CCRequestNumber, request.Number),
		}
		if requestType(request.Type) != terminationRequest {
			answer = append(answer, avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, grant)))
		}
		if requestType(request.Type) == initialRequest {
			answer = append(answer, avp.Group(avp.QoSResources, rules.AVPs()))
		}
		_ = send(c, m.Answer(0), serverName, answer...) // likewise
	})
	go func() { _ = diam.Serve(listener, server) }() // it ends with an error when the listener closes
	return nil
}

// session is the gateway's side of the terminal's credit-control session.
type session struct {
	lab      *lab
	conn     diam.Conn
	answers  chan struct{}
	requests uint32
	reported uint64 // forwarded bytes, up to the last report
}

// attach connects the gateway to the policy server and starts the session.
func (l *lab) attach() (*session, error) {
	address := endpoint(policyServer, diameterPort)
	socket, err := dial(l.gateway, "tcp", address, timeout)
	if err != nil {
		return nil, err
	}
	s := &session{lab: l, answers: make(chan struct{}, 1)}
	peer := newPeer(gatewayName)
	peer.HandleFunc("CCA", func(diam.Conn, *diam.Message) { s.answers <- struct{}{} })
	application := diam.NewAVP(diamavp.AuthApplicationID, diamavp.Mbit, 0, datatype.Unsigned32(avp.AppCreditControl))
	client := sm.Client{Handler: peer, RetransmitInterval: timeout, AuthApplicationID: []*diam.AVP{application}}
	s.conn, err = client.NewConn(socket, address.String())
	if err != nil {
		return nil, errors.Join(err, socket.Close())
	}
	terminal := l.addresses.terminal
	if l.ipv6 {
		terminal += "/128"
	}
	return s, s.request(initialRequest, craft.Terminal(terminal))
}

// report tells the server what nftables has forwarded since the last report.
func (s *session) report(kind requestType) error {
	counters, err := s.lab.quietCounters()
	if err != nil {
		return err
	}
	used := counters["forwarded"].Bytes - s.reported
	s.reported += used
	if s.lab.disobey {
		used *= 2
	}
	return s.request(kind, avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, used)))
}

func (s *session) request(kind requestType, more avp.Encoded) error {
	if kind != terminationRequest {
		more = avp.Join(more, avp.Group(avp.RequestedServiceUnit))
	}
	m := diam.NewRequest(uint32(avp.CmdCreditControl), uint32(avp.AppCreditControl), dict.Default)
	err := send(s.conn, m, gatewayName,
		avp.Text(avp.DestinationRealm, realm),
		avp.Text(avp.ServiceContextID, "access@"+realm),
		avp.Uint32(avp.CCRequestType, uint32(kind)),
		avp.Uint32(avp.CCRequestNumber, s.requests),
		more)
	if err != nil {
		return err
	}
	s.requests++
	select {
	case <-s.answers:
		return nil
	case <-time.After(timeout):
		return errors.New("the policy server does not answer")
	}
}
