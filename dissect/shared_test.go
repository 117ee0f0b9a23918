package dissect_test

import (
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect"
)

func readAll(t *testing.T, path string) *script {
	source, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	s := new(script)
	for err == nil {
		var b capture.Batch
		err = source.Read(&b)
		s.frames = append(s.frames, b.Frames...)
	}
	err = errors.Join(err, source.Close())
	if err.Error() != io.EOF.Error() {
		t.Fatal(err)
	}
	return s
}

func TestCapturesWithKnownFigures(t *testing.T) {
	paths, _ := filepath.Glob("../../shared/ca*/*.pcap*")
	if len(paths) == 0 {
		t.Skip("there are no captures in ../shared")
	}
	// By tshark, four identifications in the first have one fragment only, and the second has ESP.
	problems := map[string]int{"up-gtpu-outer-fragments.pcap": 4, "open5gs-volte-call-rx-gx-rtp.pcapng": 1}
	for _, path := range paths {
		var want struct{ Frames, Messages *int }
		text, err := os.ReadFile(strings.TrimSuffix(path, filepath.Ext(path)) + ".json")
		err = errors.Join(err, json.Unmarshal(text, &want))
		if err != nil {
			t.Fatal(err)
		}
		out := readAll(t, path).run(dissect.Options{})
		if want.Frames != nil && *want.Frames != len(out.Packets) || want.Messages != nil && *want.Messages != len(out.Messages) {
			t.Errorf("%s: %d frames and %d messages, want %s", path, len(out.Packets), len(out.Messages), text)
		}
		if len(out.Problems) != problems[filepath.Base(path)] {
			t.Errorf("%s: %v", path, out.Problems)
		}
	}
}
