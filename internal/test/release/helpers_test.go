package release

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

const version = "1.2.3-rc1"

// need skips the test unless it may take long and has its tools.
func need(t *testing.T, tools ...string) {
	t.Helper()
	if testing.Short() {
		t.Skip("builds the product")
	}
	for _, tool := range tools {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("needs %s", tool)
		}
	}
}

func checkout(t *testing.T) string {
	t.Helper()
	root, err := filepath.Abs("../../..")
	must(t, err)
	return root
}

// attempt runs a command in a folder, with nothing of an outer make and no leave to install.
func attempt(t *testing.T, folder string, words ...string) (stdout, stderr string, err error) {
	c, messages := exec.CommandContext(t.Context(), words[0], words[1:]...), new(strings.Builder)
	c.Dir, c.Stderr = folder, messages
	c.Env = append(c.Environ(), "NO_INSTALL=1", "MAKEFLAGS=", "CGO_ENABLED=", "VERSION=", "SUDO_UID=")
	out, err := c.Output()
	return string(out), messages.String(), err
}

func run(t *testing.T, folder string, words ...string) string {
	t.Helper()
	stdout, stderr, err := attempt(t, folder, words...)
	if err != nil {
		t.Fatalf("%q: %v\n%s%s", words, err, stdout, stderr)
	}
	return stdout
}

// dist builds one package into a new folder, and checks its checksum.
func dist(t *testing.T, target string) (folder string) {
	t.Helper()
	folder = t.TempDir()
	run(t, checkout(t), "env", "VERSION=v"+version, "scripts/dist", folder, target)
	run(t, folder, "sha256sum", "--check", "--strict", "SHA256SUMS")
	return folder
}

// doesTheMainJob writes the demo and reports on it, in an empty folder.
func doesTheMainJob(t *testing.T, binary string) {
	t.Helper()
	folder := t.TempDir()
	run(t, folder, binary, "demo", "-w", "demo.pcapng")
	var report struct {
		Sessions []struct {
			Rules []struct {
				Packets   int
				Excess    int `json:"excess_packets"`
				Congested int `json:"congested_packets"`
			}
		}
	}
	must(t, json.Unmarshal([]byte(run(t, folder, binary, "report", "-r", "demo.pcapng", "--format", "json")), &report))
	for _, s := range report.Sessions {
		for _, r := range s.Rules {
			if r.Packets > 0 && r.Excess > 0 && r.Congested > 0 {
				return
			}
		}
	}
	t.Errorf("no rule of the demo was shaped and congested: %+v", report)
}

func hasDocuments(t *testing.T, prefix string, zshFolder string) {
	t.Helper()
	for path, want := range map[string]string{
		"bash-completion/completions/diamscope":    "__start_diamscope",
		"zsh/" + zshFolder + "/_diamscope":         "#compdef diamscope",
		"fish/vendor_completions.d/diamscope.fish": "complete -c diamscope",
		"doc/diamscope/NOTICE":                     "go-diameter",
		"doc/diamscope/THIRD-PARTY-LICENCES":       "==== github.com/spf13/cobra v",
	} {
		text, err := os.ReadFile(filepath.Join(prefix, "share", path))
		must(t, err)
		contains(t, path, string(text), want)
	}
}

func contains(t *testing.T, what, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%s lacks %q:\n%.2000s", what, want, text)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
