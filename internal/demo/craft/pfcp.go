package craft

import (
	"slices"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// PFCP encodes an element of PFCP from its parts or its members.
func PFCP(t ie.Type, parts ...[]byte) IE {
	data := slices.Concat(parts...)
	return slices.Concat(bigEndian(uint64(t), 2), bigEndian(uint64(len(data)), 2), data)
}

// PFCPNumber encodes an element that is one number, in the size that its type has.
func PFCPNumber[N ~uint8 | ~uint32 | ~int](t ie.Type, n N) IE {
	size := 1
	switch t {
	case pfcp.PDRID:
		size = 2
	case pfcp.FARID, pfcp.QERID, pfcp.URRID, pfcp.Precedence, pfcp.URSEQN:
		size = 4
	}
	return PFCP(t, bigEndian(uint64(n), size))
}

// NodeID encodes a Node ID that is an address.
func NodeID(address string) IE {
	return PFCP(pfcp.NodeID, []byte{byFamily(address, 0, 1)}, addressBytes(address))
}

// FSEID encodes an F-SEID.
func FSEID(seid uint64, address string) IE {
	return PFCP(pfcp.FSEID, []byte{byFamily(address, 2, 1)}, bigEndian(seid, 8), addressBytes(address))
}

// LocalFTEID encodes PFCP's F-TEID.
func LocalFTEID(teid uint32, address string) IE {
	return PFCP(pfcp.FTEID, []byte{byFamily(address, 1, 2)}, bigEndian(uint64(teid), 4), addressBytes(address))
}

// ChosenFTEID encodes an F-TEID that the user plane is to choose.
func ChosenFTEID(chooseID uint8) IE { return PFCP(pfcp.FTEID, []byte{0x0d, chooseID}) }

// UEAddress encodes a UE IP Address, as the source or the destination of packets.
func UEAddress(address string, isDestination bool) IE {
	flags := byFamily(address, 2, 1)
	if isDestination {
		flags |= 4
	}
	return PFCP(pfcp.UEIPAddress, []byte{flags}, addressBytes(address))
}

// SDFFilter encodes an SDF Filter that is a Flow Description.
func SDFFilter(description string) IE {
	return PFCP(pfcp.SDFFilter, []byte{1, 0}, bigEndian(uint64(len(description)), 2), []byte(description))
}

// OuterHeader encodes an Outer Header Creation for GTP-U.
func OuterHeader(teid uint32, address string) IE {
	return PFCP(pfcp.OuterHeaderCreation, []byte{byFamily(address, 1, 2), 0}, bigEndian(uint64(teid), 4), addressBytes(address))
}

// BitRates encodes an MBR or a GBR, in kbit/s.
func BitRates(t ie.Type, up, down uint64) IE { return PFCP(t, bigEndian(up, 5), bigEndian(down, 5)) }

// Volume encodes a Volume Measurement of bytes.
func Volume(up, down uint64) IE {
	return PFCP(pfcp.VolumeMeasurement, []byte{7}, bigEndian(up+down, 8), bigEndian(up, 8), bigEndian(down, 8))
}

// UserID encodes a User ID that is an IMSI.
func UserID(imsi string) IE { return PFCP(pfcp.UserID, []byte{1, byte(len(tbcd(imsi)))}, tbcd(imsi)) }

// PDR encodes a Create PDR whose FAR has the same id. Detection is the rest of its PDI.
func PDR(id, precedence int, source pfcp.Interface, detection []IE, more ...IE) IE {
	return PFCP(pfcp.CreatePDR, PFCPNumber(pfcp.PDRID, id), PFCPNumber(pfcp.Precedence, precedence),
		PFCP(pfcp.PDI, PFCPNumber(pfcp.SourceInterface, source), slices.Concat(detection...)),
		PFCPNumber(pfcp.FARID, id), slices.Concat(more...))
}

// FAR encodes a Create FAR that forwards.
func FAR(id int, destination pfcp.Interface, parameters ...IE) IE {
	return PFCP(pfcp.CreateFAR, PFCPNumber(pfcp.FARID, id), PFCPNumber(pfcp.ApplyAction, pfcp.Forward),
		PFCP(pfcp.ForwardingParameters, PFCPNumber(pfcp.DestinationInterface, destination), slices.Concat(parameters...)))
}

// QER encodes a Create QER with open gates, and one maximum rate in kbit/s for both directions.
func QER(id int, rate uint64, more ...IE) IE {
	return PFCP(pfcp.CreateQER, PFCPNumber(pfcp.QERID, id), PFCPNumber(pfcp.GateStatus, 0), BitRates(pfcp.MBR, rate, rate), slices.Concat(more...))
}
