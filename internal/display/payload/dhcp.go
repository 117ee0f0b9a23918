package payload

import (
	"bytes"
	"cmp"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

var dhcp = Protocol{Name: "dhcp", Label: "DHCP", Fields: &dhcpFields, carries: carriesDHCP, decode: decodeDHCP}

var (
	dhcpFields ie.Fields

	dhcpOperation = dhcpFields.Enum("dhcp.type", "Operation", 0, namesOf[layers.DHCPOp](""))
	dhcpYours     = dhcpFields.Of(ie.IPv4, "dhcp.ip.your", "Your Address")
	dhcpHardware  = dhcpFields.Of(ie.MAC, "dhcp.hw.mac_addr", "Client MAC Address")
	dhcpHeader    = []*ie.Field{
		dhcpOperation,
		dhcpFields.Hex("dhcp.hw.type", "Hardware Type", 1),
		dhcpFields.Number("dhcp.hw.len", "Hardware Address Length", 1),
		dhcpFields.Number("dhcp.hops", "Hops", 1),
		dhcpFields.Hex("dhcp.id", "Transaction ID", 4),
		dhcpFields.Number("dhcp.secs", "Seconds Elapsed", 2),
		dhcpFields.Hex("dhcp.flags", "Flags", 2),
		dhcpFields.Of(ie.IPv4, "dhcp.ip.client", "Client Address"),
		dhcpYours,
		dhcpFields.Of(ie.IPv4, "dhcp.ip.server", "Next Server"),
		dhcpFields.Of(ie.IPv4, "dhcp.ip.relay", "Relay Agent"),
		dhcpHardware,
	}

	dhcpOptionType  = dhcpFields.Enum("dhcp.option.type", "Type", 0, namesOf[layers.DHCPOpt]("82 RelayAgentInformation"))
	dhcpMessageType = dhcpFields.Enum("dhcp.option.dhcp", "Message Type", 0, namesOf[layers.DHCPMsgType](""))
	dhcpRequested   = dhcpFields.Of(ie.IPv4, "dhcp.option.requested_ip_address", "Requested Address")
	dhcpOptions     = map[layers.DHCPOpt]*ie.Field{
		layers.DHCPOptSubnetMask:  dhcpFields.Of(ie.IPv4, "dhcp.option.subnet_mask", "Subnet Mask"),
		layers.DHCPOptRouter:      dhcpFields.Of(ie.IPv4, "dhcp.option.router", "Router"),
		layers.DHCPOptDNS:         dhcpFields.Of(ie.IPv4, "dhcp.option.domain_name_server", "Name Server"),
		layers.DHCPOptHostname:    dhcpFields.Of(ie.Text, "dhcp.option.hostname", "Host Name"),
		layers.DHCPOptDomainName:  dhcpFields.Of(ie.Text, "dhcp.option.domain_name", "Domain Name"),
		layers.DHCPOptRequestIP:   dhcpRequested,
		layers.DHCPOptLeaseTime:   dhcpFields.Amount("dhcp.option.ip_address_lease_time", "Lease Time", 4, "s"),
		layers.DHCPOptMessageType: dhcpMessageType,
		layers.DHCPOptServerID:    dhcpFields.Of(ie.IPv4, "dhcp.option.dhcp_server_id", "Server"),
		layers.DHCPOptClassID:     dhcpFields.Of(ie.Text, "dhcp.option.vendor_class_id", "Vendor Class"),
	}
)

// dhcpOptionsStart is after the fixed fields and the magic cookie (RFC 2131 §3).
const dhcpOptionsStart = 240

func carriesDHCP(t transport) bool {
	return t.isUDP() && t.serves(67, 68) && len(t.payload) >= dhcpOptionsStart && string(t.payload[236:dhcpOptionsStart]) == "\x63\x82\x53\x63"
}

func decodeDHCP(t transport) []Message {
	m, b := t.message(0), t.payload
	m.readAll(0, dhcpHeader...)
	for at := dhcpOptionsStart; at < len(b) && layers.DHCPOpt(b[at]) != layers.DHCPOptEnd; {
		if layers.DHCPOpt(b[at]) == layers.DHCPOptPad {
			at++
			continue
		}
		if at+2 > len(b) || at+2+int(b[at+1]) > len(b) {
			m.Fault = endsInside("an option")
			break
		}
		option := m.part("Option", at, at+2+int(b[at+1]))
		kind := option.read(0, dhcpOptionType)
		option.readRest(2, cmp.Or(dhcpOptions[layers.DHCPOpt(b[at])], rawValue))
		if last := &option.Values[len(option.Values)-1]; last.Kind == ie.Text { // some clients send C's terminator too
			last.Bytes = bytes.TrimRight(last.Bytes, "\x00")
		}
		option.Text = phrase.Words(kind.Brief(), option.briefFrom(1))
		m.Parts = append(m.Parts, option)
		at += option.End - option.Start
	}
	address := m.brief(dhcpYours)
	if address == "0.0.0.0" {
		address = m.brief(dhcpRequested)
	}
	m.Text = phrase.Words(cmp.Or(m.brief(dhcpMessageType), m.brief(dhcpOperation)), address, "for", m.brief(dhcpHardware))
	return []Message{m}
}
