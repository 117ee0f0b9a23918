//go:build linux

package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/test/netns"
)

// timeout bounds every wait. It is long because a busy machine is no fault.
const timeout = 30 * time.Second

// options choose a set-up. The flags of the same names describe them.
type options struct {
	gtp, nat, bridge, ipv6, offloads, disobey bool
}

// The gateway's interfaces. The other end of each link has the same name.
const (
	accessLink = "access" // to the terminal
	coreLink   = "core"   // to the server
	policyLink = "policy" // to the policy server, which runs on the server's host
	bridgeLink = "br0"
	tunnelLink = "tun0"
)

// links returns the gateway's interfaces.
func (o options) links() []string {
	links := []string{accessLink, coreLink, policyLink}
	if o.bridge {
		links = append(links, bridgeLink)
	}
	if o.gtp {
		links = append(links, tunnelLink)
	}
	return links
}

// addresses are those of the user plane, in one family.
type addresses struct {
	terminal, gatewayAccess string
	server, gatewayCore     string
	length                  string // of both subnets' prefixes
	family                  string // as nftables names it
}

var (
	ipv4 = addresses{
		terminal: "10.1.0.5", gatewayAccess: "10.1.0.1",
		server: "198.51.100.7", gatewayCore: "198.51.100.1",
		length: "/24", family: "ip",
	}
	ipv6 = addresses{
		terminal: "2001:db8:1::5", gatewayAccess: "2001:db8:1::1",
		server: "2001:db8:2::7", gatewayCore: "2001:db8:2::1",
		length: "/64", family: "ip6",
	}
)

// Diameter and GTP-U always go over IPv4.
const (
	policyClient, policyServer = "10.9.0.1", "10.9.0.2"
	tunnelGateway, tunnelRadio = "10.8.0.1", "10.8.0.2"
)

type lab struct {
	options
	addresses                         addresses
	terminalHost, gateway, serverHost *netns.Host
	opened                            []io.Closer
}

// build sets up the three hosts and starts the servers. Nothing is sent yet.
func build(o options) (*lab, error) {
	l := &lab{options: o, addresses: ipv4}
	if o.ipv6 {
		l.addresses = ipv6
	}
	for _, step := range []func() error{l.makeHosts, l.connect, l.route, l.enforce, l.serve, l.servePolicy} {
		if err := step(); err != nil {
			l.close()
			return nil, err
		}
	}
	return l, nil
}

// close removes the lab. Its goroutines end as their sockets close.
func (l *lab) close() {
	for _, c := range l.opened {
		_ = c.Close() // nothing is left to be written
	}
}

func (l *lab) makeHosts() error {
	for _, place := range []**netns.Host{&l.terminalHost, &l.gateway, &l.serverHost} {
		host, err := netns.NewHost()
		if err != nil {
			return err
		}
		*place = host
		l.opened = append(l.opened, host)
	}
	return nil
}

func (l *lab) connect() error {
	return errors.Join(
		l.gateway.Veth(accessLink, l.terminalHost, accessLink),
		l.gateway.Veth(coreLink, l.serverHost, coreLink),
		l.gateway.Veth(policyLink, l.serverHost, policyLink),
	)
}

// route gives the hosts their addresses and routes.
func (l *lab) route() error {
	a := l.addresses
	terminal := script{host: l.terminalHost}
	gateway := script{host: l.gateway}
	server := script{host: l.serverHost}

	terminalSide, gatewaySide := accessLink, accessLink
	if l.bridge {
		gatewaySide = bridgeLink
		gateway.run("ip link add", bridgeLink, "up type bridge mcast_snooping 0")
		gateway.run("ip link set", accessLink, "master", bridgeLink)
	}
	if l.gtp {
		terminal.address(terminalSide, tunnelRadio+"/24")
		gateway.address(gatewaySide, tunnelGateway+"/24")
		if err := errors.Join(terminal.err, gateway.err, l.openTunnel()); err != nil {
			return err
		}
		terminalSide, gatewaySide = tunnelLink, tunnelLink
	}
	terminal.address(terminalSide, a.terminal+a.length)
	terminal.run("ip route add default via", a.gatewayAccess)
	gateway.address(gatewaySide, a.gatewayAccess+a.length)
	gateway.address(coreLink, a.gatewayCore+a.length)
	gateway.address(policyLink, policyClient+"/24")
	server.address(coreLink, a.server+a.length)
	server.address(policyLink, policyServer+"/24")
	server.run("ip route add default via", a.gatewayCore)
	if !l.offloads {
		terminal.run("ip link set", terminalSide, "gso_max_segs 1")
		server.run("ip link set", coreLink, "gso_max_segs 1")
	}

	forwarding := "ipv4/ip_forward"
	if l.ipv6 {
		forwarding = "ipv6/conf/all/forwarding"
		// A router solicits its neighbours from its link-local address.
		gateway.address(gatewaySide, "fe80::1/64")
		gateway.address(coreLink, "fe80::1/64")
	}
	return errors.Join(terminal.err, gateway.err, server.err, l.gateway.Sysctl(forwarding, "1"))
}

// script runs commands on a host until one fails.
type script struct {
	host *netns.Host
	err  error
}

// run splits its arguments into words.
func (s *script) run(text ...string) {
	if s.err == nil {
		words := strings.Fields(strings.Join(text, " "))
		_, s.err = s.host.Run(words[0], words[1:]...)
	}
}

// address adds an address that can be used at once.
func (s *script) address(link, prefix string) {
	if strings.Contains(prefix, ":") {
		s.run("ip address add", prefix, "dev", link, "nodad")
	} else {
		s.run("ip address add", prefix, "dev", link)
	}
}

// awaitCaptures returns when that many captures are open on the gateway, so
// that none misses the signalling. The screen gives no other sign of it.
func (l *lab) awaitCaptures(count int) error {
	const allProtocols = " 0003 " // libpcap asks for them when its buffer is ready
	for start := time.Now(); time.Since(start) < timeout; time.Sleep(20 * time.Millisecond) {
		var sockets []byte
		err := l.gateway.Do(func() (err error) {
			sockets, err = os.ReadFile("/proc/thread-self/net/packet")
			return err
		})
		if err != nil || strings.Count(string(sockets), allProtocols) >= count {
			return err
		}
	}
	return fmt.Errorf("the capture did not open within %v", timeout)
}
