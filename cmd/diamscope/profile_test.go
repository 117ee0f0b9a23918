package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/diamscope/diamscope/internal/test/workload"
)

// BenchmarkCommands runs the commands whose speed matters most. "make profile"
// keeps its profile as default.pgo, which guides the compiler.
func BenchmarkCommands(b *testing.B) {
	for _, c := range []struct {
		name  string
		shape workload.Shape
		args  []string
	}{
		{name: "gateway", shape: workload.Gateway, args: []string{"report"}},
		{name: "subscribers", shape: workload.Subscribers, args: []string{"report"}},
		{name: "signalling", shape: workload.Signalling, args: []string{"report", "--summary"}},
		{name: "list", shape: workload.Signalling, args: []string{"list", "-e", "diameter.Session-Id", "-e", "diameter.Result-Code"}},
		{name: "filter", shape: workload.Subscribers, args: []string{"list", "-Y", "ip.addr == 10.64.0.1"}},
	} {
		b.Run(c.name, func(b *testing.B) {
			in := createFile(b, "in.pcap")
			if _, err := c.shape(in, 1); err != nil {
				b.Fatal(err)
			}
			stdout := os.Stdout
			os.Stdout = createFile(b, "out")
			defer func() { os.Stdout = stdout }()
			for b.Loop() {
				command := newRootCommand()
				command.SetArgs(append(c.args, "-r", in.Name()))
				if err := command.ExecuteContext(b.Context()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func createFile(b *testing.B, name string) *os.File {
	f, err := os.Create(filepath.Join(b.TempDir(), name))
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() {
		if err := f.Close(); err != nil {
			b.Error(err)
		}
	})
	return f
}
