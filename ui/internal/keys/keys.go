// Package keys is the one table that drives the key handlers, the hints and the help.
package keys

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/gdamore/tcell/v2"
)

// Key is the character typed, or a name: "Enter", "Space", "Ctrl-D".
type Key string

// Of names a key press.
func Of(event *tcell.EventKey) Key {
	switch {
	case event.Key() == tcell.KeyBacktab:
		return "Shift-Tab"
	case event.Key() != tcell.KeyRune:
		return Key(tcell.KeyNames[event.Key()])
	case event.Rune() == ' ':
		return "Space"
	}
	return Key(event.Rune())
}

// Character returns what a key types, and whether it types anything.
func (k Key) Character() (string, bool) {
	if k == "Space" {
		return " ", true
	}
	return string(k), utf8.RuneCountInString(string(k)) == 1
}

// Binding is an action and its keys.
type Binding struct {
	Keys string // with spaces between them; a hint shows the first
	Hint string // a word or two, or "" to leave it to the help
	Help string
	Do   func()
}

// Bind makes a binding.
func Bind(keys, hint, help string, do func()) Binding {
	return Binding{Keys: keys, Hint: hint, Help: help, Do: do}
}

// First returns the key that a hint shows.
func (b Binding) First() Key {
	first, _, _ := strings.Cut(b.Keys, " ")
	return Key(first)
}

// Table is bindings, of which the earliest for a key has it.
type Table []Binding

func (t Table) index(key Key) int {
	return slices.IndexFunc(t, func(b Binding) bool { return slices.Contains(strings.Fields(b.Keys), string(key)) })
}

// Press runs a key's action, and reports whether it has one.
func (t Table) Press(key Key) bool {
	i := t.index(key)
	if i >= 0 {
		t[i].Do()
	}
	return i >= 0
}

// OnlyIf returns t or, unless there is something for it to act on, a table whose
// keys do nothing and have no hints. The help still lists them.
func (t Table) OnlyIf(able bool) Table {
	t = slices.Clone(t)
	if !able {
		for i := range t {
			t[i].Hint = ""
			t[i].Do = func() {}
		}
	}
	return t
}

// Hints returns the bindings that have a hint and are not hidden by an earlier one.
func (t Table) Hints() (hints Table) {
	for i, b := range t {
		if b.Hint != "" && t.index(b.First()) == i {
			hints = append(hints, b)
		}
	}
	return hints
}

// Without returns t with no binding twice, and with none of others.
func (t Table) Without(others Table) (rest Table) {
	for _, b := range t {
		same := func(other Binding) bool { return other.Keys == b.Keys && other.Help == b.Help }
		if !slices.ContainsFunc(others, same) && !slices.ContainsFunc(rest, same) {
			rest = append(rest, b)
		}
	}
	return rest
}
