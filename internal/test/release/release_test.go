package release

import (
	"debug/buildinfo"
	"debug/elf"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// The clone has only what is committed.
func TestFreshClone(t *testing.T) {
	need(t, "git", "make")
	root, folder := checkout(t), t.TempDir()
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skip("needs a git checkout")
	}
	run(t, folder, "git", "clone", "file://"+root, "diamscope")
	clone := filepath.Join(folder, "diamscope")
	contains(t, "make demo, with no terminal,", run(t, clone, "make", "demo"), "voice")
	if changes := run(t, clone, "git", "status", "--porcelain"); changes != "" {
		t.Errorf("building changed the tree:\n%s", changes)
	}
	described := strings.TrimPrefix(strings.TrimSpace(run(t, clone, "git", "describe", "--tags", "--match", "v[0-9]*", "--always")), "v")
	binary := filepath.Join(folder, "installed")
	must(t, os.Rename(filepath.Join(clone, "bin/diamscope"), binary))

	// A compiler that compiles nothing is as good as a machine with no libpcap.
	stdout, stderr, err := attempt(t, clone, "env", "CC=false", "make", "demo")
	if err != nil {
		t.Fatalf("make demo without libpcap: %v\n%s", err, stderr)
	}
	contains(t, "make demo without libpcap", stdout+stderr, "voice", "Building without libpcap")
	contains(t, "--version", run(t, clone, "bin/diamscope", "--version"), "live capture: no")

	must(t, os.RemoveAll(clone))
	contains(t, "--version", run(t, folder, binary, "--version"), described)
	doesTheMainJob(t, binary)
}

func TestStaticArchive(t *testing.T) {
	need(t, "tar", "sha256sum")
	folder, name := dist(t, runtime.GOOS+"/"+runtime.GOARCH), "diamscope_"+version+"_"+runtime.GOOS+"_"+runtime.GOARCH
	run(t, folder, "tar", "-xzf", name+".tar.gz")
	prefix := filepath.Join(folder, name)
	binary := filepath.Join(prefix, "bin/diamscope")
	doesTheMainJob(t, binary)
	hasDocuments(t, prefix, "site-functions")
	contains(t, "--version", run(t, folder, binary, "--version"), "diamscope "+version+" ", "live capture: no")

	_, stderr, err := attempt(t, folder, binary, "report", "-i", "no-such-interface")
	if err == nil {
		t.Error("a static binary agreed to capture")
	}
	contains(t, "the refusal", stderr, "cannot capture", "tcpdump")

	info, err := buildinfo.ReadFile(binary)
	must(t, err)
	licences, err := os.ReadFile(filepath.Join(prefix, "share/doc/diamscope/THIRD-PARTY-LICENCES"))
	must(t, err)
	for _, module := range info.Deps {
		contains(t, "the list of licences", string(licences), "==== "+module.Path+" "+module.Version)
		if strings.Contains(module.Path, "md2man") {
			t.Error("the man page generator is linked into the product")
		}
	}

	if runtime.GOOS == "linux" {
		file, err := elf.Open(binary)
		must(t, err)
		if file.Section(".dynamic") != nil {
			t.Error("the binary is linked dynamically")
		}
		must(t, file.Close())
	}
}
