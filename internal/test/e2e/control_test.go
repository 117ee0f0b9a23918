package e2e

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/internal/control"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

// controlFieldNames returns the name of every field of GTPv2-C and PFCP.
func controlFieldNames() (names []string) {
	for _, p := range control.Protocols {
		names = append(names, p.Name+".response_to", p.Name+".response_time")
		for _, f := range p.Fields.All {
			names = append(names, f.Name)
		}
	}
	slices.Sort(names)
	return append([]string{"frame.number"}, slices.Compact(names)...)
}

func TestControlPlaneAgreesWithTshark(t *testing.T) {
	t.Parallel()
	need(t, "tshark")
	gx, err := lesson.Find("gx")
	check(t, err)
	every := writeFile(t, "every-element", rowtest.ControlPlane().Pcap())
	paths, _ := filepath.Glob(filepath.Join(repository, "../shared/captures/bearers/*.pcap*"))
	for _, path := range foundCaptures(t) {
		if filepath.Base(filepath.Dir(path)) != "cases" && !slices.Contains(paths, path) {
			paths = append(paths, path)
		}
	}
	for _, path := range append(paths, every, writeFile(t, "gx", craft.Pcap(gx.Script().Frames))) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			seen := compareControlFields(t, path)
			for _, name := range controlFieldNames() {
				if path == every && !seen[name] {
					t.Errorf("no message has %s", name)
				}
			}
		})
	}
}

// compareControlFields returns the fields that had a value.
func compareControlFields(t *testing.T, path string) map[string]bool {
	names := controlFieldNames()
	args := []string{"-r", path, "-Y", "gtpv2 or pfcp"}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	ours := slices.Collect(strings.Lines(diamscope(t, append([]string{"list"}, args...)...)))
	theirs := slices.Collect(strings.Lines(tool(t, "tshark", append(args, "-n", "-T", "fields")...)))
	if len(ours) != len(theirs) {
		t.Fatalf("%d packets, and tshark has %d", len(ours), len(theirs))
	}
	seen, told := map[string]bool{}, map[string]bool{}
	for i := range ours {
		got, want := strings.Split(strings.TrimSuffix(ours[i], "\n"), "\t"), strings.Split(strings.TrimSuffix(theirs[i], "\n"), "\t")
		for j, name := range names {
			seen[name] = seen[name] || got[j] != ""
			if got[j] != want[j] && !told[name] && !isMispaired(path, name) {
				t.Errorf("frame %s: %s is %q, and tshark has %q", got[0], name, got[j], want[j])
				told[name] = true
			}
		}
	}
	return seen
}

// isMispaired knows the one capture whose source addresses are all wrong. There
// tshark takes a Create Bearer Response for the answer to a Create Session Request.
func isMispaired(path, field string) bool {
	return strings.Contains(path, "testsimple-null") && strings.HasPrefix(field, "gtpv2.response_")
}
