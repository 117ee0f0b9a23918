package e2e

import (
	"encoding/csv"
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

// Each hostile string holds the canary, by which a test knows that it was printed.
const canary = "CANARY"

var hostile = map[string]string{
	"escape sequences": canary + "\x1b[2J\x1b]0;title\a\b\x7f\x00",
	"line breaks":      canary + "\rFORGED\nFORGED\tFORGED\u2028",
	"C1 and bidi":      canary + "\u009b2J\u0085\u202e\u2066\u200f\U000e0041",
	"invalid UTF-8":    canary + "\x9b2J\xff\xc0\xaf\xed\xa0\x80\xe2\x80",
	"formulas":         `=` + canary + `(1);@SUM(A1),"+1";-2\`,
}

// expectHarmless allows a terminal nothing but visible text, and our own line breaks and tabs.
func expectHarmless(t *testing.T, what, output string) {
	t.Helper()
	for line := range strings.Lines(output) {
		if !utf8.ValidString(line) || strings.HasPrefix(line, "FORGED") || strings.Contains(line, "\tFORGED") ||
			strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsGraphic(r) && r != '\n' && r != '\t' }) {
			t.Errorf("%s prints %.400q", what, line)
			return
		}
	}
}

func expectNoFormulas(t *testing.T, what, output string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil {
		t.Errorf("%s: %v", what, err)
	}
	formula := regexp.MustCompile(`(^|;)[\s"]*[-=+@]`) // some locales part cells at semicolons
	for _, cell := range slices.Concat(records...) {
		if formula.MatchString(cell) {
			t.Errorf("%s has the cell %q", what, cell)
		}
	}
}

// hostileCapture has text in every string that is shown, and raises findings
// that quote them. Its first and last frames are user packets.
func hostileCapture(t *testing.T, text string) (path string) {
	const s = subscriber(1)
	var c craft.Capture
	user := craft.UDP("198.51.100.7:5004", s.address()+":40000").Sized(200)
	c.Send(0, user)
	connection := c.Connect()
	connection.Client.Host, connection.Server.Host = text, text+"2"
	identity := avp.Join(avp.Text(avp.UserName, text), avp.Text(avp.CalledStationID, text), subscription(0, text), subscription(1, text))
	login := s.login(
		gxRule(text, 1, "permit out 17 from any 5004 to assigned", avp.Text(avp.MonitoringKey, text)),
		gxRule(text+"near", 2, "permit out 17 from any 5005 to assigned"), gxRule(text+"tied", 2, "permit out 17 from any 5005 to assigned"),
		gxRule(text+"bad", 3, "permit out 17 from "+text+" to assigned"), gxRule(text+"app", 4, text, avp.Text(avp.TDFApplicationIdentifier, text)),
		avp.Text(avp.ChargingRuleName, text+"predefined"), avp.Text(avp.ChargingRuleBaseName, text+"base"))
	login.Request = []avp.Encoded{avp.Uint32(avp.CCRequestType, 1), craft.Terminal(s.address()), identity}
	update := s.login()
	update.Request = []avp.Encoded{
		avp.Uint32(avp.CCRequestType, 2),
		avp.Group(avp.ChargingRuleReport, avp.Text(avp.ChargingRuleName, text+"tied"), avp.Uint32(avp.PCCRuleStatus, 1), avp.Uint32(avp.RuleFailureCode, 1)),
		avp.Group(avp.UsageMonitoringInformation, avp.Text(avp.MonitoringKey, text), avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, 999_999))),
	}
	for i, e := range []craft.Exchange{
		login, update,
		{Command: avp.CmdCapabilities, Request: []avp.Encoded{avp.Text(avp.ProductName, text), avp.Text(4_000_000, text), avp.Bytes(avp.HostIPAddress, append([]byte{0, 8}, text...)...)}},
		{Command: avp.CmdAA, Application: avp.AppNASREQ, Request: []avp.Encoded{craft.Terminal(s.address()), avp.Text(avp.UserName, text), avp.Text(avp.FramedRoute, text)}, Answer: []avp.Encoded{
			avp.Group(avp.QoSResources, filterRule(text, 1), filterRule(text+"shadowed", 2), filterRule(text+"bad", 3, avp.Text(avp.Protocol, text))),
			avp.Text(avp.NASFilterRule, text), avp.Text(avp.QoSFilterRule, "tag "+text), avp.Text(avp.FilterID, text),
		}},
		{Command: avp.CmdAA, Application: avp.AppRx, Request: []avp.Encoded{
			craft.Terminal(s.address()), avp.Group(avp.MediaComponentDescription, avp.Group(avp.MediaSubComponent, avp.Text(avp.FlowDescription, text))),
		}},
		{Command: avp.CmdUpdateLocation, Application: avp.AppS6a, Request: []avp.Encoded{identity}, Result: 5012, Answer: []avp.Encoded{avp.Text(avp.ErrorMessage, text)}},
	} {
		e.Session = text
		connection.Exchange(time.Duration(i+1)*time.Second, e)
	}
	c.Send(1500*time.Millisecond, user)
	c.Send(10*time.Second, rowtest.Carrying(user, []byte(text)))

	path = scratch(t, "hostile.pcapng")
	w, err := capture.Create(path, false)
	check(t, err)
	named := &capture.Interface{Name: text, Link: capture.LinkEthernet}
	for _, f := range c.Frames() {
		f.Interface = named
		check(t, w.Write(f, text))
	}
	check(t, w.Close())
	return path
}

func TestCapturedTextStaysText(t *testing.T) {
	t.Parallel()
	const fields = "-e diameter.Session-Id -e diameter.Origin-Host -e diameter.User-Name -e diameter.Flow-Description -e diameter.Host-IP-Address " +
		"-e rule.name -e subscriber -e frame.interface_name"
	const lastFrame = "15"
	for name, text := range hostile {
		t.Run(name, func(t *testing.T) {
			path := hostileCapture(t, text)
			for _, line := range []string{
				"list", "list -V", "list --format json", "list --format csv", "list " + fields, "list --format json " + fields, "list --format csv " + fields,
				"report --flows --ladder --stats", "report --flows --ladder --stats --format json", "report --format csv",
				"why --frame " + lastFrame, "why --format json --frame " + lastFrame, "why --frame 1", "why --frame 3", "rules export",
			} {
				run := execute(t, command(t, append(strings.Fields(line), path)...))
				out := run.expect(t, 0)
				expectHarmless(t, line, out+run.stderr)
				if !strings.Contains(out, canary) && !strings.HasSuffix(line, "--frame 1") && !strings.HasSuffix(line, "--frame 3") {
					t.Errorf("%s prints none of the text, so it proves nothing:\n%s", line, out)
				}
				documents := []string{out}
				if strings.HasPrefix(line, "list") {
					documents = slices.Collect(strings.Lines(out))
				}
				switch {
				case strings.Contains(line, "csv"):
					expectNoFormulas(t, line, out)
				case strings.Contains(line, "json") && slices.ContainsFunc(documents, func(d string) bool { return !json.Valid([]byte(d)) }):
					t.Errorf("%s is not valid JSON:\n%s", line, out)
				}
			}
		})
	}
}

func TestTextFromFilesAndArgumentsStaysText(t *testing.T) {
	t.Parallel()
	pcap := gateway(overTCP(1448)).Pcap()
	path := writeFile(t, "gateway.pcap", pcap)
	const text, inXML = canary + "\x1b[2J\u009b\u202e\r", canary + "\u009b\u202e"
	rules := writeFile(t, text, []byte(`Classifier = { Classifier-ID = "`+canary+`\x1b[2J\xc2\x9b\xe2\x80\xae"; }`))
	dictionary := writeFile(t, "dictionary.xml", []byte(`<diameter><application id="16777238" name="`+inXML+`"><command code="272" short="`+inXML+`" name="`+inXML+`"/>
		<avp name="Kind`+inXML+`" code="416"><data type="Enumerated"><item code="1" name="`+inXML+`"/></data></avp></application></diameter>`))
	for _, args := range [][]string{
		{"report", text}, {"report", writeFile(t, text, pcap[:len(pcap)-1])}, {"report", "--" + text}, {"report", "--format", text}, {"explain", text}, {"demo", text},
		{"list", path, "-Y", text}, {"list", path, "-e", text}, {"why", path, "--frame", "20", "--rule", text}, {"rules", "export", path, "--subscriber", text},
		{"save", path, "-w", scratch(t, text)}, {"rules", "check", writeFile(t, "bad.rules", []byte(text+" = 1;"))},
		{"rules", "check", rules}, {"report", path, "--rules", rules}, {"why", path, "--rules", rules, "--frame", "20"}, {"rules", "export", path, "--rules", rules},
		{"list", path, "-V", "--dict", dictionary}, {"list", path, "--format", "json", "--dict", dictionary}, {"report", path, "--ladder", "--dict", dictionary}, {"explain", "416", "--dict", dictionary},
	} {
		run := execute(t, command(t, args...))
		expectHarmless(t, strings.Join(args[:2], " "), run.stdout+run.stderr)
		if !strings.Contains(strings.ToUpper(run.stdout+run.stderr), canary) {
			t.Errorf("%q prints none of the text, so it proves nothing:\n%s", args, run.stderr)
		}
	}
}
