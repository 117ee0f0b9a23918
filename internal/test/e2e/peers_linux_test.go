package e2e

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"
	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// serverVariable makes the test binary a Diameter server, which a test can kill or freeze.
// It holds the host name, the address and the Origin-State-Id.
const serverVariable = "DIAMSCOPE_TEST_SERVER"

func init() {
	if settings := os.Getenv(serverVariable); settings != "" {
		fmt.Fprintln(os.Stderr, serve(settings))
		os.Exit(1)
	}
}

func stateMachine(host string, stateID uint32) *sm.StateMachine {
	return sm.New(&sm.Settings{
		OriginHost: datatype.DiameterIdentity(host), OriginRealm: "example", VendorID: 13, ProductName: "go-diameter",
		OriginStateID: datatype.Unsigned32(stateID),
	})
}

func mandatory(code diameter.Code, value datatype.Type) *diam.AVP {
	return diam.NewAVP(code.Number(), uint8(diameter.AVPMandatory), 0, value)
}

func withOrigin(m *diam.Message, host string) *diam.Message {
	m.AddAVP(mandatory(avp.OriginHost, datatype.DiameterIdentity(host)))
	m.AddAVP(mandatory(avp.OriginRealm, datatype.DiameterIdentity("example")))
	return m
}

func serve(settings string) error {
	var host, address string
	var stateID uint32
	if _, err := fmt.Sscan(settings, &host, &address, &stateID); err != nil {
		return err
	}
	machine := stateMachine(host, stateID)
	machine.HandleFunc("DPR", func(c diam.Conn, m *diam.Message) {
		_, _ = withOrigin(m.Answer(diam.Success), host).WriteTo(c) // the test sees if it is missing
		c.Close()
	})
	listener, err := net.Listen("tcp4", address)
	if err != nil {
		return err
	}
	fmt.Println("listening")
	return diam.Serve(listener, machine)
}

// server starts one on the far side, in a process of its own.
func (s *site) server(host, address string, stateID int) *process {
	self, err := os.Executable()
	check(s.t, err)
	c := s.far.Command(self)
	c.Env = append(os.Environ(), fmt.Sprintf("%s=%s %s:3868 %d", serverVariable, host, address, stateID))
	p := start(s.t, c)
	return p.until("it to listen", func() bool { return p.stdout.String() != "" })
}

// diameterClient is a go-diameter client whose capabilities have been exchanged.
type diameterClient struct {
	diam.Conn
	t      *testing.T
	closed chan struct{} // by the server
}

// watchedConn tells when the other end has closed.
type watchedConn struct {
	net.Conn
	onEnd func()
}

func (c watchedConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if err != nil {
		c.onEnd()
	}
	return n, err
}

func (s *site) connect(address string) diameterClient {
	g := diameterClient{t: s.t, closed: make(chan struct{})}
	dialer := sm.Client{
		Handler: stateMachine("gw.example", 1), RetransmitInterval: maxWait,
		AuthApplicationID: []*diam.AVP{mandatory(avp.AuthApplicationID, datatype.Unsigned32(avp.AppNASREQ))},
	}
	var err error
	g.Conn, err = dialer.NewConn(watchedConn{s.dial("tcp4", address+":3868"), sync.OnceFunc(func() { close(g.closed) })}, address)
	check(s.t, err)
	return g
}

func (g diameterClient) send(command diameter.Command, avps ...*diam.AVP) {
	m := withOrigin(diam.NewRequest(uint32(command), 0, dict.Default), "gw.example")
	for _, a := range avps {
		m.AddAVP(a)
	}
	_, err := m.WriteTo(g)
	check(g.t, err)
}

func TestLivePeersAreEachShownAsWhatTheyAre(t *testing.T) {
	t.Parallel()
	const refused, killed, silent, restarted, polite = "10.9.0.2", "10.9.0.3", "10.9.0.4", "10.9.0.5", "10.9.0.6"
	s := newSite(t)
	s.address("sig0", gatewayAddress, refused)
	for _, address := range []string{killed, silent, restarted, polite} {
		s.far.Run("ip", "address", "add", address+"/24", "dev", "sig0")
	}
	watcher := capturing(t, s.diamscope("report", "--format", "json", "--fail-on", "warning", "-i", "sig0"))

	frozen := s.server("silent.example", silent, 10)
	g := s.connect(silent)
	check(t, frozen.cmd.Process.Signal(syscall.SIGSTOP))
	frozen.until("it to stop", func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", frozen.cmd.Process.Pid))
		return strings.Contains(string(stat), ") T ")
	})
	g.send(avp.CmdWatchdog)
	time.Sleep(3200 * time.Millisecond) // a request is unanswered after 3 s

	var err error
	s.near.Do(func() { _, err = net.DialTimeout("tcp4", refused+":3868", maxWait) })
	if !errors.Is(err, syscall.ECONNREFUSED) {
		t.Fatalf("connecting to a port with no server: %v", err)
	}

	for host, address := range map[string]string{"killed.example": killed, "restarted.example": restarted} {
		victim := s.server(host, address, 10)
		g = s.connect(address)
		victim.stop(os.Kill)
		<-g.closed
	}
	s.server("restarted.example", restarted, 11)
	s.connect(restarted)

	s.server("polite.example", polite, 10)
	g = s.connect(polite)
	g.send(avp.CmdDisconnectPeer, mandatory(avp.DisconnectCause, datatype.Enumerated(0)))
	<-g.closed

	type peer struct {
		Server, State           string
		Host                    string `json:"server_host"`
		Silent                  bool
		Connections, Unanswered int
	}
	got := decode[struct {
		Peers    []peer
		Findings []struct{ Kind, Text string }
	}](t, watcher.stop(os.Interrupt).expect(t, 3))
	slices.SortFunc(got.Peers, func(a, b peer) int { return strings.Compare(a.Server, b.Server) })
	want := []peer{
		{Server: refused, State: "refused", Connections: 1},
		{Server: killed, Host: "killed.example", State: "lost", Connections: 1},
		{Server: silent, Host: "silent.example", State: "open", Silent: true, Connections: 1, Unanswered: 1},
		{Server: restarted, Host: "restarted.example", State: "open", Connections: 2},
		{Server: polite, Host: "polite.example", State: "disconnected", Connections: 1},
	}
	if diff := cmp.Diff(want, got.Peers); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	var findings []string
	for _, f := range got.Findings {
		findings = append(findings, f.Kind+": "+f.Text)
	}
	slices.Sort(findings)
	starts := []string{
		"peer-down: 10.9.0.2:3868 refuses",
		"peer-down: killed.example (10.9.0.3:3868) closed",
		"peer-down: restarted.example (10.9.0.5:3868) closed",
		"peer-restart: restarted.example has restarted",
		"unanswered-request: A DWR to silent.example",
	}
	if !slices.EqualFunc(findings, starts, strings.HasPrefix) {
		t.Errorf("findings are\n%s", strings.Join(findings, "\n"))
	}
}
