package bearer

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

// FromKilobits turns the kbit/s of GTPv2-C and PFCP into bytes a second.
func FromKilobits(rates [2]uint64) [2]float64 {
	return [2]float64{float64(rates[0]) * 1000 / 8, float64(rates[1]) * 1000 / 8}
}

// Arrow marks a direction.
func Arrow(direction rule.Direction) string { return [...]string{"↑", "↓"}[direction] }

// DescribeRates reads like "MBR 82 kbit/s", or is "" if both are 0.
func DescribeRates(label string, rates [2]float64) string {
	switch up, down := rates[rule.Up], rates[rule.Down]; {
	case up != down:
		return label + " ↑" + units.Rate(up) + " ↓" + units.Rate(down)
	case up != 0:
		return label + " " + units.Rate(up)
	}
	return ""
}

// Title reads like "bearer 7 on S11".
func (c *Carrier) Title() string {
	if c.Kind == PDR {
		return c.Name + " at " + c.Where
	}
	return c.Name + phrase.After(" on ", c.Where)
}

// QoS reads like "QCI 1, ARP 2, MBR 82 kbit/s".
func (s *State) QoS() string {
	parts := []string{rule.QoS{QCI: s.QCI, ARP: rule.ARP{Priority: s.Priority}}.String()}
	if len(s.MBRs) == 1 && s.MBRs[0] == s.GBR {
		return phrase.List(parts[0], DescribeRates("MBR = GBR", s.GBR))
	}
	for _, rates := range s.MBRs {
		parts = append(parts, DescribeRates("MBR", rates))
	}
	return phrase.List(append(parts, DescribeRates("GBR", s.GBR))...)
}

// Tunnels reads like "↑0x11 ↓0xda". Of a bearer it has the latest of each hop and direction.
func (c *Carrier) Tunnels() string {
	const shown = 4
	var texts []string
	for i, path := range c.Paths {
		replaced := slices.ContainsFunc(c.Paths[i+1:], func(later Path) bool {
			return later.Hop == path.Hop && later.Direction == path.Direction && (c.Kind == EPSBearer || later.TEID == path.TEID)
		})
		if !replaced {
			texts = append(texts, Arrow(path.Direction)+path.String())
		}
	}
	return phrase.Words(texts[max(len(texts)-shown, 0):]...)
}

func (p Path) String() string {
	if p.HasQFI {
		return fmt.Sprintf("%#x QFI %d", p.TEID, p.QFI)
	}
	return fmt.Sprintf("%#x", p.TEID)
}

// Note describes a carrier as it last was, in a sentence.
func (c *Carrier) Note(terminals []netip.Prefix) string {
	last := &c.States[len(c.States)-1]
	fate := ""
	switch {
	case c.Refusal != "":
		fate = "refused with " + c.Refusal
	case c.Gone.Frame != 0:
		fate = fmt.Sprint("removed in frame ", c.Gone.Frame)
	}
	return "EPS " + c.Title() + ": " + phrase.Join("; ", last.QoS(), c.Tunnels(), Describe(Normalize(last.Filters, terminals)), fate) + "."
}
