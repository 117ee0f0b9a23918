package terminal

import (
	"os"
	"os/signal"
	"syscall"
	"time"
)

// Suspend gives the terminal back and stops the job, as Ctrl-Z does in a shell. It returns after fg.
func (t *Terminal) Suspend() {
	if t.tty == nil {
		return
	}
	t.app.Suspend(func() {
		continued := make(chan os.Signal, 1)
		signal.Notify(continued, syscall.SIGCONT)
		defer signal.Stop(continued)
		// The shell waits for the whole job, which may be a pipeline.
		_ = syscall.Kill(0, syscall.SIGTSTP)
		select {
		case <-continued:
		case <-time.After(time.Second): // with no shell to continue it, the kernel does not stop it
		}
	})
	t.frame.Forget()
}
