package packet_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/packet"
)

// This holds the builders to account as much as the parser.
func TestTsharkFindsTheSameInnermostPacket(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	var file bytes.Buffer
	var names, want []string
	w := capture.NewWriter(&file)
	for _, e := range examples() {
		// tshark guesses at Ethernet by the first bytes, takes no IPv6 length of 0, does
		// not read pppd's link type, and reads NFLOG in the byte order of the file.
		beyondTshark := regexp.MustCompile("pseudowire|starts like IP|offloaded IPv6|pppd|big-endian host").MatchString(e.name)
		if h := parse(e.link, e.data); h.Protocol != packet.UDP || h.SrcPort != 5000 || h.IsFragment() || h.Exported() || beyondTshark {
			continue
		}
		if err := w.Write(capture.Frame{Data: e.data, Length: len(e.data), Interface: &capture.Interface{Link: e.link}}, ""); err != nil {
			t.Fatal(err)
		}
		names, want = append(names, e.name), append(want, fmt.Sprint(e.want.SrcPort, e.want.DstPort))
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	tshark := exec.Command("tshark", "-nr", "-", "-T", "fields", "-E", "occurrence=l", "-E", "separator=/s", "-e", "udp.srcport", "-e", "udp.dstport")
	tshark.Stdin = &file
	out, err := tshark.Output()
	got := strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
	if err != nil || len(got) != len(want) {
		t.Fatalf("%v: %q", err, out)
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("%s: tshark has the ports %q", names[i], got[i])
		}
	}
}
