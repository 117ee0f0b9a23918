package pfcp

import "github.com/diamscope/diamscope/internal/control/ie"

// This file has the elements of FARs, QERs and URRs.

// Action is the first byte of an Apply Action (§8.2.26).
type Action uint8

// The flags of an Action.
const (
	Drop Action = 1 << iota
	Forward
	Buffer
)

var (
	actionFlags     = fields.Flags("pfcp.apply_action.", "drop forw buff nocp dupl ipma ipmd dfrt")
	moreActionFlags = fields.Flags("pfcp.apply_action.", "edrt bdpn ddpn fssm mbsu")
)

// ReadAction reads an Apply Action.
func ReadAction(r *ie.Reader) Action { return Action(readFlags(r, actionFlags, moreActionFlags)) }

// readFlags reads a byte of flags, and as many of the further ones that later
// releases added as are there. It returns the first.
func readFlags(r *ie.Reader, first []*ie.Field, further ...[]*ie.Field) uint64 {
	flags := r.Bits(first...)
	for _, more := range further {
		if r.Len() > 0 {
			r.Bits(more...)
		}
	}
	return flags
}

var (
	creation = fields.Add(ie.Field{
		Name: "pfcp.outer_hdr_desc", Label: "Description", Size: 2, Minor: true,
		Names: ie.NewNames("256 GTP-U/UDP/IPv4; 512 GTP-U/UDP/IPv6; 768 GTP-U/UDP/IP; 1024 UDP/IPv4; 2048 UDP/IPv6; 4096 IPv4; 8192 IPv6"),
	})
	creationTEID = fields.Hex("pfcp.outer_hdr_creation.teid", "TEID", 4)
	creationIPv4 = fields.Of(ie.IPv4, "pfcp.outer_hdr_creation.ipv4", "IPv4 Address")
	creationIPv6 = fields.Of(ie.IPv6, "pfcp.outer_hdr_creation.ipv6", "IPv6 Address")
	creationPort = fields.Number("pfcp.outer_hdr_creation.port", "Port", 2)
)

// ReadOuterHeader reads an Outer Header Creation (§8.2.56). It returns the zero
// Endpoint for a header other than GTP-U's.
func ReadOuterHeader(r *ie.Reader) (e Endpoint) {
	const gtp4, gtp6, udp4, udp6, ip4, ip6 = 1, 2, 4, 8, 16, 32
	kinds := r.Number(creation) >> 8
	isGTP := kinds&(gtp4|gtp6) != 0
	if isGTP {
		e.TEID = uint32(r.Number(creationTEID))
	}
	if kinds&(gtp4|udp4|ip4) != 0 {
		e.IPv4 = r.Address(creationIPv4)
	}
	if kinds&(gtp6|udp6|ip6) != 0 {
		e.IPv6 = r.Address(creationIPv6)
	}
	if kinds&(udp4|udp6) != 0 {
		r.Number(creationPort)
	}
	if !isGTP {
		return Endpoint{}
	}
	return e
}

var (
	gateNames = ie.NewNames("open; closed; closed; closed")
	gates     = []*ie.Field{
		fields.Add(ie.Field{Name: "pfcp.gate_status.ulgate", Label: "Uplink", Size: 1, Mask: 0x0c, Names: gateNames, Labelled: true}),
		fields.Add(ie.Field{Name: "pfcp.gate_status.dlgate", Label: "Downlink", Size: 1, Mask: 0x03, Names: gateNames, Labelled: true}),
	}
	mbr = [2]*ie.Field{fields.Amount("pfcp.ul_mbr", "Uplink", 5, "kbit/s"), fields.Amount("pfcp.dl_mbr", "Downlink", 5, "kbit/s")}
	gbr = [2]*ie.Field{fields.Amount("pfcp.ul_gbr", "Uplink", 5, "kbit/s"), fields.Amount("pfcp.dl_gbr", "Downlink", 5, "kbit/s")}
)

// ReadGates reads a Gate Status (§8.2.7), and returns whether the uplink and the downlink are closed.
func ReadGates(r *ie.Reader) (closed [2]bool) {
	status := r.Bits(gates...)
	return [2]bool{status&0x0c != 0, status&0x03 != 0}
}

// ReadMBR reads an MBR (§8.2.8): kbit/s up and down.
func ReadMBR(r *ie.Reader) [2]uint64 { return [2]uint64{r.Number(mbr[0]), r.Number(mbr[1])} }

// ReadGBR reads a GBR (§8.2.9): kbit/s up and down.
func ReadGBR(r *ie.Reader) [2]uint64 { return [2]uint64{r.Number(gbr[0]), r.Number(gbr[1])} }

// Volume is the figures of a Volume Measurement: bytes in total, up and down, then packets likewise.
type Volume struct {
	Has     [6]bool
	Figures [6]uint64
}

// volumeFields is one of the elements that are flags and then a figure for each flag that is set.
type volumeFields struct{ flags, figures []*ie.Field }

func newVolumeFields(element, flags string, names ...string) volumeFields {
	labels := [...]string{"Total", "Uplink", "Downlink"}
	v := volumeFields{flags: ie.Minor(fields.Flags("pfcp."+element+"_flags.", flags)...)}
	for i, name := range names {
		v.figures = append(v.figures, fields.Amount("pfcp."+element+"."+name, labels[i%3], 8, [...]string{"bytes", "packets"}[i/3]))
	}
	return v
}

func (f volumeFields) read(r *ie.Reader) (v Volume) {
	flags := r.Bits(f.flags...)
	for i, figure := range f.figures {
		if flags>>i&1 != 0 {
			v.Has[i], v.Figures[i] = true, r.Number(figure)
		}
	}
	return v
}

var (
	measurement = newVolumeFields("volume_measurement", "tovol ulvol dlvol tonop ulnop dlnops", "tovol", "ulvol", "dlvol", "tonop", "ulnop", "dlnop")
	threshold   = newVolumeFields("volume_threshold", "tovol ulvol dlvol", "tovol", "ulvol", "dlvol")
	quota       = newVolumeFields("volume_quota", "tovol ulvol dlvol", "tovol", "ulvol", "dlvol")
	reportOrder = fields.Number("pfcp.ur_seqn", "UR-SEQN", 4)
)

// ReadVolume reads a Volume Measurement (§8.2.44).
func ReadVolume(r *ie.Reader) Volume { return measurement.read(r) }

// ReadURSEQN reads a UR-SEQN (§8.2.71).
func ReadURSEQN(r *ie.Reader) uint32 { return uint32(r.Number(reportOrder)) }
