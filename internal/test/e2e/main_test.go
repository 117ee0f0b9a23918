package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

const repository = "../../.."

// built is the path of the binary. Any user may run it.
var built string

func TestMain(m *testing.M) {
	if err := buildAndTest(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndTest(m *testing.M) error {
	dir, err := os.MkdirTemp("", "diamscope-e2e-")
	if err != nil {
		return err
	}
	built = filepath.Join(dir, "diamscope")
	if out, err := exec.Command("go", "build", "-o", built, repository+"/cmd/diamscope").CombinedOutput(); err != nil {
		return errors.Join(fmt.Errorf("go build: %w\n%s", err, out), os.RemoveAll(dir))
	}
	// Under "sudo go test" the binary would give up root, and with it the tests' folders.
	err = errors.Join(os.Chmod(dir, 0o755), os.Chmod(built, 0o755), os.Unsetenv("SUDO_UID"), os.Setenv("XDG_CONFIG_HOME", dir))
	if err == nil {
		m.Run()
	}
	return errors.Join(err, os.RemoveAll(dir))
}

// noteSources tells go test, which caches a result until a file that the test
// looked at changes, that these tests depend on the whole program.
var noteSources = sync.OnceValue(func() error {
	return filepath.WalkDir(repository, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return nil // reading each folder records its files' sizes and times
	})
})

// binary returns the path of diamscope.
func binary(t *testing.T) string {
	t.Helper()
	check(t, noteSources())
	return built
}

func command(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), binary(t), args...)
}

// result is how a process ended.
type result struct {
	name           string
	stdout, stderr string
	status         int // -1 if a signal ended it
}

// execute runs c, and keeps its output unless c says where that goes.
func execute(t *testing.T, c *exec.Cmd) result {
	t.Helper()
	var stdout, stderr bytes.Buffer
	c.Stderr = &stderr
	if c.Stdout == nil {
		c.Stdout = &stdout
	}
	if err := c.Run(); c.ProcessState == nil {
		t.Fatal(err)
	}
	return result{name: strings.Join(c.Args, " "), stdout: stdout.String(), stderr: stderr.String(), status: c.ProcessState.ExitCode()}
}

// expect checks the exit status and some words on standard error, and returns standard output.
func (r result) expect(t *testing.T, status int, words ...string) string {
	t.Helper()
	if r.status != status || strings.Contains(r.stderr, "goroutine ") {
		t.Fatalf("%.300s: status %d, want %d\n%.2000s", r.name, r.status, status, r.stderr)
	}
	for _, word := range words {
		if !strings.Contains(r.stderr, word) {
			t.Errorf("%.300s: standard error lacks %q:\n%.2000s", r.name, word, r.stderr)
		}
	}
	return r.stdout
}

// diamscope returns the output of a run that must succeed.
func diamscope(t *testing.T, args ...string) string {
	t.Helper()
	return execute(t, command(t, args...)).expect(t, 0)
}

// tool is diamscope for another program.
func tool(t *testing.T, name string, args ...string) string {
	t.Helper()
	need(t, name)
	return execute(t, exec.CommandContext(t.Context(), name, args...)).expect(t, 0)
}

func need(t *testing.T, tools ...string) {
	t.Helper()
	for _, name := range tools {
		if _, err := exec.LookPath(name); err != nil {
			t.Skipf("this test needs %s: %v", name, err)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// scratch returns a path in a new folder.
func scratch(t *testing.T, name string) string { return filepath.Join(t.TempDir(), name) }

func writeFile(t *testing.T, name string, data []byte) (path string) {
	t.Helper()
	path = scratch(t, name)
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

func hasLibpcap(t *testing.T) bool {
	t.Helper()
	return strings.Contains(diamscope(t, "--version"), "live capture: yes")
}
