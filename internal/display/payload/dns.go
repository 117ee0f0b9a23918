package payload

import (
	"cmp"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

var dns = Protocol{Name: "dns", Label: "DNS", Fields: &dnsFields, carries: carriesDNS, decode: decodeDNS}

func dnsFlag(name, label string, mask uint64) *ie.Field {
	return dnsFields.Add(ie.Field{Name: "dns.flags." + name, Label: label, Kind: ie.Flag, Size: 2, Mask: mask})
}

var (
	dnsFields ie.Fields
	dnsTypes  = namesOf[layers.DNSType]("35 NAPTR; 43 DS; 46 RRSIG; NSEC; DNSKEY; 64 SVCB; HTTPS; 252 AXFR; 255 ANY")

	dnsID       = dnsFields.Hex("dns.id", "Transaction ID", 2)
	dnsFlags    = dnsFields.Hex("dns.flags", "Flags", 2)
	dnsResponse = dnsFlag("response", "Response", 0x8000)
	dnsOpcode   = dnsFields.Add(ie.Field{
		Name: "dns.flags.opcode", Label: "Opcode", Size: 2, Mask: 0x7800, Names: ie.NewNames("query; inverse query; status; 4 notify; update"),
	})
	dnsTruncated          = dnsFlag("truncated", "Truncated", 0x0200)
	dnsRecursionDesired   = dnsFlag("recdesired", "Recursion Desired", 0x0100)
	dnsAuthoritative      = dnsFlag("authoritative", "Authoritative", 0x0400)
	dnsRecursionAvailable = dnsFlag("recavail", "Recursion Available", 0x0080)
	dnsCode               = dnsFields.Add(ie.Field{
		Name: "dns.flags.rcode", Label: "Reply Code", Size: 2, Mask: 0x000f, Names: ie.NewNames("NoError; FormErr; ServFail; NXDomain; NotImp; Refused"),
	})
	dnsCounts = []*ie.Field{
		dnsFields.Number("dns.count.queries", "Questions", 2),
		dnsFields.Number("dns.count.answers", "Answers", 2),
		dnsFields.Number("dns.count.auth_rr", "Authority Records", 2),
		dnsFields.Number("dns.count.add_rr", "Additional Records", 2),
	}

	dnsQueryName  = dnsFields.Of(ie.Text, "dns.qry.name", "Name")
	dnsQueryType  = dnsFields.Add(ie.Field{Name: "dns.qry.type", Label: "Type", Size: 2, Names: dnsTypes})
	dnsQueryClass = dnsFields.Add(ie.Field{Name: "dns.qry.class", Label: "Class", Size: 2, Mask: 0x7fff, Hex: 4, Names: ie.NewNames("1 IN")})
	dnsName       = dnsFields.Of(ie.Text, "dns.resp.name", "Name")
	dnsType       = dnsFields.Add(ie.Field{Name: "dns.resp.type", Label: "Type", Size: 2, Names: dnsTypes})
	dnsTTL        = dnsFields.Amount("dns.resp.ttl", "Time to Live", 4, "s")
	dnsLength     = dnsFields.Number("dns.resp.len", "Data Length", 2)

	dnsA    = dnsFields.Of(ie.IPv4, "dns.a", "Address")
	dnsAAAA = dnsFields.Of(ie.IPv6, "dns.aaaa", "Address")
	// dnsRecords has the layout of each type's data.
	dnsRecords = map[layers.DNSType]dnsLayout{
		layers.DNSTypeA:     {fixed: []*ie.Field{dnsA}},
		layers.DNSTypeAAAA:  {fixed: []*ie.Field{dnsAAAA}},
		layers.DNSTypeNS:    {name: dnsFields.Of(ie.Text, "dns.ns", "Name Server")},
		layers.DNSTypeCNAME: {name: dnsFields.Of(ie.Text, "dns.cname", "Canonical Name")},
		layers.DNSTypePTR:   {name: dnsFields.Of(ie.Text, "dns.ptr.domain_name", "Domain Name")},
		layers.DNSTypeSOA:   {name: dnsFields.Of(ie.Text, "dns.soa.mname", "Primary Server")},
		layers.DNSTypeTXT:   {texts: slices.Repeat([]*ie.Field{dnsFields.Of(ie.Text, "dns.txt", "Text")}, 256)},
		layers.DNSTypeMX: {
			fixed: []*ie.Field{dnsFields.Number("dns.mx.preference", "Preference", 2)},
			name:  dnsFields.Of(ie.Text, "dns.mx.mail_exchange", "Mail Exchange"),
		},
		layers.DNSTypeSRV: {
			fixed: []*ie.Field{
				dnsFields.Number("dns.srv.priority", "Priority", 2),
				dnsFields.Number("dns.srv.weight", "Weight", 2),
				dnsFields.Number("dns.srv.port", "Port", 2),
			},
			name: dnsFields.Of(ie.Text, "dns.srv.target", "Target"),
		},
		dnsTypeNAPTR: {
			fixed: []*ie.Field{dnsFields.Number("dns.naptr.order", "Order", 2), dnsFields.Number("dns.naptr.preference", "Preference", 2)},
			texts: []*ie.Field{
				dnsFields.Of(ie.Text, "dns.naptr.flags", "Flags"),
				dnsFields.Of(ie.Text, "dns.naptr.service", "Service"),
				dnsFields.Of(ie.Text, "dns.naptr.regex", "Regular Expression"),
			},
			name: dnsFields.Of(ie.Text, "dns.naptr.replacement", "Replacement"),
		},
	}
)

// dnsLayout is the data of a record: numbers or an address, then strings that each follow their length, then a name.
type dnsLayout struct {
	fixed, texts []*ie.Field
	name         *ie.Field // or nil
}

const (
	dnsHeaderSize = 12
	dnsTypeNAPTR  = 35
)

// dnsStart is where the message is in the payload. Over TCP it follows its length.
func dnsStart(t transport) int {
	if t.isTCP() {
		return 2
	}
	return 0
}

// carriesDNS wants a first name too, since a later segment of a message has the same ports.
func carriesDNS(t transport) bool {
	const port, multicastPort = 53, 5353
	onPort := t.isTCP() && t.serves(port) || t.isUDP() && (t.serves(port) || t.uses(multicastPort))
	if !onPort || len(t.payload) < dnsStart(t)+dnsHeaderSize {
		return false
	}
	message := t.payload[dnsStart(t):]
	_, _, hasName := dnsNameAt(message, dnsHeaderSize)
	return hasName && binary.BigEndian.Uint64(message[4:]) != 0
}

// dnsNameAt reads a name (RFC 1035 §4.1.4), and returns where it ends.
func dnsNameAt(message []byte, at int) (name []byte, end int, ok bool) {
	const pointer, maxLength, maxSteps = 0xc0, 255, 256
	for step := 0; step < maxSteps && at < len(message) && len(name) <= maxLength; step++ {
		switch size := int(message[at]); {
		case size == 0 && name == nil:
			return []byte("<Root>"), cmp.Or(end, at+1), true
		case size == 0:
			return name[1:], cmp.Or(end, at+1), true
		case size >= pointer && at+2 <= len(message):
			end = cmp.Or(end, at+2)
			at = (size-pointer)<<8 | int(message[at+1])
		case size&pointer == 0 && at+1+size <= len(message):
			name = append(append(name, '.'), message[at+1:][:size]...)
			at += 1 + size
		default:
			return nil, 0, false
		}
	}
	return nil, 0, false
}

func decodeDNS(t transport) []Message {
	m := t.message(dnsStart(t))
	m.read(0, dnsID)
	isResponse := m.read(2, dnsFlags, dnsResponse).Number != 0
	kind := m.read(2, dnsTruncated, dnsRecursionDesired, dnsOpcode)
	m.Text = kind.Brief()
	failure := ""
	if isResponse {
		m.Text = strings.TrimPrefix(m.Text+" response", "query ")
		if code := m.read(2, dnsAuthoritative, dnsRecursionAvailable, dnsCode); code.Number != 0 {
			failure = code.Brief()
		}
	}
	at := dnsHeaderSize
	for section, label := range []string{"Question", "Answer", "Authority", "Additional"} {
		count := m.read(4+2*section, dnsCounts[section]).Number
		for ; count > 0 && m.Fault == ""; count-- {
			at = m.readDNSRecord(label, at, section == 0)
		}
	}
	m.Text = phrase.Words(m.Text, m.brief(dnsQueryType, dnsQueryName), m.brief(dnsA, dnsAAAA)) + phrase.After(": ", failure)
	return []Message{m}
}

// readDNSRecord adds a question or a record, and returns where the next starts.
func (m *Message) readDNSRecord(label string, start int, isQuestion bool) (end int) {
	const questionSize, recordSize = 4, 10 // after the name
	message := m.bytes()
	name, afterName, ok := dnsNameAt(message, start)
	end = afterName + questionSize
	if !isQuestion {
		end = afterName + recordSize
	}
	if !isQuestion && end <= len(message) {
		end += int(binary.BigEndian.Uint16(message[end-2:]))
	}
	if !ok || end > len(message) {
		m.Fault = "a record has a bad name, or runs past the end of the packet"
		return end
	}
	p, at := m.part(label, start, end), afterName-start
	if isQuestion {
		p.add(dnsQueryName, 0, at, name)
		p.readAll(at, dnsQueryType, dnsQueryClass)
		p.Text = p.brief(dnsQueryType, dnsQueryName)
		m.Parts = append(m.Parts, p)
		return end
	}
	p.add(dnsName, 0, at, name)
	kind := layers.DNSType(p.read(at, dnsType).Number)
	if kind != layers.DNSTypeOPT { // which has flags there
		p.read(at+4, dnsTTL)
	}
	p.read(at+8, dnsLength)
	headerValues, layout := len(p.Values), dnsRecords[kind]
	at += recordSize
	for _, f := range layout.fixed {
		p.read(at, f)
		at += f.Size
	}
	for _, f := range layout.texts {
		if b := p.bytes(); at < len(b) && at+int(b[at]) < len(b) {
			next := at + 1 + int(b[at])
			p.add(f, at+1, next, b[at+1:next])
			at = next
		}
	}
	if target, targetEnd, ok := dnsNameAt(message, start+at); ok && layout.name != nil && targetEnd <= end {
		p.add(layout.name, at, targetEnd-start, target)
	}
	p.Text = phrase.Words(p.brief(dnsType, dnsName), p.briefFrom(headerValues))
	m.Parts = append(m.Parts, p)
	return end
}
