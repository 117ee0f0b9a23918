package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// TestScripts runs testdata/script. Each script starts with gateway.pcap, whose
// figures gatewayFigures gives, and cut.pcap, which lacks its last byte.
func TestScripts(t *testing.T) {
	t.Parallel()
	pcap := gateway(overTCP(1448)).Pcap()
	folder := filepath.Dir(binary(t))
	libpcap := hasLibpcap(t)
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join(repository, "testdata", "script"),
		RequireExplicitExec: true,
		Cmds:                map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "mode": mode},
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", folder+string(os.PathListSeparator)+env.Getenv("PATH"))
			return errors.Join(
				os.WriteFile(filepath.Join(env.WorkDir, "gateway.pcap"), pcap, 0o600),
				os.WriteFile(filepath.Join(env.WorkDir, "cut.pcap"), pcap[:len(pcap)-1], 0o600))
		},
		Condition: func(name string) (bool, error) {
			if name != "libpcap" {
				return false, fmt.Errorf("there is no condition %q", name)
			}
			return libpcap, nil
		},
	})
}

// exits is "exits STATUS PROGRAM ARG...": exec for a program that must fail with that status.
func exits(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: exits STATUS PROGRAM ARG...")
	}
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("want exit status %s, got %v", args[0], err)
	}
}

// mode is "mode OCTAL FILE".
func mode(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 2 {
		ts.Fatalf("usage: mode OCTAL FILE")
	}
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if got := fmt.Sprintf("%04o", info.Mode().Perm()); got != args[0] {
		ts.Fatalf("%s has mode %s", args[1], got)
	}
}

func TestExampleRuleFiles(t *testing.T) {
	t.Parallel()
	examples, err := filepath.Glob(filepath.Join(repository, "examples", "*"))
	if len(examples) == 0 {
		t.Fatal("found no examples: ", err)
	}
	// The subscriber has one rule by name alone, for the examples that define it.
	const s = subscriber(1)
	var c craft.Capture
	c.Connect().Exchange(0, s.login(avp.Text(avp.ChargingRuleBaseName, "internet")))
	c.Send(time.Second, craft.UDP(s.address()+":40000", "198.51.100.7:53").Sized(100))
	for _, port := range []string{"23", "873"} {
		c.Send(time.Second, craft.TCP(s.address()+":40000", "198.51.100.7:"+port, craft.SYN))
	}
	path := writeFile(t, "example.pcap", c.Pcap())
	for _, example := range examples {
		t.Run(filepath.Base(example), func(t *testing.T) {
			checked := diamscope(t, "rules", "check", example)
			if !strings.HasSuffix(checked, "No findings.\n") || strings.Contains(checked, "warning") {
				t.Errorf("rules check prints\n%s", checked)
			}
			matched := 0
			for _, session := range reportOf(t, path, "--rules", example, "--terminal", s.address()).Sessions {
				for _, r := range session.Rules {
					matched += r.Packets
					if r.State == "invalid" || r.State == "unbound" {
						t.Errorf("the rule %s is %s", r.Name, r.State)
					}
				}
			}
			if matched == 0 {
				t.Error("no rule takes the terminal's DNS, Telnet or rsync")
			}
		})
	}
}
