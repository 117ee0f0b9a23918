package rowtest

import (
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Everyday returns a capture with every field that package payload decodes, each
// thing that package conversation notes, and Diameter with a subscriber's identities.
func Everyday() *craft.Capture {
	c := new(craft.Capture)
	for i, p := range slices.Concat(Payloads(), troubledTCP(), multihomedSCTP()) {
		c.Send(time.Duration(i)*time.Millisecond, p)
	}
	gx := c.Connect()
	subscription := func(kind uint32, data string) avp.Encoded {
		return avp.Group(avp.SubscriptionID, avp.Uint32(avp.SubscriptionIDType, kind), avp.Text(avp.SubscriptionIDData, data))
	}
	gx.Exchange(time.Second, craft.Exchange{
		Command: 272, Application: 16777238, Session: "gw;1", Delay: 1501 * time.Microsecond,
		Request: []avp.Encoded{avp.Uint32(avp.CCRequestType, 1), subscription(0, "447700900123"), subscription(1, "001010000000001"), craft.Terminal("10.1.0.5")},
	})
	gx.Exchange(2*time.Second, craft.Exchange{
		Command: 316, Application: 16777251, Session: "mme;1",
		Request: []avp.Encoded{avp.Group(260, avp.Uint32(avp.VendorID, 10415), avp.Uint32(258, 16777251))},
		Answer:  []avp.Encoded{avp.Text(avp.MSISDN, string(Hex("447700091032")))},
	})
	gx.Exchange(3*time.Second, craft.Exchange{Command: 272, Application: 4, Session: "gw;2", Result: 4012, Delay: 2 * time.Second})
	return c
}

// Payloads returns a packet or two of each protocol that package payload decodes.
func Payloads() []craft.Packet {
	udp := func(port int, payload ...[]byte) craft.Packet {
		return Carrying(craft.UDP("10.1.0.5:40000", fmt.Sprint("198.51.100.7:", port)), payload...)
	}
	tcp := func(port int, payload ...[]byte) craft.Packet {
		p := Carrying(craft.TCP("10.1.0.5:40000", fmt.Sprint("198.51.100.7:", port), craft.ACK), payload...)
		p.Seq, p.Ack = 100, 200
		return p
	}
	ran := func(port int, identifier uint32, messages ...string) craft.Packet {
		var chunks [][]byte
		for i, m := range messages {
			chunks = append(chunks, craft.Data{TSN: uint32(i), PPID: identifier, Payload: Hex(m + "00 03 000000")}.Chunk())
		}
		return craft.SCTP("10.2.0.1:50000", fmt.Sprint("10.2.0.2:", port), identifier, chunks...)
	}
	question := Hex("07 6578616d706c65 03 6f7267 00 00ff 0001") // example.org, at 12
	answers := dnsRecords(map[uint16]string{
		1: "c6336407", 28: "20010db8000000000000000000000007", 2: "026e73 c00c", 5: "03777777 c00c", 12: "0170 c00c", 15: "000a 026d78 c00c",
		16: "026869 03796f75", 33: "0001 0002 13c4 03736970 c00c", 35: "000a 0014 0173 07 5349502b443255 01 21 0173 c00c",
		6: "026e73 c00c c00c 00000001 00000002 00000003 00000004 00000005",
	})
	const sdp = "v=0\r\no=- 1 1 IN IP4 10.1.0.5\r\ns=-\r\nc=IN IP4 10.1.0.5\r\nb=AS:64\r\nt=0 0\r\na=sendrecv\r\nm=audio 7000 RTP/AVP 8\r\na=ptime:20\r\n"
	const dialog = "Via: SIP/2.0/UDP 10.1.0.5;branch=z9hG4bK1\r\nFrom: \"A\" <sip:alice@example.org>;tag=1\r\nt: sip:bob@example.org;tag=2\r\n" +
		"Call-ID: 7@10.1.0.5\r\nCSeq: 20 INVITE\r\n"
	return []craft.Packet{
		udp(53, Hex("1234 0100 0001 0000 0000 0000"), question),
		udp(53, Hex("1234 8580 0001 000a 0000 0000"), question, answers),
		tcp(53, Hex("001d 1235 8183 0001 0000 0000 0000"), question),
		Carrying(craft.UDP("10.1.0.1:67", "10.1.0.5:68"), Hex("02010600 0000abcd 0003 8000 00000000 0a010005 0a010002 0a010003 020000000001"),
			make([]byte, 202), Hex("63825363 350105 00 3604 0a010001 3304 00000e10 0104 ffffff00 0304 0a010001 0608 c6336407 c6336408"),
			Hex("0c02 7565 0f03 6f7267 3204 0a010005 3c02 6f73 e002 0102 ff")),
		udp(123, Hex("24 02 06 ec 00000120 00000240 c6336401 ed4f000040000000 ed4f000180000000 ed4f000212345678 ed4f0003fedcba98")),
		udp(1813, radius(4, "01 616c696365", "04 0a090001", "05 00000007", "08 0a010005", "0b 676f6c64", "12 6869", "19 0102", "1b 00000e10",
			"1e 696d73", "1f 343437373030393030313233", "20 6777", "28 00000002", "2a 00000400", "2b 00000800", "2c 3432", "2e 0000003c",
			"31 00000004", "65 000001f7", "1a 000028af 0111 303031303130303030303030303031")),
		udp(5060, fmt.Appendf(nil, "INVITE sip:bob@example.org SIP/2.0\r\n"+dialog+"Max-Forwards: 70\r\nExpires: 30\r\nContact: <sip:10.1.0.5>\r\n"+
			"Route: <sip:p.example.org;lr>\r\nRecord-Route: <sip:s.example.org;lr>\r\nUser-Agent: phone\r\nP-Asserted-Identity: <tel:+447700900123>\r\n"+
			"P-Access-Network-Info: IEEE-802.11\r\nP-Charging-Vector: icid-value=1\r\nContent-Type: application/sdp\r\nContent-Length: %d\r\n\r\n%s", len(sdp), sdp)),
		tcp(5060, []byte("SIP/2.0 100 Trying\r\n"+dialog+"l: 0\r\n\r\nSIP/2.0 486 Busy Here\r\n"+dialog+"Reason: Q.850;cause=17\r\nContent-Length: 0\r\n\r\n")),
		tcp(80, []byte("GET /a HTTP/1.1\r\nHost: example.org\r\nUser-Agent: phone\r\n\r\n")),
		tcp(8080, []byte("HTTP/1.1 302 Found\r\nLocation: http://example.org/top-up\r\nContent-Length: 0\r\n\r\n")),
		tcp(554, []byte("PLAY rtsp://example.org/a RTSP/1.0\r\nCSeq: 1\r\n\r\n")),
		tcp(8554, []byte("RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n")),
		tcp(443, Hex("16 0301 002d 01 000029 0303"), make([]byte, 32), Hex("00 0002 002f 01 00")),
		udp(4000, Hex("80 88 0064 000000a0 0000abcd d5d5")),
		udp(4001, Hex("80 c9 0001 0000abcd")),
		ran(36412, 18, "00 11", "20 09", "40 05"),
		ran(38412, 60, "00 0f", "20 1d"),
	}
}

func dnsRecords(data map[uint16]string) (records []byte) {
	for _, kind := range slices.Sorted(maps.Keys(data)) {
		records = append(records, Hex(fmt.Sprintf("c00c %04x 0001 0000012c %04x %s", kind, len(Hex(data[kind])), data[kind]))...)
	}
	return records
}

// radius takes each attribute as its type and its value.
func radius(code byte, attributes ...string) []byte {
	message := append([]byte{code, 9, 0, 0}, "0123456789abcdef"...)
	for _, text := range attributes {
		a := Hex(text)
		message = append(append(message, a[0], byte(len(a)+1)), a[1:]...)
	}
	binary.BigEndian.PutUint16(message[2:], uint16(len(message)))
	return message
}

// troubledTCP is a connection whose numbers wrap, and then another on its ports.
func troubledTCP() []craft.Packet {
	const client, server = "10.1.0.5:41000", "198.51.100.7:9000"
	first := uint32(1<<32 - 25)
	up := func(flags uint8, seq uint32, length int) craft.Packet {
		p := Carrying(craft.TCP(client, server, flags), make([]byte, length))
		p.Seq = first + seq
		if flags&craft.ACK != 0 {
			p.Ack = 7001
		}
		return p
	}
	down := func(flags uint8, seq, ack uint32) craft.Packet {
		p := craft.TCP(server, client, flags|craft.ACK)
		p.Seq, p.Ack = 7000+seq, first+ack
		return p
	}
	return []craft.Packet{
		up(craft.SYN, 0, 0), up(craft.SYN, 0, 0), down(craft.SYN, 0, 1), up(craft.ACK, 1, 0),
		up(craft.ACK, 1, 10), up(craft.ACK, 1, 10), down(0, 1, 11), up(craft.ACK, 1, 10), // sent again, before and after its ACK
		up(craft.ACK, 21, 10), down(0, 1, 11), down(0, 1, 11), up(craft.ACK, 11, 10), down(0, 1, 31), // lost, and sent again at once
		up(craft.ACK, 41, 10), up(craft.ACK, 31, 10), down(0, 1, 51), // overtaken
		up(craft.ACK, 50, 0), down(0, 1, 51), // a keep-alive
		up(craft.SYN, 900, 0), down(craft.SYN, 500, 901),
	}
}

// multihomedSCTP sends a chunk again on a second path, and then has another association on the same ports.
func multihomedSCTP() []craft.Packet {
	const client, server = "10.3.0.1:50001", "10.3.0.2:9001"
	data := func(tsn uint32) []byte { return craft.Data{TSN: tsn, PPID: 999, Payload: []byte("data")}.Chunk() }
	initiate := func(tag uint32) []byte { return append([]byte{1}, craft.InitAck(tag, 1)[1:]...) }
	return []craft.Packet{
		craft.SCTP(client, server, 0, initiate(11)), craft.SCTP(server, client, 11, craft.InitAck(12, 1)),
		craft.SCTP(client, server, 12, data(1)), craft.SCTP("10.4.0.1:50001", "10.4.0.2:9001", 12, data(1)),
		craft.SCTP("10.4.0.2:9001", "10.4.0.1:50001", 11, craft.Sack(1)),
		craft.SCTP(client, server, 0, initiate(21)), craft.SCTP(server, client, 21, craft.InitAck(22, 1)), craft.SCTP(client, server, 22, data(1)),
	}
}
