package terminal

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestEverySignHasAFallback(t *testing.T) {
	for _, folder := range []string{"../*", "../../../internal/report", "../../../internal/display/describe", "../../../internal/text/*"} {
		paths, err := filepath.Glob(folder + "/*.go")
		if err != nil || len(paths) == 0 {
			t.Fatalf("%s has no sources: %v", folder, err)
		}
		for _, path := range paths {
			if strings.HasSuffix(path, "_test.go") {
				continue
			}
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			for _, r := range string(source) {
				if r >= utf8.RuneSelf && fallback(r) == "" {
					t.Errorf("%s has %c, which has no fallback in ASCII", path, r)
				}
			}
		}
	}
}
