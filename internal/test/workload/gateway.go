package workload

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Gateway is both sides of a mobile gateway: 10,000 Gx and Gy sessions, and 2.5
// million TCP packets of 50,000 flows, each seen in GTP-U and bare. A rule is
// pushed after every 500 packets.
func Gateway(out io.Writer, scale float64) (Totals, error) { return gateway(out, scale, 0) }

// WholeGateway is a fifth of Gateway's packets, with their payloads, so that it can be sent on a link.
func WholeGateway(out io.Writer, scale float64) (Totals, error) {
	return gateway(out, scale/5, tcpPayload)
}

func gateway(out io.Writer, scale float64, keptPayload int) (Totals, error) {
	const subscribers, flowsEach, pushEvery = 10_000, 5, 500
	w, random := newWriter(out), seeded(4)
	flows := make([]crossing, 0, subscribers*flowsEach)
	for n := range subscribers {
		at := time.Duration(n) * 400 * time.Microsecond
		w.exchange(at, gxOpening(n, gatewayRules))
		w.exchange(at+2*answerDelay, gyOpening(n))
		for k := range flowsEach {
			server := end(remote(k%3<<8|random.IntN(256)), 443)
			flows = append(flows, newCrossing(end(terminal(n), 20_000+k), server, uint32(2*n), k == 0))
		}
	}
	for n := 0; n < scaled(2_500_000, scale) && w.err == nil; n++ {
		at := afterSignalling + time.Duration(n)*4*time.Microsecond
		w.cross(at, &flows[random.IntN(len(flows))], keptPayload)
		if n%pushEvery == pushEvery-1 {
			boost := tcpRule("boost", 2, pick(random, 443, 8443), 5, avp.Uint32(avp.RatingGroup, 1))
			request, answer := w.connection.Messages(gxPush(random.IntN(subscribers), boost))
			w.message(at+2*time.Microsecond, true, request)
			w.message(at+3*time.Microsecond, false, answer)
		}
	}
	return w.finish()
}

var gatewayRules = avp.Join(
	tcpRule("video", 1, 443, 10, avp.Uint32(avp.RatingGroup, 2), gxQoS),
	pccRule("rest", "permit out ip from any to assigned", 1000, avp.Uint32(avp.RatingGroup, 1)),
	avp.Group(avp.QoSInformation, avp.Uint32(avp.APNAggregateMaxBitrateUL, 1e8), avp.Uint32(avp.APNAggregateMaxBitrateDL, 1e8)),
)

func tcpRule(name string, network, port, precedence int, more ...avp.Encoded) avp.Encoded {
	return pccRule(name, fmt.Sprintf("permit out 6 from %v/24 %d to assigned", remote(network<<8), port), precedence, more...)
}

func gyOpening(n int) craft.Exchange {
	grant := func(ratingGroup uint32) avp.Encoded {
		octets := avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, 1e10))
		return avp.Group(avp.MultipleServicesCreditControl, octets, avp.Uint32(avp.RatingGroup, ratingGroup))
	}
	return creditControl(avp.AppCreditControl, n, requestInitial, 0, nil, avp.Join(grant(1), grant(2)))
}

// crossing is one direction of a TCP connection through the gateway.
type crossing struct {
	sides [2]side // in the order that a packet passes them
	sent  uint32  // segments
}

// side is a frame that is cut after its TCP header.
type side struct {
	frame []byte
	ipAt  int
}

const (
	tcpSize    = 20
	tcpPayload = packetSize - ipSize - tcpSize
)

func newCrossing(ue, server netip.AddrPort, teid uint32, up bool) crossing {
	segment := craft.TCP(ue.String(), server.String(), craft.ACK).Sized(packetSize)
	tunnelled := func(from, to string, teid uint32) side {
		return newSide(craft.Wire.Frame(craft.GTPU(from, to, teid, 0, segment.IP()).IP()))
	}
	far := craft.Link{Src: craft.Wire.Dst, Dst: craft.Wire.Src}
	if up {
		arriving := tunnelled("10.8.0.1", "10.8.0.2", teid+1)
		segment.TTL = 63
		return crossing{sides: [2]side{arriving, newSide(far.Frame(segment.IP()))}}
	}
	segment = segment.Reversed()
	arriving := newSide(far.Frame(segment.IP()))
	segment.TTL = 63
	return crossing{sides: [2]side{arriving, tunnelled("10.8.0.2", "10.8.0.1", teid)}}
}

func newSide(frame []byte) side {
	kept := len(frame) - tcpPayload
	return side{frame: slices.Clip(slices.Clone(frame[:kept])), ipAt: kept - tcpSize - ipSize}
}

// cross writes the next segment of c on both sides, a microsecond apart.
func (w *writer) cross(at time.Duration, c *crossing, keptPayload int) {
	const sequenceAt = ipSize + 4
	for i, s := range c.sides {
		ip := s.frame[s.ipAt:]
		binary.BigEndian.PutUint32(ip[sequenceAt:], 1+c.sent*tcpPayload)
		setID(ip, uint16(c.sent))
		w.record(at+time.Duration(i)*time.Microsecond, append(s.frame, make([]byte, keptPayload)...), len(s.frame)+tcpPayload)
	}
	c.sent++
	w.totals.Packets++
}
