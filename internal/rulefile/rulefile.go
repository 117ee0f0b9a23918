// Package rulefile reads and writes rules in the notation of RFC 5777's
// examples. A file becomes real AVPs, which then take the path that signalled
// rules take: whether a rule makes sense is for the engine to say.
package rulefile

import (
	"fmt"
	"io"
	"os"

	"github.com/diamscope/diamscope/internal/rulefile/internal/syntax"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// maxSize limits a file, in bytes. 10,000 rules take about 5 MB.
const maxSize = 32 << 20

// File is a rule file that has no errors.
type File struct {
	Name    string
	Entries []Entry // in file order
	Notes   []Note  // in file order
}

// Entry is one Filter-Rule, NAS-Filter-Rule, QoS-Filter-Rule or
// Charging-Rule-Definition, or a Charging-Rule-Install that gives its
// definitions a Charging-Rule-Base-Name or activation times.
type Entry struct {
	Line int
	AVP  avp.Encoded
}

// Note says what a name from the drafts became, or warns of something that
// may not be what was meant. Its text is safe to print.
type Note = syntax.Remark

// Load reads and parses the file at path.
func Load(path string) (*File, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// Parse parses a rule file. Its error has a line for each fault, in the form
// name:line:column: text.
func Parse(name string, data []byte) (*File, error) {
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s: larger than %d MiB, which is the limit for a rule file", safe.Text(name), maxSize>>20)
	}
	b := &builder{classifierIDs: map[string]int{}}
	for _, s := range syntax.Parse(data, &b.Report) {
		b.outermost(s)
	}
	if err := b.Err(name); err != nil {
		return nil, err
	}
	if len(b.entries) == 0 {
		b.Warnf(syntax.Pos{Line: 1, Column: 1}, "the file has no rules")
	}
	if b.usesDrafts {
		for _, r := range b.changedNumbers {
			b.Warnf(r.Pos, "%s; write a name to be sure", r.Text)
		}
	}
	return &File{Name: name, Entries: b.entries, Notes: b.Notes()}, nil
}

// AVPs returns the entries one after another.
func (f *File) AVPs() avp.Encoded {
	var all avp.Encoded
	for _, e := range f.Entries {
		all = append(all, e.AVP...)
	}
	return all
}
