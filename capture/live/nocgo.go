//go:build !cgo

package live

import (
	"errors"
	"fmt"

	"github.com/diamscope/diamscope/capture"
)

// Available tells whether this build can capture and filter.
const Available = false

const (
	noLibpcap  = "this build has no libpcap, so it cannot "
	otherBuild = ", or use a build made with CGO_ENABLED=1"
)

// Open fails, and says what to do instead.
func Open(name string, _ Options) (capture.Source, error) {
	return nil, fmt.Errorf(noLibpcap+"capture; pipe tcpdump in (tcpdump -i %s -U -w - | diamscope -r -)"+otherBuild, name)
}

// Interfaces fails, and says what to do instead.
func Interfaces() ([]Device, error) {
	return nil, errors.New(noLibpcap + "capture or list interfaces; run tcpdump -D" + otherBuild)
}

// Filtered fails unless bpf is empty, and says what to do instead.
func Filtered(src capture.Source, bpf string) (capture.Source, error) {
	if bpf == "" {
		return src, nil
	}
	return nil, fmt.Errorf(noLibpcap+"apply a capture filter; "+
		"pipe tcpdump in (tcpdump -r FILE -w - %q | diamscope -r -)"+otherBuild, bpf)
}
