//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"maps"
	"strings"
	"text/template"
	"time"
)

// firewall is the policy as nftables has it, with a counter for each rule. It
// also clamps the MSS, which leaves room for GTP-U.
var firewall = template.Must(template.New("").Parse(`
table inet lab {
	counter voice {}
	counter video {}
	counter web {}
	counter telnet {}
	counter adverts {}
	counter unmatched {}
	counter ce {}
	counter forwarded {}
	chain rules {
		type filter hook forward priority 0
		tcp flags & syn == syn tcp option maxseg size set 1360
		{{.Family}} ecn ce counter name ce
		udp dport 5004 goto voice
		udp sport 5004 goto voice
		tcp sport 8080 counter name video {{if .Obey}} meta priority set 1:1 {{end}} accept
		tcp dport 80 counter name web accept
		tcp sport 80 counter name web accept
		tcp dport 23 counter name telnet {{if .Obey}} drop {{else}} accept {{end}}
		udp sport 6000 counter name adverts {{if .Obey}} drop {{else}} accept {{end}}
		counter name unmatched
	}
	chain voice {
		counter name voice {{if .Obey}} {{.Family}} dscp set ef {{end}}
	}
	chain usage {
		type filter hook forward priority 1
		counter name forwarded
	}
	{{if .NAT}}
	chain nat {
		type nat hook postrouting priority 100
		oifname "core" {{.Family}} saddr {{.Terminal}} masquerade random
	}
	{{end}}
}`))

// enforce makes the gateway do what the policy server will ask of it.
func (l *lab) enforce() error {
	var rules strings.Builder
	err := firewall.Execute(&rules, struct {
		Family, Terminal string
		Obey, NAT        bool
	}{Family: l.addresses.family, Terminal: l.addresses.terminal, Obey: !l.disobey, NAT: l.nat})
	if err != nil {
		return err
	}
	_, gatewayErr := l.gateway.Run("nft", rules.String())

	// Packets of no class pass unshaped.
	shaper := script{host: l.gateway}
	link := l.linkToTerminal()
	shaper.run("tc qdisc add dev", link, "root handle 1: htb")
	shaper.run("tc class add dev", link, "parent 1: classid 1:1 htb rate 2mbit")
	shaper.run("tc qdisc add dev", link, "parent 1:1 pfifo limit 1000")
	return errors.Join(gatewayErr, shaper.err)
}

// linkToTerminal is where the gateway routes the terminal's packets.
func (o options) linkToTerminal() string {
	switch {
	case o.gtp:
		return tunnelLink
	case o.bridge:
		return bridgeLink
	}
	return accessLink
}

// counter is one of nftables'. It takes a super-packet for one packet.
type counter struct{ Packets, Bytes uint64 }

func (l *lab) counters() (map[string]counter, error) {
	out, err := l.gateway.Run("nft", "--json", "list", "counters")
	if err != nil {
		return nil, err
	}
	var listing struct {
		Nftables []struct {
			Counter *struct {
				Name string
				counter
			}
		}
	}
	err = json.Unmarshal([]byte(out), &listing)
	counters := map[string]counter{}
	for _, item := range listing.Nftables {
		if item.Counter != nil {
			counters[item.Counter.Name] = item.Counter.counter
		}
	}
	return counters, err
}

// quietCounters returns the counters once the last packets of a round have passed.
func (l *lab) quietCounters() (map[string]counter, error) {
	const quiet = 250 * time.Millisecond // longer than TCP delays an acknowledgement
	var before map[string]counter
	for start := time.Now(); time.Since(start) < timeout; time.Sleep(quiet) {
		now, err := l.counters()
		if err != nil || maps.Equal(now, before) {
			return now, err
		}
		before = now
	}
	return nil, errors.New("the terminal's traffic does not stop")
}
