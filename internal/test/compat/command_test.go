package compat

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	repository = "../../.."
	factsFile  = "testdata/released.txt" // each command line, then its facts indented
)

var record = flag.String("record", "", "record what the release checked out in this `folder` does")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// linesOf leaves out blank lines and comments.
func linesOf(t *testing.T, path string) []string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// program is a build of diamscope, and a copy of testdata/files for it to run in.
type program struct{ binary, folder string }

func build(t *testing.T) program {
	t.Helper()
	p := program{binary: filepath.Join(t.TempDir(), "diamscope"), folder: t.TempDir()}
	c := exec.CommandContext(t.Context(), "go", "build", "-o", p.binary, "./cmd/diamscope")
	c.Dir = cmp.Or(*record, repository)
	if out, err := c.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	must(t, os.CopyFS(p.folder, os.DirFS("testdata/files")))
	return p
}

func (p program) run(t *testing.T, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var messages strings.Builder
	c := exec.CommandContext(t.Context(), p.binary, args...)
	c.Dir = p.folder
	c.Env = append(c.Environ(), "SUDO_UID=") // or it would give up root, and the folder with it
	c.Stderr = &messages
	out, err := c.Output()
	if c.ProcessState == nil {
		t.Fatal(err)
	}
	return string(out), messages.String(), c.ProcessState.ExitCode()
}

func TestCommandsOfTheRelease(t *testing.T) {
	p := build(t)
	t.Run("command lines", func(t *testing.T) {
		if *record != "" {
			recordFacts(t, p)
			return
		}
		released := releasedFacts(t)
		for _, line := range linesOf(t, "testdata/commands.txt") {
			if released[line] == nil {
				t.Errorf("%s: not recorded", line)
			}
			current := p.facts(t, line)
			for _, fact := range released[line] {
				if !current[fact] {
					t.Errorf("%s: no longer gives %q", line, fact)
				}
			}
		}
	})
	t.Run("filter fields", func(t *testing.T) {
		for names := range slices.Chunk(linesOf(t, "testdata/filter-fields.txt"), 80) {
			args := []string{"list", "alice.pcapng", "-Y", strings.Join(names, " or ")}
			for _, name := range names {
				args = append(args, "-e", name)
			}
			if _, stderr, status := p.run(t, args...); status != 0 {
				t.Error(stderr)
			}
		}
	})
}

func releasedFacts(t *testing.T) map[string][]string {
	t.Helper()
	released := map[string][]string{}
	var command string
	for _, line := range linesOf(t, factsFile) {
		if fact, indented := strings.CutPrefix(line, "\t"); indented {
			released[command] = append(released[command], fact)
		} else {
			command = line
		}
	}
	return released
}

func recordFacts(t *testing.T, p program) {
	t.Helper()
	var text strings.Builder
	for _, line := range linesOf(t, "testdata/commands.txt") {
		sorted := slices.Sorted(maps.Keys(p.facts(t, line)))
		fmt.Fprintf(&text, "%s\n\t%s\n", line, strings.Join(sorted, "\n\t"))
	}
	must(t, os.WriteFile(factsFile, []byte(text.String()), 0o644))
}

// facts are what a script could depend on in a run. Later builds may add to them.
type facts map[string]bool

// flagHelp matches a flag's short name, its long name, and the start of its argument.
var flagHelp = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`)

func (p program) facts(t *testing.T, line string) facts {
	t.Helper()
	stdout, _, status := p.run(t, strings.Fields(line)...)
	f := facts{fmt.Sprint("exit status ", status): true}
	switch {
	case strings.Contains(line, "--help"):
		for _, m := range flagHelp.FindAllStringSubmatch(stdout, -1) {
			if m[1] != "" {
				f["flag "+m[1]+" is "+m[2]] = true
			}
			if m[3] != "" {
				m[2] += " VALUE"
			}
			f["flag "+m[2]] = true
		}
	case strings.Contains(line, "--format csv"):
		header, _, _ := strings.Cut(stdout, "\n")
		for i, name := range strings.Split(strings.TrimSpace(header), ",") {
			f[fmt.Sprintf("column %02d is %s", i+1, name)] = true
		}
	case strings.Contains(line, "--format json"):
		for decoder := json.NewDecoder(strings.NewReader(stdout)); decoder.More(); {
			var value any
			must(t, decoder.Decode(&value))
			f.addJSON("", value)
		}
	}
	return f
}

// addJSON adds the path and type of each value. The report's totals and each
// rule's counters show that a capture or a rule file means what it did.
func (f facts) addJSON(path string, value any) {
	switch v := value.(type) {
	case map[string]any:
		for name, member := range v {
			f.addJSON(path+"."+name, member)
		}
		if path == ".sessions[].rules[]" && v["bytes"] != nil {
			f[fmt.Sprintf("rule %q is %v with %v packets, %v bytes", v["name"], v["state"], v["packets"], v["bytes"])] = true
		}
	case []any:
		for _, element := range v {
			f.addJSON(path+"[]", element)
		}
		f["field "+path+" is a list"] = true
	default:
		f[fmt.Sprintf("field %s is a %T", path, v)] = true
		if slices.Contains([]string{".version", ".frames", ".messages"}, path) {
			f[fmt.Sprintf("field %s is %v", path, v)] = true
		}
	}
}
