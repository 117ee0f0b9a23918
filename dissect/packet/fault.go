package packet

// Fault is why a frame's headers could not all be read. It is no error value,
// since a cut packet is ordinary and must cost nothing.
type Fault uint8

// The faults. Every other value is Malformed.
const (
	NoFault    Fault = iota
	FaultCut         // the capture, or a first fragment, ends inside a header
	FaultLink        // the link type is not known
	FaultDepth       // there are more than MaxDepth tunnels

	faultShort
	faultIPVersion
	faultIPv4HeaderLength
	faultIPv4Length
	faultIPBeyondFrame
	faultTCPHeaderLength
	faultUDPLength
)

// Malformed reports whether the packet itself is at fault.
func (f Fault) Malformed() bool { return f >= faultShort }

// String returns a clause that names the cause, or "" for NoFault.
func (f Fault) String() string {
	return [...]string{
		FaultCut:              "the captured bytes end inside this header",
		FaultLink:             "the link type is not known",
		FaultDepth:            "tunnels are nested too deeply",
		faultShort:            "the packet ends inside one of its headers",
		faultIPVersion:        "the IP version is not the one announced",
		faultIPv4HeaderLength: "the IPv4 header length is less than 20 bytes",
		faultIPv4Length:       "the IPv4 total length is less than the header length",
		faultIPBeyondFrame:    "the IP length is more than the frame had on the wire",
		faultTCPHeaderLength:  "the TCP header length is less than 20 bytes",
		faultUDPLength:        "the UDP length does not fit the IP packet",
	}[f]
}
