// Package live captures from network interfaces and applies BPF filters, both
// through libpcap. Built without cgo it can do neither, and its errors say so.
package live

import "net/netip"

// Options adjust a capture. The zero value captures everything.
type Options struct {
	Filter        string // BPF, as in pcap-filter(7)
	SnapLen       int    // bytes kept of each frame; 0 keeps 262,144, which is all
	BufferMiB     int    // the kernel's buffer; 0 means 64
	NoPromiscuous bool
}

// Device is an interface that can be captured from.
type Device struct {
	Number      int // from 1; Open takes it in place of Name
	Name        string
	Description string
	Addresses   []netip.Addr
	Up          bool
	Loopback    bool
}
