package e2e

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const memoryCapMiB = 1024

// cappedCommand is diamscope with a cap on memory and 20 seconds of processor
// time, which unlike a deadline does not depend on how busy the machine is.
func cappedCommand(t *testing.T, memoryMiB int, args ...string) *exec.Cmd {
	t.Helper()
	c := underShell(t, fmt.Sprint("ulimit -t 20 && ulimit -d ", memoryMiB<<10), args...)
	c.Env = append(c.Environ(), "GOMAXPROCS=2") // each thread's stack counts as memory
	return c
}

func capped(t *testing.T, args ...string) result {
	t.Helper()
	return execute(t, cappedCommand(t, memoryCapMiB, args...))
}

func cappedReport(t *testing.T, path string, args ...string) report {
	t.Helper()
	return decode[report](t, capped(t, append([]string{"report", "--format", "json", path}, args...)...).expect(t, 0))
}

// withVoice puts a healthy subscriber's login and packet after whatever c holds, and
// checks that they are still read. It returns the report and the file.
func withVoice(t *testing.T, c *craft.Capture, connection *craft.Connection) (report, string) {
	t.Helper()
	const s = subscriber(9)
	connection.Exchange(10*time.Second, s.login(gxRule("voice", 1, "permit out 17 from any to assigned")))
	c.Send(11*time.Second, craft.UDP("198.51.100.7:5004", s.address()+":40000").Sized(200))
	path := writeFile(t, "limit.pcap", c.Pcap())
	r := cappedReport(t, path)
	if got := r.session(t, s.session()).counters()["voice"]; got != (counter{1, 200}) {
		t.Errorf("what follows is miscounted: %v", got)
	}
	return r, path
}

// printEveryWay checks that no form of output chokes on a capture.
func printEveryWay(t *testing.T, path string) {
	t.Helper()
	for _, args := range [][]string{
		{"list", "-V"}, {"list", "--format", "json"}, {"list", "-e", "diameter.avp.code"}, {"report", "--ladder", "--flows"}, {"rules", "export"},
	} {
		if args[0] == "list" {
			args = append(args, "-Y", "diameter || gtp")
		}
		memoryMiB := memoryCapMiB
		if slices.Contains(args, "json") { // the longest lines, which must not be held whole
			memoryMiB = 400
		}
		c := cappedCommand(t, memoryMiB, append(args, path)...)
		var printed byteCount
		c.Stdout = &printed
		execute(t, c).expect(t, 0)
		if printed == 0 {
			t.Errorf("%q prints nothing", args)
		}
	}
}

type byteCount int

func (n *byteCount) Write(p []byte) (int, error) {
	*n += byteCount(len(p))
	return len(p), nil
}

func nasreq(answer ...avp.Encoded) craft.Exchange {
	return craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "nas;1", Request: []avp.Encoded{craft.Terminal(terminalAddress)}, Answer: answer}
}

func TestLimitOnRecordSize(t *testing.T) {
	t.Parallel()
	pcap := gateway(overTCP(1448)).Pcap()
	const fileHeader = 24
	hugeRecord := slices.Concat(pcap[fileHeader:][:8], bytes.Repeat([]byte{0xf0, 0xff, 0xff, 0x7f}, 2))
	r := cappedReport(t, writeFile(t, "limit.pcap", slices.Insert(pcap, fileHeader, hugeRecord...)))
	r.expectFinding(t, "damaged-file", "limit of 32 MiB")
	expectGatewayFigures(t, r, 1)
}

func TestTheLargestMessage(t *testing.T) {
	t.Parallel()
	const largest, avpHeader = 1<<24 - 4, 8
	for name, fill := range map[string]func(size int) avp.Encoded{
		"one AVP": func(size int) avp.Encoded { return avp.Bytes(avp.EAPPayload, make([]byte, size-avpHeader)...) },
		"two million AVPs": func(size int) avp.Encoded {
			return append(bytes.Repeat(avp.Bytes(avp.EAPPayload), size/avpHeader-1), avp.Bytes(avp.EAPPayload, make([]byte, size%avpHeader)...)...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			var c craft.Capture
			connection, last := c.Connect(), avp.Group(avp.QoSResources, filterRule("last", 1))
			_, small := connection.Messages(nasreq(last))
			connection.Exchange(0, nasreq(fill(largest-len(small)), last))
			c.Send(time.Second, craft.UDP(terminalAddress+":1", "198.51.100.7:2").Sized(100))
			r, path := withVoice(t, &c, connection)
			if got := r.session(t, "nas;1").counters()["last"]; got != (counter{1, 100}) || len(r.Findings) > 0 {
				t.Errorf("the rule at the end of 16 MiB has %v; findings %q", got, r.Findings)
			}
			printEveryWay(t, path)
			cappedReport(t, path, "--max-reassembly", "1").expectFinding(t, "limit-reached", "1,048,576 bytes")
		})
	}
}

func TestLimitOnNesting(t *testing.T) {
	t.Parallel()
	nested := func(code diameter.Code) (out avp.Encoded) {
		const depth, avpHeader = 100_000, 8
		for size := depth * avpHeader; size > 0; size -= avpHeader {
			out = append(append(out, avp.Bytes(code)[:5]...), byte(size>>16), byte(size>>8), byte(size))
		}
		return out
	}
	var c craft.Capture
	connection := c.Connect()
	connection.Exchange(0, nasreq(nested(avp.QoSResources), nested(avp.FailedAVP), nested(4_000_000), avp.Group(avp.QoSResources, nested(avp.FilterRule))))
	r, path := withVoice(t, &c, connection)
	r.expectFinding(t, "malformed-message", "limit of 64")
	printEveryWay(t, path)
}

func TestLimitOnRulesInASession(t *testing.T) {
	t.Parallel()
	const limit = 100_000
	rules := make([]avp.Encoded, limit+1)
	for i := range rules {
		rules[i] = filterRule(fmt.Sprint("r", i), uint32(i), avp.Uint32(avp.Protocol, []uint32{tcp, udp}[i%2]), avp.Group(avp.ToSpec, avp.Int32(avp.Port, int32(i/2))))
	}
	var c craft.Capture
	connection := c.Connect()
	connection.Exchange(0, nasreq(avp.Group(avp.QoSResources, rules...)))
	c.Send(time.Second, craft.UDP(terminalAddress+":1", "198.51.100.7:49999").Sized(100))
	r, _ := withVoice(t, &c, connection)
	r.expectFinding(t, "limit-reached", "100,000 rules")
	if s := r.session(t, "nas;1"); len(s.Rules) != limit || s.counters()["r99999"] != (counter{1, 100}) {
		t.Errorf("%d rules, and the last has %v", len(s.Rules), s.counters()["r99999"])
	}
}

func TestAFloodDoesNotEvictAWorkingConnection(t *testing.T) {
	t.Parallel()
	request, _ := new(craft.Capture).Connect().Messages(nasreq())
	for name, flood := range map[string]struct {
		frame func(source string) []byte
		limit string
	}{
		"half-open streams": {limit: "16,384", frame: func(source string) []byte {
			p := craft.TCP(source+":40000", "10.9.0.2:3868", craft.ACK)
			p.Payload = request[:60]
			return p.IP()
		}},
		"fragments": {limit: "8,192", frame: func(source string) []byte {
			return craft.GTPU(source, "10.9.0.2", 1, 0, craft.UDP("10.2.0.1:1", "10.2.0.2:2").Sized(100).IP()).Fragments(64)[0]
		}},
	} {
		t.Run(name, func(t *testing.T) {
			var c craft.Capture
			connection := c.Connect()
			connection.Exchange(0, craft.Exchange{Command: avp.CmdWatchdog})
			request, answer := connection.Messages(nasreq(avp.Group(avp.QoSResources, filterRule("split", 1))))
			connection.Write(time.Second, false, request)
			connection.Write(time.Second, true, answer[:50])
			for i := range 40_000 {
				c.Add(time.Second+time.Duration(i)*10*time.Microsecond, craft.Wire.Frame(flood.frame(fmt.Sprintf("172.16.%d.%d", i>>8, i&255))))
			}
			connection.Write(2*time.Second, true, answer[50:])
			r, _ := withVoice(t, &c, connection)
			r.expectFinding(t, "limit-reached", flood.limit)
			if rules := r.session(t, "nas;1").Rules; len(rules) != 1 {
				t.Errorf("the answer that spans the flood installs %v", rules)
			}
		})
	}
}

func TestLimitOnTunnelDepth(t *testing.T) {
	t.Parallel()
	var c craft.Capture
	connection := c.Connect()
	connection.Exchange(0, nasreq(avp.Group(avp.QoSResources, filterRule("all", 1))))
	for _, depth := range []int{8, 9, 1500} {
		ip := craft.UDP(terminalAddress+":1", "198.51.100.7:2").Sized(100 + depth).IP()
		for range depth {
			ip = craft.GTPU("172.16.0.1", "172.16.0.2", 1, 0, ip).IP()
		}
		c.Add(time.Second, craft.Wire.Frame(ip))
	}
	r, path := withVoice(t, &c, connection)
	r.expectFinding(t, "limit-reached", "8 tunnels")
	if got := r.session(t, "nas;1").counters()["all"]; got != (counter{1, 108}) {
		t.Errorf("counted %v, want the packet in 8 tunnels alone", got)
	}
	printEveryWay(t, path)
}

func TestLimitsOnWhatTheUserGives(t *testing.T) {
	t.Parallel()
	path := gatewayFile(t)
	filter := func(text string) result { return capped(t, "list", path, "-Y", text) }
	filter(strings.Repeat("tcp or ", 10_000)+"udp").expect(t, 2, "at most 65536 bytes")
	filter(strings.Repeat("(", 10_000)+"udp"+strings.Repeat(")", 10_000)).expect(t, 2, "100")
	filter(`frame matches "((a{1000}){1000}){1000}"`).expect(t, 2, "display filter")

	dictionary := func(text string) result {
		return capped(t, "report", path, "--dict", writeFile(t, "dictionary.xml", []byte(text)))
	}
	capped(t, "report", path, "--dict", "/dev/zero").expect(t, 1, "/dev/zero")
	dictionary(strings.Repeat(" ", 16<<20)+"<dictionary/>").expect(t, 1, "limit of 16 MiB")
	dictionary("<dictionary>"+strings.Repeat("<base>", 100_000)).expect(t, 1, "32")
	dictionary(`<!DOCTYPE dictionary [<!ENTITY again SYSTEM "dictionary.xml">]><dictionary>&again;</dictionary>`).expect(t, 1, "dictionary.xml")

	capped(t, "rules", "check", "/dev/zero").expect(t, 1, "32 MiB")
	capped(t, "rules", "check", writeFile(t, "deep.rules", bytes.Repeat([]byte("Filter-Rule = {"), 100_000))).expect(t, 1, "64")
	capped(t, "report", "/dev/zero").expect(t, 1, "not a pcap")
}
