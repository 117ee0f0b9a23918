package e2e

import (
	"bytes"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
)

// annotatedGateway has 9 drops, two comments, and decryption secrets.
func annotatedGateway(t *testing.T) (path string) {
	frames := gateway(overTCP(1448)).Frames()
	frames[1].Options = []byte{2, 0, 4, 0, 2, 0, 0, 0, 0, 0, 0, 0} // epb_flags: outbound
	var flagged bytes.Buffer
	w := capture.NewWriter(&flagged)
	for _, f := range frames {
		check(t, w.Write(f, ""))
	}
	check(t, w.Close())
	keys := writeFile(t, "keys", []byte("CLIENT_RANDOM "+strings.Repeat("0", 64)+" "+strings.Repeat("1", 96)+"\n"))
	path = scratch(t, "annotated.pcapng")
	tool(t, "editcap", "--capture-comment", "ticket 7", "-a", "2:look here", "--inject-secrets", "tls,"+keys, writeFile(t, "flagged", flagged.Bytes()), path)
	data, err := os.ReadFile(path)
	check(t, err)
	// An Interface Statistics Block with isb_ifdrop, which editcap would not pass on.
	statistics := []byte{5, 0, 0, 0, 36, 0, 0, 0, 20: 5, 0, 8, 0, 9, 32: 36, 0, 0, 0}
	return writeFile(t, "lossy.pcapng", append(data, statistics...))
}

func TestNothingIsLostInASave(t *testing.T) {
	t.Parallel()
	original := annotatedGateway(t)
	data, err := os.ReadFile(original)
	check(t, err)
	for name, args := range map[string][]string{
		"recording":        {"report", original},
		"save":             {"save", original},
		"save from a pipe": {"save", "-r", "-"},
		"save of a part":   {"save", original, "-Y", "frame.comment"},
		"save of a merge":  {"save", original, writeFile(t, "empty", nil)},
	} {
		t.Run(name, func(t *testing.T) {
			path := scratch(t, "written.pcapng")
			c := command(t, append(args, "-w", path)...)
			c.Stdin = bytes.NewReader(data)
			execute(t, c).expect(t, 0, "decryption secrets are left out")

			r := reportOf(t, path)
			r.expectFinding(t, "capture-loss", "9 frames")
			if text := diamscope(t, "report", path); !strings.Contains(text, "\nComment: ticket 7\n") {
				t.Errorf("the report lacks the comment:\n%s", text)
			}
			fields := []string{"-r", path, "-Y", `frame.comment == "look here"`, "-e", "frame.comment", "-e", "frame.packet_flags_direction"}
			const want = "look here\t0x00000002\n"
			ours := diamscope(t, slices.Concat([]string{"list"}, fields)...) // a row for each of the frame's three messages
			theirs := tool(t, "tshark", append(fields, "-Tfields")...)
			if ours != strings.Repeat(want, 3) || theirs != want {
				t.Errorf("we read %q and tshark %q, want %q", ours, theirs, want)
			}
		})
	}
}

func TestVerdictsOfAnEarlierSaveAreReplaced(t *testing.T) {
	t.Parallel()
	first, second := scratch(t, "first"), scratch(t, "second")
	diamscope(t, "save", gatewayFile(t), "-w", first)
	diamscope(t, "save", first, "-w", second)
	want := diamscope(t, "list", first, "-e", "frame.comment")
	if got := diamscope(t, "list", second, "-e", "frame.comment"); got != want || !strings.Contains(got, "diamscope: rule") {
		t.Errorf("a second save has the comments\n%.500s\nand the first\n%.500s", got, want)
	}
}
