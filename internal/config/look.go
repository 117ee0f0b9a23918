package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/text/clock"
)

// Look is how the screen starts. Its zero value is the defaults.
type Look struct {
	Theme     Theme        `toml:"theme"`
	Time      clock.Format `toml:"time"`
	Addresses bool         `toml:"addresses"` // and not the names of Diameter hosts
	Columns   []string     `toml:"columns"`   // of the packet list: any of DefaultColumns, and fields
	Filters   Filters      `toml:"filters"`
}

// Theme chooses the colours. The zero value is AutoTheme.
type Theme string

// The themes.
const (
	AutoTheme     Theme = "auto" // dark or light, as the terminal says its background is
	DarkTheme     Theme = "dark"
	LightTheme    Theme = "light"
	TerminalTheme Theme = "terminal" // its own palette
)

// DefaultColumns are all the columns that are not fields.
var DefaultColumns = []string{"No.", "Time", "Source", "Destination", "Protocol", "Length", "Rule", "Info"}

// Column returns the proper spelling of a column's name, which may be in any letter case.
func Column(name string, d *dict.Dictionary) (string, error) {
	for _, column := range DefaultColumns {
		if strings.EqualFold(strings.TrimSuffix(name, "."), strings.TrimSuffix(column, ".")) {
			return column, nil
		}
	}
	f, err := field.Lookup(name, d)
	if err != nil {
		return "", err
	}
	return f.Name, nil
}

// Filters are display filters by their names.
type Filters map[string]string

// Names returns the filters as they are written in another, sorted: "$voice".
func (f Filters) Names() []string {
	names := slices.Sorted(maps.Keys(f))
	for i := range names {
		names[i] = "$" + names[i]
	}
	return names
}

var (
	filterName = regexp.MustCompile(`^\w+$`)
	// Strings are matched so that a dollar sign in one is left alone.
	stringOrName = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|\$\w+|\$\{\w+\}`)
)

// Expand puts each filter in the place of its $name or ${name}.
func (f Filters) Expand(text string) (string, error) {
	var err error
	expanded := stringOrName.ReplaceAllStringFunc(text, func(match string) string {
		if match[0] == '"' {
			return match
		}
		filter, ok := f[strings.Trim(match, "${}")]
		if !ok {
			err = fmt.Errorf("the configuration file names no filter %s", match)
		}
		if match == strings.TrimSpace(text) {
			return filter
		}
		return "(" + filter + ")"
	})
	return expanded, err
}
