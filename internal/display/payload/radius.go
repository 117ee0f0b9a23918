package payload

import (
	"cmp"
	"encoding/binary"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// RADIUS is that of RFC 2865, with accounting and dynamic authorization.
var RADIUS = Protocol{Name: "radius", Label: "RADIUS", Fields: &radiusFields, carries: carriesRADIUS, decode: decodeRADIUS}

func radiusEnum(name, label, names string) *ie.Field {
	return radiusFields.Add(ie.Field{Name: name, Label: label, Size: 4, Names: ie.NewNames(names)})
}

var (
	radiusFields ie.Fields

	radiusCode = radiusFields.Enum("radius.code", "Code", 0,
		namesOf[layers.RADIUSCode]("40 Disconnect-Request; Disconnect-ACK; Disconnect-NAK; CoA-Request; CoA-ACK; CoA-NAK"))
	radiusID     = radiusFields.Number("radius.id", "Identifier", 1)
	radiusHeader = []*ie.Field{
		radiusCode, radiusID,
		radiusFields.Number("radius.length", "Length", 2),
		radiusFields.Add(ie.Field{Name: "radius.authenticator", Label: "Authenticator", Kind: ie.Bytes, Size: 16}),
	}

	radiusType       = radiusFields.Enum("radius.avp.type", "Type", 0, namesOf[layers.RADIUSAttributeType]("101 Error-Cause"))
	radiusVendor     = radiusFields.Number("radius.avp.vendor_id", "Vendor", 4)
	radiusVendorType = radiusFields.Number("radius.avp.vendor_type", "Vendor's Type", 1)
	// RADIUSIMSI is 3GPP-IMSI, whose name other protocols share.
	RADIUSIMSI       = &ie.Field{Name: "e212.imsi", Label: "IMSI", Kind: ie.Text}
	radiusUser       = radiusFields.Of(ie.Text, "radius.User_Name", "User Name")
	radiusAddress    = radiusFields.Of(ie.IPv4, "radius.Framed-IP-Address", "Address")
	radiusStatus     = radiusEnum("radius.Acct_Status_Type", "Status", "1 Start; Stop; Interim-Update; 7 Accounting-On; Accounting-Off")
	radiusAttributes = map[byte]*ie.Field{
		1:  radiusUser,
		4:  radiusFields.Of(ie.IPv4, "radius.NAS_IP_Address", "Address"),
		5:  radiusFields.Number("radius.NAS_Port", "Port", 4),
		8:  radiusAddress,
		11: radiusFields.Of(ie.Text, "radius.Filter_Id", "Filter"),
		18: radiusFields.Of(ie.Text, "radius.Reply_Message", "Message"),
		25: radiusFields.Of(ie.Bytes, "radius.Class", "Class"),
		27: radiusFields.Amount("radius.Session_Timeout", "Timeout", 4, "s"),
		30: radiusFields.Of(ie.Text, "radius.Called_Station_Id", "Station"),
		31: radiusFields.Of(ie.Text, "radius.Calling_Station_Id", "Station"),
		32: radiusFields.Of(ie.Text, "radius.NAS_Identifier", "Identifier"),
		40: radiusStatus,
		42: radiusFields.Amount("radius.Acct_Input_Octets", "Input", 4, "bytes"),
		43: radiusFields.Amount("radius.Acct_Output_Octets", "Output", 4, "bytes"),
		44: radiusFields.Of(ie.Text, "radius.Acct_Session_Id", "Session"),
		46: radiusFields.Amount("radius.Acct_Session_Time", "Time", 4, "s"),
		49: radiusEnum("radius.Acct_Terminate_Cause", "Cause",
			"1 User-Request; Lost-Carrier; Lost-Service; Idle-Timeout; Session-Timeout; Admin-Reset; Admin-Reboot; Port-Error; NAS-Error; NAS-Request; NAS-Reboot"),
		101: radiusFields.Number("radius.Error_Cause", "Cause", 4),
	}
)

const radiusHeaderSize = 20

func carriesRADIUS(t transport) bool {
	const maxLength = 4096
	if !t.isUDP() || !t.uses(1812, 1813, 1645, 1646, 3799) || len(t.payload) < radiusHeaderSize {
		return false
	}
	length := binary.BigEndian.Uint16(t.payload[2:])
	return length >= radiusHeaderSize && length <= maxLength && radiusCode.Names.Of(uint64(t.payload[0])) != ""
}

func decodeRADIUS(t transport) []Message {
	m := t.message(0)
	length := int(binary.BigEndian.Uint16(t.payload[2:]))
	m.End = min(m.End, m.Start+length)
	m.readAll(0, radiusHeader...)
	for at, b := radiusHeaderSize, m.bytes(); at < length && m.Fault == ""; {
		switch {
		case at+2 > len(b) || at+int(b[at+1]) > len(b):
			m.Fault = endsInside("an attribute")
		case b[at+1] < 2:
			m.Fault = "an attribute's length is less than its own header"
		default:
			m.Parts = append(m.Parts, radiusAttribute(m.part("", at, at+int(b[at+1]))))
			at += int(b[at+1])
		}
	}
	m.Text = phrase.Words(m.brief(radiusCode), "id", m.brief(radiusID, radiusStatus, radiusUser, radiusAddress))
	return []Message{m}
}

func radiusAttribute(p Part) Part {
	const vendor3GPP, imsiType, vendorHeaderSize = 10415, 1, 8
	kind, b := p.read(0, radiusType), p.bytes()
	p.Label = cmp.Or(kind.Names.Of(kind.Number), "Attribute "+kind.Brief())
	f, at := cmp.Or(radiusAttributes[b[0]], rawValue), 2
	if layers.RADIUSAttributeType(b[0]) == layers.RADIUSAttributeTypeVendorSpecific && len(b) >= vendorHeaderSize {
		vendor := p.read(2, radiusVendor).Number
		p.read(6, radiusVendorType)
		at = vendorHeaderSize
		if vendor == vendor3GPP && b[6] == imsiType && int(b[7]) == len(b)-6 {
			p.Label, f = "3GPP-IMSI", RADIUSIMSI
		}
	}
	if f.Size != 0 && f.Size != len(b)-at {
		f = rawValue
	}
	p.readRest(at, f)
	p.Text = p.briefFrom(1)
	return p
}
