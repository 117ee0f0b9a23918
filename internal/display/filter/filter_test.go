package filter_test

import (
	"errors"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func compile(t testing.TB, text string) *filter.Filter {
	t.Helper()
	f, err := filter.Compile(text, dict.Builtin())
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return f
}

// judged is a packet between two terminals, in a tunnel.
func judged() *row.Row {
	inner := craft.UDP("10.1.0.5:5060", "10.1.0.6:5062").Marked(46, 3)
	r := rowtest.Packet(craft.GTPU("172.16.0.1", "172.16.0.2", 7, 0, inner.IP()))
	r.Verdicts = []row.Verdict{
		{Label: &row.Label{SessionID: 4, RuleID: 9, Session: "gw;1", Rule: "r3", Subscriber: []string{"001010000000001", "10.1.0.5"}}, Action: "shape", Congested: true},
		{Label: &row.Label{SessionID: 5, Session: "gw;2"}, Action: "unmatched"},
	}
	return r
}

func message() *row.Row {
	e := rowtest.GxSetup()
	return rowtest.Message(craft.Header{Command: e.Command, Application: e.Application}.Message(
		avp.Text(avp.SessionID, "gw;1;2"), avp.Uint32(avp.ResultCode, 2001), avp.Join(e.Request...), avp.Join(e.Answer...), rowtest.VideoRule(),
		avp.Address(avp.HostIPAddress, netip.MustParseAddr("2001:db8::1")), avp.Float32(avp.Bandwidth, 0.1),
		avp.Group(4_000_000, avp.Text(avp.UserName, "hidden")), avp.Bytes(avp.PHBClass, 1)))
}

// TestMatch covers what tshark 4.0 cannot check: our own fields, and what we accept beyond it.
func TestMatch(t *testing.T) {
	repeated := judged()
	repeated.Original = 1
	for _, c := range []struct {
		row         *row.Row
		match, miss []string
	}{
		{judged(), []string{
			``, " \t", `rule.name == "r3"`, `rule.name == r3`, `rule.name === 'r3'`, `rule.name == “r3”`, `rule.id == 9`, `session.id == 5`, `session == "gw;2"`,
			`verdict == SHAPE`, `verdict in {drop unmatched}`, `verdict contains "un"`, `congested`, `not excess`, `excess == false`, `!repeat`,
			`subscriber == 001010000000001`, `subscriber == 10.1.0.5`, `subscriber matches "^\d+\.1"`, `subscriber ~ r"\.5$"`,
			`ip.dsfield.dscp == EF`, `ip.dsfield.ecn == ce`, `ip.proto == udp`, `udp xor tcp`, `udp xor udp and tcp`, `udp or udp xor udp`,
			`5060 == udp.port`, `5061 > udp.srcport#2`, `(udp.port & 0xff00) == 0x1300`, `ip.src#-1 == 10.1.0.5`, `UDP AND IP.TTL == 64`,
			`ip.dst & 255.255.0.0 == 10.1.0.0`, `frame.time == "2026-03-02T13:00:00+01:00"`, `frame.time_delta < 5ms`, `_ws.col.Info contains "GTP-U"`,
			`udp#1[8:2] == 30:ff`, `frame.protocols == "eth:ethertype:ip:udp:gtp:ip:udp"`,
		}, []string{
			`rule.name == "r"`, `rule.name != "r3"`, `rule.name == session`, `rule.id == 0`, `session.id == 9`, `verdict != shape`, `verdict == drop`, `excess`, `repeat`,
			`subscriber == 1010000000001`, `udp xor gtp`, `5060 > udp.srcport#2`, `ip.src#3`, `diameter`, `diameter.version`, `diameter.resp_time`,
		}},
		{repeated, []string{`repeat`, `repeat == 1`}, []string{`not repeat`}},
		{message(), []string{
			`session == "gw;1;2"`, `diameter.session-id`, `diameter.Result-Code == success`, `diameter.CC-Request-Type == "initial request"`,
			`diameter.applicationId == "3GPP Gx"`, `diameter.Auth-Application-Id == gx`, `diameter.Direction == OUT`, `diameter.Direction in {IN, OUT}`,
			`diameter.Charging-Rule-Name == voice`, `diameter.Framed-IP-Address == 10.1.0.5`, `diameter.Host-IP-Address == 2001:db8::/32`,
			`diameter.Bandwidth == 0.1`, `diameter.Peak-Traffic-Rate == inf`, `diameter.User-Name == hidden`, `diameter.IP-Mask-Bit-Mask-Width == 24`,
			`diameter.avp.code == 503`, `diameter.flags.request`,
		}, []string{
			`diameter.Direction == IN`, `diameter.Framed-IP-Address != 10.1.0.5`, `diameter.Host-IP-Address == 0.0.0.0/0`, `diameter.PHB-Class`,
			`diameter.Flow-Status`, `diameter.Host-IP-Address.IPv4`, `verdict`, `congested == false`,
		}},
	} {
		for _, text := range slices.Concat(c.match, c.miss) {
			if got := compile(t, text).Match(c.row); got != slices.Contains(c.match, text) {
				t.Errorf("%s: got %v", text, got)
			}
		}
	}
}

func TestErrors(t *testing.T) {
	// The part at fault is between « and ».
	for marked, want := range map[string]string{
		`«ip.adr» == 10.0.0.1`:                             "did you mean ip.addr?",
		`«ip.adr» == ip.src`:                               "did you mean ip.addr?",
		`«Session-Id» == "x"`:                              "did you mean diameter.Session-Id?",
		`diameter.Origin-Host == «diameter.Orign-Realm»`:   "did you mean diameter.Origin-Realm?",
		`«host» 10.0.0.1`:                                  "type the address alone",
		`«tcp.window_size» == 1`:                           "tcp.window_size_value",
		`«bootp.id»`:                                       "it is called dhcp",
		`ip.addr «=» 10.0.0.1`:                             "did you mean ==?",
		`ip.addr == «10.0.0.256»`:                          "not an IPv4 address",
		`ip.addr == «::1»`:                                 "ipv6.addr",
		`diameter.Framed-IP-Address == «10.1.0»`:           "not an IP address",
		`ip.ttl == «300»`:                                  "the most that fits is 255",
		`ip.ttl > «-1»`:                                    "negative",
		`verdict == «dorp»`:                                "did you mean drop?",
		`verdict == «forward»`:                             "verdict takes permit, drop",
		`diameter.CC-Request-Type == «INITIAL_REQUST»`:     "did you mean INITIAL_REQUEST?",
		`session == gw«;»1`:                                "double quotes",
		`session == «"gw»`:                                 "closing quote",
		`session == "«\x»4"`:                               "escape",
		`session matches «"("»`:                            "missing closing )",
		`eth.src == «01:02»`:                               "not a MAC address",
		`frame.time > «"noon"»`:                            "date and time",
		`frame contains «0a:1g»`:                           "byte string",
		`«ip.ttl» contains 1`:                              "needs text or bytes",
		`ip.src == «tcp.port»`:                             "ip.src is an IPv4 address",
		`frame«[3-1]» == 00`:                               "a slice is",
		`frame[0:,0:]«[0:,0:]»`:                            "cannot be sliced again",
		`«size»(ip) > 1`:                                   "count, len, lower, upper",
		`verdict#«1»`:                                      "layers",
		`tcp «udp»`:                                        "expected an operator",
		`tcp and «»`:                                       "a field should follow",
		`(tcp«»`:                                           ") should follow",
		`tcp.port in {1, 2«»`:                              "} should follow",
		`tcp.port in {«}»`:                                 "expected a value",
		`tcp.port == «and» udp`:                            "expected a value",
		strings.Repeat("!", filter.MaxNesting) + "«!»tcp":  "at most 100 deep",
		strings.Repeat("(", filter.MaxNesting) + "«(»tcp)": "at most 100 deep",
		strings.Repeat(" ", filter.MaxLength) + "«tcp»":    "at most 65536 bytes",
	} {
		before, rest, _ := strings.Cut(marked, "«")
		part, after, _ := strings.Cut(rest, "»")
		_, err := filter.Compile(before+part+after, dict.Builtin())
		var bad *filter.Error
		if !errors.As(err, &bad) || bad.Offset != len(before) || bad.Length != len(part) || !strings.Contains(bad.Text, want) {
			t.Errorf("%.60s: got %#v, want %q", marked, err, want)
		}
	}
}

func TestALongListIsNotDeep(t *testing.T) {
	if !compile(t, strings.Repeat("(udp.port == 1) or ", 3000)+"gtp").Match(judged()) {
		t.Error("the last of many alternatives does not match")
	}
}

func TestComplete(t *testing.T) {
	// What is replaced starts at «, and the cursor is at ».
	for marked, want := range map[string][]string{
		`«ip.ad»`:                                 {"ip.addr"},
		`tcp and not «RULE.» == 1`:                {"rule.id", "rule.name"},
		`len(«diameter.session-id»`:               {"diameter.Session-Id"},
		`«diameter.ing-rule-base-name»`:           {"diameter.Charging-Rule-Base-Name"},
		`«diameter.Framed-IP-Address.I»`:          {"diameter.Framed-IP-Address.IPv4", "diameter.Framed-IP-Address.IPv6"},
		`verdict == «un»`:                         {"unmatched", "unspecified"},
		`diameter.Direction ==«»`:                 {`"IN"`, "BOTH", "OUT"},
		`diameter.CC-Request-Type in {1, «"term»`: {"TERMINATION_REQUEST"},
		`gtp.message#1 != «echo»`:                 {`"Echo request"`, `"Echo response"`},
		`ip.src == «ip.ds»`:                       {"ip.dsfield", "ip.dsfield.dscp", "ip.dsfield.ecn", "ip.dst"},
		`tcp.port in {1} «a»`:                     {"and"},
		`tcp.port == «»`:                          nil,
		`session == «"ip.»`:                       nil,
	} {
		before, rest, _ := strings.Cut(marked, "«")
		typed, after, _ := strings.Cut(rest, "»")
		start, got := filter.Complete(before+typed+after, len(before+typed), dict.Builtin())
		slices.Sort(got)
		if start != len(before) || !slices.Equal(got, want) {
			t.Errorf("%s: got %d, %q", marked, start, got)
		}
	}
}

func TestMatchDoesNotAllocate(t *testing.T) {
	rows := append(rowtest.Rows(rowtest.Sample()), *judged(), *message())
	for _, text := range slices.Concat(ofFrames, ofMessages, []string{`rule.name == r3`, `session contains "2"`, `subscriber`, `frame.protocols contains "gtp"`}) {
		if strings.Contains(text, "matches") { // regexp's pool forgets at random under the race detector
			continue
		}
		f := compile(t, text)
		if n := testing.AllocsPerRun(5, func() {
			for i := range rows {
				f.Match(&rows[i])
			}
		}); n != 0 {
			t.Errorf("%s: %v allocations", text, n)
		}
	}
}

func FuzzCompile(f *testing.F) {
	for _, text := range slices.Concat(ofFrames, ofMessages, []string{`verdict in {drop "shape"}`, `(frame[0:2,-1] & 0f) == r"\"" xor 1 < len(session)`}) {
		f.Add(text)
	}
	rows := append(rowtest.Rows(rowtest.Sample()), *judged(), *message(), row.Row{})
	f.Fuzz(func(t *testing.T, text string) {
		if start, _ := filter.Complete(text, len(text)/2, dict.Builtin()); start < 0 || start > len(text)/2 {
			t.Fatalf("completion starts at %d", start)
		}
		compiled, err := filter.Compile(text, dict.Builtin())
		if err != nil {
			var bad *filter.Error
			if !errors.As(err, &bad) || bad.Offset < 0 || bad.Length < 0 || bad.Offset+bad.Length > len(text) {
				t.Fatalf("%#v is outside the text", err)
			}
			return
		}
		opposite, err := filter.Compile("not ("+text+")", dict.Builtin())
		for i := range rows {
			if matches := compiled.Match(&rows[i]); err == nil && matches == opposite.Match(&rows[i]) {
				t.Fatalf("row %d: the filter agrees with its negation", i)
			}
		}
	})
}

func FuzzQuote(f *testing.F) {
	for _, s := range []string{"plain", `a"b\c\`, "\x00\x1b[2J\xff", "é\u202e”\ufffd", `\x41`} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if s == "" || len(s) > filter.MaxLength/8 {
			return
		}
		named := func(name string) *row.Row { return &row.Row{Verdicts: []row.Verdict{{Label: &row.Label{Rule: name}}}} }
		if exact := compile(t, "rule.name == "+value.Quote(s)); !exact.Match(named(s)) || exact.Match(named(s+"x")) {
			t.Errorf("%s does not stand for %q", value.Quote(s), s)
		}
	})
}

func BenchmarkMatch(b *testing.B) {
	plain := rowtest.Packet(craft.UDP("10.1.0.5:5060", "198.51.100.7:5060"))
	for _, c := range []struct {
		text string
		row  *row.Row
	}{
		{`ip.addr == 10.1.0.9`, plain}, {`ip.addr == 10.1.0.8`, judged()}, {`rule.name == "r3"`, judged()},
		{`diameter.Charging-Rule-Name == "data"`, message()},
	} {
		b.Run(c.text, func(b *testing.B) {
			for f := compile(b, c.text); b.Loop(); {
				f.Match(c.row)
			}
		})
	}
}

func TestTheManualsExamplesCompile(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/filters.md")
	if err != nil {
		t.Fatal(err)
	}
	examples, _, _ := strings.Cut(string(manual), "\n## ")
	found := regexp.MustCompile("(?m)`(.*)` \\|$").FindAllStringSubmatch(examples, -1)
	if len(found) == 0 {
		t.Error("there are none")
	}
	for _, example := range found {
		compile(t, example[1])
	}
}

func TestCompletionOffersTheLikelyFieldFirst(t *testing.T) {
	for typed, want := range map[string]string{
		"dia": "diameter", "diameter.": "diameter.cmd.code", "diameter.res": "diameter.Result-Code", "diameter.se": "diameter.Session-Id",
		"ip.": "ip.addr", "tcp.s": "tcp.stream", "tcp.seq": "tcp.seq", "imsi": "e212.imsi", "result": "diameter.Result-Code", "s": "subscriber",
	} {
		if _, got := filter.Complete(typed, len(typed), dict.Builtin()); len(got) == 0 || got[0] != want {
			t.Errorf("%s: got %.40q, want %s first", typed, got[:min(len(got), 3)], want)
		}
	}
}

func TestBareAddressFindsTheTerminalsPrefix(t *testing.T) {
	r := &row.Row{Session: &row.Label{Subscriber: []string{"001010000000001", "alice@example.org", "10.1.0.5", "2001:db8:1::/64"}}}
	for text, want := range map[string]bool{
		"001010000000001": true, "00101000000000": false, "10.1.0.5": true, "10.1.0.50": false, "10.1.0.0/24": true, "10.2.0.0/16": false,
		"2001:db8:1::7": true, "2001:db8:2::7": false, "2001:db8::/32": true, "!(10.1.0.5)": false,
	} {
		if f := compile(t, text); f.Match(r) != want || !f.NeedsRules {
			t.Errorf("%s: want %v, and rules", text, want)
		}
	}
}
