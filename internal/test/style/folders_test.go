package style

import (
	"os"
	"path"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"
)

func TestTheArchitectureShowsEveryFolder(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/architecture.md")
	if err != nil {
		t.Fatal(err)
	}
	loaded, err := packages.Load(&packages.Config{Mode: packages.NeedName, Dir: "../../.."}, "./...")
	if err != nil {
		t.Fatal(err)
	}
	for _, p := range loaded {
		if !strings.Contains(string(manual), path.Base(p.PkgPath)+"/") {
			t.Errorf("docs/architecture.md does not show %s", p.PkgPath)
		}
	}
}
