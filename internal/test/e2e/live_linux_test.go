package e2e

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// firewall is signalledRules as nftables has them.
const firewall = `table ip signalled {
	counter ce {}
	counter voice {}
	counter syn {}
	counter web {}
	counter games {}
	counter unmatched {}
	chain up {
		type filter hook postrouting priority 0
		ip saddr != ` + terminalAddress + ` accept
		ip ecn ce counter name ce accept
		ip dscp ef udp dport 5004 counter name voice accept
		tcp flags & syn == syn counter name syn accept
		udp dport 6000-6010 counter name games accept
		counter name unmatched
	}
	chain down {
		type filter hook prerouting priority 0
		ip daddr != ` + terminalAddress + ` accept
		ip ecn ce counter name ce accept
		ip dscp ef udp sport 5004 counter name voice accept
		tcp sport 8080 counter name web accept
		udp sport 6000-6010 counter name games accept
		counter name unmatched
	}
}`

const (
	dscpEF, ecnCE   = 46, 3
	tcp, udp        = 6, 17
	inward, outward = 0, 1 // from and to the terminal
)

func signalledRules() []avp.Encoded {
	return []avp.Encoded{
		filterRule("games", 50, avp.Uint32(avp.Protocol, udp),
			avp.Group(avp.ToSpec, avp.Group(avp.PortRange, avp.Int32(avp.PortStart, 6000), avp.Int32(avp.PortEnd, 6010)))),
		filterRule("web", 40, avp.Uint32(avp.Protocol, tcp), avp.Uint32(avp.Direction, outward), avp.Group(avp.FromSpec, avp.Int32(avp.Port, 8080))),
		filterRule("syn", 30, avp.Uint32(avp.Protocol, tcp), avp.Uint32(avp.Direction, inward), avp.Group(avp.TCPFlags, avp.Uint32(avp.TCPFlagType, craft.SYN<<16))),
		filterRule("voice", 20, avp.Uint32(avp.Protocol, udp), avp.Group(avp.ToSpec, avp.Int32(avp.Port, 5004)), avp.Uint32(avp.DiffservCodePoint, dscpEF)),
		filterRule("ce", 10, avp.Uint32(avp.ECNIPCodepoint, ecnCE)),
	}
}

type counter struct{ Packets, Bytes int }

func (s *site) firewallCounters() map[string]counter {
	listing := decode[struct {
		Nftables []struct {
			Counter struct {
				Name string
				counter
			}
		}
	}](s.t, s.near.Run("nft", "--json", "list", "counters"))
	counters := map[string]counter{}
	for _, item := range listing.Nftables {
		if c := item.Counter; c.Name != "" {
			counters[c.Name] = c.counter
			if c.Packets == 0 {
				s.t.Errorf("no packet tries the rule %s", c.Name)
			}
		}
	}
	counters["unmatched"] = counter{Packets: counters["unmatched"].Packets} // the report has no bytes for it
	return counters
}

func (s session) counters() map[string]counter {
	counters := map[string]counter{"unmatched": {Packets: s.Unmatched}}
	for _, r := range s.Rules {
		counters[r.Name] = counter{r.Packets, r.Bytes}
	}
	return counters
}

func TestLiveCountsEqualThoseOfNftables(t *testing.T) {
	t.Parallel()
	need(t, "nft")
	for signalling, sources := range map[string][][]string{
		"user0": {{"-i", "user0"}, {"-i", "user0", "-p", "-f", "ip"}},
		"sig0":  {{"-i", "user0", "-i", "sig0"}, {"-i", "any"}},
	} {
		t.Run("signalling on "+signalling, func(t *testing.T) {
			s := newSite(t)
			s.address("user0", terminalAddress, remoteAddress)
			s.address(signalling, gatewayAddress, policyAddress)
			// nftables would take a super-packet for one. The lab tests those.
			s.far.Run("ip", "link", "set", "user0", "gso_max_segs", "1")
			s.near.Run("nft", "-f", writeFile(t, "firewall", []byte(firewall)))
			var captures []*process
			var recordings []string
			for _, source := range sources {
				path := scratch(t, "recording.pcapng")
				captures = append(captures, capturing(t, s.diamscope(append([]string{"report", "--format", "json", "-w", path}, source...)...)))
				recordings = append(recordings, path)
			}

			s.login("gw;live", signalledRules()...)
			s.download("8080", 400_000)
			s.download("8081", 3000)
			s.echo("5004", dscpEF<<2, 50)
			s.echo("5004", dscpEF<<2|ecnCE, 7)
			s.echo("5004", 0, 5)
			s.echo("6010", 0, 120)
			s.echo("6011", 0, 3)

			want := s.firewallCounters()
			for i, p := range captures {
				live := decode[report](t, p.stop(os.Interrupt).expect(t, 0))
				if diff := cmp.Diff(want, live.session(t, "gw;live").counters()); diff != "" || live.Messages != 4 || live.Dropped != 0 {
					t.Errorf("%q: %d messages, %d dropped (-nftables +diamscope):\n%s", sources[i], live.Messages, live.Dropped, diff)
				}
				if diff := cmp.Diff(live, reportOf(t, recordings[i])); diff != "" {
					t.Errorf("%q (-live +recorded):\n%s", sources[i], diff)
				}
			}
		})
	}
}

func bytesOf(frames []capture.Frame) (data [][]byte) {
	for _, f := range frames {
		data = append(data, f.Data)
	}
	return data
}

// datagrams returns frames to a port that no one in a site listens on.
func datagrams(count int, port string) [][]byte {
	var c craft.Capture
	for range count {
		c.Send(0, craft.UDP("198.51.100.7:9", terminalAddress+":"+port).Sized(1000))
	}
	return bytesOf(c.Frames())
}

func TestLiveSCTP(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	p := capturing(t, s.diamscope("report", "-i", "sig0", "--format", "json"))
	// Sent at once, the frames keep their order and lose their times.
	s.inject("sig0", bytesOf(gateway(overSCTP(148)).Frames())...)
	r := decode[report](t, p.stop(os.Interrupt).expect(t, 0))
	if r.Messages != 4*int(subscribers) {
		t.Errorf("%d messages, want 4 for each of %d subscribers", r.Messages, subscribers)
	}
	if got, want := r.session(t, "gw;2").counters(), gatewayFigures(2).counters(); !cmp.Equal(got, want) {
		t.Errorf("the counters are %v, want %v", got, want)
	}
}

func TestLiveCaptureEndsAsAsked(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	frames := func(args ...string) func() int {
		p := capturing(t, s.diamscope(append([]string{"report", "-i", "user0", "--format", "json"}, args...)...))
		return func() int { return decode[report](t, p.wait().expect(t, 0)).Frames }
	}
	if got := frames("-a", "duration:0.2")(); got != 0 {
		t.Errorf("%d frames on an idle link", got)
	}
	counted, stopped := frames("-c", "7"), frames("-a", "packets:12")
	filtered := capturing(t, s.diamscope("list", "-i", "user0", "-f", "udp port 2", "-s", "100", "-e", "udp.dstport", "-e", "frame.len", "-e", "frame.cap_len"))
	s.inject("user0", slices.Concat(datagrams(10, "1"), datagrams(3, "2"), datagrams(10, "1"))...)
	if a, b := counted(), stopped(); a != 7 || b != 12 {
		t.Errorf("-c 7 gives %d frames and -a packets:12 gives %d", a, b)
	}
	want := strings.Repeat("2\t1014\t100\n", 3)
	filtered.until("rows while the capture runs", func() bool { return len(filtered.stdout.String()) >= len(want) })
	if got := filtered.stop(os.Interrupt).expect(t, 0); got != want {
		t.Errorf("the filter gives\n%s", got)
	}
}

func TestInterfaces(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.address("user0", terminalAddress, remoteAddress)
	s.near.Run("ip", "link", "set", "sig0", "down")
	s.near.Run("ip", "link", "add", "name", "\x1bc\u202e", "type", "veth", "peer", "name", "spare")
	listing := execute(t, s.diamscope("-D")).expect(t, 0)
	expectHarmless(t, "-D", listing)
	user := regexp.MustCompile(`(?m)^(\d+)\. user0 +` + terminalAddress + `$`).FindStringSubmatch(listing)
	if user == nil || !regexp.MustCompile(`(?m)^\d+\. sig0 +down$`).MatchString(listing) || !strings.Contains(listing, `\x1bc\u202e`) {
		t.Fatalf("-D prints\n%s", listing)
	}
	byNumber := capturing(t, s.diamscope("list", "-i", user[1], "-c", "1", "-e", "frame.interface_name"))
	s.inject("user0", datagrams(1, "1")...)
	if got := byNumber.wait().expect(t, 0); got != "user0\n" {
		t.Errorf("-i %s captures on %q", user[1], got)
	}
	execute(t, s.diamscope("report", "-i", "user9")).expect(t, 1, `no interface "user9"`, "user0", "diamscope -D")
	execute(t, s.diamscope("report", "-i", "sig0")).expect(t, 1, "sig0 is down")
	execute(t, s.diamscope("report", "-i", "user0", "-f", "udp.port == 53")).expect(t, 1, "udp.port == 53", "-Y")
}
