package rule

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/internal/text/units"
)

// QoS is what a rule asks of its bearer. A zero field was not signalled.
type QoS struct {
	QCI uint32
	ARP ARP
	// Guaranteed is the GBR in bytes a second, by direction.
	Guaranteed [2]float64
}

// ARP is an Allocation-Retention-Priority.
type ARP struct {
	Priority                uint32 // 1 is the highest
	MayPreempt, Preemptible bool
}

// String reads like "QCI 1, ARP 2, GBR 64 kbit/s", or is "".
func (q QoS) String() string {
	var parts []string
	if q.QCI != 0 {
		parts = append(parts, fmt.Sprint("QCI ", q.QCI))
	}
	if q.ARP.Priority != 0 {
		parts = append(parts, fmt.Sprint("ARP ", q.ARP.Priority))
	}
	switch up, down := q.Guaranteed[Up], q.Guaranteed[Down]; {
	case up != down:
		parts = append(parts, "GBR ↑"+units.Rate(up)+" ↓"+units.Rate(down))
	case up != 0:
		parts = append(parts, "GBR "+units.Rate(up))
	}
	return strings.Join(parts, ", ")
}

// QoSText is the rule's QoS as a String.
func (r *Rule) QoSText() string {
	if r.qosText == "" {
		r.qosText = r.QoS.String()
	}
	return r.qosText
}
