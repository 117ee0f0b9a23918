// Package netns gives tests and the lab network namespaces of their own, so that
// they capture and send nothing on the host's interfaces. It is for Linux only.
package netns

import (
	"errors"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"
)

// Namespace is a Host that goes with its test, and fails the test on an error.
type Namespace struct {
	t    testing.TB
	host *Host
}

// New makes a namespace with its loopback up, or skips the test if it cannot.
func New(t testing.TB) *Namespace {
	t.Helper()
	host, err := NewHost()
	if errors.Is(err, ErrUnavailable) {
		t.Skip(err)
	}
	n := &Namespace{t: t, host: host}
	n.must(err)
	t.Cleanup(func() { n.must(host.Close()) })
	return n
}

// Do calls f inside n, as Host.Do does.
func (n *Namespace) Do(f func()) {
	n.t.Helper()
	n.must(n.host.Do(func() error {
		f()
		return nil
	}))
}

// Path names n to other processes.
func (n *Namespace) Path() string { return n.host.Path() }

// Command returns a command that runs inside n, and is killed when the test ends.
func (n *Namespace) Command(name string, args ...string) *exec.Cmd {
	return n.host.Command(n.t.Context(), name, args...)
}

// Run runs a command inside n and returns its output. It fails the test if the command fails.
func (n *Namespace) Run(name string, args ...string) string {
	n.t.Helper()
	out, err := n.host.Run(name, args...)
	n.must(err)
	return out
}

// Veth joins n to peer, as Host.Veth does.
func (n *Namespace) Veth(name string, peer *Namespace, peerName string) {
	n.t.Helper()
	n.must(n.host.Veth(name, peer.host, peerName))
}

// Injector returns a function that sends a whole Ethernet frame out of an interface of n.
func (n *Namespace) Injector(name string) func(frame []byte) error {
	n.t.Helper()
	var socket int
	n.Do(func() {
		request, err := unix.NewIfreq(name)
		n.must(err)
		socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		n.must(err)
		n.t.Cleanup(func() { n.must(unix.Close(socket)) })
		n.must(unix.IoctlIfreq(socket, unix.SIOCGIFINDEX, request))
		n.must(unix.Bind(socket, &unix.SockaddrLinklayer{Ifindex: int(request.Uint32())}))
	})
	return func(frame []byte) error {
		_, err := unix.Write(socket, frame)
		return err
	}
}

func (n *Namespace) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}
