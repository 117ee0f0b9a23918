package release

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

func TestDebianPackage(t *testing.T) {
	need(t, "dpkg", "dpkg-deb", "dpkg-shlibdeps", "sha256sum", "gzip")
	if _, advice, err := attempt(t, checkout(t), "scripts/install-tools", "capture"); err != nil {
		t.Skip(advice)
	}
	if os.Geteuid() != 0 {
		t.Skip("installing a package needs root")
	}
	folder := dist(t, "deb")
	packages, err := filepath.Glob(filepath.Join(folder, "diamscope_1.2.3~rc1_*.deb"))
	if err != nil || len(packages) != 1 {
		t.Fatalf("want one package, got %q, %v", packages, err)
	}
	contains(t, "Depends", run(t, folder, "dpkg-deb", "--field", packages[0], "Depends"), "libpcap", "libc6")

	overlay(t, "/usr", "/etc", "/var/lib", "/var/log")
	// Slim images tell dpkg to leave out manuals, and man-db's trigger takes long.
	run(t, folder, "dpkg", "--path-include=*", "--no-triggers", "--install", packages[0])
	const binary = "/usr/bin/diamscope"
	doesTheMainJob(t, binary)
	hasDocuments(t, "/usr", "vendor-completions")
	contains(t, "--version", run(t, folder, binary, "--version"), "diamscope "+version+" ", "live capture: yes")
	contains(t, "the man page", run(t, folder, "gzip", "-dc", "/usr/share/man/man1/diamscope.1.gz"), ".TH", version, "--interface", "diamscope-report(1)")
	if changed := run(t, folder, "dpkg", "--verify", "diamscope"); changed != "" {
		t.Errorf("files differ from the package's checksums:\n%s", changed)
	}

	run(t, folder, "dpkg", "--no-triggers", "--purge", "diamscope")
	if _, err := os.Stat(binary); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("after a purge, stat %s gives %v", binary, err)
	}
}

// overlay moves the test, and the programs it starts, to a mount namespace where
// changes to the folders go to memory. The thread stays locked, so it ends with the test.
func overlay(t *testing.T, folders ...string) {
	t.Helper()
	layers := t.TempDir()
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		t.Skipf("cannot make a mount namespace: %v", err)
	}
	mount := func(kind, target string, flags uintptr, options string) {
		if err := unix.Mount(kind, target, kind, flags, options); err != nil {
			t.Skipf("cannot mount %s on %s: %v", kind, target, err)
		}
	}
	mount("none", "/", unix.MS_REC|unix.MS_PRIVATE, "")
	mount("tmpfs", layers, 0, "")
	t.Cleanup(func() { must(t, unix.Unmount(layers, unix.MNT_DETACH)) })
	for _, folder := range folders {
		upper, work := filepath.Join(layers, "upper", folder), filepath.Join(layers, "work", folder)
		must(t, errors.Join(os.MkdirAll(upper, 0o755), os.MkdirAll(work, 0o755)))
		mount("overlay", folder, 0, fmt.Sprintf("lowerdir=%s,upperdir=%s,workdir=%s", folder, upper, work))
	}
}
