package ui_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/screentest"
	"github.com/diamscope/diamscope/ui"
)

func TestRulesTable(t *testing.T) {
	large(t, story(t)).Press("2").See(
		"Terminal Subscriber Prec Rule Action Packets Bytes Flows Mean rate Dropped Excess CE Now",
		"10.1.0.5 alice 10 voice mark EF 3 600 B 1 ▂▂▂ 2.4 kbit/s 0 0 0", // 600 bytes in 2 s
		"10.1.0.5 alice 20 video shape 80 kbit/s 13 13 kB 1 …52 kbit/s 3 2 1 CONGESTED → drop",
		"10.1.0.5 alice 30 games permit 0 0 B 0 0 0 0 1 near miss",
		"10.1.0.5 alice (unmatched) 1 100 B",
	)
	small(t, story(t)).Press("2").See("video shape 80 kbit/s 13 …3 …CONGESTED", "games permit 0 …1 near miss")
}

func TestRuleDetail(t *testing.T) {
	s := large(t, story(t)).Press("2").See("▶10.1.0.5 alice 30").Press("k").See(
		"video, from frame 2", "Shape to 80 kbit/s", "13 packets (0 up, 13 down), 13 kB, 2 excess, 1 CE",
		"Bucket down █", "of 10 kB, fills at 80 kbit/s", "Congested from frame 21 at 6.000 s",
		"TCP 10.1.0.5:5000 ⇄ 198.51.100.7:443 0 13 13 kB 1", "Classifier-ID video",
	)
	s.Press("Enter").See("[1 Packets]", "13 of 21 rows", "▶ 8 ").Press("Esc").See("[2 Rules]", "▶10.1.0.5 alice 20")
	s.Press("m").See("[1 Packets]", "▶ ▸ Filter-Rule 20").Press("Esc", "w").See("Frame 8:", "✓ 20 video")
	s.Press("Esc", "Tab", "Tab", "Enter").See("tcp.port == 5000", "13 of 21 rows")
	s.Press("Esc", "Esc", "G", "Enter").See("1 of 21 rows", "▶ 20 ")
	s.Press("Esc", "S").See("[3 Sessions]", "▶alice")
}

func TestNearMissTakesOneKey(t *testing.T) {
	s := small(t, story(t)).Press("2").See("Frame 20 misses it on DSCP alone: wanted…AF31", "Enter near miss")
	s.Press("Enter").See("▶ 20 ", "✗ 30 games").Press("Esc").See("[2 Rules]")
}

func TestNearMissInARealCapture(t *testing.T) {
	source, err := capture.Open("../../shared/captures/magma-gx-gy-1ue-rules.pcapng")
	if err != nil {
		t.Skip("needs the shared captures:", err)
	}
	s := screentest.Start(t, 80, 24, ui.Options{Capture: source})
	s.Press("2").See("▶172.17.241.255 DEFAULT1-QCI9", "Frame 57 and 4 more miss it on ToS alone")
	s.Press("G").See("▶172.17.241.255 (unmatched)", "3 predefined rules")
}

func TestSortKeepsTheSelection(t *testing.T) {
	order := func(names ...string) func(string) bool {
		return regexp.MustCompile(`(?s)` + strings.Join(names, " .*alice [^\n]*")).MatchString
	}
	s := large(t, story(t)).Press("2").See("▶10.1.0.5 alice 30").Press("g")
	s.Press(">", ">").See("Rule↑", "▶10.1.0.5 alice 10 voice").Until("rules by name", order("games", "video", "voice"))
	s.Press(">", ">").See("Packets↓", "▶10.1.0.5 alice 10 voice").Until("rules by packets", order("video", "voice", "games"))
	s.Press("O").See("Packets↑", "▶10.1.0.5 alice 10 voice").Until("the reverse", order("games", "voice", "video"))
	s.Press("<").See("Action↑")
	s.Type("/VID").Lose("mark EF").Press("Enter").See("Search: VID", "▶10.1.0.5 alice 20 video").Press("Esc").See("mark EF")
}

func TestEstimatedFlowCountIsMarked(t *testing.T) {
	c := story(t)
	for port := range 200 {
		c.Send(7*time.Second, craft.UDP(fmt.Sprint(alice, ":", 10000+port), remote+":16384"))
	}
	o := file(t, c)
	o.Analysis.Engine.MaxFlows = 16
	screentest.Start(t, 160, 50, o).Press("2").See("voice mark EF 203 …B ~")
}

func TestDesiredBesideAuthorized(t *testing.T) {
	rule := func(semantics, rate string) []avp.Encoded {
		return []avp.Encoded{craft.Terminal(alice), avp.Group(avp.QoSResources, rules(t, `Filter-Rule = {
			Classifier = { Classifier-ID = "all"; }
			Treatment-Action = shape; QoS-Semantics = `+semantics+`; QoS-Parameters = { Bandwidth = `+rate+`; } }`))}
	}
	c := new(craft.Capture)
	c.Connect().Exchange(0, craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "s",
		Request: rule("QoS-Desired", "4 Mbit/s"), Answer: rule("QoS-Authorized", "2 Mbit/s"),
	})
	small(t, c).Press("2").See("desired shape 4 Mbit/s 200% of the authorized rate", "authorized shape 2 Mbit/s")
}

func TestSessions(t *testing.T) {
	s := small(t, story(t)).Press("3").See("▶alice 10.1.0.5 NASREQ gw;alice… 2 3", "bob 10.1.0.6",
		"AAR ─…▶", "◆ voice installed", "5 1.000 …● voice first hit")
	s.Press("Enter", "G").See("▶ 21 …video congested").Press("Enter").See("[1 Packets]", "▶ 21 ")
	s.Press("Esc").See("[3 Sessions]", "▶ 21 …video congested").Press("Esc", "R").See("[2 Rules]", "▶10.1.0.5…voice")
	s.Press("Esc").Type("/bob").Press("Enter").Lose("alice").Press("P").See("2 of 21 rows")
	s.Press("Esc").Type("/x").See("No sessions have “bobx”").Press("Esc").See("Search: bob", "▶bob")
}

func TestLiveTimeLineFollows(t *testing.T) {
	s, w := live(t, story(t))
	w.upTo(5)
	s.Press("3").See("▷ 5 1.000…voice first hit")
	w.upTo(8)
	s.See("▷ 8 4.000…video first hit").Press("Enter", "k").See("▶ 5 1.000")
	w.upTo(21)
	s.See("video congested", "▶ 5 1.000")
}

func TestUsageBesideObserved(t *testing.T) {
	c := new(craft.Capture)
	link := c.Connect()
	credit := func(at time.Duration, kind uint32, request, answer avp.Encoded) {
		link.Exchange(at, craft.Exchange{
			Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "s",
			Request: []avp.Encoded{avp.Uint32(avp.CCRequestType, kind), craft.Terminal(alice), request}, Answer: []avp.Encoded{answer},
		})
	}
	credit(0, 1, nil, avp.Group(avp.QoSResources, rules(t, aliceRules)))
	c.Send(time.Second, video)
	credit(9*time.Second, 3, avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, 50_000)), nil)
	s := large(t, c).Press("3").See("Reported Observed", "50 kB 1 kB ended", "reported 50,000 bytes,", "1,000 ✗")
	s.Press("2").See("reported 50,000 bytes, observed 1,000 ✗")
}

func TestStats(t *testing.T) {
	s := small(t, story(t)).Press("4").See(
		"NASREQ AAR… 2 2 0 1 ms 1 ms 1 ms 1 ms", "2001 SUCCESS 2", "▶All rules 13.7 kB",
		"video 10.1.0.5 13 kB", "Throughput of all rules",
	)
	// 12,000 bytes in a step of 100 ms.
	s.Press("j").See("Throughput of video", "down, 100 ms a step", "limit 80 kbit/s", "960 kbit/s ┤", "└─…×…▲")
	s.Press("d").See("up, 100 ms").Press("Enter").See("13 of 21 rows")
	s.Press("Esc", "Tab", "Enter").See("Result-Code == 2001", "2 of 21 rows")
	s.Press("Esc", "Tab", "Tab", "Enter").See("diameter.cmd.code == 265", "4 of 21 rows")
	s.Press("2").See("▶10.1.0.5…games").Press("t").See("[4 Stats]", "Throughput of games", "No user packet")
}

func TestFindings(t *testing.T) {
	c := story(t)
	link := c.Connect()
	link.Client.Address = "192.0.2.77:40001"
	link.Exchange(8*time.Second, craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "eve", Result: 5012})
	s := large(t, c).See("5 Findings (2)").Press("5").See("error-result 23 8.001 s 1 RFC 6733", "warning near-miss 20 5.000 s 1 RFC 5777 §4.1 Rule")
	s.Type("/near").Press("Enter").See("▶warning near-miss", "Rests on RFC 5777 §4.1").Press("Enter").See("▶ 20 ", "✗ 30 games")
	s.Press("Esc", "Esc").Type("/5012").Press("Enter", "Enter").See("[1 Packets]", "▶ 23 ", "Fields")
}

func TestEmptyViewsSayWhy(t *testing.T) {
	c := new(craft.Capture)
	c.Send(0, voice)
	s := small(t, c).Press("2").See("The capture has no rules.", "--rules FILE")
	s.Press("3").See("The capture has no sessions.").Press("4").See("No Diameter messages.")

	s, w := live(t, c)
	s.See("Waiting for the first frame.").Press("2").See("No rules yet.").Press("5").See("No findings yet.")
	w.upTo(1)
	s.See("1 frame")
}
