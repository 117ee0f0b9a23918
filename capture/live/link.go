//go:build cgo

package live

/*
#cgo LDFLAGS: -lpcap
#include <pcap.h>
*/
import "C"

import (
	"reflect"

	"github.com/google/gopacket/pcap"

	"github.com/diamscope/diamscope/capture"
)

// chooseLink returns the link type of h, after moving it from cooked v1 to v2 if
// it can: only v2 tells on which interface a frame was seen.
//
// gopacket keeps link types in 8 bits and v2 is 276, so this goes to libpcap
// with the pointer that the handle wraps.
func chooseLink(h *pcap.Handle) capture.LinkType {
	p := (*C.pcap_t)(reflect.ValueOf(h).Elem().FieldByName("cptr").UnsafePointer())
	switch link := C.pcap_datalink(p); {
	case link == C.DLT_RAW: // whose number differs between systems
		return capture.LinkRaw
	case link == C.DLT_LINUX_SLL && C.pcap_set_datalink(p, C.int(capture.LinkCooked2)) == 0:
		return capture.LinkCooked2
	default:
		return capture.LinkType(link)
	}
}
