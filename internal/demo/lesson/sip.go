package lesson

import (
	"fmt"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

// dialog is one SIP call over UDP, in which only the caller makes requests.
type dialog struct {
	caller, server string
	id             uint32
	answered       bool
}

func (s *builder) dialog(caller, server string) *dialog {
	return &dialog{caller: caller, server: server, id: s.random.Uint32()}
}

func (d *dialog) request(method string, sequence int, sdp string) craft.Packet {
	return d.message(method+" sip:bob@"+realm+" SIP/2.0\r\nMax-Forwards: 70", d.caller, method, sequence, sdp)
}

func (d *dialog) response(status, method string, sequence int, sdp string) craft.Packet {
	d.answered = true
	return d.message("SIP/2.0 "+status, d.server, method, sequence, sdp).Reversed()
}

func (d *dialog) message(start, sender, method string, sequence int, sdp string) craft.Packet {
	var toTag, contentType string
	if d.answered {
		toTag = ";tag=2"
	}
	if sdp != "" {
		contentType = "Content-Type: application/sdp\r\n"
	}
	p := craft.UDP(d.caller+":5060", d.server+":5060")
	p.Payload = fmt.Appendf(nil, "%s\r\n"+
		"Via: SIP/2.0/UDP %s;branch=z9hG4bK%08x%s\r\n"+
		"From: <sip:%s>;tag=1\r\nTo: <sip:bob@%s>%s\r\nContact: <sip:%s>\r\n"+
		"Call-ID: %08x@%s\r\nCSeq: %d %s\r\n%sContent-Length: %d\r\n\r\n%s",
		start, d.caller, d.id, method, user, realm, toTag, sender, d.id, realm, sequence, method, contentType, len(sdp), sdp)
	return p
}

// amrWB is the 23.85 kbit/s mode, octet-aligned (RFC 4867 §4.4): 40.8 kbit/s at
// a packet every 20 ms.
var amrWB = codec{payloadType: 104, clockRate: 16000, header: "\xf0\x44", size: 102}

// offer describes one end of a call in amrWB.
func offer(address string, port int) string {
	return fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 %[1]s\r\ns=-\r\nc=IN IP4 %[1]s\r\nt=0 0\r\n"+
		"m=audio %[2]d RTP/AVP %[3]d\r\nb=AS:42\r\na=rtpmap:%[3]d AMR-WB/16000\r\na=fmtp:%[3]d octet-align=1\r\n", address, port, amrWB.payloadType)
}
