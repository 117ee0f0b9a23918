package e2e

import (
	"bytes"
	"compress/gzip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/klauspost/compress/zstd"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

var inAnyOrder = cmpopts.SortSlices(func(a, b rule) bool { return a.Name < b.Name })

func expectGatewayFigures(t *testing.T, r report, s subscriber) {
	t.Helper()
	if diff := cmp.Diff(gatewayFigures(s), r.session(t, s.session()), inAnyOrder); diff != "" {
		t.Errorf("subscriber %d (-want +got):\n%s%q", s, diff, r.Findings)
	}
}

func TestEveryFormOfACaptureGivesTheSameReport(t *testing.T) {
	t.Parallel()
	frames := gateway(overTCP(300)).Frames()
	pcap := craft.Pcap(frames)
	original := writeFile(t, "gateway.pcap", pcap)
	everything := []string{"report", "--format", "json", "--flows", "--ladder", "--stats"}
	want := diamscope(t, append(everything, original)...)
	for s := range subscribers {
		expectGatewayFigures(t, decode[report](t, want), s+1)
	}

	var gzipped bytes.Buffer
	zipper := gzip.NewWriter(&gzipped)
	_, err := zipper.Write(pcap)
	check(t, err)
	check(t, zipper.Close())
	zstandard := zstd.EncodeTo(nil, pcap)

	editcap := func(options ...string) func(*testing.T) []string {
		return func(t *testing.T) []string {
			path := scratch(t, "converted")
			tool(t, "editcap", append(options, original, path)...)
			return []string{path}
		}
	}
	files := func(contents ...[]byte) func(*testing.T) []string {
		return func(t *testing.T) (paths []string) {
			for _, data := range contents {
				paths = append(paths, writeFile(t, "capture", data))
			}
			return paths
		}
	}
	// Frames of one instant stay in one file, since only time orders the files.
	var alternate [2][]capture.Frame
	for i, side := 0, 0; i < len(frames); i++ {
		if i > 0 && frames[i].Time != frames[i-1].Time {
			side ^= 1
		}
		alternate[side] = append(alternate[side], frames[i])
	}
	// This falls between the sightings of a packet.
	half := slices.IndexFunc(frames, func(f capture.Frame) bool { return f.Time.Sub(frames[0].Time) > 1e9 })

	for name, form := range map[string]struct {
		paths func(*testing.T) []string
		stdin []byte
	}{
		"microsecond pcap":       {paths: editcap("-F", "pcap")},
		"nanosecond pcap":        {paths: editcap("-F", "nsecpcap")},
		"pcapng":                 {paths: editcap("-F", "pcapng")},
		"pcapng with comments":   {paths: editcap("-F", "pcapng", "--capture-comment", "ticket 7", "-a", "2:here")},
		"gzip":                   {paths: files(gzipped.Bytes())},
		"zstd":                   {paths: files(zstandard)},
		"pipe":                   {stdin: pcap},
		"gzip on a pipe":         {stdin: gzipped.Bytes()},
		"zstd on a pipe":         {stdin: zstandard},
		"halves":                 {paths: files(craft.Pcap(frames[:half]), craft.Pcap(frames[half:]))},
		"halves, the last first": {paths: files(craft.Pcap(frames[half:]), craft.Pcap(frames[:half]))},
		"interleaved files":      {paths: files(craft.Pcap(alternate[0]), craft.Pcap(alternate[1]))},
		"a file and a pipe":      {paths: files(craft.Pcap(frames[half:])), stdin: craft.Pcap(frames[:half])},
		"our own pcapng":         {stdin: []byte(diamscope(t, "-r", original, "-w", "-"))},
		"halves merged by mergecap": {paths: func(t *testing.T) []string {
			path := scratch(t, "merged")
			tool(t, "mergecap", append([]string{"-w", path}, files(craft.Pcap(alternate[0]), craft.Pcap(alternate[1]))(t)...)...)
			return []string{path}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			c := command(t, everything...)
			if form.paths != nil {
				c.Args = append(c.Args, form.paths(t)...)
			}
			if form.stdin != nil {
				c.Args, c.Stdin = append(c.Args, "-r", "-"), bytes.NewReader(form.stdin)
			}
			if diff := cmp.Diff(want, execute(t, c).expect(t, 0)); diff != "" {
				t.Errorf("(-original +this form):\n%s", diff)
			}
		})
	}
}

func TestASavedFileGivesTheSameCounters(t *testing.T) {
	t.Parallel()
	transports := map[string]func(*craft.Capture) carrier{}
	for _, size := range []int{12, 148, 500} {
		transports["TCP by "+strconv.Itoa(size)] = overTCP(size)
		transports["SCTP by "+strconv.Itoa(size)] = overSCTP(size)
	}
	for name, transport := range transports {
		t.Run(name, func(t *testing.T) {
			original := writeFile(t, "gateway.pcap", gateway(transport).Pcap())
			whole := reportOf(t, original)
			saved := func(selection ...string) report {
				path := scratch(t, "saved.pcapng")
				diamscope(t, append([]string{"save", original, "-w", path}, selection...)...)
				r := reportOf(t, path)
				if selection != nil && r.Frames >= whole.Frames {
					t.Errorf("%q saves all %d frames", selection, r.Frames)
				}
				return r
			}
			expectGatewayFigures(t, saved("-Y", "ip.addr == "+subscriber(3).address()), 3)
			all, video := saved(), saved("-Y", `rule.name == "video"`)
			for s := range subscribers {
				s++
				expectGatewayFigures(t, whole, s)
				expectGatewayFigures(t, all, s)
				expectGatewayFigures(t, saved("--subscriber", s.imsi()), s)
				if got := video.session(t, s.session()).Rules; !slices.Contains(got, gatewayFigures(s).Rules[0]) {
					t.Errorf("subscriber %d has %+v in the saved video", s, got)
				}
			}
		})
	}
}

func TestTsharkReadsTheVerdictsOfASavedFile(t *testing.T) {
	t.Parallel()
	const s = subscriber(1)
	path := scratch(t, "saved.pcapng")
	original, err := os.ReadFile(gatewayFile(t))
	check(t, err)
	save := command(t, "save", "-r", "-", "--subscriber", s.address(), "-w", path)
	save.Stdin = bytes.NewReader(original)
	execute(t, save).expect(t, 0, "saved ")

	counted := map[string]int{}
	for comment := range strings.Lines(tool(t, "tshark", "-n", "-r", path, "-Y", "frame.comment", "-T", "fields", "-e", "frame.comment")) {
		if !strings.Contains(comment, "(session "+s.session()+")") {
			t.Errorf("a comment reads %q", comment)
		}
		if !strings.Contains(comment, "earlier sighting") {
			counted[regexp.MustCompile(`rule \w+|unmatched`).FindString(comment)]++
		}
	}
	if diff := cmp.Diff(map[string]int{"rule voice": 20, "rule video": 3, "unmatched": 1}, counted); diff != "" {
		t.Errorf("comments (-want +got):\n%s", diff)
	}
}
