package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf8"
)

// pane is a shell in a tmux server of its own.
type pane struct {
	t      *testing.T
	socket string
}

func (p pane) tmux(args ...string) string {
	p.t.Helper()
	out, err := exec.Command("tmux", append([]string{"-u", "-f", "/dev/null", "-S", p.socket}, args...)...).CombinedOutput()
	if err != nil {
		p.t.Fatalf("tmux %v: %v: %s", args, err, out)
	}
	return string(out)
}

// press sends keys, and returns the screen once it has some text.
func (p pane) press(wanted string, keys ...string) (screen string) {
	p.t.Helper()
	p.tmux(append([]string{"send-keys"}, keys...)...)
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		screen = p.tmux("capture-pane", "-p")
		if strings.Contains(screen, wanted) {
			return screen
		}
	}
	p.t.Fatalf("after %q the screen never had %q:\n%s", keys, wanted, screen)
	return ""
}

func TestPickerSuspendAndASCIIInARealTerminal(t *testing.T) {
	for _, program := range []string{"tmux", "bash"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skip(program, "is not installed")
		}
	}
	dir := t.TempDir()
	if out, err := command(t, "demo", "nasreq", "-w", filepath.Join(dir, "[red]x.pcapng")).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	p := pane{t: t, socket: filepath.Join(dir, "s")}
	p.tmux("new-session", "-d", "-x", "80", "-y", "24", "-c", dir, "bash --norc")
	t.Cleanup(func() { p.tmux("kill-server") })
	p.press("[red]x.pcapng", "LC_ALL=en_US.ISO-8859-1 "+binary(t), "Enter")
	screen := p.press("- Fields ---", "Enter")
	if strings.ContainsFunc(screen, func(r rune) bool { return r >= utf8.RuneSelf }) {
		t.Errorf("the screen is not ASCII:\n%s", screen)
	}
	p.press("Stopped", "C-z")
	p.press("- Fields ---", "fg", "Enter")
	p.press("[2 Rules]", "2")
	p.press("Stopped", "q")
	p.press("status 0", "echo status $?", "Enter")
}
