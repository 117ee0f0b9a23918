// Package config reads the user's configuration file.
package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"

	"github.com/BurntSushi/toml"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/filter"
	"github.com/diamscope/diamscope/internal/text/clock"
)

// Version is that of the file's format.
const Version = 1

// File is a configuration. Its zero value is the defaults.
type File struct {
	Version      int      `toml:"version"`
	Dictionaries []string `toml:"dictionaries"` // Load makes them absolute
	Look

	path, text string
}

// Path returns where the file is kept, or "" for a user with no home.
func Path() string {
	folder := os.Getenv("XDG_CONFIG_HOME")
	if !filepath.IsAbs(folder) {
		home, err := os.UserHomeDir()
		if err != nil {
			return ""
		}
		folder = filepath.Join(home, ".config")
	}
	return filepath.Join(folder, "diamscope", "config.toml")
}

// Load reads a file. If there is none, it returns the defaults.
func Load(path string) (*File, error) {
	// A home that this user cannot enter, as after su, is no fault of the file's.
	_, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR) {
		return new(File), nil
	}
	text, err := readText(path)
	if err != nil {
		return nil, err
	}
	f := &File{path: path, text: text}
	meta, err := toml.Decode(text, f)
	if f.Version > Version { // any other fault may be a feature of that version
		return nil, f.errorAt("version", fmt.Errorf("this is version %d of the format, and this diamscope reads version %d", f.Version, Version))
	}
	if fault, ok := errors.AsType[toml.ParseError](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, fault.Position.Line, fault.Message)
	} else if err != nil { // a value of the wrong type, with its line
		return nil, fmt.Errorf("%s: %s", path, strings.TrimPrefix(err.Error(), "toml: "))
	}
	if unknown := meta.Undecoded(); len(unknown) > 0 {
		const settings = "version, theme, time, addresses, columns, dictionaries and [filters]"
		return nil, f.errorAt(unknown[0][0], fmt.Errorf("there is no setting %q; the settings are %s", unknown[0][0], settings))
	}
	if err := f.check(); err != nil {
		return nil, err
	}
	return f, f.findDictionaries()
}

// readText takes UTF-16 and any line ending, as editors on other systems write them,
// and the no-break space that comes with a setting pasted from a web page.
func readText(path string) (string, error) {
	const maxSize = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }() // it was only read
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(file, unicode.BOMOverride(encoding.Nop.NewDecoder())), maxSize+1))
	if len(data) > maxSize {
		return "", fmt.Errorf("%s is over 1 MiB, which is too much for a configuration file", path)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n", "=\u00a0", "= ", "\u00a0=", " =").Replace(string(data)), err
}

func (f *File) check() error {
	f.Theme = Theme(strings.ToLower(string(f.Theme)))
	f.Time = clock.Format(strings.ToLower(string(f.Time)))
	switch {
	case f.Version != Version && strings.TrimSpace(f.text) != "":
		return f.errorAt("version", fmt.Errorf("the file must say version = %d, above any [table]", Version))
	case !slices.Contains([]Theme{"", AutoTheme, DarkTheme, LightTheme, TerminalTheme}, f.Theme):
		return f.errorAt("theme", fmt.Errorf("the theme is auto, dark, light or terminal, not %q", f.Theme))
	case f.Time != "" && !slices.Contains(clock.Formats, f.Time):
		return f.errorAt("time", fmt.Errorf("the time is relative, time-of-day, date or delta, not %q", f.Time))
	}
	for _, name := range slices.Sorted(maps.Keys(f.Filters)) {
		if !filterName.MatchString(name) {
			return f.errorAt(name, fmt.Errorf("a filter's name has only letters, digits and _, unlike %q", name))
		}
		if strings.TrimSpace(f.Filters[name]) == "" {
			return f.errorAt(name, fmt.Errorf("filter %s is empty", name))
		}
	}
	return nil
}

// findDictionaries takes a relative path from the file's own folder.
func (f *File) findDictionaries() error {
	for i, path := range f.Dictionaries {
		home, err := os.UserHomeDir()
		if rest, ok := strings.CutPrefix(path, "~/"); ok && err == nil {
			path = filepath.Join(home, rest)
		} else if !filepath.IsAbs(path) {
			path = filepath.Join(filepath.Dir(f.path), path)
		}
		if _, err := os.Stat(path); err != nil {
			return f.errorAt("dictionaries", err)
		}
		f.Dictionaries[i] = path
	}
	return nil
}

// CheckFields checks the columns and the filters, which may name the AVPs of any dictionary in use.
func (f *File) CheckFields(d *dict.Dictionary) error {
	for _, name := range f.Columns {
		if _, err := Column(name, d); err != nil {
			return f.errorAt("columns", err)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(f.Filters)) {
		if _, err := filter.Compile(f.Filters[name], d); err != nil {
			return f.errorAt(name, fmt.Errorf("filter %s: %w", name, err))
		}
	}
	return nil
}

// errorAt gives err the line that last sets a key, or line 1.
func (f *File) errorAt(key string, err error) error {
	setting := regexp.MustCompile(`(?i)^\s*\[*\s*(filters\.)?["']?` + regexp.QuoteMeta(key) + `["']?\s*[=.\]]`)
	at := 0
	for i, line := range strings.Split(f.text, "\n") {
		if setting.MatchString(line) {
			at = i
		}
	}
	return fmt.Errorf("%s:%d: %w", f.path, at+1, err)
}
