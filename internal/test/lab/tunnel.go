//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"

	"github.com/diamscope/diamscope/internal/test/netns"
)

// GTP-U (3GPP TS 29.281).
const (
	gtpPort       = 2152
	gtpHeaderSize = 8
	gtpVersion1   = 0x30
	gtpPDU        = 255

	uplinkTEID, downlinkTEID = 0x101, 0x202
)

// openTunnel joins a tun interface of the terminal to one of the gateway, in
// user space, as open-source user planes do.
func (l *lab) openTunnel() error {
	return errors.Join(
		l.tunnelEnd(l.terminalHost, tunnelRadio, tunnelGateway, uplinkTEID),
		l.tunnelEnd(l.gateway, tunnelGateway, tunnelRadio, downlinkTEID),
	)
}

func (l *lab) tunnelEnd(host *netns.Host, local, remote string, teid uint32) error {
	var tun *os.File
	var socket *net.UDPConn
	err := host.Do(func() (err error) {
		tun, err = openTun()
		if err != nil {
			return fmt.Errorf("cannot make a tun interface: %w", err)
		}
		l.opened = append(l.opened, tun)
		socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(endpoint(local, gtpPort)))
		if err != nil {
			return err
		}
		l.opened = append(l.opened, socket)
		// A packet that the socket dropped would be captured, but never reach nftables.
		return setOption(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)
	})
	if err != nil {
		return err
	}
	go encapsulate(tun, socket, endpoint(remote, gtpPort), teid)
	go decapsulate(socket, tun)
	_, err = host.Run("ip", "link", "set", tunnelLink, "up", "mtu", "1464")
	return err
}

func openTun() (*os.File, error) {
	request, err := unix.NewIfreq(tunnelLink)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request)
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), tunnelLink), nil
}

func encapsulate(tun *os.File, socket *net.UDPConn, peer netip.AddrPort, teid uint32) {
	buffer := make([]byte, 1<<16)
	buffer[0], buffer[1] = gtpVersion1, gtpPDU
	binary.BigEndian.PutUint32(buffer[4:], teid)
	for {
		n, err := tun.Read(buffer[gtpHeaderSize:])
		if err != nil {
			return
		}
		binary.BigEndian.PutUint16(buffer[2:], uint16(n))
		_, _ = socket.WriteToUDPAddrPort(buffer[:gtpHeaderSize+n], peer) // a link may lose a packet
	}
}

func decapsulate(socket *net.UDPConn, tun *os.File) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := socket.Read(buffer)
		if err != nil {
			return
		}
		if n > gtpHeaderSize {
			_, _ = tun.Write(buffer[gtpHeaderSize:n]) // a link may lose a packet
		}
	}
}
