package compat

import (
	"archive/zip"
	"bytes"
	"go/token"
	"go/types"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/exp/apidiff"
	"golang.org/x/tools/go/gcexportdata"
	"golang.org/x/tools/go/packages"
)

const (
	module  = "github.com/diamscope/diamscope"
	apiFile = "testdata/api.zip" // the export data of each public package of the release
)

// No other module could set these fields, whose types were internal.
var allowedChanges = []string{"./ui.Options.Analysis: changed", "./ui.Options.Captions: changed", "./ui.Options.Player: removed"}

func TestAPIOfTheRelease(t *testing.T) {
	if *record != "" {
		recordAPI(t)
	}
	for _, change := range breakingChanges(t, nil) {
		t.Error(change)
	}
}

func TestABrokenAPIIsNoticed(t *testing.T) {
	path, err := filepath.Abs(repository + "/ui/ui.go")
	must(t, err)
	source, err := os.ReadFile(path)
	must(t, err)
	overlay := map[string][]byte{path: bytes.Replace(source, []byte("func Run("), []byte("func Start("), 1)}
	if changes := breakingChanges(t, overlay); !slices.Contains(changes, "./ui.Run: removed") {
		t.Errorf("renaming ui.Run gives %q", changes)
	}
}

// breakingChanges compares the release with this tree, in which overlay replaces some files.
func breakingChanges(t *testing.T, overlay map[string][]byte) (changes []string) {
	t.Helper()
	released := &apidiff.Module{Path: module, Packages: releasedAPI(t)}
	current := &apidiff.Module{Path: module, Packages: publicPackages(t, repository, overlay)}
	for _, change := range apidiff.ModuleChanges(released, current).Changes {
		allowed := slices.ContainsFunc(allowedChanges, func(prefix string) bool { return strings.HasPrefix(change.Message, prefix) })
		if !change.Compatible && !allowed {
			changes = append(changes, change.Message)
		}
	}
	return changes
}

func publicPackages(t *testing.T, folder string, overlay map[string][]byte) (public []*types.Package) {
	t.Helper()
	config := &packages.Config{Mode: packages.NeedName | packages.NeedTypes, Dir: folder, Overlay: overlay}
	loaded, err := packages.Load(config, "./...")
	must(t, err)
	for _, p := range loaded {
		if p.Name == "main" || slices.Contains(strings.Split(p.PkgPath, "/"), "internal") {
			continue
		}
		if len(p.Errors) > 0 {
			t.Fatal(p.Errors)
		}
		public = append(public, p.Types)
	}
	return public
}

func releasedAPI(t *testing.T) (released []*types.Package) {
	t.Helper()
	archive, err := zip.OpenReader(apiFile)
	must(t, err)
	imports := map[string]*types.Package{}
	for _, file := range archive.File {
		r, err := file.Open()
		must(t, err)
		p, err := gcexportdata.Read(r, token.NewFileSet(), imports, file.Name)
		must(t, err)
		released = append(released, p)
	}
	must(t, archive.Close())
	return released
}

func recordAPI(t *testing.T) {
	t.Helper()
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	for _, p := range publicPackages(t, *record, nil) {
		w, err := archive.Create(p.Path())
		must(t, err)
		must(t, gcexportdata.Write(w, token.NewFileSet(), p)) // an empty set leaves out the sources' paths
	}
	must(t, archive.Close())
	must(t, os.WriteFile(apiFile, data.Bytes(), 0o644))
}
