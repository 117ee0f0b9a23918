package e2e

import (
	"io"
	"net"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/fiorix/go-diameter/v4/diam/sm"

	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/netns"
)

const (
	terminalAddress, remoteAddress = "10.1.0.5", "10.1.0.1"
	gatewayAddress, policyAddress  = "10.9.0.1", "10.9.0.2"
)

// site is two network namespaces, joined by the links user0 and sig0. The
// terminal and its gateway are in the near one, where diamscope captures.
type site struct {
	t         *testing.T
	near, far *netns.Namespace
}

func newSite(t *testing.T) *site {
	t.Helper()
	needLibpcap(t)
	s := &site{t: t, near: netns.New(t), far: netns.New(t)}
	s.near.Veth("user0", s.far, "user0")
	s.near.Veth("sig0", s.far, "sig0")
	return s
}

func needLibpcap(t *testing.T) {
	t.Helper()
	if !hasLibpcap(t) {
		t.Skip("this build has no libpcap")
	}
}

func (s *site) address(link, near, far string) {
	s.near.Run("ip", "address", "add", near+"/24", "dev", link)
	s.far.Run("ip", "address", "add", far+"/24", "dev", link)
}

// diamscope has a small buffer, since the kernel takes long to clear a large one.
func (s *site) diamscope(args ...string) *exec.Cmd {
	return s.near.Command(binary(s.t), append(args, "-B", "8")...)
}

func capturing(t *testing.T, c *exec.Cmd) *process {
	t.Helper()
	p := start(t, c)
	return p.until("the capture to open", func() bool { return strings.Contains(p.stderr.String(), "capturing on") })
}

// inject sends frames to the near side.
func (s *site) inject(link string, frames ...[]byte) {
	s.t.Helper()
	send := s.far.Injector(link)
	for _, frame := range frames {
		check(s.t, send(frame))
	}
}

func (s *site) listen(address string) (l net.Listener) {
	var err error
	s.far.Do(func() { l, err = net.Listen("tcp4", address) })
	check(s.t, err)
	s.t.Cleanup(func() { _ = l.Close() }) // a server may have closed it
	return l
}

func (s *site) dial(network, address string) (c net.Conn) {
	var err error
	s.near.Do(func() { c, err = net.DialTimeout(network, address, maxWait) })
	check(s.t, err)
	check(s.t, c.SetDeadline(time.Now().Add(maxWait)))
	s.t.Cleanup(func() { _ = c.Close() }) // a client may have closed it
	return c
}

// login has a go-diameter client ask a go-diameter server for the terminal's
// rules over NASREQ. With the exchange of capabilities, that is four messages.
func (s *site) login(session string, rules ...avp.Encoded) {
	send := func(c diam.Conn, m *diam.Message, avps ...*diam.AVP) {
		m.InsertAVP(mandatory(avp.SessionID, datatype.UTF8String(session)))
		for _, a := range avps {
			m.AddAVP(a)
		}
		if _, err := m.WriteTo(c); err != nil {
			s.t.Error(err)
		}
	}
	server := stateMachine("policy.example", 0)
	client := stateMachine("gw.example", 0)
	answered := make(chan struct{})
	server.HandleFunc("AAR", func(c diam.Conn, m *diam.Message) {
		send(c, m.Answer(diam.Success), mandatory(avp.QoSResources, datatype.Unknown(avp.Join(rules...))))
	})
	client.HandleFunc("AAA", func(diam.Conn, *diam.Message) { close(answered) })
	const address = policyAddress + ":3868"
	listener := s.listen(address)
	go func() { _ = diam.Serve(listener, server) }() // it ends with an error when the listener closes

	dialer := sm.Client{
		Handler: client, RetransmitInterval: maxWait,
		AuthApplicationID: []*diam.AVP{mandatory(avp.AuthApplicationID, datatype.Unsigned32(avp.AppNASREQ))},
	}
	c, err := dialer.NewConn(s.dial("tcp4", address), address)
	check(s.t, err)
	send(c, diam.NewRequest(uint32(avp.CmdAA), uint32(avp.AppNASREQ), dict.Default),
		mandatory(avp.FramedIPAddress, datatype.OctetString(net.ParseIP(terminalAddress).To4())))
	select {
	case <-answered:
	case <-time.After(maxWait):
		s.t.Fatal("the server did not answer")
	}
}

// echo sends datagrams of growing size with a type of service, and has each sent back without it.
func (s *site) echo(port string, tos, count int) {
	var server net.PacketConn
	var err error
	s.far.Do(func() { server, err = net.ListenPacket("udp4", remoteAddress+":"+port) })
	check(s.t, err)
	check(s.t, server.SetDeadline(time.Now().Add(maxWait)))
	client := s.dial("udp4", remoteAddress+":"+port)
	socket, err := client.(*net.UDPConn).SyscallConn()
	check(s.t, err)
	check(s.t, socket.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_IP, syscall.IP_TOS, tos) }))
	check(s.t, err)
	for i := range count {
		data := make([]byte, 1+7*i)
		_, err = client.Write(data)
		check(s.t, err)
		_, from, err := server.ReadFrom(data)
		check(s.t, err)
		_, err = server.WriteTo(data, from)
		check(s.t, err)
		_, err = client.Read(data)
		check(s.t, err)
	}
	check(s.t, server.Close())
}

// download makes a TCP connection, takes some bytes from it, and returns when both ends have closed.
func (s *site) download(port string, size int) {
	listener := s.listen(remoteAddress + ":" + port)
	client := s.dial("tcp4", remoteAddress+":"+port)
	server, err := listener.Accept()
	check(s.t, err)
	go func() {
		if _, err := server.Write(make([]byte, size)); err != nil {
			s.t.Error(err)
		}
	}()
	_, err = io.CopyN(io.Discard, client, int64(size))
	check(s.t, err)
	for _, ends := range [][2]net.Conn{{client, server}, {server, client}} {
		check(s.t, ends[0].(*net.TCPConn).CloseWrite())
		_, err = io.ReadAll(ends[1])
		check(s.t, err)
	}
	check(s.t, server.Close())
}
