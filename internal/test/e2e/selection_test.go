package e2e

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The engine and a selection count messages apart, and must agree when every row is selected.
func TestSelectingEveryRowChangesNoFigure(t *testing.T) {
	t.Parallel()
	threeFigures := cmp.Comparer(func(a, b float64) bool {
		return a == b || a != math.Trunc(a) && math.Abs(a-b) <= a/100
	})
	for _, l := range lesson.All() {
		path := writeFile(t, l.Name, craft.Pcap(l.Script().Frames))
		whole := decode[map[string]any](t, diamscope(t, "report", path, "--format", "json"))
		selected := decode[map[string]any](t, diamscope(t, "report", path, "--format", "json", "-Y", "frame"))
		for _, section := range []string{"commands", "results", "peers", "findings"} {
			if diff := cmp.Diff(whole[section], selected[section], threeFigures); diff != "" {
				t.Errorf("%s: %s differ:\n%s", l.Name, section, diff)
			}
		}
	}
}

// crowd has subscribers 10.1.0.1 and on. The nth sends n packets of 100 bytes, which the rule "web" drops.
func crowd(t *testing.T, subscribers int) string {
	var c craft.Capture
	gw := c.Connect()
	for n := 1; n <= subscribers; n++ {
		at, address := time.Duration(n)*time.Second, fmt.Sprint("10.1.0.", n)
		classifier := avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, "web"), avp.Uint32(avp.Protocol, 17))
		rules := avp.Group(avp.QoSResources, avp.Group(avp.FilterRule, classifier, avp.Uint32(avp.TreatmentAction, 0)))
		gw.Exchange(at, craft.Exchange{
			Command: 265, Application: 1, Session: fmt.Sprint("gw;", n), Delay: time.Duration(n) * time.Millisecond,
			Request: []avp.Encoded{craft.Terminal(address)}, Answer: []avp.Encoded{rules},
		})
		for i := range n {
			c.Send(at+time.Second/2, craft.UDP(address+":40000", fmt.Sprint("198.51.100.7:", 8000+i)).Sized(100))
		}
	}
	return writeFile(t, "crowd.pcap", c.Pcap())
}

func expectText(t *testing.T, output string, wanted ...string) {
	t.Helper()
	output = strings.Join(strings.Fields(output), " ")
	for _, text := range wanted {
		if unwanted, isNegated := strings.CutPrefix(text, "!"); strings.Contains(output, unwanted) == isNegated {
			t.Errorf("want %q in: %.2000s", text, output)
		}
	}
}

func TestReportOfSomeRows(t *testing.T) {
	t.Parallel()
	path := crowd(t, 4)
	expectText(t, diamscope(t, "report", path, "--subscriber", "10.1.0.3"), "5 rows, of 1 session", "Session gw;3", "!gw;2", "1 1 0 3 ms")
	expectText(t, diamscope(t, "report", path, "udp.dstport", ">=", "8002"), "3 rows, of 2 sessions", "gw;3", "gw;4", "!gw;2", "!Peers")
	expectText(t, diamscope(t, "report", path, "--format", "json", "--subscriber", "gw;4", "-Y", "udp.dstport >= 8002"),
		`"packets":4`, `"selected_packets":2,"selected_bytes":200`, "!gw;3")
	execute(t, command(t, "report", path, "--subscriber", "10.1.0.9")).expect(t, 1, `no subscriber or session "10.1.0.9"`)
}

func TestSummaryAddsUpRulesByName(t *testing.T) {
	t.Parallel()
	path := crowd(t, 4) // 1 + 2 + 3 + 4 packets
	expectText(t, diamscope(t, "report", path, "--summary"), "4 sessions, with 1 rule name", "web drop 4 4 10 1,000 0 0 10", "Peers", "!gw;1")
	expectText(t, diamscope(t, "report", path, "--summary", "--format", "json"), `"session_count":4`, `"dropped_packets":10`, `"findings"`, "!gw;1")
	expectText(t, diamscope(t, "report", path, "--summary", "--format", "csv"), "web,false,drop,4,4,10,10,1000,")
}

func TestLongReportIsShortenedOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	onTerminal := func(path, flag string) string {
		return tool(t, "script", "-qec", fmt.Sprintf("'%s' report '%s' %s", binary(t), path, flag), "/dev/null")
	}
	if runtime.GOOS != "linux" {
		t.Skip("it needs util-linux's script")
	}
	path := crowd(t, 51)
	expectText(t, onTerminal(path, ""), "web drop 51 51 1,326", "The rules of 51 sessions are added up", "--all", "!Session gw;")
	expectText(t, onTerminal(path, "--all"), "Session gw;51", "!added up")
	expectText(t, onTerminal(crowd(t, 50), ""), "Session gw;50", "!added up")
	expectText(t, diamscope(t, "report", path), "Session gw;51", "!added up")
}
