package ui_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/screentest"
	"github.com/diamscope/diamscope/ui"
)

func TestOneZoneInEveryView(t *testing.T) {
	c := story(t)
	o := file(t, c)
	o.Analysis.Engine.Zone = time.FixedZone("IST", 5*3600+1800)
	at := func(seconds int) string {
		return c.Frames()[0].Time.UTC().Add(5*time.Hour + 30*time.Minute + time.Duration(seconds)*time.Second).Format(time.TimeOnly)
	}
	s := screentest.Start(t, 160, 50, o).Press("T").See("Time IST", "6 "+at(2)+".000000")
	s.Type(":"+at(3)).Press("Enter").See("▶ 7 ").Press("Enter", "g", "l").See("[Time] …" + at(3) + ".000000000 IST")
	s.Press("3").See("Frame Time IST", "5 "+at(1)+".000", "gw;bob "+at(0)+".010")
	s.Press("5").See("near-miss 20 " + at(5) + ".000")
}

func TestDeltaAndReference(t *testing.T) {
	s := large(t, story(t)).Type("/udp").Press("Enter", "T", "T", "T").See("No. Delta", "7 1.000000", "20 2.000000")
	goTo(s, 6).Press("Ctrl-T").See("5 -1.000000", "6 *REF*", "20 3.000000")
	s.Type(":0.5s").Press("Enter").See("▶ 7 ")
	s.Type(":1h").Press("Enter").See("▶ 20 ", "No row is as late as")
	s.Type(":soon").Press("Enter").See("✗ give a frame").Press("Esc")
	goTo(s, 6).Press("Ctrl-T").See("6 2.000000")
}

func TestHostNames(t *testing.T) {
	s := large(t, story(t)).See("1 0.000000 gw policy Diameter", "2 0.001000 policy gw Diameter")
	s.Press("H").See("1 0.000000 10.9.0.1 10.9.0.2 Diameter")
}

func TestColumns(t *testing.T) {
	s := large(t, story(t)).Press("Enter", "G").See("▶ User-Name alice").Press("|").See("Rule User-Name Info", "bob AAR")
	s.Press("|").Lose("User-Name Info")
	s.Press("Esc", "|", "Ctrl-U").Type("no udp.dstprot").Press("Enter").See("✗")
	s.Press("Ctrl-U").Type("no, udp.dstport, LENGTH").Press("Enter").See("No. udp.dstport Length", "5 16384 214").Lose("Source")
	s.Press("|", "Ctrl-U", "Enter").See("No. Time Source")
}

func TestLookFromTheConfiguration(t *testing.T) {
	o := file(t, story(t))
	o.Look = ui.Look{Time: "delta", Columns: []string{"no", "time", "ip.len"}, Filters: map[string]string{"talk": "udp.port == 16384"}}
	s := screentest.Start(t, 80, 24, o).See("No. Delta ip.len", "6 1.000000 200")
	s.Type("/").See("Your filters: $talk").Type("!$t").Press("Tab", "Enter").See("Filter: !(udp.port == 16384) 18 of 21 rows")
}

func TestMarkAndCompare(t *testing.T) {
	t.Chdir(t.TempDir())
	s := small(t, story(t)).Press("D").See("Mark a row with x").Press("x").See("▶ ◆1 ")
	goTo(s, 3).Press("D").See("Frame 1 Frame 3", "5 of 17 fields differ", "Version 0x01 0x01").Lose("≠ Version")
	s.Press("G").See("≠ Session-Id gw;alice gw;bob")
	s.Press("q").Lose("Frame 1 Frame 3").Press("x", "'").See("▶ ◆1 ").Press("'").See("▶ ◆3 ")
	s.Press("j", "D", "G").See("≠ User-Name bob (absent)", "≠ Result-Code (absent) DIAMETER_SUCCESS")
	s.Press("Esc", "s").See("2 marked frames").Press("Esc").Lose("marked frames")
}

func TestResizePanes(t *testing.T) {
	s := small(t, story(t)).See(" 7 3.000").Lose(" 9 4.000").Press("}").See(" 9 4.000")
	s.Type("{{{{{{{{").See(" 2 0.001").Lose(" 3 0.010").Press("}").See(" 4 0.011")
}

func TestRulesByName(t *testing.T) {
	c := new(craft.Capture)
	link := c.Connect()
	for i := range 3 {
		address := fmt.Sprint("10.1.0.", 1+i)
		login(link, 0, fmt.Sprint("user", i), address, avp.Group(avp.QoSResources, rules(t, `
			Filter-Rule = { Classifier = { Classifier-ID = "r1"; Protocol = UDP; } Treatment-Action = drop; }
			Filter-Rule = { Classifier = { Classifier-ID = "r10"; Protocol = TCP; } Treatment-Action = permit; }`)))
		for range 1 + i {
			c.Send(time.Second, craft.UDP(address+":4000", remote+":53").Sized(100))
		}
	}
	s := large(t, c).Press("3").See("3 sessions").Press("2").See("6 rules")
	s.Press("b").See("By name: 6 rules", "3 r1 drop 6 600 B 3 … 6 0 0", "3 r10 permit 0 0 B")
	s.Press("g", "Enter").See("3 rules named r1 ", "10.1.0.3 user2 r1 drop 3").Lose("r10")
	s.Press("Esc").See("By name: 6 rules").Type("/user1").Press("Enter").See("By name: 2 rules", "1 r1 drop 2 200 B")
}

func TestQuitAsksBeforeItDiscards(t *testing.T) {
	t.Chdir(t.TempDir())
	s, w := live(t, story(t))
	w.upTo(5)
	s.See("5 frames").Press("q").See("discard 5 unsaved frames?").Press("Enter").Lose("discard")
	s.Press("?").See("Everywhere").Press("q").Lose("Everywhere")
	s.Press("q", "s", "a", "Enter").See("Saved 5 frames").Press("q")
	if err := s.Wait(); err != nil {
		t.Error(err)
	}
}

func TestLessonGoesOnAndBack(t *testing.T) {
	puzzle, err := lesson.Find("choppy-call")
	if err != nil {
		t.Fatal(err)
	}
	script := puzzle.Script()
	player := pace.New(script.Source())
	player.TogglePause()
	s := screentest.Start(t, 160, 50, ui.Options{
		Capture: player, Captions: script.Captions, Reopen: func() (capture.Source, error) { return script.Source(), nil },
	})
	s.See("Lesson, 1 of 5", "[1 Packets]")
	s.Press("]").See("Lesson, 2 of 5", "paused ×1 11.0 s").Press("]").See("Lesson, 3 of 5", "paused ×1 21.0 s")
	s.Press("[").See("Lesson, 2 of 5", "paused ×1 11.0 s")
	s.Press("0").See("Lesson, 1 of 5", "paused ×1 0.0 s")
}
