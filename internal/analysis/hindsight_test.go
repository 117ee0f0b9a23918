package analysis_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func analyseWhole(t *testing.T, frames []capture.Frame, keep analysis.Retention) *analysis.Analysis {
	t.Helper()
	source, err := capture.NewReader("test.pcap", bytes.NewReader(craft.Pcap(frames)))
	if err != nil {
		t.Fatal(err)
	}
	a, err := analysis.Start(source, analysis.Config{Keep: &keep})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = a.Close() }) // it was only read
	if err := a.Wait(); err != nil {
		t.Fatal(err)
	}
	return a
}

// selected returns the frame and hop-by-hop id of each row that passes a filter.
func selected(t *testing.T, a *analysis.Analysis, text string) (rows []string) {
	t.Helper()
	f, err := filter.Compile(text, dict.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	err = a.EachRow(func(r *row.Row) error {
		if f.Match(r) {
			rows = append(rows, fmt.Sprint(r.Number, "/", r.Message.HopByHop()))
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestRowsKnowWhatCameAfterThem(t *testing.T) {
	c := new(craft.Capture)
	link, watchdog := c.Connect(), craft.Exchange{Command: avp.CmdWatchdog}
	first, _ := link.Messages(watchdog)
	second, secondAnswer := link.Messages(watchdog)
	third, thirdAnswer := link.Messages(craft.Exchange{Command: avp.CmdWatchdog, Result: 3004})
	fourth, _ := link.Messages(watchdog)
	link.Write(0, false, slices.Concat(first, second))
	link.Write(1*time.Second, false, second)
	link.Write(2*time.Second, true, secondAnswer)
	link.Write(3*time.Second, false, third)
	link.Write(4*time.Second, true, thirdAnswer)
	link.Write(5*time.Second, false, fourth)
	link.Write(6*time.Second, true, craft.Header{Command: avp.CmdWatchdog, HopByHop: 9, EndToEnd: 9}.Message(avp.Bytes(avp.ResultCode, 1)))
	frames := c.Frames()
	frames[3], frames[4] = frames[4], frames[3]
	a := analyseWhole(t, frames, analysis.Retention{})
	for text, want := range map[string][]string{
		"unanswered":              {"1/1"},
		"diameter.answer_in == 3": {"1/2", "2/2"},
		"diameter.answer_in == 4": {"5/3"},
		"diameter.flags.request == 1 and !diameter.answer_in":  {"1/1", "6/4"},
		"diameter.answer_to == 5 and diameter.resp_time == 1s": {"4/3"},
		"failed":                           {"4/3"},
		`finding == "repeated-request"`:    {"2/2"},
		"_ws.expert":                       {"1/1", "1/2", "2/2", "4/3", "7/9"},
		"_ws.expert.severity == Error":     {"7/9"},
		`_ws.expert.message contains BUSY`: {"4/3"},
		"_ws.malformed":                    {"7/9"},
	} {
		if got := selected(t, a, text); !slices.Equal(got, want) {
			t.Errorf("%s selects %v, want %v", text, got, want)
		}
	}
	reader := a.NewReader()
	for at, want := range map[analysis.Position]analysis.Position{1: 3, 3: 1, 4: 5, 5: 4} {
		if got, ok := reader.Paired(at); !ok || got != want {
			t.Errorf("row %d is paired with %d, want %d", at, got, want)
		}
	}
}

func TestHindsightOutlastsTheRowsThatRollOut(t *testing.T) {
	const exchanges = 20_000
	c := new(craft.Capture)
	link := c.Connect()
	for i := range exchanges {
		at := time.Duration(i) * time.Second
		request, answer := link.Messages(craft.Exchange{Command: avp.CmdWatchdog})
		link.Write(at, false, request)
		if i != exchanges-10 {
			link.Write(at, true, answer)
		}
	}
	a := analyseWhole(t, c.Frames(), analysis.Retention{Rows: 1000})
	want := []string{fmt.Sprint(2*(exchanges-10)+1, "/", exchanges-9)}
	for _, text := range []string{"unanswered", "diameter.flags.request == 1 and !diameter.answer_in"} {
		if got := selected(t, a, text); a.Status().RolledOut == 0 || !slices.Equal(got, want) {
			t.Errorf("%s selects %v, want %v", text, got, want)
		}
	}
}
