package e2e

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"
)

// maxWait is for what should take milliseconds, on a machine that is busy.
const maxWait = 30 * time.Second

// process is a command that runs while its test goes on.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr transcript
	ended          chan struct{}
}

type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.text.String()
}

func start(t *testing.T, c *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: c, ended: make(chan struct{})}
	c.Stderr = &p.stderr
	if c.Stdout == nil {
		c.Stdout = &p.stdout
	}
	check(t, c.Start())
	go func() {
		defer close(p.ended)
		_ = c.Wait() // wait tells the status
	}()
	t.Cleanup(func() { <-p.ended }) // the test's context has killed it
	return p
}

// until waits for something that p should bring about.
func (p *process) until(what string, happened func() bool) *process {
	p.t.Helper()
	for deadline := time.Now().Add(maxWait); !happened(); time.Sleep(5 * time.Millisecond) {
		if (p.hasEnded() || time.Now().After(deadline)) && !happened() {
			p.t.Fatalf("%q: waited in vain for %s\n%s", p.cmd.Args, what, p.stderr.String())
		}
	}
	return p
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) wait() result {
	p.t.Helper()
	p.until("its end", p.hasEnded)
	return result{name: strings.Join(p.cmd.Args, " "), stdout: p.stdout.String(), stderr: p.stderr.String(), status: p.cmd.ProcessState.ExitCode()}
}

func (p *process) stop(signal os.Signal) result {
	p.t.Helper()
	check(p.t, p.cmd.Process.Signal(signal))
	return p.wait()
}

// underShell returns diamscope with a shell command, such as ulimit, run before it.
func underShell(t *testing.T, first string, args ...string) *exec.Cmd {
	t.Helper()
	return exec.CommandContext(t.Context(), "sh", append([]string{"-c", first + ` && exec "$0" "$@"`, binary(t)}, args...)...)
}
