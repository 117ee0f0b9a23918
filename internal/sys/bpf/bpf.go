//go:build cgo

package bpf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"github.com/google/gopacket"
	"github.com/google/gopacket/pcap"
)

// Filter is a filter's text, compiled for each link type that it meets. It serves one goroutine.
type Filter struct {
	text     string
	programs map[uint16]program
}

type program struct {
	*pcap.BPF
	err error // why there is none
}

// New returns the Filter for a text in the syntax of pcap-filter(7).
func New(text string) *Filter { return &Filter{text: text, programs: map[uint16]program{}} }

// noBytes stands in for an empty frame, on which gopacket panics.
var noBytes = make([]byte, 1)

// Matches judges a frame of which data was captured. It fails if the filter does not suit the link type.
func (f *Filter) Matches(link uint16, data []byte, length int) (bool, error) {
	p, known := f.programs[link]
	if !known {
		p.BPF, p.err = compile(f.text, link)
		f.programs[link] = p
	}
	if p.err != nil {
		return false, p.err
	}
	if len(data) == 0 {
		data = noBytes
	}
	return p.Matches(gopacket.CaptureInfo{Length: length}, data), nil
}

// compile has libpcap open an empty capture of the link type. Unlike pcap.NewBPF,
// that takes link types above 255, and gives a program for frames from any system.
func compile(text string, link uint16) (_ *pcap.BPF, err error) {
	const snapLen = 262144
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	header := []uint32{0xa1b2c3d4, 4<<16 | 2, 0, 0, snapLen, uint32(link)}
	if err := errors.Join(binary.Write(w, binary.LittleEndian, header), w.Close()); err != nil {
		return nil, err
	}
	h, err := pcap.OpenOffline(fmt.Sprintf("/dev/fd/%d", r.Fd()))
	if err != nil {
		return nil, err
	}
	defer h.Close()
	return h.NewBPF(text)
}
