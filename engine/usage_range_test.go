package engine_test

import (
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Each session has 20 packets of 100 bytes that are sure to count, and some that may.
func TestUsageAgreesWithinTheRangeOfAnHonestGateway(t *testing.T) {
	report := func(g *gateway, amount uint64) { g.credit(avp.AppCreditControl, 3, list(used(amount)), nil) }
	only := func(p craft.Packet) func(*gateway, uint64) {
		return func(g *gateway, amount uint64) {
			g.send(1, p.Sized(100))
			g.wait(time.Second)
			report(g, amount)
		}
	}
	for name, c := range map[string]struct {
		bothSides bool
		play      func(g *gateway, amount uint64)
		least     uint64
	}{
		"an ordinary packet":     {play: only(up), least: 2100},
		"a ping":                 {play: only(craft.ICMP("2001:db8:1:5::9", "2001:db8::1", 128, 0)), least: 2100},
		"neighbour solicitation": {play: only(craft.ICMP("2001:db8:1:5::9", "ff02::1:ff00:1", 135, 0)), least: 2000},
		"its unicast answer":     {play: only(craft.ICMP("2001:db8:1:5::1", "2001:db8:1:5::9", 136, 0)), least: 2000},
		"DHCP renewal":           {play: only(craft.UDP(terminal+":68", "10.1.0.1:67")), least: 2000},
		"mDNS":                   {play: only(craft.UDP(terminal+":5353", "224.0.0.251:5353")), least: 2000},
		"never seen to leave":    {bothSides: true, play: only(up), least: 2000},
		"just before the report": {least: 2000, play: func(g *gateway, amount uint64) { g.send(1, up); report(g, amount) }},
		"just after the report":  {least: 2000, play: func(g *gateway, amount uint64) { report(g, amount); g.send(1, down) }},
	} {
		for _, rules := range []string{permitAll, ""} {
			for _, amount := range []uint64{1900, 2000, 2100, 2110, 2200} {
				g := &gateway{network: newNetwork(t)}
				g.credit(avp.AppCreditControl, 1, list(craft.Terminal(terminal6), used(0)), pick(rules == "", nil, list(g.resources(permitAll))))
				for range 20 {
					p := g.packet(false, true, 72)
					g.arrive(p)
					if c.bothSides {
						g.leave(p)
					}
				}
				g.wait(time.Second)
				c.play(g, amount)
				f, raised := g.evaluate().finding(finding.UsageMismatch)
				if raised != (amount < c.least || amount > 2100) || raised && (f.Severity == finding.Info) != (amount == 2110) {
					t.Errorf("%s, rules %v, %d reported: %+v", name, rules != "", amount, f)
				}
			}
		}
	}
}

// A session lasts from 100 s to 110 s, and has a packet of 100 bytes in each of its seconds.
func TestClockSkew(t *testing.T) {
	for _, c := range []struct {
		name     string
		shift    time.Duration
		extra    int // packets after the ten
		reported uint64
		want     finding.Kind
		says     string
	}{
		{name: "no shift", reported: 1000},
		{name: "ahead", shift: 2 * time.Second, reported: 1000, want: finding.ClockSkew, says: "1.5 s or more ahead of"},
		{name: "behind", shift: -2 * time.Second, reported: 1000, want: finding.ClockSkew, says: "1.5 s or more behind"},
		{name: "wholly after", shift: time.Hour, reported: 1000, want: finding.ClockSkew, says: "10 packets, 1,000 bytes, after it ends"},
		{name: "wholly before", shift: -time.Minute, reported: 1000, want: finding.ClockSkew, says: "before it starts"},
		{name: "late packets that are not reported", extra: 2, reported: 1000},
		{name: "late packets that no shift explains", extra: 2, reported: 1200, want: finding.UsageMismatch},
		{name: "more than the late packets", shift: 2 * time.Second, reported: 2000, want: finding.UsageMismatch},
	} {
		t.Run(c.name, func(t *testing.T) {
			n := newNetwork(t)
			n.now = 100 * time.Second
			n.credit(avp.AppCreditControl, 1, nil, list(n.resources(permitAll)))
			n.now = 110 * time.Second
			n.credit(avp.AppCreditControl, 3, list(used(c.reported)), nil)
			for i := range 10 + c.extra {
				n.Send(100500*time.Millisecond+time.Duration(i)*time.Second+c.shift, up)
			}
			r := n.evaluate()
			for _, kind := range []finding.Kind{finding.ClockSkew, finding.UsageMismatch} {
				f, raised := r.finding(kind)
				if raised != (kind == c.want) {
					t.Errorf("the findings are %v", r.Findings())
				} else if raised {
					wantText(t, f.Text, c.says)
				}
			}
		})
	}
}
