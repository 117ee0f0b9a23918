package lesson

import (
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// usageLog is the gateway's own record of what it carried, which its reports come from.
type usageLog struct {
	entries  []usageEntry  // one for each packet, in no order
	reported time.Duration // packets before this have been reported
}

type usageEntry struct {
	at   time.Duration
	size uint64
	up   bool
}

// record returns w with every packet recorded.
func (l *usageLog) record(w sendFunc) sendFunc {
	return func(at time.Duration, p craft.Packet) {
		l.entries = append(l.entries, usageEntry{at: at, size: uint64(len(p.IP())), up: isUp(p)})
		w(at, p)
	}
}

// used returns the Used-Service-Unit from the last report until at.
func (l *usageLog) used(at time.Duration, more ...avp.Encoded) avp.Encoded {
	var up, down uint64
	for _, e := range l.entries {
		switch {
		case e.at < l.reported || e.at >= at:
		case e.up:
			up += e.size
		default:
			down += e.size
		}
	}
	l.reported = at
	return avp.Group(avp.UsedServiceUnit,
		avp.Uint64(avp.CCTotalOctets, up+down), avp.Uint64(avp.CCInputOctets, up), avp.Uint64(avp.CCOutputOctets, down), avp.Join(more...))
}

// packets returns how many there have been before at.
func (l *usageLog) packets(at time.Duration) (n uint64) {
	for _, e := range l.entries {
		if e.at < at {
			n++
		}
	}
	return n
}

func requested(octets uint64) avp.Encoded {
	return avp.Group(avp.RequestedServiceUnit, avp.Uint64(avp.CCTotalOctets, octets))
}

func granted(octets uint64) avp.Encoded {
	return avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, octets))
}

func subscription(kind, data string) avp.Encoded {
	return avp.Group(avp.SubscriptionID, enum(avp.SubscriptionIDType, kind), avp.Text(avp.SubscriptionIDData, data))
}

// prepay opens a credit-control session at the start.
func (s *builder) prepay() *session {
	session := s.open(0, gateway, chargingServer, avp.AppCreditControl)
	session.serviceContext = "access@" + realm
	return session
}

// startCredit asks for octets and rules, and is granted the octets and the rules given.
func (s *session) startCredit(octets uint64, asked, given string) {
	s.credit(20*ms, initial,
		avp.Join(subscription("END_USER_NAI", user), craft.Terminal(terminal), requested(octets), desired(asked)),
		avp.Join(granted(octets), authorized(given)))
}
