package packet

// LayerKind names a header.
type LayerKind uint8

// The headers that Layers reports.
const (
	LayerEthernet LayerKind = iota
	LayerVLAN               // one tag: its control word and the type after it
	LayerLLC                // with SNAP, if there is one
	LayerCooked
	LayerCooked2
	LayerLoopback
	LayerExportedPDU
	LayerARP
	LayerMPLS // one label
	LayerIPv4
	LayerIPv6
	LayerIPv6Extension // Layer.Type is its protocol number; AH too, over either IP
	LayerTCP
	LayerUDP  // UDP-Lite too
	LayerSCTP // the common header; the chunks are its payload
	LayerDCCP
	LayerICMP
	LayerICMPv6
	LayerESP
	LayerGTP // with its extension headers
	LayerVXLAN
	LayerGeneve
	LayerGRE
	LayerERSPAN
	LayerL2TP // Layer.Type is 115 over IP; with any cookie and sublayer
	LayerPPP
	LayerPPPoE
	LayerNFLOG // with its attributes
)

// Layer is where one header lies: its bytes are [Start, Payload) and its
// payload [Payload, End), both cut to what was captured.
type Layer struct {
	Kind                LayerKind
	Type                uint16 // the Ethertype or protocol number that announced it
	Start, Payload, End int
	Quoted              bool   // inside an ICMP error
	Fault               string // why this header is malformed or incomplete
}
