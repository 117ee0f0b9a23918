package rowtest

import (
	"time"

	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// ControlPlane returns a capture with every element of GTPv2-C and PFCP that is
// decoded. Its last request is in two fragments.
func ControlPlane() *craft.Capture {
	c := new(craft.Capture)
	s11 := c.ControlLink(gtpv2.Protocol, "203.0.113.4", "203.0.113.1")
	s11.Exchange(0, craft.Transaction{
		Type: gtpv2.CreateSessionRequest, ResponseID: 7, Request: gtpv2Elements(),
		Response: []craft.IE{craft.GTPv2(gtpv2.Cause, 0, Hex("46 02 57000000"))},
	})
	sx := c.ControlLink(pfcp.Protocol, "203.0.113.1", "203.0.113.7")
	sx.Exchange(time.Second, craft.Transaction{
		Type: pfcp.EstablishmentRequest, ResponseID: 1, Request: pfcpElements(),
		Response: []craft.IE{craft.PFCPNumber(pfcp.Cause, 66), craft.PFCP(40, Hex("0039"))},
	})
	first, last := Fragments(c.Numbered(sx.Packet(false, sx.Message(pfcp.ModificationRequest, 9, pfcpElements()...))), 200)
	c.Add(2*time.Second, craft.Wire.Frame(first))
	c.Add(2*time.Second, craft.Wire.Frame(last))
	return c
}

func gtpv2Elements() []craft.IE {
	const ipv6 = "20010db8000000000000000000000001"
	tft := Hex("23" +
		"11 01 1f 10 c6336400ffffff00 11 c000020affffffff 3011 41 10002000 50 13c4 70 b8fc" +
		"22 02 31 21" + ipv6 + "40 23" + ipv6 + "80 40 1388 51 00010400 60 00001234" +
		"33 03 25 20" + ipv6 + "ffffffffffffffff0000000000000000 80 012345")
	return []craft.IE{
		craft.GTPv2Digits(gtpv2.IMSI, "001010000000001"), craft.GTPv2Digits(gtpv2.MSISDN, "447700900123"), craft.GTPv2Digits(75, "3569380356438091"),
		craft.GTPv2(3, 0, Hex("05")), craft.GTPv2(gtpv2.APN, 0, []byte("\x03ims\x06mnc001")), craft.GTPv2(gtpv2.AMBR, 0, Hex("000007d0 00000fa0")),
		craft.GTPv2(74, 0, Hex("cb007104")), craft.GTPv2(74, 1, Hex(ipv6)), craft.GTPv2(gtpv2.PAA, 0, Hex("03 40"+ipv6+"c000020a")),
		craft.GTPv2(gtpv2.RATType, 0, Hex("06")), craft.GTPv2(95, 0, Hex("0800")), craft.GTPv2(99, 0, Hex("03")), craft.GTPv2(100, 0, Hex("09")),
		craft.GTPv2(127, 0, Hex("01")), craft.GTPv2(128, 0, Hex("01")), craft.FTEID(0, gtpv2.MMES11, 7, "203.0.113.4"),
		craft.GTPv2(81, 0, Hex("02 0000000001 0000000002 0000000003 0100000004")), craft.GTPv2(85, 0, Hex("a2 01 03")),
		craft.BearerContext(5, craft.BearerQoS(1, 2, 42), craft.GTPv2(gtpv2.BearerTFT, 0, tft),
			craft.FTEID(0, gtpv2.ENodeBUser, 0x2001, "2001:db8::20"), craft.GTPv2(94, 0, Hex("00000063"))),
	}
}

func pfcpElements() []craft.IE {
	const ipv6, stamp = "20010db8000100000000000000000000", "e8754700"
	element := func(t ie.Type, digits string) craft.IE { return craft.PFCP(t, Hex(digits)) }
	return []craft.IE{
		craft.NodeID("2001:db8::1"), craft.PFCP(pfcp.NodeID, []byte("\x02\x03smf\x07example")), craft.FSEID(1, "203.0.113.1"), craft.FSEID(2, "2001:db8::1"),
		craft.PDR(1, 100, pfcp.Access, []craft.IE{
			craft.ChosenFTEID(5), craft.LocalFTEID(0x1001, "2001:db8::7"), craft.UEAddress("192.0.2.10", false), element(93, "09"+ipv6+"08"), element(93, "41"+ipv6+"80"),
			craft.SDFFilter("permit out 17 from any to assigned"), element(23, "1e00 b8fc 00001234 012345 00000007"), craft.PFCP(pfcp.NetworkInstance, []byte("\x03ims")),
			craft.PFCP(pfcp.ApplicationID, []byte("video")), craft.PFCPNumber(pfcp.QFI, 9), element(131, "01"),
			craft.PFCP(pfcp.FramedRoute, []byte("192.0.2.64/26")), craft.PFCP(pfcp.FramedIPv6Route, []byte("2001:db8:2::/48")),
		}, element(95, "00"), element(109, "80000002"), craft.PFCPNumber(pfcp.URRID, 1), craft.PFCP(pfcp.ActivatePredefinedRules, []byte("gold"))),
		craft.FAR(1, pfcp.Core, craft.OuterHeader(0x2001, "2001:db8::20"), element(84, "0400 cb007109 1f90"), element(30, "b8fc"), element(44, "0c01"), element(88, "01")),
		craft.QER(1, 42, craft.BitRates(pfcp.GBR, 1<<32, 2), element(25, "04"), element(28, "00000007")),
		craft.PFCP(pfcp.CreateURR, craft.PFCPNumber(pfcp.URRID, 1), element(62, "03"), element(37, "0301 01"), element(64, "0000000a"),
			element(31, "05 0000000000000064 00000000000000c8"), element(73, "02 000000000000012c"), element(32, "00000005"),
			element(74, "00000006"), element(71, "00000007"), element(36, "00000008"), element(82, "00000002")),
		craft.PFCP(pfcp.UsageReport, craft.PFCPNumber(pfcp.URSEQN, 3), element(63, "810902"), element(75, stamp), element(76, stamp), element(69, stamp), element(70, stamp),
			element(67, "0000000a"), craft.Volume(1, 2), element(66, "38 0000000000000003 0000000000000002 0000000000000001")),
		craft.NodeID("203.0.113.1"), craft.LocalFTEID(1, "203.0.113.7"), element(31, "02 0000000000000001"), element(73, "05 0000000000000001 0000000000000002"),
		element(45, "02 09"), element(116, "63 cb007107"+ipv6+"03696d73 01"), element(0x8001, "7ed9 00"),
		element(39, "02"), element(96, stamp), element(113, "03"), craft.PFCP(159, []byte("\x03ims")),
		element(141, "0f 08 00010100000000f1 08 5396833065340819 06 447700091032 03 614062"),
	}
}
