//go:build linux

package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// maxWait is how long anything may take to appear before the row fails.
const maxWait = 2 * time.Minute

// terminal is a program on the pty of a private tmux server. It is driven in
// tmux's control mode, which tells of output at once and starts no process for
// a command, so a time includes well under a millisecond of tmux's own.
type terminal struct {
	program process
	began   time.Time

	ctx     context.Context
	client  *exec.Cmd
	input   io.WriteCloser
	replies chan reply
	changed chan struct{}
}

type reply struct {
	text   string
	failed bool
}

// openTerminal starts c on a screen of 160×50.
func (b *bench) openTerminal(c command) (_ *terminal, err error) {
	// A server that is going away may still hold the last socket.
	folder, err := os.MkdirTemp(b.scratch, "")
	if err != nil {
		return nil, err
	}
	t := &terminal{ctx: b.ctx, replies: make(chan reply), changed: make(chan struct{}, 1)}
	t.client = exec.Command("tmux", "-u", "-f", os.DevNull, "-S", folder+"/tmux", "-C", "new-session", "-x", "160", "-y", "50", "cat")
	t.client.Env = append(os.Environ(), "TMUX=", "LC_ALL=C.UTF-8", "SHELL=/bin/sh")
	t.input, err = t.client.StdinPipe()
	if err != nil {
		return nil, err
	}
	output, err := t.client.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := t.client.Start(); err != nil {
		return nil, err
	}
	go t.listen(output)
	<-t.replies // to new-session
	if err := t.launch(c); err != nil {
		return nil, errors.Join(err, t.close())
	}
	return t, nil
}

func (t *terminal) launch(c command) error {
	// The server must go with its client, and what a failing program said must stay.
	for _, option := range []string{"exit-unattached", "remain-on-exit"} {
		if _, err := t.tmux("set-option", "-g", option, "on"); err != nil {
			return err
		}
	}
	t.began = time.Now()
	if _, err := t.tmux(append([]string{"respawn-pane", "-k", "--"}, c...)...); err != nil {
		return err
	}
	text, err := t.tmux("display-message", "-p", "#{pane_pid}")
	if err != nil {
		return err
	}
	pid, err := strconv.Atoi(strings.TrimSpace(text))
	t.program = process(pid)
	return err
}

func (t *terminal) listen(output io.Reader) {
	defer close(t.replies)
	var block *strings.Builder
	for r := bufio.NewReader(output); ; {
		text, err := r.ReadString('\n')
		switch kind, _, _ := strings.Cut(text, " "); {
		case err != nil:
			return
		case block == nil && kind == "%begin":
			block = new(strings.Builder)
		case block == nil:
			select {
			case t.changed <- struct{}{}:
			default:
			}
		case kind == "%end" || kind == "%error":
			t.replies <- reply{block.String(), kind == "%error"}
			block = nil
		default:
			block.WriteString(text)
		}
	}
}

func (t *terminal) tmux(words ...string) (string, error) {
	var quoted strings.Builder
	for _, word := range words {
		quoted.WriteString("'" + strings.ReplaceAll(word, "'", `'\''`) + "' ")
	}
	if _, err := fmt.Fprintln(t.input, quoted.String()); err != nil {
		return "", err
	}
	r, ok := <-t.replies
	if !ok || r.failed {
		return "", fmt.Errorf("tmux %s failed: %s", words[0], r.text)
	}
	return r.text, nil
}

func (t *terminal) screen() (string, error) { return t.tmux("capture-pane", "-p") }

// await waits until the screen satisfies ready.
func (t *terminal) await(what string, ready func(screen string) bool) error {
	for deadline := time.After(maxWait); ; {
		screen, err := t.screen()
		if err != nil || ready(screen) {
			return err
		}
		if t.program.ended() {
			screen, _ = t.screen() // the error is that it ended; this may say why
			return fmt.Errorf("the program ended before %s:\n%s", what, strings.TrimSpace(screen))
		}
		select {
		case <-t.changed:
		case <-time.After(time.Second):
		case <-deadline:
			return fmt.Errorf("waited %v for %s:\n%s", maxWait, what, screen)
		case <-t.ctx.Done():
			return t.ctx.Err()
		}
	}
}

// press sends a key, and times the screen's answer.
func (t *terminal) press(s keystroke) (time.Duration, error) {
	began := time.Now()
	if _, err := t.tmux("send-keys", s.key); err != nil {
		return 0, err
	}
	err := t.await(fmt.Sprintf("%s to show `%v`", s.key, s.answer), s.answer.MatchString)
	return time.Since(began), err
}

// close hangs up on the program and waits for it to end, so that its files are whole.
func (t *terminal) close() error {
	err := t.input.Close()
	for range t.replies {
		continue
	}
	err = errors.Join(err, t.client.Wait())
	return errors.Join(err, poll(context.Background(), "the program to end", t.program.ended))
}

func poll(ctx context.Context, what string, done func() bool) error {
	for began := time.Now(); !done(); time.Sleep(10 * time.Millisecond) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if time.Since(began) > maxWait {
			return fmt.Errorf("waited %v for %s", maxWait, what)
		}
	}
	return nil
}
