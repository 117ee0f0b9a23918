package capture

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Input is a file, a FIFO or a folder of files. The path "-" is standard input.
type Input struct {
	Path  string
	Shift time.Duration // is added to the time of each frame
}

// OpenAll opens the inputs as Open does, and merges them by time. Files are read
// only while their turn lasts, so there may be thousands, in any order.
//
// Rotated files, whose names differ only in their digits and which follow each
// other in time, share their Interfaces. One of them that is no capture is
// skipped as Damage. So is an empty file among others, and what else a folder holds.
func OpenAll(inputs ...Input) (_ Source, err error) {
	if len(inputs) == 1 && !isFolder(inputs[0].Path) {
		return openOne(inputs[0])
	}
	var sources []Source
	defer func() {
		for _, s := range sources {
			if err != nil {
				err = errors.Join(err, s.Close())
			}
		}
	}()
	files := new(fileSet)
	for _, in := range inputs {
		var s Source = files
		switch {
		case isFolder(in.Path):
			err = files.addFolder(in)
		case isRegular(in.Path):
			files.add(in, false)
		default:
			s, err = openOne(in)
		}
		if err != nil {
			return nil, err
		}
		if !slices.Contains(sources, s) {
			sources = append(sources, s)
		}
	}
	err = files.survey(len(sources) > 1)
	if err != nil {
		return nil, err
	}
	return Merge(sources...), nil
}

func openOne(in Input) (Source, error) {
	s, err := openStream(in.Path)
	if err != nil {
		return nil, err
	}
	return withShift(s, in), nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && path != "-" && info.IsDir()
}

func isRegular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && path != "-" && info.Mode().IsRegular()
}

func (s *fileSet) addFolder(folder Input) error {
	entries, err := os.ReadDir(folder.Path)
	if err != nil {
		return err
	}
	before := len(s.waiting)
	for _, entry := range entries {
		path := filepath.Join(folder.Path, entry.Name())
		switch {
		case strings.HasPrefix(entry.Name(), "."):
		case isRegular(path):
			s.add(Input{Path: path, Shift: folder.Shift}, true)
		default:
			s.skipped = append(s.skipped, Damage{Kind: Remark, Text: path + " is not a plain file, and was skipped."})
		}
	}
	if len(s.waiting) == before {
		return fmt.Errorf("%s is a directory with no files in it; name the one that holds the captures", folder.Path)
	}
	return nil
}
