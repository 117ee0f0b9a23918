package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/dissect/dict"
)

func load(t *testing.T, text string) (*File, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "config.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := Load(path)
	if err != nil {
		return nil, err
	}
	return f, f.CheckFields(dict.Builtin())
}

func TestAnyEditorMayWriteIt(t *testing.T) {
	const text = "version = 1\ntheme = 'light'\ntime = 'date'\ncolumns = ['no', 'ip.ttl']\n[filters]\nweb = 'tcp.port == 80'\n"
	want := Look{Theme: LightTheme, Time: "date", Columns: []string{"no", "ip.ttl"}, Filters: Filters{"web": "tcp.port == 80"}}
	utf16 := "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"
	for _, saved := range []string{
		text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), utf16,
		strings.NewReplacer("light", "Light", "n = ", "n =\u00a0").Replace(text),
	} {
		f, err := load(t, saved)
		if err != nil {
			t.Fatalf("%q: %v", saved, err)
		}
		if diff := cmp.Diff(want, f.Look); diff != "" {
			t.Errorf("%q: %s", saved, diff)
		}
	}
}

func TestErrorsGiveTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"theme = 'dark'":                           ":1: the file must say version = 1",
		"# new\nversion = 2\nsound = true":         ":2: this is version 2",
		"version = 1\ntheme = dark":                ":2: expected value",
		"version = 1\n\ntheme = 'blue'":            ":3: the theme is",
		"version = 1\ntime = 'noon'":               ":2: the time is",
		"version = 1\ncolumns = 3":                 "line 2",
		"version = 1\ncolums = []":                 `:2: there is no setting "colums"`,
		"version = 1\ncolumns = ['ip.tll']":        ":2: ",
		"version = 1\ndictionaries = ['no.xml']":   ":2: stat ",
		"version = 1\n[filters]\n'a b' = 'tcp'":    ":3: a filter's name",
		"version = 1\n[filters]\na = 'ip.addr =='": ":3: filter a: ",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}

func TestExpand(t *testing.T) {
	f := Filters{"web": "tcp || udp"}
	for text, want := range map[string]string{
		"$web":                           "tcp || udp",
		"!${web} && ip":                  "!(tcp || udp) && ip",
		`frame matches "\"$web" && $web`: `frame matches "\"$web" && (tcp || udp)`,
	} {
		if got, err := f.Expand(text); got != want || err != nil {
			t.Errorf("%s is %s (%v), want %s", text, got, err, want)
		}
	}
	if _, err := f.Expand("$mail"); err == nil {
		t.Error("an unknown name was accepted")
	}
}
