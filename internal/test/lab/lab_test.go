//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/test/netns"
)

var keep = flag.String("keep", "", "a `folder` in which to keep each set-up's captures")

// report is the part of "report --format json" that the kernel can vouch for.
type report struct {
	Dropped  uint64
	Judged   uint64 `json:"judged_packets"`
	Sessions []struct {
		EndedBy  string `json:"ended_by"`
		Compared uint64 `json:"compared_packets"`
		Rules    []struct {
			Name string
			counter
			CE uint64 `json:"ce_packets"`
		}
	}
	Findings []struct{ Kind, Severity, Text string }
}

var setups = map[string]options{
	"plain":            {},
	"gtp":              {gtp: true},
	"nat":              {nat: true},
	"bridge":           {bridge: true},
	"ipv6":             {ipv6: true},
	"offloads":         {offloads: true},
	"gtp-offloads":     {gtp: true, offloads: true},
	"nat-offloads":     {nat: true, offloads: true},
	"ipv6-nat-bridge":  {ipv6: true, nat: true, bridge: true},
	"gtp-nat-offloads": {gtp: true, nat: true, offloads: true},
	"everything":       {gtp: true, nat: true, bridge: true, ipv6: true, offloads: true},
}

func TestCountsEqualTheKernels(t *testing.T) {
	binary := buildDiamscope(t)
	for name, setup := range setups {
		for _, conduct := range []string{"obedient", "disobedient"} {
			o := setup
			o.disobey = conduct == "disobedient"
			t.Run(name+"-"+conduct, func(t *testing.T) {
				t.Parallel()
				kernel, reports := observe(t, binary, o)
				for source, r := range reports {
					t.Run(source, func(t *testing.T) {
						compareCounters(t, o, kernel, r)
						compareFindings(t, o, r)
					})
				}
			})
		}
	}
}

func buildDiamscope(t *testing.T) string {
	if os.Geteuid() != 0 {
		t.Skip("the lab needs root")
	}
	for _, tool := range []string{"nft", "tc", "tcpdump"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("the lab needs %s: %v", tool, err)
		}
	}
	// Under "sudo go test" diamscope would give up root, and with it the test's folder.
	check(t, os.Unsetenv("SUDO_UID"))
	binary := filepath.Join(t.TempDir(), "diamscope")
	output(t, exec.Command("go", "build", "-o", binary, "../../../cmd/diamscope"))
	if !bytes.Contains(output(t, exec.Command(binary, "--version")), []byte("live capture: yes")) {
		t.Skip("this build has no libpcap")
	}
	return binary
}

// observe plays one round. It returns nftables' counters, and two reports: of a
// live capture on each link, and of tcpdump's file of "any" in cooked v1.
func observe(t *testing.T, binary string, o options) (map[string]counter, map[string]report) {
	l, err := build(o)
	if errors.Is(err, netns.ErrUnavailable) {
		t.Skip(err)
	}
	check(t, err)
	defer l.close()

	stem := filepath.Join(t.TempDir(), "lab")
	if *keep != "" {
		stem = filepath.Join(*keep, filepath.Base(t.Name()))
	}
	args := []string{"report", "--format", "json", "-B", "16", "--force", "-w", stem + "-links.pcapng"}
	for _, link := range o.links() {
		args = append(args, "-i", link)
	}
	var liveOutput bytes.Buffer
	live := l.gateway.Command(t.Context(), binary, args...)
	live.Stdout = &liveOutput
	check(t, live.Start())

	cooked, err := os.Create(stem + "-any.pcap")
	check(t, err)
	tcpdump := l.gateway.Command(t.Context(), "tcpdump", "-i", "any", "-y", "LINUX_SLL", "-B", "16384", "-U", "-w", "-")
	tcpdump.Stdout = cooked
	check(t, tcpdump.Start())
	check(t, l.awaitCaptures(len(o.links())+1))

	s, err := l.attach()
	check(t, err)
	defer s.conn.Close()
	check(t, l.playRound())
	check(t, s.report(terminationRequest))
	kernel, err := l.counters()
	check(t, err)

	reports := map[string]report{"any": awaitEnd(t, binary, cooked.Name())}
	rows := output(t, exec.Command(binary, "list", cooked.Name(), "-Y", "(ip.addr == 10.1.0.5 or ipv6.addr == 2001:db8:1::5) and not repeat", "-e", "frame.number"))
	// Behind NAT most downlink packets count outside, where they have another address.
	if n, judged := uint64(bytes.Count(rows, []byte("\n"))), reports["any"].Judged; n > judged || (n < judged) != o.nat {
		t.Errorf("%d rows of the terminal are no repeats, and %d were judged", n, judged)
	}
	for _, c := range []*exec.Cmd{live, tcpdump} {
		check(t, c.Process.Signal(os.Interrupt))
		check(t, c.Wait())
	}
	check(t, cooked.Close())
	reports["links"] = decode(t, liveOutput.Bytes())
	return kernel, reports
}

// awaitEnd returns a file's report once its session has ended. tcpdump gets
// frames up to a second late, and loses those that it has not got when it stops.
func awaitEnd(t *testing.T, binary, path string) report {
	for start := time.Now(); time.Since(start) < timeout; time.Sleep(200 * time.Millisecond) {
		r := decode(t, output(t, exec.Command(binary, "report", "--format", "json", path)))
		if len(r.Sessions) > 0 && r.Sessions[0].EndedBy != "" {
			return r
		}
	}
	t.Fatal("the capture lacks the end of the session")
	return report{}
}

func compareCounters(t *testing.T, o options, kernel map[string]counter, r report) {
	if len(r.Sessions) != 1 || len(r.Sessions[0].Rules) != 5 || r.Dropped != 0 {
		t.Fatalf("want one session with five rules and no drops: %+v", r)
	}
	// IP, and TCP with a timestamp.
	segmentHeaders := uint64(20 + 32)
	if o.ipv6 {
		segmentHeaders += 20
	}
	var ce, extraSegments uint64
	for _, rule := range r.Sessions[0].Rules {
		want := kernel[rule.Name]
		t.Logf("%-8s nftables %4d packets %7d B, diamscope %4d packets %7d B", rule.Name, want.Packets, want.Bytes, rule.Packets, rule.Bytes)
		if want.Packets == 0 {
			t.Errorf("no packet tries %s", rule.Name)
		}
		if o.offloads && (rule.Name == "video" || rule.Name == "web") && rule.Packets > want.Packets {
			extra := rule.Packets - want.Packets
			want.Packets += extra
			want.Bytes += extra * segmentHeaders
			extraSegments += extra
		}
		if rule.counter != want {
			t.Errorf("%s has %+v, want %+v", rule.Name, rule.counter, want)
		}
		ce += rule.CE
	}
	if o.offloads && extraSegments == 0 {
		t.Error("no super-packet was counted as its segments")
	}
	if ce == 0 || ce != kernel["ce"].Packets {
		t.Errorf("%d CE packets, want %d", ce, kernel["ce"].Packets)
	}
	if compared, forwarded := r.Sessions[0].Compared, kernel["forwarded"].Packets; compared < forwarded || !o.offloads && compared != forwarded {
		t.Errorf("%d packets were compared, and %d forwarded", compared, forwarded)
	}
}

func compareFindings(t *testing.T, o options, r report) {
	var want, got, texts []string
	if o.disobey {
		want = []string{"not-dropped", "not-dropped", "not-remarked", "over-rate", "usage-mismatch"}
	}
	for _, f := range r.Findings {
		if f.Severity != "info" || f.Kind == "usage-mismatch" {
			got = append(got, f.Kind)
			texts = append(texts, f.Text)
		}
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("the findings are %q, want %q\n%s", got, want, strings.Join(texts, "\n"))
	}
}

func decode(t *testing.T, text []byte) (r report) {
	t.Helper()
	check(t, json.Unmarshal(text, &r))
	return r
}

func output(t *testing.T, c *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	c.Stderr = &stderr
	out, err := c.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", c, err, &stderr)
	}
	return out
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
