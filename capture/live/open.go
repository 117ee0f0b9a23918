//go:build cgo

package live

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/google/gopacket/pcap"

	"github.com/diamscope/diamscope/capture"
)

// Available tells whether this build can capture and filter.
const Available = true

const (
	maxSnapLen = 262144 // libpcap's own limit
	// defaultBufferMiB rides out a stall of half a second at 1 Gbit/s.
	defaultBufferMiB = 64
	maxBufferMiB     = 2047 // libpcap takes the size in bytes as a C int
)

// Open starts to capture on an interface, given by name or by its number in
// Interfaces. On Linux, "any" is all of them. The source needs no privileges
// once it is open. If libpcap has a warning, the first Read gives it as a Remark.
func Open(name string, o Options) (capture.Source, error) {
	switch {
	case o.SnapLen < 0 || o.SnapLen > maxSnapLen:
		return nil, fmt.Errorf("the snaplen must be at most %d bytes, or 0 for whole frames, not %d", maxSnapLen, o.SnapLen)
	case o.BufferMiB < 0 || o.BufferMiB > maxBufferMiB:
		return nil, fmt.Errorf("the capture buffer must be 1 to %d MiB, not %d", maxBufferMiB, o.BufferMiB)
	}
	o.SnapLen = cmp.Or(o.SnapLen, maxSnapLen)
	o.BufferMiB = cmp.Or(o.BufferMiB, defaultBufferMiB)
	name, err := resolve(name)
	if err != nil {
		return nil, err
	}
	h, err := activate(name, o)
	if err != nil {
		return nil, explain(name, err)
	}
	link := h.chooseLink()
	if o.Filter != "" {
		if err := h.setFilter(name, o.Filter); err != nil {
			return nil, errors.Join(badFilter(o.Filter, " on "+name, err), h.Close())
		}
	}
	from := &capture.Interface{Name: name, Link: link, SnapLen: h.snapLen()}
	return &source{handle: h, from: from, drainBytes: o.BufferMiB << 20}, nil
}

// resolve turns a number into a name, unless an interface has that number for its name.
func resolve(name string) (string, error) {
	if name == "" {
		return "", unknownInterface(name) // libpcap would not say so
	}
	number, err := strconv.Atoi(name)
	if err != nil {
		return name, nil //nolint:nilerr // what is no number is a name
	}
	devices, err := Interfaces()
	switch {
	case err != nil:
		return "", err
	case slices.ContainsFunc(devices, func(d Device) bool { return d.Name == name }):
		return name, nil
	case number < 1 || number > len(devices):
		return "", unknownInterface(name)
	}
	return devices[number-1].Name, nil
}

func explain(name string, err error) error {
	switch {
	case errors.Is(err, errPermission):
		return fmt.Errorf("no permission to capture on %s; run it with sudo, or %s", name, grantAdvice())
	case errors.Is(err, errNoDevice):
		return unknownInterface(name)
	case errors.Is(err, errDown):
		return fmt.Errorf("the interface %s is down; bring it up, or choose another from diamscope -D", name)
	case strings.Contains(err.Error(), "memory"), strings.Contains(err.Error(), "mmap"):
		return fmt.Errorf("cannot capture on %s: %w; ask for a smaller buffer with -B", name, err)
	}
	return fmt.Errorf("cannot capture on %s: %w", name, err)
}

func grantAdvice() string {
	if runtime.GOOS != "linux" {
		return "get read access to /dev/bpf*"
	}
	program, err := os.Executable()
	if err != nil {
		program = "$(command -v diamscope)"
	}
	return "allow it once with: sudo setcap cap_net_raw=ep " + program
}

func unknownInterface(name string) error {
	const shown = 8
	devices, _ := Interfaces() // the advice stands without them
	var names []string
	for _, d := range devices {
		if d.Up && len(names) < shown {
			names = append(names, d.Name)
		}
	}
	if len(names) == 0 {
		return fmt.Errorf("there is no interface %q; diamscope -D lists them", name)
	}
	return fmt.Errorf("there is no interface %q; try one of %s (diamscope -D lists them all)", name, strings.Join(names, ", "))
}

// Interfaces lists what can be captured from, numbered as tcpdump -D does.
func Interfaces() ([]Device, error) {
	const flagLoopback, flagUp = 1, 2 // PCAP_IF_LOOPBACK and PCAP_IF_UP
	found, err := pcap.FindAllDevs()
	if err != nil {
		return nil, fmt.Errorf("cannot list the interfaces: %w", err)
	}
	devices := make([]Device, len(found))
	for i, f := range found {
		devices[i] = Device{
			Number:      i + 1,
			Name:        f.Name,
			Description: f.Description,
			Up:          f.Flags&flagUp != 0,
			Loopback:    f.Flags&flagLoopback != 0,
		}
		for _, a := range f.Addresses {
			if address, ok := netip.AddrFromSlice(a.IP); ok {
				devices[i].Addresses = append(devices[i].Addresses, address)
			}
		}
	}
	return devices, nil
}
