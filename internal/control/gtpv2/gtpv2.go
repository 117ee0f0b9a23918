// Package gtpv2 is the messages and elements of GTPv2-C (3GPP TS 29.274), by
// which an MME and its gateways set up bearers.
package gtpv2

import (
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Port is the UDP port that requests are sent to.
const Port = 2123

// The types of message that have a meaning here (§6.1).
const (
	EchoRequest                 = 1
	CreateSessionRequest        = 32
	CreateSessionResponse       = 33
	ModifyBearerRequest         = 34
	ModifyBearerResponse        = 35
	DeleteSessionRequest        = 36
	DeleteSessionResponse       = 37
	CreateBearerRequest         = 95
	CreateBearerResponse        = 96
	UpdateBearerRequest         = 97
	UpdateBearerResponse        = 98
	DeleteBearerRequest         = 99
	DeleteBearerResponse        = 100
	ModifyAccessBearersRequest  = 211
	ModifyAccessBearersResponse = 212
)

// The types of element that have a meaning here (§8.1).
const (
	IMSI          ie.Type = 1
	Cause         ie.Type = 2
	APN           ie.Type = 71
	AMBR          ie.Type = 72
	EBI           ie.Type = 73
	MSISDN        ie.Type = 76
	PAA           ie.Type = 79
	BearerQoS     ie.Type = 80
	RATType       ie.Type = 82
	BearerTFT     ie.Type = 84
	FTEID         ie.Type = 87
	BearerContext ie.Type = 93
)

var fields = new(ie.Fields)

// Protocol describes GTPv2-C.
var Protocol = &ie.Protocol{
	Name: "gtpv2", Label: "GTPv2", Port: Port, Version: 2, MoreFlag: 0x10, SpareFlags: 0x03,
	Clause: "TS 29.274 §5.1, §8.2", CauseClause: "TS 29.274 §8.4", DeliveryClause: "TS 29.274 §7.6",
	Messages: messageNames, Elements: elementNames, Fields: fields, Cause: Cause, Causes: causeNames,
	IsResponse: isResponse,
	IsGroup:    func(t ie.Type) bool { return slices.Contains(groups, t) },
	ReadHeader: readHeader, ReadElementHeader: readElementHeader, Decoders: decoders, Summarize: summarize,
}

// isResponse goes by the name. A Downlink Data Notification Failure Indication answers nothing.
func isResponse(messageType uint8) bool {
	name := messageNames.Of(uint64(messageType))
	return strings.HasSuffix(name, "Response") || strings.HasSuffix(name, "Acknowledge") ||
		strings.HasSuffix(name, "Failure Indication") && !strings.HasPrefix(name, "Downlink")
}

var (
	headerFlags = append([]*ie.Field{fields.Hex("gtpv2.flags", "Flags", 1), fields.Enum("gtpv2.version", "Version", 0xe0, nil)},
		fields.Flags("gtpv2.", "- - mp t p")...)
	messageType   = fields.Enum("gtpv2.message_type", "Message Type", 0, messageNames)
	messageLength = fields.Number("gtpv2.msg_length", "Length", 2)
	teid          = fields.Hex("gtpv2.teid", "TEID", 4)
	sequence      = fields.Hex("gtpv2.seq", "Sequence Number", 3)

	elementType     = fields.Enum("gtpv2.ie_type", "Type", 0, elementNames)
	elementLength   = fields.Add(ie.Field{Name: "gtpv2.ie_len", Label: "Length", Size: 2, Minor: true})
	elementInstance = fields.Add(ie.Field{Name: "gtpv2.instance", Label: "Instance", Size: 1, Mask: 0x0f, Minor: true})
)

func readHeader(r *ie.Reader) (h ie.Header) {
	const hasTEID = 0x08
	h.HasID = r.Bits(headerFlags...)&hasTEID != 0
	h.Type = uint8(r.Number(messageType))
	r.Number(messageLength)
	if h.HasID {
		h.ID = r.Number(teid)
	}
	h.Sequence = uint32(r.Number(sequence))
	r.Skip(1)
	return h
}

func readElementHeader(r *ie.Reader) (t ie.Type, length int, instance uint8) {
	t = ie.Type(r.Number(elementType))
	length = int(r.Number(elementLength))
	return t, length, uint8(r.Number(elementInstance))
}

// summarize reads like "TEID 0x4  bearer 7 QCI 1 ↑0x11 ↓0xda".
func summarize(m *ie.Message) string {
	var parts []string
	if m.ID != 0 && !m.IsResponse() {
		parts = append(parts, fmt.Sprintf("TEID %#x", m.ID))
	}
	imsi, _ := ie.Get(m.Elements().First(IMSI), ReadIMSI)
	apn, _ := ie.Get(m.Elements().First(APN), ReadAPN)
	parts = append(parts, imsi, apn)
	addresses, _ := ie.Get(m.Elements().First(PAA), ReadPAA)
	for _, address := range addresses {
		parts = append(parts, units.Prefix(address))
	}
	const maxBearers = 11
	w := m.Elements()
	for i := 0; i < maxBearers && w.Find(BearerContext); i++ {
		parts = append(parts, summarizeBearer(w.Element))
	}
	return phrase.Clauses(parts...)
}

func summarizeBearer(context ie.Element) string {
	words := []string{"bearer"}
	if id, _ := ie.Get(context.Member(EBI), ReadEBI); id != 0 {
		words = append(words, fmt.Sprint(id))
	}
	if qos, ok := ie.Get(context.Member(BearerQoS), ReadBearerQoS); ok {
		words = append(words, fmt.Sprint("QCI ", qos.QCI))
	}
	for w := context.Members(); w.Find(FTEID); {
		end, _ := ie.Get(w.Element, ReadFTEID)
		if hop, up := end.Interface.Hop(); hop != "" && up {
			words = append(words, fmt.Sprintf("↑%#x", end.TEID))
		} else if hop != "" {
			words = append(words, fmt.Sprintf("↓%#x", end.TEID))
		}
	}
	return phrase.Words(words...)
}
