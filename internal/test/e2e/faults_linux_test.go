package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
)

// expectValid checks that a file is whole and has some frames, and returns how many.
func expectValid(t *testing.T, path string) int {
	t.Helper()
	run := execute(t, command(t, "report", "--format", "json", path))
	frames := decode[report](t, run.expect(t, 0)).Frames
	if frames == 0 || run.stderr != "" {
		t.Errorf("%s has %d frames\n%s", path, frames, run.stderr)
	}
	return frames
}

// onSmallDisk runs diamscope with $TMPDIR, its working directory, on a disk of
// 64 KiB that only it sees. What it leaves there is copied to the folder returned.
func onSmallDisk(t *testing.T, args ...string) (_ result, left string) {
	t.Helper()
	need(t, "unshare")
	disk, left := t.TempDir(), t.TempDir()
	mounted := func(then string) *exec.Cmd {
		c := exec.CommandContext(t.Context(), "unshare", "--mount", "sh", "-c", `mount -t tmpfs -o size=64k small "$TMPDIR" && cd "$TMPDIR" && `+then, binary(t))
		c.Args, c.Env = append(c.Args, args...), append(os.Environ(), "TMPDIR="+disk, "LEFT="+left)
		return c
	}
	if out, err := mounted("true").CombinedOutput(); err != nil {
		t.Skipf("cannot mount a small disk: %v\n%s", err, out)
	}
	return execute(t, mounted(`{ "$0" "$@"; status=$?; cp -R . "$LEFT"; exit $status; }`)), left
}

func TestAFullDisk(t *testing.T) {
	t.Parallel()
	original := gatewayFile(t)
	for _, args := range [][]string{{"report", original}, {"list", original}, {"save", original}, {"demo"}} {
		t.Run(args[0]+" -w", func(t *testing.T) {
			run, left := onSmallDisk(t, append(args, "-w", "out.pcapng")...)
			run.expect(t, 1, "cannot write out.pcapng", "the disk is full", "valid up to")
			expectValid(t, filepath.Join(left, "out.pcapng"))
		})
	}
	t.Run("spool", func(t *testing.T) {
		tool(t, "gzip", "-k", original)
		run, _ := onSmallDisk(t, "why", original+".gz", "--frame", "500")
		run.expect(t, 1, "spool", "the disk is full", "TMPDIR")
	})
	t.Run("limit on file size", func(t *testing.T) {
		path := scratch(t, "out.pcapng")
		execute(t, underShell(t, "ulimit -f 32", "report", original, "-w", path)).expect(t, 1, "file too large", "valid up to")
		expectValid(t, path)
	})
	t.Run("standard output", func(t *testing.T) {
		for _, args := range append(printingCommands(original), []string{"demo", "-w", "-"}) {
			run := execute(t, underShell(t, "exec >/dev/full", args...))
			run.expect(t, 1, "no space left")
			if strings.Count(run.stderr, "no space left") != 1 {
				t.Errorf("%q says it more than once:\n%s", args, run.stderr)
			}
		}
	})
}

func printingCommands(capture string) [][]string {
	return [][]string{
		{capture}, {"list", capture, "-V"}, {"list", capture, "--format", "json"}, {"list", capture, "--format", "csv"}, {"list", capture, "-e", "ip.src"},
		{"report", capture}, {"report", capture, "--format", "json"}, {"report", capture, "--format", "csv"},
		{"why", capture, "--frame", "20"}, {"rules", "export", capture}, {"rules", "check", repository + "/examples/survey.rules"},
		{"explain", "Direction"}, {"demo", "--list"}, {"demo", "basics"},
	}
}

func closedPipe(t *testing.T) *os.File {
	t.Helper()
	r, w, err := os.Pipe()
	check(t, err)
	check(t, r.Close())
	t.Cleanup(func() { check(t, w.Close()) })
	return w
}

func TestAClosedPipe(t *testing.T) {
	t.Parallel()
	original := gatewayFile(t)
	for _, args := range printingCommands(original) {
		c := command(t, args...)
		c.Stdout = closedPipe(t)
		if run := execute(t, c); run.status != 0 || run.stderr != "" {
			t.Errorf("%q | head: status %d\n%s", args, run.status, run.stderr)
		}
	}
	c := command(t, "list", original, "-w", scratch(t, "incomplete.pcapng"))
	c.Stdout = closedPipe(t)
	execute(t, c).expect(t, 1, "pipe was closed")

	t.Run("live", func(t *testing.T) {
		s, path := newSite(t), scratch(t, "recording.pcapng")
		c := s.diamscope("list", "-i", "user0", "-w", path)
		c.Stdout = closedPipe(t)
		p := capturing(t, c)
		s.inject("user0", datagrams(5, "1")...)
		p.wait().expect(t, 1, "pipe was closed")
		expectValid(t, path)
	})
}

func TestAnInterfaceThatGoesAway(t *testing.T) {
	t.Parallel()
	s, path := newSite(t), scratch(t, "recording.pcapng")
	p := capturing(t, s.diamscope("report", "-i", "user0", "--format", "json", "-w", path))
	s.inject("user0", datagrams(20, "1")...)
	s.near.Run("ip", "link", "delete", "user0")
	r := decode[report](t, p.wait().expect(t, 1, "the capture on user0 ended"))
	if recorded := expectValid(t, path); r.Frames != 20 || recorded != 20 {
		t.Errorf("of 20 frames, %d are reported and %d recorded", r.Frames, recorded)
	}
}

func TestSignalsEndALiveCaptureWithItsFigures(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP} {
		recorded, saved := scratch(t, "recorded.pcapng"), scratch(t, "saved.pcapng")
		reporting := capturing(t, s.diamscope("report", "-i", "user0", "--format", "json", "-w", recorded))
		saving := capturing(t, s.diamscope("save", "-i", "user0", "-Y", "udp.port == 2", "-w", saved))
		s.inject("user0", slices.Concat(datagrams(20, "1"), datagrams(3, "2"))...)
		r := decode[report](t, reporting.stop(signal).expect(t, 0))
		saving.stop(signal).expect(t, 0, "saved 3 frames")
		if got := []int{r.Frames, expectValid(t, recorded), expectValid(t, saved)}; !slices.Equal(got, []int{23, 23, 3}) {
			t.Errorf("%v: reported, recorded and saved %v frames", signal, got)
		}
	}
}

// fromOpenPipe starts c with a capture on a pipe that is never closed.
func fromOpenPipe(t *testing.T, c *exec.Cmd, capture []byte) *process {
	t.Helper()
	pipe, err := c.StdinPipe()
	check(t, err)
	p := start(t, c)
	_, err = pipe.Write(capture)
	check(t, err)
	return p
}

func TestASignalEndsTheWaitForAPipe(t *testing.T) {
	t.Parallel()
	c := gateway(overTCP(1448))
	p := fromOpenPipe(t, command(t, "list", "-r", "-", "-e", "frame.number"), c.Pcap())
	p.until("the last row", func() bool { return strings.HasSuffix(p.stdout.String(), fmt.Sprintln(len(c.Frames()))) })
	p.stop(syscall.SIGTERM).expect(t, 0)
}

func TestAKillLeavesNoSpoolAndAValidRecording(t *testing.T) {
	t.Parallel()
	dir, path := t.TempDir(), scratch(t, "recording.pcapng")
	c := command(t, "report", "--stats", "-r", "-", "-w", path)
	c.Env = append(os.Environ(), "TMPDIR="+dir)
	made := gateway(overTCP(1448))
	p := fromOpenPipe(t, c, made.Pcap())
	p.until("a private spool that holds every frame", func() bool {
		descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", c.Process.Pid))
		return slices.ContainsFunc(descriptors, func(descriptor string) bool {
			target, _ := os.Readlink(descriptor)
			info, err := os.Stat(descriptor)
			return strings.HasPrefix(target, dir) && err == nil && info.Mode() == 0o600 && info.Size() >= int64(len(slices.Concat(bytesOf(made.Frames())...))) &&
				reportOf(t, path).Frames == len(made.Frames())
		})
	})
	p.stop(os.Kill).expect(t, -1)
	if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
		t.Errorf("left behind: %v (error %v)", left, err)
	}
	expectValid(t, path)
}
