package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/text/units"
)

// isTyped reports whether an input is the keyboard.
func isTyped(path string) bool { return path == "-" && term.IsTerminal(int(os.Stdin.Fd())) }

// openPaste reads what the user pastes, up to Ctrl-D. It must end before the
// screen opens, and is read in raw mode since a terminal cuts lines at 4 KiB or less.
func openPaste() (capture.Source, error) {
	const interrupt, endOfText = "\x03", "\x04"
	keyboard := int(os.Stdin.Fd())
	state, err := term.MakeRaw(keyboard)
	if err != nil {
		return nil, err
	}
	fmt.Fprint(os.Stderr, "diamscope: paste messages as hex, a dump or base64, and then press Ctrl-D\r\n")
	var text []byte
	for buffer := make([]byte, 4096); err == nil; {
		var n int
		n, err = os.Stdin.Read(buffer)
		typed, _, ended := bytes.Cut(buffer[:n], []byte(endOfText))
		text = append(text, typed...)
		fmt.Fprint(os.Stderr, "\r", units.Plural(len(text), "character"))
		if bytes.Contains(typed, []byte(interrupt)) {
			err = errors.New("interrupted")
		} else if ended {
			err = io.EOF
		}
	}
	fmt.Fprint(os.Stderr, "\r\n")
	if restoreErr := term.Restore(keyboard, state); restoreErr != nil || !errors.Is(err, io.EOF) {
		return nil, errors.Join(err, restoreErr)
	}
	return capture.NewReader("what was pasted", bytes.NewReader(text))
}
