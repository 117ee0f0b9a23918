//go:build linux

package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"
)

// memory is a resident set size in bytes.
type memory int64

const (
	kibibyte memory = 1 << 10
	mebibyte memory = 1 << 20
)

func (m memory) String() string { return fmt.Sprintf("%d MiB", (m+mebibyte/2)/mebibyte) }

// procField reads a "key: value" line.
func procField(path, key string) (string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for l := range strings.Lines(string(text)) {
		if name, value, _ := strings.Cut(l, ":"); strings.TrimSpace(name) == key {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("%s has no %s", path, key)
}

func processor() string {
	model, err := procField("/proc/cpuinfo", "model name")
	if err != nil {
		model = runtime.GOARCH
	}
	return fmt.Sprintf("%d × %s", runtime.NumCPU(), model)
}

// process is the id of a running process.
type process int

func (p process) resident() (memory, error) { return p.status("VmRSS") }
func (p process) peak() (memory, error)     { return p.status("VmHWM") }

// ended is true of a zombie too, which has no memory.
func (p process) ended() bool {
	_, err := p.resident()
	return err != nil
}

func (p process) status(key string) (size memory, err error) {
	value, err := procField(fmt.Sprintf("/proc/%d/status", p), key)
	if err == nil {
		_, err = fmt.Sscanf(value, "%d kB", &size)
	}
	return size * kibibyte, err
}

// cpu is the processor time that the process has used, in ticks of 10 ms.
func (p process) cpu() (time.Duration, error) {
	const tick, userTimeField = 10 * time.Millisecond, 11 // after the name, which may hold spaces
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p))
	if err != nil {
		return 0, err
	}
	stat := string(text)
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	var user, system int
	_, err = fmt.Sscan(strings.Join(fields[userTimeField:], " "), &user, &system)
	return time.Duration(user+system) * tick, err
}

// shrink lowers this process's own peak, and returns it. Linux starts a
// child's peak at its parent's, so no child can be seen to use less.
func shrink() (memory, error) {
	debug.FreeOSMemory()
	const resetPeak = "5"
	if err := os.WriteFile("/proc/self/clear_refs", []byte(resetPeak), 0); err != nil {
		return 0, err
	}
	return process(os.Getpid()).peak()
}
