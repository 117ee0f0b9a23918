//go:build cgo

package live

/*
#cgo LDFLAGS: -lpcap
#include <pcap.h>

typedef struct {
	int status;
	struct pcap_pkthdr *header;
	const u_char *data;
} next_result;

static next_result next_frame(pcap_t *p) {
	next_result r = {0};
	r.status = pcap_next_ex(p, &r.header, &r.data);
	return r;
}
*/
import "C"

import (
	"errors"
	"os"
	"reflect"
	"time"
	"unsafe"

	"github.com/google/gopacket/pcap"
	"golang.org/x/sys/unix"

	"github.com/diamscope/diamscope/capture"
)

// handle goes past gopacket to libpcap for two things. gopacket keeps link types
// in 8 bits, and cooked v2 is 276. And its reads wait inside C, which keeps Go's
// scheduler busy enough to cost several percent of a core on a silent interface.
type handle struct {
	*pcap.Handle
	raw    *C.pcap_t
	unit   time.Duration // of a timestamp's fraction
	events *os.File      // a copy of libpcap's descriptor, for Go's poller
}

// wrap takes over h, which must have a timeout: that makes gopacket set it non-blocking.
func wrap(h *pcap.Handle) (*handle, error) {
	raw := (*C.pcap_t)(reflect.ValueOf(h).Elem().FieldByName("cptr").UnsafePointer())
	fd, err := unix.FcntlInt(uintptr(C.pcap_fileno(raw)), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		h.Close()
		return nil, err
	}
	unit := time.Microsecond
	if C.pcap_get_tstamp_precision(raw) == C.PCAP_TSTAMP_PRECISION_NANO {
		unit = time.Nanosecond
	}
	return &handle{Handle: h, raw: raw, unit: unit, events: os.NewFile(uintptr(fd), "capture")}, nil
}

// chooseLink returns the link type, after moving from cooked v1 to v2 if it can:
// only v2 tells on which interface a frame was seen.
func (h *handle) chooseLink() capture.LinkType {
	switch link := C.pcap_datalink(h.raw); {
	case link == C.DLT_RAW: // whose number differs between systems
		return capture.LinkRaw
	case link == C.DLT_LINUX_SLL && C.pcap_set_datalink(h.raw, C.int(capture.LinkCooked2)) == 0:
		return capture.LinkCooked2
	default:
		return capture.LinkType(link)
	}
}

// next returns a frame if one is ready. Its data is libpcap's, and valid until the next call.
func (h *handle) next() (f capture.Frame, ok bool, err error) {
	r := C.next_frame(h.raw)
	switch {
	case r.status < 0:
		return f, false, h.Error()
	case r.status == 0:
		return f, false, nil
	}
	f.Time = capture.Time(time.Duration(r.header.ts.tv_sec)*time.Second) + capture.Time(r.header.ts.tv_usec)*capture.Time(h.unit)
	f.Data = unsafe.Slice((*byte)(r.data), r.header.caplen)
	f.Length = int(r.header.len)
	return f, true, nil
}

// wait returns when a frame may be ready, and soon after deadline at the latest.
func (h *handle) wait(deadline time.Time) {
	conn, err := h.events.SyscallConn()
	if err == nil {
		err = h.events.SetReadDeadline(deadline)
	}
	if err == nil {
		err = conn.Read(func(fd uintptr) bool {
			ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
			return ready != 0
		})
	}
	if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
		time.Sleep(handOver) // the poller does not take every device
	}
}

func (h *handle) Close() error {
	h.Handle.Close()
	return h.events.Close()
}
