package privilege

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

const childVariable = "PRIVILEGE_TEST_CHILD"

// TestMain lets the tests run Drop in a child, since it cannot be undone.
func TestMain(m *testing.M) {
	if os.Getenv(childVariable) == "" {
		m.Run()
		return
	}
	if err := Drop(); err != nil {
		fmt.Print(err)
		return
	}
	var identities []string
	threads, _ := filepath.Glob("/proc/self/task/*/status")
	for _, path := range threads {
		status, _ := os.ReadFile(path)
		lines := regexp.MustCompile(`(?m)^(Uid|Gid|Groups):.*`).FindAllString(string(status), -1)
		identities = append(identities, strings.Join(strings.Fields(strings.Join(lines, " ")), " "))
	}
	fmt.Print(strings.Join(slices.Compact(identities), "\n"))
}

func TestDrop(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("giving up root needs root")
	}
	const root = "Uid: 0 0 0 0 Gid: 0 0 0 0 Groups: 0 4"
	for environment, want := range map[string]string{
		"SUDO_UID=1234 SUDO_GID=567":       "Uid: 1234 1234 1234 1234 Gid: 567 567 567 567 Groups: 567",
		"":                                 root,
		"SUDO_UID=0 SUDO_GID=0":            root,
		"SUDO_UID=1234":                    `cannot give up root: SUDO_GID is "", which is no ID`,
		"SUDO_UID=4294967295 SUDO_GID=567": `cannot give up root: SUDO_UID is "4294967295", which is no ID`,
	} {
		child := exec.Command(os.Args[0])
		child.Env = append(strings.Fields(environment), childVariable+"=1", "GORACE=atexit_sleep_ms=0")
		child.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Groups: []uint32{0, 4}}}
		if got, err := child.Output(); err != nil || string(got) != want {
			t.Errorf("with %q, the threads are\n%s (%v), want\n%s", environment, got, err, want)
		}
	}
}
