package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"syscall"

	"golang.org/x/term"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/sys/outfile"
	"github.com/diamscope/diamscope/internal/sys/privilege"
	"github.com/diamscope/diamscope/internal/text/safe"
)

func newOutput() *bufio.Writer { return bufio.NewWriterSize(os.Stdout, 64<<10) }

// flush ignores a closed pipe: a reader such as head leaves once it has enough.
func flush(out *bufio.Writer) error {
	if err := out.Flush(); err != nil && !errors.Is(err, syscall.EPIPE) {
		return fmt.Errorf("cannot write the output: %w", err)
	}
	return nil
}

// openOutput never overwrites without asking, unless it is forced or the file is
// empty, and never a file that is being read. The file is not yet emptied.
func openOutput(path string, force bool, inputs []string) (*outfile.File, error) {
	target, err := os.Stat(path)
	if err == nil && path != "-" && target.Mode().IsRegular() {
		for _, input := range inputs {
			if source, err := statInput(input); err == nil && os.SameFile(source, target) {
				return nil, fmt.Errorf("%s is being read, so it cannot be written too", path)
			}
		}
		force = force || target.Size() == 0 || confirm(path+" exists. Overwrite it?")
	}
	out, err := outfile.Open(path, force)
	if errors.Is(err, fs.ErrPermission) && privilege.UnderSudo() { // on NFS, root may do less than the user
		if err := privilege.Drop(); err != nil {
			return nil, err
		}
		out, err = outfile.Open(path, force)
	}
	switch {
	case errors.Is(err, fs.ErrExist):
		return nil, fmt.Errorf("%s exists: choose another name, or give --force to overwrite it", path)
	case err == nil && out.Created:
		privilege.GiveToUser(out.File)
	}
	return out, err
}

// writeOutput replaces the contents of out with what write gives its Writer, which write must close.
func writeOutput(out *outfile.File, write func(*capture.Writer) error) error {
	err := out.Empty()
	if err == nil {
		err = write(capture.NewWriter(out))
	}
	return cmp.Or(err, out.Close())
}

func warnOfSecrets(path string) {
	warn("warning: the capture's decryption secrets are left out of %s; editcap --inject-secrets adds them from a key log", path)
}

func statInput(path string) (fs.FileInfo, error) {
	if path == "-" {
		return os.Stdin.Stat()
	}
	return os.Stat(path)
}

func confirm(question string) bool {
	if !term.IsTerminal(int(os.Stdin.Fd())) || !term.IsTerminal(int(os.Stderr.Fd())) {
		return false
	}
	fmt.Fprint(os.Stderr, safe.Text(question), " [y/N] ")
	answer, _ := bufio.NewReader(os.Stdin).ReadString('\n')
	answer = strings.ToLower(strings.TrimSpace(answer))
	return answer == "y" || answer == "yes"
}
