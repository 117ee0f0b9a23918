//go:build cgo

package live

/*
#cgo LDFLAGS: -lpcap
#include <pcap.h>
#include <stdlib.h>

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

static int set_filter(pcap_t *p, const char *device, const char *expression) {
	char ignored[PCAP_ERRBUF_SIZE];
	bpf_u_int32 network, mask;
	if (pcap_lookupnet(device, &network, &mask, ignored) < 0) {
		mask = PCAP_NETMASK_UNKNOWN; // only "ip broadcast" needs it
	}
	struct bpf_program program;
	if (pcap_compile(p, &program, expression, 1, mask) < 0) {
		return -1;
	}
	int status = pcap_setfilter(p, &program);
	pcap_freecode(&program);
	return status;
}
*/
import "C"

import (
	"cmp"
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/diamscope/diamscope/capture"
)

// handle is libpcap's, without gopacket in between. gopacket keeps link types in
// 8 bits, and cooked v2 is 276. It takes pcap_activate's warnings for failures. And
// it waits inside C, which costs several percent of a core on a silent interface.
type handle struct {
	raw     *C.pcap_t     // nil once it is closed
	unit    time.Duration // of a timestamp's fraction
	events  *os.File      // a copy of libpcap's descriptor, for Go's poller; nil if it has none
	warning string        // of pcap_activate; empty if it had none that matters
}

// The failures of pcap_activate that have a remedy of their own.
var (
	errPermission = errors.New("permission denied")
	errNoDevice   = errors.New("no such device")
	errDown       = errors.New("the interface is not up")
)

// activate starts to capture. The options have no zero that stands for a default.
func activate(name string, o Options) (*handle, error) {
	device := C.CString(name)
	defer C.free(unsafe.Pointer(device))
	var text [C.PCAP_ERRBUF_SIZE]C.char
	h := &handle{raw: C.pcap_create(device, &text[0]), unit: time.Microsecond}
	if h.raw == nil {
		return nil, errors.New(C.GoString(&text[0]))
	}
	// These four fail only on a handle that is active.
	C.pcap_set_snaplen(h.raw, C.int(o.SnapLen))
	C.pcap_set_buffer_size(h.raw, C.int(o.BufferMiB<<20))
	C.pcap_set_timeout(h.raw, C.int(handOver.Milliseconds()))
	if !o.NoPromiscuous {
		C.pcap_set_promisc(h.raw, 1)
	}
	if C.pcap_set_tstamp_precision(h.raw, C.PCAP_TSTAMP_PRECISION_NANO) == 0 {
		h.unit = time.Nanosecond
	}
	status := C.pcap_activate(h.raw)
	warning, err := judge(name, status, cmp.Or(h.lastError().Error(), C.GoString(C.pcap_statustostr(status))))
	h.warning = warning
	if err == nil {
		err = h.joinPoller()
	}
	if err != nil {
		C.pcap_close(h.raw)
		return nil, err
	}
	return h, nil
}

// judge reads the result of pcap_activate. Every positive one is a warning.
func judge(name string, status C.int, text string) (warning string, err error) {
	switch {
	case status == C.PCAP_ERROR_PERM_DENIED:
		return "", errPermission
	case status == C.PCAP_ERROR_NO_SUCH_DEVICE:
		return "", errNoDevice
	case status == C.PCAP_ERROR_IFACE_NOT_UP:
		return "", errDown
	case status == C.PCAP_ERROR_PROMISC_PERM_DENIED:
		return "", errors.New(text + "; give -p to do without")
	case status < 0:
		return "", errors.New(text)
	case status == 0, status == C.PCAP_WARNING_PROMISC_NOTSUP && name == "any": // it never has that mode
		return "", nil
	}
	return text, nil
}

func (h *handle) joinPoller() error {
	var text [C.PCAP_ERRBUF_SIZE]C.char
	if C.pcap_setnonblock(h.raw, 1, &text[0]) < 0 {
		return errors.New(C.GoString(&text[0]))
	}
	fd := C.pcap_get_selectable_fd(h.raw)
	if fd < 0 {
		return nil // wait sleeps instead
	}
	duplicate, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return err
	}
	h.events = os.NewFile(uintptr(duplicate), "capture")
	return nil
}

func (h *handle) lastError() error { return errors.New(C.GoString(C.pcap_geterr(h.raw))) }

func (h *handle) snapLen() int { return int(C.pcap_snapshot(h.raw)) }

// setFilter must follow chooseLink, since a filter is compiled for one link type.
func (h *handle) setFilter(name, filter string) error {
	device, expression := C.CString(name), C.CString(filter)
	defer C.free(unsafe.Pointer(device))
	defer C.free(unsafe.Pointer(expression))
	if C.set_filter(h.raw, device, expression) < 0 {
		return h.lastError()
	}
	return nil
}

// drops returns the kernel's count, which wraps.
func (h *handle) drops() (count uint32, ok bool) {
	var stats C.struct_pcap_stat
	ok = C.pcap_stats(h.raw, &stats) == 0
	return uint32(stats.ps_drop), ok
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
		return f, false, h.lastError()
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
	if h.raw == nil {
		return nil
	}
	C.pcap_close(h.raw)
	h.raw = nil
	if h.events == nil {
		return nil
	}
	return h.events.Close()
}
