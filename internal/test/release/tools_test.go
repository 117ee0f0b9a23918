package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The script runs on a PATH of stand-ins, where make is missing until apt-get "installs" it.
func TestInstallTools(t *testing.T) {
	const installs = `echo "$DEBIAN_FRONTEND $*"; [ "$1" = update ] || { : >"${0%/*}/make"; chmod +x "${0%/*}/make"; }`
	for name, c := range map[string]struct {
		programs  map[string]string
		noInstall string
		ok        bool
		want      string
	}{
		"root":               {map[string]string{"id": "echo 0", "apt-get": installs}, "", true, "noninteractive install -y --no-install-recommends make"},
		"sudo":               {map[string]string{"id": "echo 1000", "apt-get": installs, "sudo": `shift; echo sudo; "$@"`}, "", true, "sudo\nnoninteractive install"},
		"sudo refuses":       {map[string]string{"id": "echo 1000", "apt-get": installs, "sudo": "exit 1"}, "", false, "Run as root: apt-get install -y --no-install-recommends make"},
		"no sudo":            {map[string]string{"id": "echo 1000", "dnf": installs}, "", false, "Run as root: dnf install -y make"},
		"the install fails":  {map[string]string{"id": "echo 0", "apt-get": "exit 100"}, "", false, "Run as root: apt-get install"},
		"told not to":        {map[string]string{"id": "echo 0", "apt-get": installs}, "1", false, "Run as root: apt-get install"},
		"no package manager": {map[string]string{"id": "echo 0"}, "", false, "Install the packages that provide: make"},
	} {
		t.Run(name, func(t *testing.T) {
			path := t.TempDir()
			for _, tool := range []string{"dirname", "awk", "sort", "xargs", "echo", "env", "true", "chmod"} {
				found, err := exec.LookPath(tool)
				must(t, err)
				must(t, os.Symlink(found, filepath.Join(path, tool)))
			}
			for program, script := range c.programs {
				must(t, os.WriteFile(filepath.Join(path, program), []byte("#!/bin/sh\n"+script+"\n"), 0o755))
			}
			_, stderr, err := attempt(t, checkout(t), "env", "PATH="+path, "ADMIN_PATH="+path, "NO_INSTALL="+c.noInstall, "scripts/install-tools", "make")
			if (err == nil) != c.ok {
				t.Errorf("got %v, want success: %v", err, c.ok)
			}
			contains(t, "the message", stderr, c.want)
		})
	}
}
