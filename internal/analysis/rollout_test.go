package analysis_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func login(session, address string) craft.Exchange {
	return craft.Exchange{
		Command: avp.CmdAA, Application: avp.AppNASREQ, Session: session, Request: []avp.Encoded{craft.Terminal(address)},
		Answer: []avp.Encoded{avp.Group(avp.QoSResources, rule("of "+session, 0))},
	}
}

func logout(session string) craft.Exchange {
	return craft.Exchange{Command: avp.CmdSessionTermination, Application: avp.AppNASREQ, Session: session}
}

// longCapture has 6,000 packets of 1,000 bytes, a millisecond apart, which all
// match the rule of session "live". Three sessions begin before them, in frames
// that they share and that cut their answers in two. "early" ends after packet
// 2,000 and "late" after packet 5,900. A fourth comes and goes between those.
func longCapture() []byte {
	var c craft.Capture
	link := c.Connect()
	var requests, answers []byte
	for i, session := range []string{"early", "live", "late"} {
		request, answer := link.Messages(login(session, fmt.Sprint("10.1.0.", i+1)))
		requests = append(requests, request...)
		answers = append(answers, answer...)
	}
	link.Write(0, false, requests)
	link.Write(0, true, answers[:len(answers)/2])
	link.Write(0, true, answers[len(answers)/2:])
	link.Exchange(2000*time.Millisecond, logout("early"))
	link.Exchange(3000*time.Millisecond, login("brief", "10.1.0.9"))
	link.Exchange(3001*time.Millisecond, logout("brief"))
	link.Exchange(5900*time.Millisecond, logout("late"))
	for i := range 6000 {
		c.Send(time.Duration(i)*time.Millisecond, craft.UDP("10.1.0.2:1", "192.0.2.1:0").Sized(1000))
	}
	return c.Pcap()
}

const longFrames = 3 + 4*2 + 6000

// signalled tells each signalled rule's state, and the frame that installed it.
func signalled(a *analysis.Analysis) (rules []string) {
	a.Inspect(func(e *engine.Engine) {
		for s := range e.Sessions() {
			for _, r := range e.AppendRules(nil, s.ID) {
				if !s.FromFile {
					rules = append(rules, fmt.Sprint(s.Terminals, " ", r.Name, " ", r.State, " ", r.Frame))
				}
			}
		}
	})
	return rules
}

func findingKinds(a *analysis.Analysis) (kinds []finding.Kind) {
	a.Inspect(func(e *engine.Engine) {
		for _, f := range e.Findings() {
			if f.Severity >= finding.Warning {
				kinds = append(kinds, f.Kind)
			}
		}
	})
	return kinds
}

var outlasting = []string{"[10.1.0.2/32] of live active 3", "[10.1.0.3/32] of late ended 3"}

func TestReevaluateAfterRollingOutKeepsSessionsAndFrameNumbers(t *testing.T) {
	for name, test := range map[string]struct {
		fromFile bool
		keep     analysis.Retention
	}{
		"a file by rows":  {true, analysis.Retention{Rows: 1000}},
		"a pipe by rows":  {false, analysis.Retention{Rows: 1000}},
		"a pipe by spool": {false, analysis.Retention{SpoolBytes: 1 << 20}},
	} {
		t.Run(name, func(t *testing.T) {
			a := start(t, longCapture(), test.fromFile, analysis.Config{Keep: &test.keep})
			for range 3 {
				must(t, a.Wait())
				a = reevaluate(t, a, rule("of the file", 0))
			}
			finished(t, a)
			if diff := cmp.Diff(outlasting, signalled(a)); diff != "" {
				t.Error(diff)
			}
			reader := a.NewReader()
			at, _ := reader.Find(longFrames)
			last, err := reader.Row(at)
			must(t, err)
			if last.Number != longFrames || last.Elapsed != 5999*time.Millisecond || a.Status().Frames != longFrames {
				t.Errorf("the last row is frame %d of %d, at %v", last.Number, a.Status().Frames, last.Elapsed)
			}
			if signalled, own := packetsOf(a, "of live"), packetsOf(a, "of the file"); signalled < 500 || signalled > 1600 || own < signalled {
				t.Errorf("the rules have %d and %d packets, want those that were kept", signalled, own)
			}
			if kinds := findingKinds(a); !slices.Equal(kinds, []finding.Kind{finding.LimitReached}) {
				t.Errorf("the findings are %v, want only one for what is left out", kinds)
			}
			if !strings.Contains(a.Omission(), "sessions that ended") {
				t.Errorf("it says %q", a.Omission())
			}
		})
	}
}

// Its login rolls out only after it has ended, but some of its packets are kept.
func TestReevaluateKeepsASessionThatEndsInTheKeptRows(t *testing.T) {
	var c craft.Capture
	link := c.Connect()
	link.Exchange(0, login("s", "10.1.0.2"))
	link.Exchange(700*time.Millisecond, logout("s"))
	for i := range 1400 {
		c.Send(time.Duration(i)*time.Millisecond, craft.UDP("10.1.0.2:1", "192.0.2.1:0").Sized(1000))
	}
	a := start(t, c.Pcap(), true, analysis.Config{Keep: &analysis.Retention{Rows: 1000}})
	must(t, a.Wait())
	a = finished(t, reevaluate(t, a, nil))
	if a.Omission() == "" || packetsOf(a, "of s") == 0 {
		t.Errorf("the rules are %q, with %d packets; it says %q", signalled(a), packetsOf(a, "of s"), a.Omission())
	}
}

func TestReevaluateReadsAFileAgainFromItsStart(t *testing.T) {
	data := longCapture()
	reopen := func() (capture.Source, error) { return capture.NewReader("again", bytes.NewReader(data)) }
	a := start(t, data, true, analysis.Config{Keep: &analysis.Retention{Rows: 1000}, Reopen: reopen})
	must(t, a.Wait())
	a = finished(t, reevaluate(t, a, rule("of the file", 0)))
	if len(signalled(a)) != 4 || packetsOf(a, "of live") != 6000 || a.Status().Frames != longFrames || a.Omission() != "" {
		t.Errorf("the rules are %q, with %d packets; it says %q", signalled(a), packetsOf(a, "of live"), a.Omission())
	}
}

func TestReevaluateSaysIfSignallingCouldNotBePinned(t *testing.T) {
	a := start(t, longCapture(), true, analysis.Config{Keep: &analysis.Retention{Rows: 1000, PinnedBytes: -1}})
	must(t, a.Wait())
	at, _ := a.NewReader().Find(3)
	if r, err := a.NewReader().Row(at); err != nil || !bytes.Contains(r.Message, []byte("of live")) {
		t.Errorf("the message that installed the live rule is not kept: %v", err)
	}
	if text := finished(t, reevaluate(t, a, nil)).Omission(); !strings.Contains(text, "live sessions") {
		t.Errorf("it says %q", text)
	}
}

func TestASaveAfterRollingOutKeepsSessions(t *testing.T) {
	a := finished(t, start(t, sample(6000), false, analysis.Config{Keep: &analysis.Retention{Rows: 1000}}))
	var file bytes.Buffer
	_, err := a.Save(t.Context(), capture.NewWriter(&file), analysis.Selection{Match: matchesZero})
	must(t, err)
	want := uint64(bytes.Count(file.Bytes(), []byte("rule zero:")))
	if got := packetsOf(finished(t, start(t, file.Bytes(), true, analysis.Config{})), "zero"); got != want || want == 0 {
		t.Errorf("reopened, the rule has %d packets, want %d", got, want)
	}
}

// interrupted is a file whose first write waits for something else to happen.
type interrupted struct {
	bytes.Buffer
	meanwhile func()
}

func (w *interrupted) Write(p []byte) (int, error) {
	if w.Len() == 0 {
		w.meanwhile()
	}
	return w.Buffer.Write(p)
}

func TestASaveOutlivesTheSpoolBeingOverwritten(t *testing.T) {
	const before = 4000 // frames, which nearly fill the spool
	data := sample(12_000)
	cut := len(sample(before - signallingFrames))
	pipe, feed := io.Pipe()
	source, err := capture.NewReader("pipe", pipe)
	must(t, err)
	seen := make(chan struct{}, 1)
	a, err := analysis.Start(source, analysis.Config{
		Keep: &analysis.Retention{SpoolBytes: 4 << 20},
		Rows: func(r *row.Row) error {
			if r.Number == before {
				seen <- struct{}{}
			}
			return nil
		},
	})
	must(t, err)
	_, err = feed.Write(data[:cut])
	must(t, err)
	<-seen

	file := interrupted{meanwhile: func() {
		_, err := feed.Write(data[cut:])
		must(t, errors.Join(err, feed.Close()))
		finished(t, a)
	}}
	saved, err := a.Save(t.Context(), capture.NewWriter(&file), analysis.Selection{})
	must(t, err)
	if saved.Missed == 0 || saved.Frames+saved.Missed != before {
		t.Errorf("got %+v, want each of %d frames saved or missed", saved, before)
	}
	reopened := finished(t, start(t, file.Bytes(), true, analysis.Config{}))
	if frames := reopened.Status().Frames; frames != uint64(saved.Frames) {
		t.Errorf("the file has %d frames, want %d", frames, saved.Frames)
	}
}
