//go:build cgo

package live

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"regexp"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/pcap"

	"github.com/diamscope/diamscope/capture"
)

// Filtered returns the frames of src that match bpf, and takes src over unless it
// fails. A filter that suits some link types but not a frame's is an error of Read.
func Filtered(src capture.Source, bpf string) (capture.Source, error) {
	if bpf == "" {
		return src, nil
	}
	// The links are not known yet, but a typing error should be refused at once.
	if _, err := compile(bpf, capture.LinkEthernet); err != nil {
		if _, cookedErr := compile(bpf, capture.LinkCooked2); cookedErr != nil {
			return nil, badFilter(bpf, "", err)
		}
	}
	return &filtered{Source: src, text: bpf, programs: map[capture.LinkType]*pcap.BPF{}}, nil
}

type filtered struct {
	capture.Source
	text     string
	programs map[capture.LinkType]*pcap.BPF
}

func (f *filtered) Read(b *capture.Batch) error {
	for began := time.Now(); ; {
		err := f.Source.Read(b)
		if err := f.keepMatches(b); err != nil {
			return err
		}
		if err != nil || len(b.Frames)+len(b.Damage) > 0 || time.Since(began) >= idleTick {
			return err
		}
	}
}

// noBytes stands in for an empty frame, on which gopacket panics.
var noBytes = make([]byte, 1)

func (f *filtered) keepMatches(b *capture.Batch) (err error) {
	all := b.Frames
	b.Frames = b.Frames[:0]
	for _, frame := range all {
		link := frame.Interface.Link
		program := f.programs[link]
		if program == nil {
			program, err = compile(f.text, link)
			if err != nil {
				return badFilter(f.text, fmt.Sprintf(" on link type %d", link), err)
			}
			f.programs[link] = program
		}
		data := frame.Data
		if len(data) == 0 {
			data = noBytes
		}
		if program.Matches(gopacket.CaptureInfo{Length: frame.Length}, data) {
			b.Frames = append(b.Frames, frame)
		}
	}
	return nil
}

// compile has libpcap open an empty capture of the link type. Unlike pcap.NewBPF,
// that takes link types above 255, and gives a program for frames from any system.
func compile(text string, link capture.LinkType) (_ *pcap.BPF, err error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	header := []uint32{0xa1b2c3d4, 4<<16 | 2, 0, 0, maxSnapLen, uint32(link)}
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

func badFilter(text, where string, err error) error {
	advice := `it takes tcpdump's syntax, such as "port 3868 or host 10.1.0.5" (see man pcap-filter)`
	if regexp.MustCompile(`\b(diameter|(ip|ipv6|tcp|udp|sctp|eth|frame|gtp|rule)\.[a-z])`).MatchString(text) {
		advice = "that looks like a display filter, which goes after -Y"
	}
	return fmt.Errorf("cannot use the capture filter %q%s: %w; %s", text, where, err, advice)
}
