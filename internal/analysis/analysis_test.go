package analysis_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func rule(name string, port int32) avp.Encoded {
	return avp.Group(avp.FilterRule, avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, name), avp.Group(avp.ToSpec, avp.Int32(avp.Port, port))))
}

// sample has 5 frames of signalling, then packets of 1,000 bytes a millisecond
// apart. Packet i goes to port i%3, so every third matches the rule "zero".
// Session "gone" has ended by then, and the answer of session "s" spans frames 4 and 5.
func sample(packets int) []byte {
	var c craft.Capture
	link := c.Connect()
	gone := craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "gone", Answer: []avp.Encoded{avp.Group(avp.QoSResources, rule("r", 9))}}
	request, answer := link.Messages(gone)
	termination, _ := link.Messages(craft.Exchange{Command: avp.CmdSessionTermination, Session: "gone"})
	ask, grant := link.Messages(craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: "s", Request: []avp.Encoded{craft.Terminal("10.1.0.5")},
		Answer: []avp.Encoded{avp.Group(avp.QoSResources, rule("zero", 0)), avp.Bytes(25, make([]byte, 2000)...)},
	})
	link.Write(0, false, request)
	link.Write(0, true, answer)
	link.Write(0, false, slices.Concat(termination, ask))
	link.Write(0, true, grant)
	for i := range packets {
		c.Send(time.Duration(i)*time.Millisecond, craft.UDP("10.1.0.5:1", fmt.Sprint("192.0.2.1:", i%3)).Sized(1000))
	}
	return c.Pcap()
}

const signallingFrames = 5 // and as many rows and one, for frame 3 has two messages

// start reads data as a file, or else as what must be spooled.
func start(t *testing.T, data []byte, fromFile bool, config analysis.Config) *analysis.Analysis {
	t.Helper()
	source, err := capture.NewReader("sample", bytes.NewReader(data))
	if path := filepath.Join(t.TempDir(), "sample.pcap"); fromFile {
		must(t, os.WriteFile(path, data, 0o600))
		source, err = capture.Open(path)
	}
	must(t, err)
	a, err := analysis.Start(source, config)
	must(t, err)
	return a
}

func finished(t *testing.T, a *analysis.Analysis) *analysis.Analysis {
	t.Helper()
	t.Cleanup(func() { must(t, a.Close()) })
	must(t, a.Wait())
	return a
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// searched waits until a view of a finished analysis is complete.
func searched(v *analysis.View) {
	for done, kept := v.Progress(); done < kept; done, kept = v.Progress() {
		time.Sleep(time.Millisecond)
	}
}

func positions(v *analysis.View) (all []analysis.Position) {
	for at, ok := v.At(0); ok; at, ok = v.At(len(all)) {
		all = append(all, at)
	}
	return all
}

func reevaluate(t *testing.T, a *analysis.Analysis, rules avp.Encoded) *analysis.Analysis {
	t.Helper()
	next, err := a.Reevaluate(&engine.RuleFile{Name: "file", AVPs: rules})
	must(t, err)
	return next
}

func packetsOf(a *analysis.Analysis, name string) (packets uint64) {
	a.Inspect(func(e *engine.Engine) {
		for s := range e.Sessions() {
			for _, r := range e.AppendRules(nil, s.ID) {
				if r.Name == name {
					packets += r.Packets()
				}
			}
		}
	})
	return packets
}

func summary(r *row.Row) string {
	text := fmt.Sprintf("%d %v %v %x %x %v %v %v %v", r.Number, r.Elapsed, r.Delta, r.Data, []byte(r.Message), r.Parts, r.Src, r.Request, r.Session)
	for _, v := range r.Verdicts {
		text += fmt.Sprint(*v.Label, v.Treatment)
	}
	return text
}

func TestKeptRowsAreTheRowsThatWereStreamed(t *testing.T) {
	for _, fromFile := range []bool{true, false} {
		var streamed, kept []string
		a := finished(t, start(t, sample(700), fromFile, analysis.Config{Keep: new(analysis.Retention), Rows: func(r *row.Row) error {
			streamed = append(streamed, summary(r))
			return nil
		}}))
		reader := a.NewReader()
		for _, at := range positions(a.Select(analysis.Test{})) {
			r, err := reader.Row(at)
			must(t, err)
			kept = append(kept, summary(r))
		}
		if diff := cmp.Diff(streamed, kept); diff != "" || len(kept) != signallingFrames+1+700 {
			t.Errorf("from a file: %v; %d rows\n%s", fromFile, len(kept), diff)
		}
	}
}

func TestFindAndPair(t *testing.T) {
	reader := finished(t, start(t, sample(600), true, analysis.Config{Keep: new(analysis.Retention)})).NewReader()
	found := func(at analysis.Position, ok bool) analysis.Position {
		if !ok {
			return -1
		}
		return at
	}
	got := []analysis.Position{
		found(reader.Find(3)), found(reader.FindMessage(3, 2)), found(reader.Find(605)), found(reader.Find(606)),
		found(reader.Paired(3)), found(reader.Paired(5)), found(reader.Paired(2)), found(reader.Paired(9)),
	}
	if want := []analysis.Position{2, 3, 605, -1, 5, 3, -1, -1}; !slices.Equal(got, want) {
		t.Errorf("positions are %v, want %v", got, want)
	}
}

func matchesZero(r *row.Row) bool { return len(r.Verdicts) > 0 && r.Verdicts[0].Rule == "zero" }

func TestViewPlacesAndPositions(t *testing.T) {
	a := start(t, sample(3000), true, analysis.Config{Keep: new(analysis.Retention)})
	view := a.Select(analysis.Test{Match: matchesZero}) // while it loads
	finished(t, a)
	searched(view)
	if view.Len() != 1000 {
		t.Fatalf("the view has %d rows, want 1000", view.Len())
	}
	for i := range 1000 {
		want := analysis.Position(signallingFrames + 1 + 3*i)
		if at, _ := view.At(i); at != want || view.IndexOf(want) != i || view.IndexOf(want+1) != i+1 {
			t.Fatalf("row %d is at %d, want %d; the places of that and the next are %d and %d", i, at, want, view.IndexOf(want), view.IndexOf(want+1))
		}
	}
}

func TestTwoSearchersFindWhatOneDoes(t *testing.T) {
	a := finished(t, start(t, sample(40_000), true, analysis.Config{Keep: new(analysis.Retention)}))
	view := a.Select(analysis.Test{Match: matchesZero, Twin: matchesZero})
	searched(view)
	var want []analysis.Position
	for i := 0; i < 40_000; i += 3 {
		want = append(want, analysis.Position(signallingFrames+1+i))
	}
	if got := positions(view); !slices.Equal(got, want) {
		t.Errorf("the view has %d rows, want every third packet: %d", len(got), len(want))
	}
}

func TestRollingOutKeepsCountersAndTheSignallingOfLiveSessions(t *testing.T) {
	for name, retention := range map[string]analysis.Retention{"by rows": {Rows: 1000}, "by spool": {SpoolBytes: 1 << 20}} {
		t.Run(name, func(t *testing.T) {
			a := start(t, sample(6000), false, analysis.Config{Keep: &retention})
			messages := a.Select(analysis.Test{Match: func(r *row.Row) bool { return r.Message != nil }})
			finished(t, a)
			searched(messages)
			all, reader := a.Select(analysis.Test{}), a.NewReader()
			if packetsOf(a, "zero") != 2000 || all.Len() > 1600 || all.Len() < 500 || a.Status().RolledOut+all.Len() != 6006+3 { // the request of session "s" and both parts of its answer are pinned
				t.Errorf("the rule has %d packets, want 2000; %d rows are kept and %d rolled out", packetsOf(a, "zero"), all.Len(), a.Status().RolledOut)
			}
			for _, at := range positions(all) {
				_, err := reader.Row(at)
				must(t, err)
			}
			if _, err := reader.Row(1); !errors.Is(err, analysis.ErrNotKept) {
				t.Errorf("the answer of the ended session gives %v", err)
			}
			at, _ := reader.Find(5)
			r, err := reader.Row(at)
			must(t, err)
			if !bytes.Contains(r.Message, []byte("zero")) || !slices.Equal(positions(messages), []analysis.Position{3, at}) {
				t.Errorf("frame 5 has %q; %d messages are in view", r.Message, messages.Len())
			}
		})
	}
}

func TestReevaluateReadsWhatWasKeptAndGoesOn(t *testing.T) {
	data := sample(900)
	pipe, feed := io.Pipe()
	source, err := capture.NewReader("pipe", pipe)
	must(t, err)
	seen := make(chan struct{}, 4000)
	a, err := analysis.Start(source, analysis.Config{Keep: new(analysis.Retention), Rows: func(*row.Row) error { seen <- struct{}{}; return nil }})
	must(t, err)
	_, err = feed.Write(data[:len(data)/2])
	must(t, err)
	for range 300 {
		<-seen
	}
	a = reevaluate(t, a, rule("two", 2))
	a = reevaluate(t, a, rule("zero", 1)) // most likely in mid-replay
	_, err = feed.Write(data[len(data)/2:])
	must(t, errors.Join(err, feed.Close(), a.Wait()))
	a = finished(t, reevaluate(t, a, rule("to one", 2)))
	if frames := a.Status().Frames; frames != 905 || packetsOf(a, "zero") != 300 || packetsOf(a, "to one") != 300 {
		t.Errorf("%d frames, and the rules have %d and %d packets; want 905, 300 and 300", frames, packetsOf(a, "zero"), packetsOf(a, "to one"))
	}
}

func TestSavedRowsEvaluateTheSameWay(t *testing.T) {
	a := finished(t, start(t, sample(30), true, analysis.Config{Keep: new(analysis.Retention)}))
	var file bytes.Buffer
	saved, err := a.Save(t.Context(), capture.NewWriter(&file), analysis.Selection{Match: matchesZero})
	must(t, err)
	if comments := bytes.Count(file.Bytes(), []byte("rule zero:")); saved.Frames != 3+10 || comments != 10 {
		t.Errorf("%d frames with %d comments are saved, want 13 with 10", saved.Frames, comments)
	}
	if packets := packetsOf(finished(t, start(t, file.Bytes(), true, analysis.Config{})), "zero"); packets != 10 {
		t.Errorf("reopened, the rule has %d packets, want 10", packets)
	}
}

func TestThroughput(t *testing.T) {
	a := finished(t, start(t, sample(900), true, analysis.Config{Keep: new(analysis.Retention)}))
	got := a.Throughput(t.Context(), engine.SessionID(2).Unmatched()+1, 3)
	want := analysis.Throughput{Start: capture.TimeOf(craft.Start), Step: 500 * time.Millisecond, Steps: []analysis.Step{{Up: 167_000}, {Up: 133_000}}}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAFailingSinkEndsTheAnalysis(t *testing.T) {
	full := errors.New("full")
	a := start(t, sample(3000), true, analysis.Config{Rows: func(*row.Row) error { return full }})
	if err := errors.Join(a.Wait(), a.Close()); !errors.Is(err, full) || a.Status().Frames > 1000 {
		t.Errorf("the error is %v after %d frames", err, a.Status().Frames)
	}
}

func TestWhyOfAMessage(t *testing.T) {
	why, err := finished(t, start(t, sample(1), true, analysis.Config{Keep: new(analysis.Retention)})).NewReader().Why(0)
	must(t, err)
	if !strings.Contains(why.Notes[0], "Diameter message") {
		t.Errorf("the notes are %q", why.Notes)
	}
}

// The subscriber's two exchanges have another's between them.
func TestAnExcerptHasNoLossUnlessItsCaptureHad(t *testing.T) {
	for _, lossy := range []bool{false, true} {
		var c craft.Capture
		link := c.Connect()
		for i, session := range []string{"mine", "other", "mine"} {
			if lossy && i == 2 {
				link.Segment(false, make([]byte, 100))
			}
			link.Exchange(time.Duration(i)*time.Second, craft.Exchange{Command: avp.CmdAA, Application: avp.AppNASREQ, Session: session})
		}
		var file bytes.Buffer
		a := finished(t, start(t, c.Pcap(), true, analysis.Config{Keep: new(analysis.Retention)}))
		_, err := a.Save(t.Context(), capture.NewWriter(&file), analysis.Selection{Subscribers: []engine.SessionID{1}})
		must(t, err)
		if status := finished(t, start(t, file.Bytes(), true, analysis.Config{})).Status(); status.Messages != 4 || status.Lossy != lossy {
			t.Errorf("reopened, it has %d messages and loss: %v; want 4 and %v", status.Messages, status.Lossy, lossy)
		}
	}
}
