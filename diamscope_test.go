package diamscope_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/diamscope/diamscope"
	"github.com/diamscope/diamscope/capture"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// closeCounter is a source that counts how often it is closed.
type closeCounter struct {
	capture.Source
	closed int
}

func (c *closeCounter) Close() error {
	c.closed++
	return c.Source.Close()
}

func TestAnalyzeReturnsTheResultsUpToAFailure(t *testing.T) {
	data, err := os.ReadFile("testdata/basics.pcapng")
	must(t, err)
	broken := errors.New("broken")
	source, err := capture.NewReader("pipe", io.MultiReader(bytes.NewReader(data), iotest.ErrReader(broken)))
	must(t, err)
	counter := &closeCounter{Source: source}
	results, err := diamscope.Analyze(t.Context(), counter, diamscope.Options{})
	if !errors.Is(err, broken) || results.Totals().Frames != 22 || counter.closed != 1 {
		t.Errorf("got %v after %d frames, with the source closed %d times", err, results.Totals().Frames, counter.closed)
	}
}

func TestAnalyzeEndsWithItsContext(t *testing.T) {
	idle, feed := io.Pipe()
	t.Cleanup(func() { must(t, feed.Close()) })
	source, err := capture.NewReader("pipe", idle)
	must(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	results, err := diamscope.Analyze(ctx, source, diamscope.Options{})
	if !errors.Is(err, context.Canceled) || results == nil {
		t.Errorf("got %v, %v", results, err)
	}
}

func TestLoadRulesSaysWhere(t *testing.T) {
	path := filepath.Join(t.TempDir(), "my.rules")
	must(t, os.WriteFile(path, nil, 0o600))
	_, notes, err := diamscope.LoadRules(path)
	must(t, err)
	if len(notes) != 1 || !notes[0].Warning || !strings.HasPrefix(notes[0].Text, path+":1:1: warning: ") {
		t.Errorf("an empty file has the notes %+v", notes)
	}
	must(t, os.WriteFile(path, []byte("Classifier = {\nProtocol = TPC; }"), 0o600))
	if _, _, err := diamscope.LoadRules(path); err == nil || !strings.Contains(err.Error(), path+":2:12: ") {
		t.Errorf("a misspelt value gives %v", err)
	}
}
