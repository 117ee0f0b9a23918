package lesson

import (
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

// ECN codepoints.
const (
	ect0 = 2
	ce   = 3
)

// codec is what an RTP stream carries. Past its header, a payload is random.
type codec struct {
	payloadType byte
	clockRate   int64 // of timestamps, in Hz
	header      string
	size        int // of the IP packet
}

var (
	// g729 is 24 kbit/s at a packet every 20 ms.
	g729 = codec{payloadType: 18, clockRate: 8000, size: 60}
	// video has packets of 10 kbit, so that rates are easy to follow.
	video = codec{payloadType: 96, clockRate: 90000, size: 1250}
)

// stream is one direction of RTP. What it plays must be added in the order of time.
type stream struct {
	builder *builder
	send    sendFunc
	codec
	packet   craft.Packet
	ssrc     uint32
	sequence uint16
}

func (s *builder) stream(w sendFunc, c codec, p craft.Packet) *stream {
	return &stream{builder: s, send: w, codec: c, packet: p, ssrc: s.random.Uint32()}
}

// play sends a packet every interval, from start up to end.
func (r *stream) play(interval, start, end time.Duration) {
	const headers = 20 + 8 // IPv4 and UDP
	for at := start; at < end; at += interval {
		r.sequence++
		data := binary.BigEndian.AppendUint16([]byte{0x80, r.payloadType}, r.sequence)
		data = binary.BigEndian.AppendUint32(data, uint32(at.Microseconds()*r.clockRate/1e6))
		data = append(binary.BigEndian.AppendUint32(data, r.ssrc), r.header...)
		p := r.packet
		p.Payload = slices.Concat(data, r.builder.randomBytes(r.size-headers-len(data)))
		r.send(at, p)
	}
}

// call plays voice both ways between the terminal and the voice server, 50
// packets a second each.
func (s *builder) call(w sendFunc, c codec, start, end time.Duration) {
	up := craft.UDP(terminal+":16384", voiceServer+":16400")
	s.stream(w, c, up).play(20*ms, start, end)
	s.stream(w, c, up.Reversed()).play(20*ms, start+7*ms, end)
}

// watch returns an ECN-capable video stream to the terminal.
func (s *builder) watch(w sendFunc) *stream {
	return s.stream(w, video, craft.UDP(videoServer+":5004", s.ephemeral(terminal)).Marked(0, ect0))
}

// congested is w behind a full queue, which from start up to end marks the
// first packet CE and then every fifth.
func congested(w sendFunc, start, end time.Duration) sendFunc {
	queued := 0
	return func(at time.Duration, p craft.Packet) {
		if start <= at && at < end {
			if queued%5 == 0 {
				p.TOS |= ce
			}
			queued++
		}
		w(at, p)
	}
}

// fetch gets a web page in 6 packets from the client and 5 from the server,
// within 50 ms. The request is 100 bytes and the response 3,000.
func (s *builder) fetch(w sendFunc, at time.Duration, client, server string) {
	const (
		request  = "GET /index.html HTTP/1.1\r\nHost: www.example.com\r\nUser-Agent: lesson/1.0.0\r\nAccept: text/html,*/*\r\n\r\n"
		response = "HTTP/1.1 200 OK\r\nContent-Type: text/html\r\nContent-Length: %4d\r\n\r\n"
	)
	length := 3000 - len(fmt.Sprintf(response, 0))
	c := s.dial(w, at, client, server)
	c.send(at+3*ms, false, []byte(request))
	c.send(at+30*ms, true, fmt.Appendf(nil, response+"%-*s", length, length, "<!doctype html><title>Example</title><p>Hello.</p>"))
	c.ack(at+31*ms, false)
	c.close(at + 40*ms)
}

// browse fetches a page for the terminal once a second.
func (s *builder) browse(w sendFunc, start, end time.Duration) {
	for at := start; at < end; at += sec {
		s.fetch(w, at, terminal, webServer+":80")
	}
}

// telnet tries the router once a second, from a new port each time.
func (s *builder) telnet(w sendFunc, start, end time.Duration) {
	for at := start; at < end; at += sec {
		s.sendSYN(w, at, terminal, router+":23")
	}
}

// lookUp asks for the web server's address, and is answered.
func (s *builder) lookUp(w sendFunc, at time.Duration) {
	name := []byte("www.example.com")
	message := layers.DNS{ID: uint16(s.random.Uint32()), RD: true, Questions: []layers.DNSQuestion{{Name: name, Type: layers.DNSTypeA, Class: layers.DNSClassIN}}}
	send := func(at time.Duration, p craft.Packet) {
		buffer := gopacket.NewSerializeBuffer()
		if err := message.SerializeTo(buffer, gopacket.SerializeOptions{FixLengths: true}); err != nil {
			panic(err)
		}
		p.Payload = buffer.Bytes()
		w(at, p)
	}
	query := craft.UDP(s.ephemeral(terminal), resolver+":53")
	send(at, query)
	message.QR, message.RA = true, true
	message.Answers = []layers.DNSResourceRecord{{Name: name, Type: layers.DNSTypeA, Class: layers.DNSClassIN, TTL: 300, IP: net.ParseIP(webServer)}}
	send(at+12*ms, query.Reversed())
}
