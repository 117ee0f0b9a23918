package syntax

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/internal/text/safe"
)

// MaxErrors is how many errors are reported before reading stops.
const MaxErrors = 20

// Pos is a place in the file. Both count from 1, columns in characters.
type Pos struct{ Line, Column int }

// Remark is an error, a warning or a note about a place. Its text is safe to print.
type Remark struct {
	Pos
	Warning bool
	Text    string
}

// Report collects the remarks on one file. The zero value is empty.
type Report struct {
	errors  []Remark // at most MaxErrors, and the one that stopped reading
	notes   []Remark // with the warnings
	seen    map[Remark]bool
	stopped bool // no more is read, and no more errors are recorded
}

// Errorf records an error.
func (r *Report) Errorf(at Pos, format string, args ...any) {
	if len(r.errors) == MaxErrors {
		r.Stop(at, "more than %d errors; the rest of the file was not read", MaxErrors)
	}
	if !r.stopped {
		r.errors = append(r.errors, remark(at, format, args))
	}
}

// Stop records an error after which nothing can be read.
func (r *Report) Stop(at Pos, format string, args ...any) {
	if !r.stopped {
		r.errors = append(r.errors, remark(at, format, args))
		r.stopped = true
	}
}

// Warnf records something that is accepted but may not be what was meant.
func (r *Report) Warnf(at Pos, format string, args ...any) {
	warning := remark(at, format, args)
	warning.Warning = true
	r.addOnce(warning, warning)
}

// Notef records a remark the first time that it applies.
func (r *Report) Notef(at Pos, format string, args ...any) {
	note := remark(at, format, args)
	r.addOnce(note, Remark{Text: note.Text})
}

// addOnce adds a note unless one with the same key has been added.
func (r *Report) addOnce(note, key Remark) {
	if r.seen == nil {
		r.seen = map[Remark]bool{}
	}
	if !r.seen[key] {
		r.seen[key] = true
		r.notes = append(r.notes, note)
	}
}

// Notes returns the notes and warnings in file order.
func (r *Report) Notes() []Remark { return sorted(r.notes) }

// Err returns the errors in file order, a line each, or nil.
func (r *Report) Err(file string) error {
	var all []error
	for _, e := range sorted(r.errors) {
		all = append(all, fmt.Errorf("%s:%d:%d: %s", safe.Text(file), e.Line, e.Column, e.Text))
	}
	return errors.Join(all...)
}

// remark cuts its text short, since that may quote a word of any length.
func remark(at Pos, format string, args []any) Remark {
	const maxLength = 500
	text := fmt.Sprintf(format, args...)
	if len(text) > maxLength {
		text = strings.ToValidUTF8(text[:maxLength/2]+"…"+text[len(text)-maxLength/2:], "")
	}
	return Remark{Pos: at, Text: safe.Text(text)}
}

func sorted(remarks []Remark) []Remark {
	slices.SortStableFunc(remarks, func(a, b Remark) int { return cmp.Or(a.Line-b.Line, a.Column-b.Column) })
	return remarks
}
