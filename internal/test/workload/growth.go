package workload

import (
	"io"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The shapes in this file grow in one way that could take quadratic time. Their
// scale multiplies the 4,000 sessions or rules, and nothing else.
const grown = 4000

// MACs is 4,000 sessions that have no address and a rule for one MAC, and then 50,000 packets.
func MACs(out io.Writer, scale float64) (Totals, error) {
	w, random := newWriter(out), seeded(5)
	flows := make([]flow, max(scaled(grown, scale), 1))
	for n := range flows {
		mac := []byte{2, 1, 0, byte(n >> 16), byte(n >> 8), byte(n)}
		e := authorization(n, avp.Group(avp.QoSResources, filterRule(1, avp.Group(avp.FromSpec, avp.Bytes(avp.MACAddress, mac...)))))
		e.Request = nil
		w.exchange(time.Duration(n)*100*time.Microsecond, e)
		flows[n] = newFlow(end(terminal(n), ephemeral(random)), end(remote(n), 53))
		copy(flows[n][len(mac):], mac)
	}
	return w.flood(flows, 50_000, random)
}

// Pushes is one Gx session that is sent 4,000 rules, one at a time, and a packet after each.
func Pushes(out io.Writer, scale float64) (Totals, error) {
	return pushEach(out, scale, func(w *writer, at time.Duration, n int, install avp.Encoded) {
		w.exchange(at, gxPush(0, install))
		w.packetOf(at, n)
	})
}

// Reports is as Pushes, but each rule replaces the one before, and the gateway reports its packet.
func Reports(out io.Writer, scale float64) (Totals, error) {
	key := avp.Text(avp.MonitoringKey, "all")
	monitoring := func(unit avp.Encoded) avp.Encoded {
		return avp.Group(avp.UsageMonitoringInformation, key, unit, avp.Uint32(avp.UsageMonitoringLevel, sessionLevel))
	}
	grant := monitoring(avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, packetSize)))
	used := monitoring(avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, packetSize)))
	return pushEach(out, scale, func(w *writer, at time.Duration, n int, install avp.Encoded) {
		before := avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, ruleName(n-1)))
		if n == 0 {
			before = grant
		}
		w.exchange(at, gxPush(0, avp.Join(before, install)))
		w.packetOf(at, n)
		w.exchange(at+pushInterval*2/3, creditControl(avp.AppGx, 0, requestUpdate, uint32(n+1), used, grant))
	})
}

const pushInterval = time.Second

func pushEach(out io.Writer, scale float64, push func(w *writer, at time.Duration, n int, install avp.Encoded)) (Totals, error) {
	w := newWriter(out)
	w.exchange(0, gxOpening(0, nil))
	for n := range scaled(grown, scale) {
		push(w, time.Duration(n+1)*pushInterval, n, gxRule(n, netip.PrefixFrom(remote(n), 32), 5060))
	}
	return w.finish()
}

// packetOf writes a packet for the rule that was pushed at a time.
func (w *writer) packetOf(pushed time.Duration, rule int) {
	f := newFlow(end(remote(rule), 5060), end(terminal(0), 5060))
	w.user(pushed+pushInterval/3, &f)
}
