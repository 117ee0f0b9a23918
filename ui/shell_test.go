package ui_test

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gdamore/tcell/v2"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/demo/pace"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/test/screentest"
	"github.com/diamscope/diamscope/internal/test/seeded"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui"
)

func TestLiveFollowsAndPauses(t *testing.T) {
	s, w := live(t, story(t))
	w.upTo(5)
	s.See("eth1 ● live", "pkt/s 5 frames", "▶ 5 ", "following")
	w.upTo(6)
	s.See("▶ 6 ").Press("k").See("▶ 5 ", "G follows")
	w.upTo(7)
	s.See("▶ 5 ", " 7 3.000000").Press("G").See("following")

	s.Press("2").See("voice mark EF 3 ", "video shape 80 kbit/s 0 ").Press("p").See("paused")
	w.upTo(19)
	s.See("19 frames", "video shape 80 kbit/s 0 ")
	s.Press("p", "j").See("video shape 80 kbit/s 12 ", "Bucket down ░", "░ 0 B of 10 kB").Press("1").See("▶ 19 ")
	s.Press("X", "y").See("■ stopped")
}

func TestFailureIsShownAndReturned(t *testing.T) {
	s, w := live(t, story(t))
	w.upTo(5)
	s.See("5 frames")
	gone := errors.New("the interface went away")
	w.CloseWithError(gone)
	s.See("The capture failed", "the interface went away", "✗ failed").Press("Esc").See("voice: mark EF").Press("Ctrl-C")
	if err := s.Wait(); !errors.Is(err, gone) {
		t.Errorf("Run returned %v, want the capture's error", err)
	}
}

func TestSignalEndsALiveRunInAPrompt(t *testing.T) {
	s, _ := live(t, story(t))
	s.Type("/udp").See("Filter: udp")
	if err := s.Cancel(); err != nil {
		t.Error(err)
	}
}

func TestRolledOutRowsAreTold(t *testing.T) {
	c := story(t)
	for i := range 20_000 {
		c.Send(7*time.Second+time.Duration(i)*time.Millisecond, voice.Sized(40))
	}
	o := file(t, c)
	o.MaxRows = 1000
	o.LoadRules = func() (*engine.RuleFile, error) { return &engine.RuleFile{Name: "empty"}, nil }
	s := screentest.Start(t, 80, 24, o).See("rows rolled out")
	goTo(s, 5).See("Frame 5: the row is not kept")
	s.Press("2").See("voice mark EF 20,003").Press("g", "m").See("▶ ▸ Filter-Rule 10")
	s.Press("r").See("Reloaded. Not counted:", "20,021 frames").Press("2").See("voice mark EF")
	goTo(s.Press("1"), 20_021).See("▶20021 ")
}

func framesIn(t *testing.T, path string) uint64 {
	t.Helper()
	source, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	results, err := diamscope.Analyze(t.Context(), source, diamscope.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return results.Totals().Frames
}

func TestSave(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := errors.Join(os.WriteFile("input", story(t).Pcap(), 0o600), os.Link("input", "alias")); err != nil {
		t.Fatal(err)
	}
	o := file(t, story(t))
	o.Inputs = []string{"input"}
	s := screentest.Start(t, 80, 24, o).Press("s", "a").See("Save to: test-all.pcapng")
	s.Press("Enter").See("Saved 21 frames to test-all.pcapng.")

	s.Type("/excess").Press("Enter", "s", "f", "Ctrl-U").Type("test-all.pcapng").Press("Enter").See("exists. Overwrite it?")
	s.Press("Enter").See("Save to:") // the answer is no unless it is yes
	if got := framesIn(t, "test-all.pcapng"); got != 21 {
		t.Errorf("%d frames are left without a yes, want 21", got)
	}
	s.Press("Enter", "y").See("Saved 4 frames") // two in excess, and alice's login
	if got := framesIn(t, "test-all.pcapng"); got != 4 {
		t.Errorf("the file has %d frames, want 4", got)
	}

	s.Press("3").See("▶alice").Press("j", "s").See("(u) subscriber bob").Press("u", "Enter").See("Saved 2 frames to test-bob.pcapng.")
	s.Press("s", "a")
	for path, refusal := range map[string]string{
		"input": "input is in use", "alias": "alias is in use",
		"-": "give the name of a file", ".": "not a plain file", "no/where": "no/where",
	} {
		s.Press("Ctrl-U").Type(path).Press("Enter").See("✗…" + refusal)
	}
	if got := framesIn(t, "input"); got != 21 {
		t.Errorf("the input has %d frames, want 21", got)
	}
}

func TestCommentsAreShownAndLeftOutSecretsTold(t *testing.T) {
	t.Chdir(t.TempDir())
	var annotated bytes.Buffer
	w := capture.NewWriter(&annotated)
	err := errors.Join(w.WriteMetadata(capture.Metadata{Comments: []string{"ticket\x1b7"}}), w.Write(story(t).Frames()[0], "look here"), w.Close())
	if err != nil {
		t.Fatal(err)
	}
	annotated.WriteString("\x0a\x00\x00\x00\x14\x00\x00\x00KSLT\x00\x00\x00\x00\x14\x00\x00\x00") // a Decryption Secrets Block
	s := screentest.Start(t, 160, 40, ui.Options{Capture: sourceOf(t, &annotated), Source: "test"})
	s.See(`Comment: ticket\x1b7`).Press("1").See("[Comment]  look here")
	s.Press("s", "a", "Enter").See("without the decryption secrets")
}

func TestReload(t *testing.T) {
	const path = "my.rules"
	t.Chdir(t.TempDir())
	write := func(protocol string) {
		text := "Classifier = { Classifier-ID = \"mine\";\nProtocol = " + protocol + "; }"
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	load := func() (*engine.RuleFile, error) {
		rules, _, err := diamscope.LoadRules(path)
		return rules, err
	}
	write("UDP")
	first, err := load()
	if err != nil {
		t.Fatal(err)
	}
	terminals := []netip.Prefix{netip.MustParsePrefix(alice + "/32")}
	o := file(t, story(t))
	o.Analysis.Engine = engine.Options{RuleFile: first, Terminals: terminals}
	o.LoadRules = load
	o.Filter = `rule.name == "mine"`
	s := screentest.Start(t, 160, 50, o).See("4 of 21 rows").Press("2").See("mine… 4 700 B")
	s.Press("g", "m").See("it is from the rule file")
	write("TPC")
	s.Press("r").See("was not reloaded", "my.rules:2:12:").Press("Esc").See("mine… 4 700 B")
	write("TCP")
	s.Press("r").See("Reloaded my.rules.", "mine… 13 13 kB").Press("1").See("13 of 21 rows")

	small(t, story(t)).Press("r").See("There is no rule file")
}

func TestPlayerAndCaptions(t *testing.T) {
	at := func(d time.Duration) capture.Time { return capture.TimeOf(craft.Start).Add(d) }
	player := pace.New(sourceOf(t, bytes.NewReader(story(t).Pcap())))
	player.TogglePause()
	s := screentest.Start(t, 80, 24, ui.Options{
		Capture: player,
		Captions: []lesson.Caption{
			{At: at(0), Text: "First.", View: 3},
			{At: at(time.Second), Text: "Watch the video.", View: 2},
			{At: at(2 * time.Second), Text: "Last.", View: 5},
		},
	})
	s.See("[3 Sessions]", "Lesson, 1 of 3", "First.", "paused ×1")
	step := func(frames int) { s.Press(".").See(" " + units.Plural(frames, "frame")) }
	for frames := range 5 {
		step(frames + 1)
	}
	s.See("[2 Rules]", "Watch the video.", "▶10.1.0.5…20 video").Press("1")
	step(6)
	s.See("[1 Packets]", "Last.", "best seen in 5 Findings").Press("L").See("1. First.", "3. Last.").Press("Esc")
	s.Press("-").See("×0.5").Type("++++++++ ").See("■ ended", "21 frames")
}

func TestCaptionSelectsItsMessage(t *testing.T) {
	at := func(d time.Duration) capture.Time { return capture.TimeOf(craft.Start).Add(d) }
	r, pipe := io.Pipe()
	t.Cleanup(func() { _ = pipe.Close() })
	w := &wire{PipeWriter: pipe, t: t, frames: story(t).Frames()}
	s := screentest.Start(t, 80, 24, ui.Options{
		Capture: sourceOf(t, r), Live: true,
		Captions: []lesson.Caption{
			{At: at(0), Text: "Bob asks.", Frame: 3, AVP: "User-Name"}, {At: at(2 * time.Second), Text: "Packets."},
			{At: at(4 * time.Second), Text: "Alice asked.", Frame: 1},
		},
	})
	w.upTo(2)
	s.See("▶ 2 ", "following")
	w.upTo(5)
	s.See("dropped 0 5 frames", "▶ 3 ", "▷ User-Name bob")
	w.upTo(6)
	s.See("Packets.", "▶ 6 ", "following").Press("k").See("▶ 5 ")
	w.upTo(8)
	s.See("Alice asked.", "▶ 5 ")
}

func TestCaptionOpensTheWayToANestedAVP(t *testing.T) {
	r, pipe := io.Pipe()
	t.Cleanup(func() { _ = pipe.Close() })
	caption := lesson.Caption{At: capture.TimeOf(craft.Start), Text: "The last.", Frame: 4, AVP: "Final-Unit-Indication"}
	s := screentest.Start(t, 80, 24, ui.Options{Capture: sourceOf(t, r), Live: true, Captions: []lesson.Caption{caption}})
	(&wire{PipeWriter: pipe, t: t, frames: prepaid(t).Frames()}).upTo(5)
	s.See("▶ 4 ", "▷ ▾ Final-Unit-Indication", "Final-Unit-Action REDIRECT")
}

func TestEveryCaptionFitsASmallScreen(t *testing.T) {
	for _, l := range lesson.All() {
		longest := slices.MaxFunc(l.Script().Captions, func(a, b lesson.Caption) int { return len(a.Text) - len(b.Text) })
		o := file(t, story(t))
		o.Captions = []lesson.Caption{longest}
		screentest.Start(t, 80, 24, o).Until(l.Name+"'s longest caption", func(screen string) bool {
			return strings.Contains(strings.Join(strings.Fields(screen), " "), strings.Join(strings.Fields(longest.Text), " "))
		})
	}
}

func TestShapingLessonEndsOnItsRulesChart(t *testing.T) {
	l, err := lesson.Find("shaping")
	if err != nil {
		t.Fatal(err)
	}
	script := l.Script()
	o := ui.Options{Capture: script.Source(), Captions: script.Captions}
	screentest.Start(t, 80, 24, o).See("Lesson, 5 of 5", "Throughput of video", "limit 1 Mbit/s")
}

func TestHelpListsTheKeysOfEveryView(t *testing.T) {
	s := large(t, story(t)).Press("2", "?").See("Rules", "m the message that installed the rule", "b group the rules")
	s.Press("G").See("P the session's messages and packets", "Ctrl-W delete a word").Press("?").Lose("Ctrl-W")
}

func TestResize(t *testing.T) {
	s := large(t, story(t)).Press("G").See("▶ 21 6.000000")
	s.Resize(80, 24).See("▶ 21 6.000 ").Resize(30, 8).See("must be at least").Resize(160, 50).See("▶ 21 6.000000")
}

func TestNoColour(t *testing.T) {
	coloured := func(s *screentest.Screen) bool {
		return slices.ContainsFunc(slices.Concat(s.Cells()...), func(c screentest.Cell) bool {
			foreground, background, attributes := c.Style.Decompose()
			if background != tcell.ColorDefault && attributes&tcell.AttrReverse == 0 {
				t.Errorf("%q hides the terminal's own background", c.Text)
			}
			return foreground != tcell.ColorDefault
		})
	}
	for _, setting := range []string{"", "1"} {
		t.Setenv("NO_COLOR", setting)
		s := small(t, story(t))
		for key, text := range []string{"voice: mark EF", "CONGESTED", "first hit", "ms a step", "Rests on"} {
			s.Type(strconv.Itoa(key + 1)).See(text)
			if got := coloured(s); got != (setting == "") {
				t.Errorf("NO_COLOR=%s, view %d: coloured is %v", setting, key+1, got)
			}
		}
		s.Press("1").See("▶ 1 ")
		if marked(s, "AAR") == "" || marked(s, "AAA") != "" {
			t.Errorf("NO_COLOR=%s: only the selected row should be in reverse", setting)
		}
	}
}

func TestCapturedTextStaysText(t *testing.T) {
	const hostile, shown = "\x1b[2J\u202e[red][:::x]界", `\x1b[2J\u202e[red][:::x]界`
	c := new(craft.Capture)
	login(c.Connect(), 0, hostile, alice, avp.Group(avp.QoSResources, avp.Group(avp.FilterRule,
		avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, hostile)), avp.Uint32(avp.TreatmentAction, 0))))
	c.Send(time.Second, voice)
	o := file(t, c)
	o.Source = hostile
	s := screentest.Start(t, 200, 50, o)
	for _, step := range []struct{ keys, text string }{
		{"", "User-Name " + shown}, {"Gw", "✓ - " + shown}, {"2", shown + ", from frame 2"},
		{"c", "Sent"}, {"3", "◆ " + shown + " installed"},
		{"4j", "Throughput of " + shown}, {"s", "subscriber " + shown}, {"u", "Save to: 2J-red-x-界-2J-red-x-界.pcapng"},
	} {
		s.Type(step.keys).See(step.text)
		if text := s.Text() + s.Clipboard(); strings.ContainsAny(text, "\x1b\u202e") {
			t.Errorf("after %q a control character is on the screen or the clipboard:\n%q", step.keys, text)
		}
	}
	s.Press("Ctrl-U").Paste("a\u202eb").See(`Save to: a\u202eb`)
}

// TestAnyKeysAtAnySize wants no panic, no hang and no error.
func TestAnyKeysAtAnySize(t *testing.T) {
	t.Chdir(t.TempDir())
	keys := append(strings.Split(`12345jkhlgGwmeRSPtdnNFf:/=&cC*<>O\?psaruy.bxD'|TH{}6`, ""),
		"Enter", "Enter", "Esc", "Esc", "Tab", "Tab", "Backtab", "Up", "PgDn", "Backspace", "Left", "Ctrl-T")
	rapid.Check(t, func(r *rapid.T) {
		c := []*craft.Capture{story(t), story(t), new(craft.Capture)}[rapid.IntRange(0, 2).Draw(r, "capture")]
		width := rapid.IntRange(38, 130).Draw(r, "width")
		height := rapid.IntRange(9, 20).Draw(r, "height")
		s := screentest.Start(t, width, height, file(t, c))
		// A name that starts with a slash would be saved outside the test's folder.
		pressed := rapid.SliceOfN(rapid.SampledFrom(keys), 12, 12).Filter(func(keys []string) bool {
			return !slices.Contains(keys, "s") || !slices.Contains(keys, "/")
		})
		s.Press(pressed.Draw(r, "keys")...).Press("Ctrl-C")
		if err := s.Wait(); err != nil && !strings.Contains(err.Error(), "cut short") {
			r.Fatal(err)
		}
	})
}

func TestMain(m *testing.M) { seeded.Main(m) }
