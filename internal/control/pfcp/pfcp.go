// Package pfcp is the messages and elements of the Packet Forwarding Control
// Protocol (3GPP TS 29.244), by which a control plane gives rules to a user plane.
package pfcp

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Port is the UDP port that requests are sent to.
const Port = 8805

// The types of message that have a meaning here (§7.3). A response's is its request's plus one.
const (
	HeartbeatRequest      = 1
	EstablishmentRequest  = 50
	EstablishmentResponse = 51
	ModificationRequest   = 52
	ModificationResponse  = 53
	DeletionRequest       = 54
	DeletionResponse      = 55
	ReportRequest         = 56
	ReportResponse        = 57
)

// The types of element that have a meaning here (§8.1.2).
const (
	CreatePDR                  ie.Type = 1
	PDI                        ie.Type = 2
	CreateFAR                  ie.Type = 3
	ForwardingParameters       ie.Type = 4
	CreateURR                  ie.Type = 6
	CreateQER                  ie.Type = 7
	CreatedPDR                 ie.Type = 8
	UpdatePDR                  ie.Type = 9
	UpdateFAR                  ie.Type = 10
	UpdateForwardingParameters ie.Type = 11
	UpdateURR                  ie.Type = 13
	UpdateQER                  ie.Type = 14
	RemovePDR                  ie.Type = 15
	RemoveFAR                  ie.Type = 16
	RemoveURR                  ie.Type = 17
	RemoveQER                  ie.Type = 18
	Cause                      ie.Type = 19
	SourceInterface            ie.Type = 20
	FTEID                      ie.Type = 21
	NetworkInstance            ie.Type = 22
	SDFFilter                  ie.Type = 23
	ApplicationID              ie.Type = 24
	GateStatus                 ie.Type = 25
	MBR                        ie.Type = 26
	GBR                        ie.Type = 27
	Precedence                 ie.Type = 29
	DestinationInterface       ie.Type = 42
	ApplyAction                ie.Type = 44
	PDRID                      ie.Type = 56
	FSEID                      ie.Type = 57
	NodeID                     ie.Type = 60
	MeasurementMethod          ie.Type = 62
	UsageReportTrigger         ie.Type = 63
	VolumeMeasurement          ie.Type = 66
	ModificationUsageReport    ie.Type = 78
	DeletionUsageReport        ie.Type = 79
	UsageReport                ie.Type = 80
	URRID                      ie.Type = 81
	OuterHeaderCreation        ie.Type = 84
	UsageInformation           ie.Type = 90
	UEIPAddress                ie.Type = 93
	OuterHeaderRemoval         ie.Type = 95
	URSEQN                     ie.Type = 104
	ActivatePredefinedRules    ie.Type = 106
	FARID                      ie.Type = 108
	QERID                      ie.Type = 109
	QFI                        ie.Type = 124
	CreateTrafficEndpoint      ie.Type = 127
	CreatedTrafficEndpoint     ie.Type = 128
	UpdateTrafficEndpoint      ie.Type = 129
	RemoveTrafficEndpoint      ie.Type = 130
	TrafficEndpointID          ie.Type = 131
	EthernetPacketFilter       ie.Type = 132
	UserID                     ie.Type = 141
	FramedRoute                ie.Type = 153
	FramedIPv6Route            ie.Type = 155
	APN                        ie.Type = 159
	UpdatedPDR                 ie.Type = 256
)

// IsUsageReport reports whether a type is one of the three that hold a usage report.
func IsUsageReport(t ie.Type) bool { return t >= ModificationUsageReport && t <= UsageReport }

var fields = new(ie.Fields)

// Protocol describes PFCP.
var Protocol = &ie.Protocol{
	Name: "pfcp", Label: "PFCP", Port: Port, Version: 1, MoreFlag: 0x04, SpareFlags: 0x18,
	Clause: "TS 29.244 §7.2, §8.1", CauseClause: "TS 29.244 §8.2.1", DeliveryClause: "TS 29.244 §6.4",
	Messages: messageNames, Elements: elementNames, Fields: fields, Cause: Cause, Causes: causeNames,
	IsResponse: func(t uint8) bool { return strings.HasSuffix(messageNames.Of(uint64(t)), "Response") },
	IsGroup: func(t ie.Type) bool {
		_, found := slices.BinarySearch(groups, t)
		return found
	},
	ReadHeader: readHeader, ReadElementHeader: readElementHeader, Decoders: decoders, Summarize: summarize,
}

var (
	headerFlags = append([]*ie.Field{fields.Hex("pfcp.flags", "Flags", 1), fields.Enum("pfcp.version", "Version", 0xe0, nil)},
		fields.Flags("pfcp.", "s mp_flag fo_flag")...)
	messageType   = fields.Enum("pfcp.msg_type", "Message Type", 0, messageNames)
	messageLength = fields.Number("pfcp.length", "Length", 2)
	seid          = fields.Hex("pfcp.seid", "SEID", 8)
	sequence      = fields.Number("pfcp.seqno", "Sequence Number", 3)

	elementType    = fields.Add(ie.Field{Name: "pfcp.ie_type", Label: "Type", Size: 2, Names: elementNames})
	enterpriseType = fields.Number("pfcp.enterprise_ie", "Enterprise Type", 2)
	elementLength  = fields.Number("pfcp.ie_len", "Length", 2)
)

func readHeader(r *ie.Reader) (h ie.Header) {
	h.HasID = r.Bits(headerFlags...)&1 != 0
	h.Type = uint8(r.Number(messageType))
	r.Number(messageLength)
	if h.HasID {
		h.ID = r.Number(seid)
	}
	h.Sequence = uint32(r.Number(sequence))
	r.Skip(1)
	return h
}

func readElementHeader(r *ie.Reader) (t ie.Type, length int, instance uint8) {
	field := elementType
	if r.Peek()&0x80 != 0 {
		field = enterpriseType
	}
	t = ie.Type(r.Number(field))
	return t, int(r.Number(elementLength)), 0
}

// summarize reads like "SEID 0x1  10.45.0.2  create PDR 1, 2  create FAR 1".
func summarize(m *ie.Message) string {
	changes := []struct {
		verb  string
		group ie.Type
		id    ie.Type
	}{
		{"remove PDR", RemovePDR, PDRID}, {"create PDR", CreatePDR, PDRID}, {"update PDR", UpdatePDR, PDRID},
		{"update FAR", UpdateFAR, FARID}, {"update QER", UpdateQER, QERID}, {"update URR", UpdateURR, URRID},
		{"usage of URR", ModificationUsageReport, URRID}, {"usage of URR", DeletionUsageReport, URRID}, {"usage of URR", UsageReport, URRID},
	}
	var parts []string
	if m.ID != 0 && !m.IsResponse() {
		parts = append(parts, fmt.Sprintf("SEID %#x", m.ID))
	}
	for w := m.Elements(); w.Find(CreatePDR); {
		if ue, _ := ie.Get(w.Member(PDI).Member(UEIPAddress), ReadUEAddress); ue != nil {
			parts = append(parts, units.Prefix(ue[0]))
			break
		}
	}
	const maxListed = 8
	for _, change := range changes {
		var ids []string
		for w := m.Elements(); w.Find(change.group); {
			ids = append(ids, fmt.Sprint(ID(w.Member(change.id))))
		}
		if len(ids) > maxListed {
			ids = append(ids[:maxListed], "…")
		}
		parts = append(parts, phrase.After(change.verb+" ", phrase.List(ids...)))
	}
	return phrase.Clauses(parts...)
}

// ID returns the number in a PDR, FAR, QER, URR or Traffic Endpoint ID, with
// the bit that marks it as predefined. That of an absent element is 0.
func ID(e ie.Element) (id uint32) {
	size := 4
	switch e.Type {
	case PDRID:
		size = 2
	case TrafficEndpointID:
		size = 1
	}
	for _, b := range e.Data[:min(len(e.Data), size)] {
		id = id<<8 | uint32(b)
	}
	return id
}

// Predefined marks the ID of a rule that the user plane has of its own (§8.2.54).
const Predefined = 1 << 31
