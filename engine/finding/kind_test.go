package finding

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestEveryKindIsInTheTableAndTheManual(t *testing.T) {
	manual := read(t, "../../docs/troubleshooting.md")
	declared := regexp.MustCompile(`Kind = "(.+)"`).FindAllStringSubmatch(read(t, "kind.go"), -1)
	if len(declared) != len(kinds) {
		t.Errorf("%d kinds are declared, and the table has %d", len(declared), len(kinds))
	}
	for kind := range kinds {
		row := fmt.Sprintf("| `%s` | %v | %s |", kind, kind.Severity(), kind.Explanation())
		if !strings.Contains(manual, row) {
			t.Errorf("docs/troubleshooting.md lacks the row\n%s", row)
		}
	}
}
