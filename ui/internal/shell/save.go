package shell

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/text/units"
	"github.com/diamscope/diamscope/ui/internal/keys"
	"github.com/diamscope/diamscope/ui/internal/paint"
)

// saving is a file that is being written in the background.
type saving struct {
	path   string
	cancel context.CancelFunc
	err    error // once the work has ended
}

func (v *saving) size() string {
	info, err := os.Stat(v.path)
	if err != nil {
		return ""
	}
	return units.Bytes(uint64(info.Size()))
}

// unfinished is for when the program ends, and the work with it.
func (v *saving) unfinished() error {
	if v == nil || v.err == nil {
		return nil
	}
	if errors.Is(v.err, context.Canceled) {
		return fmt.Errorf("%s is incomplete: the save was cut short", v.path)
	}
	return fmt.Errorf("%s is incomplete: %w", v.path, v.err)
}

func (s *Shell) askSave() {
	if s.saving != nil {
		s.confirm(s.saving.path+" is still being written. Cancel that?", s.saving.cancel)
		return
	}
	choice := func(key, what, suffix string, selection analysis.Selection) keys.Binding {
		return keys.Bind(key, "", what, func() { s.askPath(s.suggestPath(suffix), selection) })
	}
	choices := keys.Table{choice("a", "all rows", "all", analysis.Selection{})}
	// A filter serves one goroutine, so the save has its own.
	text := s.views.Filter()
	if f, err := filter.Compile(text, s.hub.Analysis.Dictionary()); err == nil && text != "" {
		what := "the rows that pass " + text + ", with their signalling"
		choices = append(choices, choice("f", what, "filtered", analysis.Selection{Match: f.Match}))
	}
	if marked := s.views.MarkedFrames(); len(marked) > 0 {
		selection := analysis.Selection{Match: func(r *row.Row) bool { return marked[r.Number] }}
		choices = append(choices, choice("m", units.Plural(len(marked), "marked frame")+", with their signalling", "marked", selection))
	}
	if session, ok := s.views.Selected(); ok && !session.FromFile {
		name := append(analysis.Names(&session), session.Name)[0]
		selection := analysis.Selection{Subscribers: []engine.SessionID{session.ID}}
		choices = append(choices, choice("u", "subscriber "+name, name, selection))
	}
	s.offer("Save as pcapng, with the verdicts as packet comments:", choices...)
}

// suggestPath makes a harmless name in the working directory, though suffix may be captured text.
func (s *Shell) suggestPath(suffix string) string {
	stem, _, _ := strings.Cut(filepath.Base(s.Source), ".")
	words := strings.FieldsFunc(fmt.Sprintf("%.60s %.60s", stem, suffix), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return strings.Join(words, "-") + ".pcapng"
}

func (s *Shell) askPath(suggestion string, selection analysis.Selection) {
	s.ask(&prompt{label: "Save to", accept: func(path string) error {
		path = strings.TrimSpace(path)
		if rest, ok := strings.CutPrefix(path, "~/"); ok {
			home, err := os.UserHomeDir()
			if err != nil {
				return err
			}
			path = filepath.Join(home, rest)
		}
		exists, err := s.checkPath(path)
		if err != nil {
			return err
		}
		if !exists {
			return s.save(path, false, selection)
		}
		s.offer(path+" exists. Overwrite it?",
			keys.Bind("n", "", "no, choose another name", func() { s.askPath(path, selection) }),
			keys.Bind("y", "", "yes", func() {
				if err := s.save(path, true, selection); err != nil {
					s.Say(paint.Bad, err.Error())
				}
			}))
		return nil
	}}, suggestion)
}

// checkPath refuses what must not be written, by any of its names.
func (s *Shell) checkPath(path string) (exists bool, err error) {
	if path == "" || path == "-" {
		return false, errors.New("give the name of a file")
	}
	target, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if !target.Mode().IsRegular() {
		return true, fmt.Errorf("%s is not a plain file", path)
	}
	isTarget := func(info fs.FileInfo, err error) bool { return err == nil && os.SameFile(info, target) }
	if isTarget(os.Stdin.Stat()) || slices.ContainsFunc(s.Inputs, func(input string) bool { return isTarget(os.Stat(input)) }) {
		return true, fmt.Errorf("%s is in use by this capture: choose another name", path)
	}
	return true, nil
}

func (s *Shell) save(path string, overwrite bool, selection analysis.Selection) error {
	w, err := capture.Create(path, overwrite)
	if err != nil {
		return err
	}
	job := &saving{path: path}
	a := s.hub.Analysis
	whole := s.hub.Status.Done
	frames := s.hub.Status.Frames
	s.saving = job
	job.cancel = s.hub.Go(func(ctx context.Context) func() {
		saved, err := a.Save(ctx, w, selection)
		job.err = err
		return func() {
			s.saving = nil
			if err == nil && selection.Match == nil && selection.Subscribers == nil {
				s.savedFrames = frames
			}
			text := fmt.Sprintf("Saved %s to %s", units.Plural(saved.Frames, "frame"), path)
			if saved.LeftOutSecrets {
				text += ", without the decryption secrets"
			}
			switch err := job.unfinished(); {
			case err != nil:
				s.Say(paint.Bad, err.Error()+".")
			case saved.Missed > 0:
				s.Say(paint.Notice, text+"; "+units.Plural(saved.Missed, "row")+" rolled out meanwhile.")
			case whole:
				s.Say(paint.Good, text+".")
			default:
				s.Say(paint.Good, text+", from what had been read by then.")
			}
		}
	})
	return nil
}
