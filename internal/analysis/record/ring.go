package record

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/internal/sys/outfile"
)

// RingLimits say when a ring moves on to its next file, and how many it keeps. Zero is no limit.
// Times are the frames' own, so a quiet link makes no empty files.
type RingLimits struct {
	Duration  time.Duration // from a file's first frame
	Interval  time.Duration // at each multiple of it since 1970
	Kilobytes int
	Packets   int
	Files     int
}

// ring names, creates and removes the files.
type ring struct {
	path    string
	limits  RingLimits
	created int
	kept    []string // the oldest first; empty without limits.Files

	// Of the current file.
	frames int
	first  capture.Time
}

// isFull reports whether a frame of some time belongs in the next file. No file is left empty.
func (r *ring) isFull(at capture.Time, size int64) bool {
	l := &r.limits
	interval := capture.Time(l.Interval)
	switch {
	case r.frames == 0:
		return false
	case l.Duration > 0 && at.Sub(r.first) >= l.Duration:
		return true
	case interval > 0 && at/interval > r.first/interval:
		return true
	case l.Kilobytes > 0 && size >= int64(l.Kilobytes)*1000:
		return true
	}
	return l.Packets > 0 && r.frames >= l.Packets
}

func (r *ring) count(at capture.Time) {
	if r.frames == 0 {
		r.first = at
	}
	r.frames++
}

// create begins the next file, named as dumpcap names it. It removes only files that it made.
func (r *ring) create() (*outfile.File, error) {
	if r.limits.Files > 0 && len(r.kept) == r.limits.Files {
		err := os.Remove(r.kept[0])
		if err != nil && !errors.Is(err, fs.ErrNotExist) { // the user may have moved it to keep it
			return nil, err
		}
		r.kept = r.kept[1:]
	}
	r.created++
	r.frames = 0
	extension := filepath.Ext(r.path)
	path := fmt.Sprintf("%s_%05d_%s%s", strings.TrimSuffix(r.path, extension), r.created, time.Now().Format("20060102150405"), extension)
	if r.limits.Files > 0 {
		r.kept = append(r.kept, path)
	}
	return outfile.Open(path, false)
}
