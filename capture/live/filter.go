//go:build cgo

package live

import (
	"fmt"
	"regexp"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/sys/bpf"
)

// Filtered returns the frames of src that match a BPF filter, and takes src over unless
// it fails. A filter that suits some link types but not a frame's is an error of Read.
func Filtered(src capture.Source, filter string) (capture.Source, error) {
	if filter == "" {
		return src, nil
	}
	f := &filtered{Source: src, text: filter, filter: bpf.New(filter)}
	// The links are not known yet, but a typing error should be refused at once.
	if _, err := f.filter.Matches(uint16(capture.LinkEthernet), nil, 0); err != nil {
		if _, cookedErr := f.filter.Matches(uint16(capture.LinkCooked2), nil, 0); cookedErr != nil {
			return nil, badFilter(filter, "", err)
		}
	}
	return f, nil
}

type filtered struct {
	capture.Source
	text   string
	filter *bpf.Filter
}

func (f *filtered) Read(b *capture.Batch) error {
	for began := time.Now(); ; {
		err := f.Source.Read(b)
		if err := f.keepMatches(b); err != nil {
			return err
		}
		if err != nil || !b.IsEmpty() || time.Since(began) >= idleTick {
			return err
		}
	}
}

func (f *filtered) keepMatches(b *capture.Batch) error {
	all := b.Frames
	b.Frames = b.Frames[:0]
	for i := range all {
		link := all[i].Interface.Link
		matches, err := f.filter.Matches(uint16(link), all[i].Data, all[i].Length)
		if err != nil {
			return badFilter(f.text, fmt.Sprintf(" on link type %d", link), err)
		}
		if matches {
			b.Frames = append(b.Frames, all[i])
		}
	}
	return nil
}

func badFilter(text, where string, err error) error {
	advice := `it takes tcpdump's syntax, such as "port 3868 or udp port 2152 or host 10.1.0.5 or ip[6:2] & 0x1fff != 0" ` +
		"for Diameter, GTP-U, a terminal and later fragments (see man pcap-filter)"
	if regexp.MustCompile(`\b(diameter|(ip|ipv6|tcp|udp|sctp|eth|frame|gtp|rule)\.[a-z])`).MatchString(text) {
		advice = "that looks like a display filter, which goes after -Y"
	}
	return fmt.Errorf("cannot use the capture filter %q%s: %w; %s", text, where, err, advice)
}
