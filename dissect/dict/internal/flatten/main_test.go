package main

import (
	"os"
	"strings"
	"testing"

	godict "github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
)

func TestCommittedTableIsCurrent(t *testing.T) {
	committed, err := os.ReadFile("../../godiameter.txt")
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(strings.Split(string(table()), "\n"), strings.Split(string(committed), "\n")); diff != "" {
		t.Errorf("run go generate ./dissect/dict (-go-diameter +committed):\n%s", diff)
	}
}

func TestOwnTablesHaveWhatIsNotFlattened(t *testing.T) {
	d := dict.Builtin()
	for _, app := range godict.Default.Apps() {
		if d.Application(diameter.Application(app.ID)) == "" {
			t.Errorf("application %d (%s) has no name", app.ID, app.Name)
		}
		for _, c := range app.Command {
			if _, short := d.Command(diameter.Command(c.Code)); short == "" {
				t.Errorf("command %d (%s) has no name", c.Code, c.Name)
			}
		}
	}
}
