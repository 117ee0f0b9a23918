package netns

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"

	"golang.org/x/sys/unix"
)

const ofThisThread = "/proc/thread-self/ns/net"

// ErrUnavailable means that this user or this machine cannot have namespaces.
var ErrUnavailable = errors.New("cannot make a network namespace")

// Host is a network namespace with no name. The kernel removes it, with all
// that is in it, once it is closed or this process has ended in any way.
type Host struct {
	file *os.File
}

// NewHost makes a namespace with its loopback up.
func NewHost() (*Host, error) {
	if os.Geteuid() != 0 {
		return nil, fmt.Errorf("%w without root", ErrUnavailable)
	}
	for _, tool := range []string{"ip", "nsenter"} {
		if _, err := exec.LookPath(tool); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	h := new(Host)
	err := visit(func() error {
		err := unix.Unshare(unix.CLONE_NEWNET)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		h.file, err = os.Open(ofThisThread)
		return err
	})
	if err != nil {
		return nil, err
	}
	_, err = h.Run("ip", "link", "set", "lo", "up")
	if err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

// Close lets go of the namespace.
func (h *Host) Close() error { return h.file.Close() }

// Do calls f inside h. Sockets and captures that f opens stay in h wherever they
// are used later, but goroutines that f starts run outside it.
func (h *Host) Do(f func() error) error {
	return visit(func() error {
		if err := unix.Setns(int(h.file.Fd()), unix.CLONE_NEWNET); err != nil {
			return os.NewSyscallError("setns", err)
		}
		return f()
	})
}

// visit lets f move its thread to another namespace, and brings the thread back.
func visit(f func() error) error {
	runtime.LockOSThread()
	home, err := os.Open(ofThisThread)
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		// A thread that cannot return stays locked, and so ends with the goroutine.
		if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
			runtime.UnlockOSThread()
		}
		_ = home.Close() // it was only read
	}()
	return f()
}

// Path names h to other processes, as nsenter --net and ip's netns option take it.
func (h *Host) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), h.file.Fd()) }

// Command returns a command that runs inside h.
func (h *Host) Command(ctx context.Context, name string, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, "nsenter", append([]string{"--net=" + h.Path(), "--", name}, args...)...)
}

// Run runs a command inside h and returns its output.
func (h *Host) Run(name string, args ...string) (string, error) {
	c := h.Command(context.Background(), name, args...)
	// In a group of its own, it is spared a Ctrl-C that is meant for its parent.
	c.SysProcAttr = &unix.SysProcAttr{Setpgid: true}
	out, err := c.CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%s %q: %w\n%s", name, args, err, out)
	}
	return string(out), nil
}

// Sysctl sets one of h's settings, named by its path under /proc/sys/net.
func (h *Host) Sysctl(name, value string) error {
	return h.Do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
}

// Veth joins h to peer, which may be h itself, with a pair of interfaces that are
// up. They have no addresses, so they carry nothing of the kernel's own.
func (h *Host) Veth(name string, peer *Host, peerName string) error {
	_, err := h.Run("ip", "link", "add", "name", name, "type", "veth", "peer", "name", peerName, "netns", peer.Path())
	if err != nil {
		return err
	}
	return errors.Join(h.bringUp(name), peer.bringUp(peerName))
}

func (h *Host) bringUp(name string) error {
	// With a link-local address, the kernel would send solicitations.
	err := h.Sysctl("ipv6/conf/"+name+"/addr_gen_mode", "1")
	if err != nil && !os.IsNotExist(err) {
		return err
	}
	_, err = h.Run("ip", "link", "set", "dev", name, "up")
	return err
}
