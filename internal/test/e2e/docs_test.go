package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n\\$ (.*?)```")
	// The commands that need an interface, root or another host start otherwise.
	indentedCommand = regexp.MustCompile(`(?m)^    (diamscope .*)$`)
	pageLink        = regexp.MustCompile(`\]\(([^):#]+)[^):]*\)`)
)

// TestTheManual runs each page's commands in a folder where the demo is
// capture.pcapng. In a console block "…" stands for any text.
func TestTheManual(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob("../../../docs/*.md")
	check(t, err)
	for _, page := range append(pages, "../../../README.md") {
		t.Run(filepath.Base(page), func(t *testing.T) {
			text, err := os.ReadFile(page)
			check(t, err)
			for _, link := range pageLink.FindAllSubmatch(text, -1) {
				if _, err := os.Stat(filepath.Join(filepath.Dir(page), string(link[1]))); err != nil {
					t.Errorf("a link is broken: %v", err)
				}
			}
			run := shellIn(t)
			for i, line := range indentedCommand.FindAllSubmatch(text, -1) {
				if i == 0 {
					run("diamscope demo -w capture.pcapng")
				}
				if strings.Contains(string(line[1]), "/wireshark/") {
					need(t, "tshark")
				}
				run(string(line[1]))
			}
			for _, block := range consoleBlock.FindAllSubmatch(text, -1) {
				for step := range strings.SplitSeq(string(block[1]), "\n$ ") {
					line, want, _ := strings.Cut(step, "\n")
					if got := run(line); !shownOutput(want).MatchString(trimLines(got)) {
						t.Errorf("%s prints\n%s\nbut the page shows\n%s", line, got, want)
					}
				}
			}
		})
	}
}

func shellIn(t *testing.T) func(line string) string {
	folder := t.TempDir()
	return func(line string) string {
		t.Helper()
		c := exec.CommandContext(t.Context(), "sh", "-c", line)
		c.Dir, c.Env = folder, append(os.Environ(), "PATH="+filepath.Dir(binary(t))+":"+os.Getenv("PATH"))
		return execute(t, c).expect(t, 0)
	}
}

func shownOutput(shown string) *regexp.Regexp {
	pattern := strings.ReplaceAll(regexp.QuoteMeta(trimLines(shown)), "\n…\n", "\n…")
	return regexp.MustCompile("(?s)^" + strings.ReplaceAll(pattern, "…", ".*") + "$")
}

func trimLines(text string) string {
	return strings.TrimRight(regexp.MustCompile(`(?m)[ \t]+$`).ReplaceAllString(text, ""), "\n")
}
