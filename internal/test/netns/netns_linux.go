// Package netns gives tests network namespaces of their own, so that they
// capture and send nothing on the host's interfaces. It is for Linux only.
package netns

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

const ofThisThread = "/proc/thread-self/ns/net"

// Namespace is a network namespace with no name, which goes with its test.
type Namespace struct {
	t    testing.TB
	file *os.File
}

// New makes a namespace with its loopback up, or skips the test if it cannot.
func New(t testing.TB) *Namespace {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("making a network namespace needs root")
	}
	for _, tool := range []string{"ip", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("a network namespace needs %s: %v", tool, err)
		}
	}
	n := &Namespace{t: t}
	n.visit(func() {
		err := unix.Unshare(unix.CLONE_NEWNET)
		if err != nil {
			t.Skipf("cannot make a network namespace: %v", err)
		}
		n.file, err = os.Open(ofThisThread)
		n.must(err)
	})
	t.Cleanup(func() { n.must(n.file.Close()) })
	n.Run("ip", "link", "set", "lo", "up")
	return n
}

// Do calls f inside n. Sockets and captures that f opens stay in n wherever they
// are used later, but goroutines that f starts run outside it.
func (n *Namespace) Do(f func()) {
	n.t.Helper()
	n.visit(func() {
		n.must(unix.Setns(int(n.file.Fd()), unix.CLONE_NEWNET))
		f()
	})
}

// visit lets f move its thread to another namespace, and brings the thread back.
func (n *Namespace) visit(f func()) {
	runtime.LockOSThread()
	home, err := os.Open(ofThisThread)
	n.must(err)
	defer func() {
		// A thread that cannot return stays locked, and so ends with the goroutine.
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
		n.must(home.Close())
	}()
	f()
}

// Path names n to other processes, as nsenter --net and ip's netns option take it.
func (n *Namespace) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), n.file.Fd()) }

// Command returns a command that runs inside n, and is killed when the test ends.
func (n *Namespace) Command(name string, args ...string) *exec.Cmd {
	return exec.CommandContext(n.t.Context(), "nsenter", append([]string{"--net=" + n.Path(), "--", name}, args...)...)
}

// Run runs a command inside n and returns its output. It fails the test if the command fails.
func (n *Namespace) Run(name string, args ...string) string {
	n.t.Helper()
	out, err := n.Command(name, args...).CombinedOutput()
	if err != nil {
		n.t.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return string(out)
}

// Veth joins n to peer, which may be n itself, with a pair of interfaces that are
// up. They have no addresses, so they carry nothing but what the test sends.
func (n *Namespace) Veth(name string, peer *Namespace, peerName string) {
	n.t.Helper()
	n.Run("ip", "link", "add", "name", name, "type", "veth", "peer", "name", peerName, "netns", peer.Path())
	n.bringUp(name)
	peer.bringUp(peerName)
}

func (n *Namespace) bringUp(name string) {
	n.t.Helper()
	n.Do(func() {
		// With IPv6 on, the kernel would send solicitations of its own.
		if err := os.WriteFile("/proc/sys/net/ipv6/conf/"+name+"/addr_gen_mode", []byte("1"), 0); !os.IsNotExist(err) {
			n.must(err)
		}
	})
	n.Run("ip", "link", "set", "dev", name, "up")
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
