// Package workload writes the captures that the benchmarks read. Each is a pcap
// file, and the same bytes on every run.
package workload

import (
	"io"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Totals is what a capture holds. Every user packet matches exactly one rule.
type Totals struct {
	Frames, Messages, Packets int
}

// Shape writes a capture. Scale multiplies its length: 1 is the size that the
// speed targets speak of.
type Shape func(out io.Writer, scale float64) (Totals, error)

const (
	floodPackets = 5_000_000
	floodFlows   = 100_000
)

// Subscribers is 10,000 sessions of 10 rules, and then 5 million packets of
// 100,000 flows: one flow for each rule.
func Subscribers(out io.Writer, scale float64) (Totals, error) {
	const sessions, rulesEach = 10_000, 10
	w, random := newWriter(out), seeded(1)
	targets := make([]target, rulesEach)
	for k := range targets {
		targets[k] = target{network: netip.PrefixFrom(remote(k<<8), 24), low: 1000 * k, high: 1000*k + 999}
	}
	rules := filterRules(targets[:rulesEach-1])
	flows := make([]flow, 0, floodFlows)
	for n := range sessions {
		w.exchange(time.Duration(n)*100*time.Microsecond, authorization(n, rules))
		for k, t := range targets {
			from, to := end(terminal(n), ephemeral(random)), end(remote(k<<8|random.IntN(256)), t.low+200+100*random.IntN(8))
			if random.IntN(2) == 0 {
				from, to = to, from
			}
			flows = append(flows, newFlow(from, to))
		}
	}
	return w.flood(flows, scaled(floodPackets, scale), random)
}

// Wide is one session of 10,000 rules, and then 5 million packets of 100,000 flows.
func Wide(out io.Writer, scale float64) (Totals, error) { return oneSession(out, scale, 10_000) }

// Narrow is as Wide, with 10 rules.
func Narrow(out io.Writer, scale float64) (Totals, error) { return oneSession(out, scale, 10) }

func oneSession(out io.Writer, scale float64, rules int) (Totals, error) {
	w, random := newWriter(out), seeded(2)
	targets := make([]target, rules-1)
	for i := range targets {
		network, low := netip.PrefixFrom(remote(random.IntN(remotes)), pick(random, 24, 28, 32)), 5000+random.IntN(55_000)
		targets[i] = target{network: network.Masked(), low: low, high: low + pick(random, 0, 10, 1000)}
	}
	w.exchange(0, authorization(0, filterRules(targets)))
	flows := make([]flow, floodFlows)
	for i := range flows {
		t := pick(random, targets...)
		flows[i] = newFlow(end(terminal(0), ephemeral(random)), end(t.network.Addr(), t.low))
	}
	return w.flood(flows, scaled(floodPackets, scale), random)
}

// Signalling is 200,000 Gx messages: 50,000 sessions, each opened with two rules and closed.
func Signalling(out io.Writer, scale float64) (Totals, error) {
	w, rules := newWriter(out), avp.Join(sipRule(0), sipRule(1))
	for n := range scaled(50_000, scale) {
		at := time.Duration(n) * 10 * time.Millisecond
		w.exchange(at, gxOpening(n, rules))
		w.exchange(at+5*time.Millisecond, gxClosing(n))
	}
	return w.finish()
}

// Churn is a million Gx sessions that come and go, 2,000 at a time. Each has a
// rule that no other has, and 20 packets of 4 flows, so that anything kept for
// a session, a rule, a flow or a packet grows unless it is bounded.
func Churn(out io.Writer, scale float64) (Totals, error) {
	const atOnce, flowsEach, packetsEach = 2000, 4, 20
	w := newWriter(out)
	random := seeded(3)
	common := sipRule(0)
	var flows [flowsEach]flow
	for n := 0; n < scaled(1_000_000, scale) && w.err == nil; n++ {
		at, peer := time.Duration(n)*time.Millisecond, end(remote(n%remotes), ephemeral(random))
		w.exchange(at, gxOpening(n, avp.Join(common, gxRule(1, netip.PrefixFrom(peer.Addr(), 32), peer.Port()))))
		for k := range flows {
			flows[k] = newFlow(peer, end(terminal(n), 10_000+k))
		}
		for k := range packetsEach {
			w.user(at+2*answerDelay+time.Duration(k)*time.Microsecond, &flows[k%flowsEach])
		}
		if n >= atOnce {
			w.exchange(at+4*answerDelay, gxClosing(n-atOnce))
		}
	}
	return w.finish()
}

// Terminals are in 10.64.0.0/10, and remote ends in 198.18.0.0/15, which is set aside for benchmarks.
const terminals, remotes = 1 << 22, 1 << 17

func terminal(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(64 + n%terminals>>16), byte(n >> 8), byte(n)})
}

func remote(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, byte(18 + n>>16), byte(n >> 8), byte(n)})
}

func end(address netip.Addr, port int) netip.AddrPort {
	return netip.AddrPortFrom(address, uint16(port))
}

func scaled(n int, scale float64) int { return int(float64(n)*scale + 0.5) }

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func ephemeral(random *rand.Rand) int { return 20_000 + random.IntN(40_000) }

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }
