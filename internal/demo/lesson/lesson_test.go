package lesson

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// scripts builds every lesson once for all the tests.
var scripts = sync.OnceValue(func() map[string]Script {
	built := map[string]Script{}
	for _, l := range All() {
		built[l.Name] = l.Script()
	}
	return built
})

func eachLesson(t *testing.T, test func(t *testing.T, name string, script Script)) {
	for name, script := range scripts() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, name, script)
		})
	}
}

func TestFind(t *testing.T) {
	for name, want := range map[string]string{"": "demo", "gx": "gx", "VLAN": "vlan"} {
		if l, err := Find(name); err != nil || l.Name != want {
			t.Errorf("Find(%q) = %q, %v; want %q", name, l.Name, err, want)
		}
	}
	for name, want := range map[string]string{"shapping": "did you mean shaping?", "\x1b[2Jzzzzzz": `"\x1b[2Jzzzzzz"; the lessons are demo, basics, `} {
		if _, err := Find(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Find(%q): %v; want %q in it", name, err, want)
		}
	}
}

func TestScriptIsTheSameEveryTime(t *testing.T) {
	eachLesson(t, func(t *testing.T, name string, script Script) {
		l, _ := Find(name)
		again := l.Script()
		if !bytes.Equal(craft.Pcap(again.Frames), craft.Pcap(script.Frames)) || !slices.Equal(again.Captions, script.Captions) {
			t.Error("a second script differs")
		}
	})
}

func TestCaptionsCanBeRead(t *testing.T) {
	const perCharacter = 50 * time.Millisecond // about 200 words a minute
	command := regexp.MustCompile(`diamscope demo (\w[\w-]*)`)
	eachLesson(t, func(t *testing.T, _ string, script Script) {
		captions := script.Captions
		if captions[0].At != script.Frames[0].Time || captions[len(captions)-1].At > script.Frames[len(script.Frames)-1].Time {
			t.Error("the captions must start with the first frame, and the last must come before the frames end")
		}
		for i, c := range captions {
			length := utf8.RuneCountInString(c.Text)
			if linesAt(76, c.Text) > 3 {
				t.Errorf("more than three lines: %s", c.Text)
			}
			if i+1 < len(captions) && captions[i+1].At.Sub(c.At) < time.Duration(length)*perCharacter {
				t.Errorf("%d characters stand for only %v: %s", length, captions[i+1].At.Sub(c.At), c.Text)
			}
			for _, match := range command.FindAllStringSubmatch(c.Text, -1) {
				if _, err := Find(match[1]); err != nil {
					t.Error(err)
				}
			}
		}
	})
}

func linesAt(width int, text string) (lines int) {
	left := 0
	for word := range strings.FieldsSeq(text) {
		n := utf8.RuneCountInString(word)
		if n > left {
			lines, left = lines+1, width
		}
		left -= n + 1
	}
	return lines
}

func TestSourceStopsAndTellsItsProgress(t *testing.T) {
	script := scripts()["demo"]
	source := script.Source()
	var b capture.Batch
	if err := source.Read(&b); err != nil {
		t.Fatal(err)
	}
	if p := source.Progress(); p.Read == 0 || p.Read >= p.Size {
		t.Errorf("after one batch: %+v", p)
	}
	source.Stop()
	if err := source.Read(&b); !errors.Is(err, io.EOF) || len(b.Frames) > 0 {
		t.Errorf("after Stop: %d frames, %v", len(b.Frames), err)
	}
}

func TestManualListsEveryLesson(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/lessons.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, l := range All() {
		if !bytes.Contains(manual, []byte("\n| `"+l.Name+"` |")) {
			t.Errorf("docs/lessons.md has no row for %s", l.Name)
		}
	}
}

func TestCaptionsPointAtTheirAVPs(t *testing.T) {
	eachLesson(t, func(t *testing.T, _ string, script Script) {
		for i, c := range script.Captions {
			if c.AVP == "" {
				continue
			}
			if c.Frame == 0 || c.View != packetsView {
				t.Fatalf("no message is shown for: %s", c.Text)
			}
			f, code := script.Frames[c.Frame-1], binary.BigEndian.AppendUint32(nil, named(c.AVP).Number())
			if !bytes.Contains(f.Data, code) || f.Time >= script.Captions[i+1].At {
				t.Errorf("frame %d does not show %s in time for: %s", c.Frame, c.AVP, c.Text)
			}
		}
	})
}
