package ui_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/screentest"
)

func TestListShowsRuleAndTreatment(t *testing.T) {
	for _, s := range []*screentest.Screen{small(t, story(t)), large(t, story(t))} {
		s.See("[1 Packets]", "21 frames", "▶ 1 0.000…AAR", "5 1.000…10.1.0.5 198.51.100.7 UDP…voice: mark EF")
		s.Press("G").See("17 4.000…video: shape", "18 4.000…video: excess → drop",
			"20 5.000…unmatched", "▶ 21 6.000…video: congested → drop")
		s.Press("k", "Up").See("▶ 19 ").Press("g", "g").See("▶ 1 ").Press("q")
		if err := s.Wait(); err != nil {
			t.Error(err)
		}
	}
}

func TestFurtherSightingsAreMarked(t *testing.T) {
	c := story(t)
	inner := c.Numbered(voice).IP()
	c.Send(7*time.Second, craft.GTPU("192.0.2.1", "192.0.2.2", 0x1a2b, 5, inner))
	c.Add(7*time.Second+time.Millisecond, craft.Wire.Frame(inner))
	s := large(t, c).Press("G").See("▶ 23 …↻22 voice: mark EF")
	s.Press("R").See("▶10.1.0.5…voice mark EF 4 800 B", "↑ TEID 0x00001a2b QFI 5")
}

func TestTreeOpensOnRulesWithTheirCounters(t *testing.T) {
	s := small(t, story(t)).Press("j")
	s.See("▾ QoS-Resources", `▸ Filter-Rule 10 "voice"…3 packets, 600 B`, "13 packets, 13 kB, 2 excess", "0 packets, 1 near miss")
	s.Press("Enter", "j", "l", "j").See("▶ Filter-Rule-Precedence 10", "Filter-Rule-Precedence: code 510, flags -M-, length 12")
	s.Press("R").See("[2 Rules]", "▶10.1.0.5…voice")
}

func TestRulesWithNoNameOrOneNameHaveTheirOwnCounters(t *testing.T) {
	c := new(craft.Capture)
	login(c.Connect(), 0, "alice", alice, avp.Group(avp.QoSResources, rules(t, `
		Filter-Rule = { Filter-Rule-Precedence = 1; Classifier = { Classifier-ID = "x"; Protocol = UDP; } }
		Filter-Rule = { Filter-Rule-Precedence = 2; Classifier = { Classifier-ID = "x"; Protocol = TCP; } }
		Filter-Rule = { Filter-Rule-Precedence = 3; Treatment-Action = drop; }`)))
	for i, p := range []craft.Packet{voice, video, video, craft.ICMP(alice, remote, 8, 0).Sized(64)} {
		c.Send(time.Duration(1+i)*time.Second, p)
	}
	large(t, c).Press("j").See("Filter-Rule 1 …1 packet, 200 B", "Filter-Rule 2 …2 packets, 2 kB", "Filter-Rule 3 …1 packet, 64 B")
}

func TestTreeKeepsItsPlaceAndHexMarksIt(t *testing.T) {
	s := goTo(large(t, story(t)), 5).Press("Enter", "j", "j", "j", "j").See("▶▸ UDP")
	s.Press("l", "j", "j").See("▶ Destination Port 16384", "Frame, 214 bytes")
	// The port follows 14 bytes of Ethernet, 20 of IP and the source port.
	if got := marked(s, " 0020 "); got != "40 00@." {
		t.Errorf("marked %q, want 16384 as 40 00", got)
	}
	s.Press("Esc", "j").See("▶ 6 ", "▷ Destination Port 16384")
	s.Press("g", "Enter", "G").See("▶ User-Name alice", "Message, ")
	s.Press("Tab", `\`).Lose("Fields").See("zoomed", "alice").Press("Esc").See("Fields")
}

func TestMessageBytesAreThoseReassembled(t *testing.T) {
	c := new(craft.Capture)
	link := c.Connect()
	request, _ := link.Messages(craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "split"})
	link.Write(0, false, request[:30])
	link.Write(time.Millisecond, false, request[30:])
	s := large(t, c).Press("j").See("▷ Session-Id split", fmt.Sprintf("Message, %d bytes", len(request)))
	// Code 263, flag M and length 13 follow the 20 bytes of the header.
	if got, want := marked(s, " 0010 "), "00 00 01 07  40 00 00 0d 73 70 6c 69"; !strings.HasPrefix(got, want) {
		t.Errorf("marked %q, want %q", got, want)
	}
}

func TestLargeMessageIsOpenedInTheBackground(t *testing.T) {
	var text strings.Builder
	for i := range 600 { // of 72 bytes or more
		fmt.Fprintf(&text, `Filter-Rule = { Classifier = { Classifier-ID = "r%d"; To-Spec = { Port = %d; } } Treatment-Action = permit; }`,
			i, 1+i)
	}
	c := new(craft.Capture)
	login(c.Connect(), 0, "alice", alice, avp.Group(avp.QoSResources, rules(t, text.String())))
	s := small(t, c).Press("G").See(`Filter-Rule "r0" permit…0 packets`)
	s.Press("g").See("▶ 1 ").Press("2").See("r0 permit").Press("G").See("r599 permit").Press("m").See(`▶…Filter-Rule "r599"`)
}

func TestFaultsAreOpenedAndMarked(t *testing.T) {
	c := new(craft.Capture)
	login(c.Connect(), 0, "alice", alice, avp.Group(avp.SubscriptionID,
		avp.Bytes(avp.SubscriptionIDType, 1), avp.Text(avp.SubscriptionIDData, "sibling")))
	large(t, c).Press("j").See("▷ Subscription-Id-Type ✗", "Subscription-Id-Data sibling")
}

func TestWhyFollowsTheSelection(t *testing.T) {
	s := goTo(small(t, story(t)), 18).Press("w").See("Frame 18:", "✗ 10 voice", "✓ 20 video takes it", "Treatment: excess → drop")
	s.Press("j", "j").See("Frame 20:", "✗ 30 games…wanted…AF31…seen", "Treatment: unmatched")
	s.Press("w").See("Fields").Press("g", "w").See("This is a Diameter message")
}

func TestExplainAndCopy(t *testing.T) {
	s := small(t, story(t)).Press("j", "Enter", "e").See("QoS-Resources: AVP 508")
	s.Press("Esc", "j", "c").See("Sent Filter-Rule to the terminal's clipboard")
	if got := s.Clipboard(); !strings.Contains(got, "\n    Classifier-ID: voice\n") || strings.Contains(got, "video") {
		t.Errorf("copied %q, want the voice rule alone", got)
	}
	s.Press("G", "c").See("Sent the value of Framed-IP-Address")
	if got := s.Clipboard(); got != alice {
		t.Errorf("copied %q, want %q", got, alice)
	}
	s.Press("C").See("Sent the tree")
	if got := s.Clipboard(); !strings.HasPrefix(got, "Frame: 2,") || !strings.Contains(got, "Classifier-ID: games") {
		t.Errorf("copied %q, want all of frame 2", got)
	}
}

func TestFilterBar(t *testing.T) {
	s := small(t, story(t)).Type("/ip.addr == 1.2.3 ").See(`✗ "1.2.3" is not an IPv4 address`)
	s.Press("Enter").See("Enter accept").Press("Ctrl-U").Type("rule.na").See("▷rule.name")
	s.Press("Tab").Type(` == "voice"`).See("✓").Press("Enter").See(`Filter: rule.name == "voice" 3 of 21 rows`, "▶ 5 ")
	s.Press("/", "Ctrl-U").Paste("excess\n").Press("Enter").See("Filter: excess 2 of 21 rows")
	s.Press("/", "Up").See(`Filter: rule.name == "voice"`, "Enter accept").Press("Esc").See("Filter: excess 2 of")
	s.Press("Esc").See("3 of 21 rows").Press("Esc").Lose("Filter:")
	s.Type("/arp").Press("Enter").See("No row passes the filter")
}

func TestFilterOnAField(t *testing.T) {
	s := goTo(small(t, story(t)), 18).Press("Enter", "j", "=").See(`Filter: rule.name == "video" 13 of 21 rows`)
	s.Press("*", "j", "j", "j", "&").See(`Filter: (rule.name == "video") && verdict == "drop" 3 of 21 rows`)
}

func TestFirstFilterGivesWayToAJump(t *testing.T) {
	o := file(t, story(t))
	o.Filter = "diameter"
	s := screentest.Start(t, 80, 24, o).See("Filter: diameter 4 of 21 rows")
	goTo(s, 3).See("Filter: diameter", "▶ 3 ")
	goTo(s, 20).See("▶ 20 ", "The filter hid frame 20").Press("Esc").See("Filter: diameter", "▶ 3 ")
	goTo(s, 99).See("There is no frame 99: the capture has 21 frames.")
	s.Press("1", "Esc").Lose("Filter:")
}

func TestPairedMessage(t *testing.T) {
	s := goTo(small(t, story(t)), 3).Press("m").See("▶ 4 ").Press("m").See("▶ 3 ").Press("Esc").See("▶ 4 ")
	goTo(s, 9).Press("m").See("▷ 2 ", "▶ ▸ Filter-Rule 20 ")
}

func TestFindText(t *testing.T) {
	s := large(t, story(t)).Type("fBOB").Press("Enter").See("▶ 3 ", "▷ [Subscriber] bob")
	s.Press("n").See("▶ 4 ").Press("n").See("▶ 3 ", "round the end").Press("N").See("▶ 4 ")
	s.Type("f203.0.113.9").Press("Enter").See("▶ 20 ")
	s.Type("fnowhere").Press("Enter").See("No row has “nowhere”.")
}

func TestMouse(t *testing.T) {
	s := large(t, story(t)).Mouse(tcell.Button1, "2.000000").See("▶ 6 ")
	s.Mouse(tcell.WheelDown, "2.000000").See("▶ 9 ")
	s.Mouse(tcell.Button1, "▸ IPv4").See("▶▾ IPv4")
	s.Mouse(tcell.Button1, "01 bb").See("Source Port 443")
	s.Mouse(tcell.Button1, "2 Rules").See("[2 Rules]").Mouse(tcell.Button1, "Bytes").See("Bytes↓")
	s.Mouse(tcell.Button1, "? help").See("Everywhere")
}
