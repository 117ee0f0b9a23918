//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/diamscope/diamscope/internal/test/netns"
)

// The server's ports, which the policy and the firewall name too.
const (
	telnetPort  = 23
	webPort     = 80
	voicePort   = 5004
	advertsPort = 6000
	videoPort   = 8080
)

const (
	webSize = 200_000 // each way

	voiceSize, voicePackets = 172, 80
	voiceInterval           = 20 * time.Millisecond
	advertSize, adverts     = 600, 5

	// lossTimeout is how long the terminal waits for what the gateway should drop.
	lossTimeout = 300 * time.Millisecond
	ect0, ce    = 2, 3
)

// videoSize takes 1.6 s at the rule's rate. Unshaped, it is so much that even a
// busy machine sends it faster than the rule allows.
func (o options) videoSize() int {
	if o.disobey {
		return 2_000_000
	}
	return 400_000
}

func endpoint(address string, port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(address), port)
}

// serve starts the server's services. Nothing listens for telnet.
func (l *lab) serve() error {
	return errors.Join(
		l.serveTCP(videoPort, 0, l.videoSize()),
		l.serveTCP(webPort, webSize, webSize),
		l.serveUDP(voicePort),
		l.serveUDP(advertsPort),
	)
}

func (l *lab) listen(address netip.AddrPort) (listener net.Listener, err error) {
	err = l.serverHost.Do(func() (err error) {
		listener, err = net.Listen("tcp", address.String())
		return err
	})
	if err == nil {
		l.opened = append(l.opened, listener)
	}
	return listener, err
}

// serveTCP reads a request of one size from each client, and answers with another.
func (l *lab) serveTCP(port uint16, request, response int) error {
	listener, err := l.listen(endpoint(l.addresses.server, port))
	if err != nil {
		return err
	}
	go func() {
		for {
			c, err := listener.Accept()
			if err != nil {
				return
			}
			// The client reports a failure, as a response of the wrong size.
			_, _ = io.CopyN(io.Discard, c, int64(request))
			_, _ = c.Write(make([]byte, response))
			_ = c.Close()
		}
	}()
	return nil
}

// serveUDP sends each datagram back, ECN-capable. It marks some of the voice CE,
// as a router with a full queue would: on some kernels nftables cannot do so in IPv6.
func (l *lab) serveUDP(port uint16) error {
	var socket *net.UDPConn
	err := l.serverHost.Do(func() (err error) {
		socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(endpoint(l.addresses.server, port)))
		return err
	})
	if err != nil {
		return err
	}
	l.opened = append(l.opened, socket)
	go func() {
		buffer := make([]byte, 1500)
		for sent := 0; ; sent++ {
			n, client, err := socket.ReadFromUDPAddrPort(buffer)
			ecn := ect0
			if port == voicePort && sent%250 < 5 {
				ecn = ce
			}
			if err != nil || l.setECN(socket, ecn) != nil {
				return
			}
			_, _ = socket.WriteToUDPAddrPort(buffer[:n], client) // a datagram may be lost
		}
	}()
	return nil
}

func (l *lab) setECN(socket *net.UDPConn, ecn int) error {
	if l.ipv6 {
		return setOption(socket, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, ecn)
	}
	return setOption(socket, unix.IPPROTO_IP, unix.IP_TOS, ecn)
}

func setOption(socket syscall.Conn, level, name, value int) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	var optionErr error
	err = raw.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), level, name, value) })
	return errors.Join(err, os.NewSyscallError("setsockopt", optionErr))
}

// playRound has the terminal use every rule at once, for about two seconds.
func (l *lab) playRound() error {
	uses := []func() error{
		func() error { return l.fetch(videoPort, 0, l.videoSize()) },
		func() error { return l.fetch(webPort, webSize, webSize) },
		func() error { return l.stream(voicePort, voiceSize, voicePackets) },
		func() error { return l.stream(advertsPort, advertSize, adverts) },
		l.tryTelnet,
	}
	errs := make([]error, len(uses))
	var group sync.WaitGroup
	for i, use := range uses {
		group.Go(func() { errs[i] = use() })
	}
	group.Wait()
	return errors.Join(errs...)
}

func dial(from *netns.Host, network string, to netip.AddrPort, within time.Duration) (c net.Conn, err error) {
	err = from.Do(func() (err error) {
		c, err = net.DialTimeout(network, to.String(), within)
		return err
	})
	return c, err
}

func (l *lab) fetch(port uint16, request, response int) error {
	c, err := dial(l.terminalHost, "tcp", endpoint(l.addresses.server, port), timeout)
	if err != nil {
		return err
	}
	deadlineErr := c.SetDeadline(time.Now().Add(timeout))
	_, writeErr := c.Write(make([]byte, request))
	n, err := io.Copy(io.Discard, c)
	if err == nil && n != int64(response) {
		err = fmt.Errorf("port %d sent %d bytes of %d", port, n, response)
	}
	return errors.Join(deadlineErr, writeErr, err, c.Close())
}

// stream sends datagrams that are numbered, as RTP's are.
func (l *lab) stream(port uint16, size, count int) error {
	c, err := dial(l.terminalHost, "udp", endpoint(l.addresses.server, port), timeout)
	if err != nil {
		return err
	}
	for i := 0; i < count && err == nil; i++ {
		_, err = c.Write(append(make([]byte, size-1), byte(i)))
		time.Sleep(voiceInterval)
	}
	// Closed at once, the socket would answer the last echoes with ICMP errors.
	time.Sleep(lossTimeout)
	return errors.Join(err, c.Close())
}

// tryTelnet is dropped by an obedient gateway, and otherwise refused by the server.
func (l *lab) tryTelnet() error {
	c, err := dial(l.terminalHost, "tcp", endpoint(l.addresses.server, telnetPort), lossTimeout)
	if err == nil {
		return c.Close()
	}
	if os.IsTimeout(err) || errors.Is(err, unix.ECONNREFUSED) {
		return nil
	}
	return err
}
