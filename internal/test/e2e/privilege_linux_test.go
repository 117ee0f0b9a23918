package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/diamscope/diamscope/internal/test/netns"
)

const nobody = 65534

// publicFolder returns a folder that any user may write in.
func publicFolder(t *testing.T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "diamscope-e2e-")
	check(t, err)
	t.Cleanup(func() { check(t, os.RemoveAll(dir)) })
	check(t, os.Chmod(dir, 0o777))
	return dir
}

func TestCaptureNeedsCapNetRawAndNoMore(t *testing.T) {
	t.Parallel()
	need(t, "setpriv")
	s := newSite(t)
	asNobody := func(capabilities string) []string {
		return []string{
			fmt.Sprint("--reuid=", nobody), fmt.Sprint("--regid=", nobody), "--clear-groups", "--inh-caps=" + capabilities, "--ambient-caps=" + capabilities,
			binary(t), "report", "-i", "user0", "-c", "5", "--format", "json",
		}
	}
	execute(t, s.near.Command("setpriv", asNobody("-all")...)).expect(t, 1, "no permission to capture on user0", "sudo", "setcap cap_net_raw")
	p := capturing(t, s.near.Command("setpriv", asNobody("-all,+net_raw")...))
	s.inject("user0", datagrams(5, "1")...)
	if r := decode[report](t, p.wait().expect(t, 0)); r.Frames != 5 {
		t.Errorf("%d frames, want 5", r.Frames)
	}
}

func TestRootIsGivenUpUnderSudo(t *testing.T) {
	t.Parallel()
	s, path := newSite(t), scratch(t, "recording.pcapng") // where only root may write
	c := s.diamscope("report", "-i", "user0", "-c", "5", "-w", path)
	c.Env = append(os.Environ(), fmt.Sprint("SUDO_UID=", nobody), fmt.Sprint("SUDO_GID=", nobody), "TMPDIR=")
	p := capturing(t, c)
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", c.Process.Pid))
	if len(threads) == 0 {
		t.Fatal("found no threads: ", err)
	}
	powerless := regexp.MustCompile(fmt.Sprintf(`(?s)Uid:(\t%d){4}\nGid:(\t%[1]d){4}\n.*Groups:\t%[1]d ?\n.*CapPrm:\t0+\nCapEff:\t0+\n`, nobody))
	for _, thread := range threads {
		if status, err := os.ReadFile(thread); !powerless.Match(status) {
			t.Errorf("a thread keeps some rights (error %v):\n%s", err, status)
		}
	}
	s.inject("user0", datagrams(5, "1")...)
	p.wait().expect(t, 0)
	info, err := os.Stat(path)
	check(t, err)
	if owner := info.Sys().(*syscall.Stat_t).Uid; owner != nobody || info.Mode() != 0o600 || reportOf(t, path).Frames != 5 {
		t.Errorf("the recording has owner %d, mode %v and %d frames", owner, info.Mode(), reportOf(t, path).Frames)
	}
}

func TestOutputsUnderSudo(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("needs root")
	}
	underSudo := func(args ...string) result {
		c := command(t, append(args, "-r", gatewayFile(t))...)
		c.Env = append(os.Environ(), fmt.Sprint("SUDO_UID=", nobody), fmt.Sprint("SUDO_GID=", nobody), "TMPDIR=")
		return execute(t, c)
	}
	ownerOf := func(path string) uint32 {
		info, err := os.Stat(path)
		check(t, err)
		return info.Sys().(*syscall.Stat_t).Uid
	}
	created, existing := scratch(t, "new"), writeFile(t, "old", []byte("root's"))
	underSudo("save", "-w", created).expect(t, 0)
	underSudo("save", "-w", existing, "--force").expect(t, 0)
	if ownerOf(created) != nobody || ownerOf(existing) != 0 || reportOf(t, existing).Frames == 0 {
		t.Errorf("a new file has owner %d, and one that was root's %d", ownerOf(created), ownerOf(existing))
	}
	underSudo("report", "-w", scratch(t, "ring"), "-b", "packets:100").expect(t, 1, "write in without sudo")
	public := publicFolder(t)
	underSudo("report", "-w", filepath.Join(public, "ring"), "-b", "packets:100").expect(t, 0)
	if got, want := reportOf(t, public).Frames, reportOf(t, created).Frames; got != want {
		t.Errorf("the ring has %d frames, want %d", got, want)
	}
}

func TestNoNetworkConnectionIsOpened(t *testing.T) {
	t.Parallel()
	need(t, "strace")
	needLibpcap(t)
	n := netns.New(t)
	if out, err := n.Command("strace", "true").CombinedOutput(); err != nil {
		t.Skipf("strace does not work here: %v\n%s", err, out)
	}
	trace := func(status int, args ...string) string {
		log := scratch(t, "trace")
		execute(t, n.Command("strace", append([]string{"-f", "-qq", "-e", "trace=%network", "-e", "signal=none", "-o", log, binary(t)}, args...)...)).expect(t, status)
		calls, err := os.ReadFile(log)
		check(t, err)
		return string(calls)
	}
	remote := writeFile(t, "remote.xml", []byte(`<!DOCTYPE dictionary [<!ENTITY more SYSTEM "http://127.0.0.1:9/more.xml">]><dictionary>&more;</dictionary>`))
	if calls := trace(0, "list", "-V", gatewayFile(t)) + trace(1, "explain", "--dict", remote, "1"); strings.Contains(calls, "socket(") {
		t.Errorf("reading files opens a socket:\n%s", calls)
	}
	// libpcap may open an IP socket to ask about an interface, but never addresses one.
	calls := trace(0, "report", "-i", "lo", "-B", "1", "-a", "duration:0.1")
	if !strings.Contains(calls, "socket(AF_PACKET") || strings.Contains(calls, "sa_family=AF_INET") {
		t.Errorf("a live capture makes these calls:\n%s", calls)
	}
}
