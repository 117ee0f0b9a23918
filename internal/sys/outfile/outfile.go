// Package outfile opens the files that captures are written to. They hold
// subscriber data, so only their owner may read them.
//
// Opening is apart from emptying, so that a file can be opened while the process
// is still root, and yet keep its contents until there is something to replace them.
package outfile

import (
	"errors"
	"io/fs"
	"os"

	"golang.org/x/term"
)

const private = 0o600

// File is open for writing.
type File struct {
	*os.File
	// Created says that the file did not exist before.
	Created bool

	regular bool
}

// Name returns the name to use in messages.
func (f *File) Name() string {
	if f.File == os.Stdout {
		return "standard output"
	}
	return f.File.Name()
}

// Close leaves standard output open.
func (f *File) Close() error {
	if f.File == os.Stdout {
		return nil
	}
	return f.File.Close()
}

// Open takes the path "-" for standard output. It refuses an existing file with an error
// that matches fs.ErrExist, unless overwrite is set. A FIFO or a character device has
// nothing to lose, and is not refused.
func Open(path string, overwrite bool) (*File, error) {
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return nil, errors.New("standard output is a terminal; name a file for the capture, or pipe it to a command")
		}
		return &File{File: os.Stdout}, nil
	}
	info, err := os.Stat(path)
	if err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeCharDevice) != 0 {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return nil, err
		}
		return &File{File: f}, nil
	}
	flags := os.O_WRONLY | os.O_CREATE | os.O_EXCL
	switch {
	case overwrite && err == nil:
		flags = os.O_WRONLY // with O_CREATE, Linux refuses root another user's file in /tmp
	case overwrite && isLink(path):
		flags = os.O_WRONLY | os.O_CREATE
	}
	f, err := os.OpenFile(path, flags, private)
	if err != nil {
		return nil, err
	}
	created := flags&os.O_EXCL != 0
	if !created {
		if err := f.Chmod(private); err != nil {
			return nil, errors.Join(err, f.Close())
		}
	}
	return &File{File: f, Created: created, regular: true}, nil
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}

// Empty drops the file's old contents.
func (f *File) Empty() error {
	if !f.regular {
		return nil
	}
	return f.Truncate(0)
}

// Discard closes a file that nothing was written to, and removes it if Open made it.
func (f *File) Discard() error {
	if f.Created {
		_ = os.Remove(f.Name()) // without root, an empty file may have to stay
	}
	return f.Close()
}
