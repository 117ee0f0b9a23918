package lesson

import (
	"bytes"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/internal/demo/craft"
)

// expected are the remarks of tshark that are no fault: AVPs that it may lack,
// and what the RFCs themselves ask for.
var expected = map[string]string{
	"":            `Unknown AVP (578|629|630|631) \(vendor=Reserved\)|^This frame .* connection closing`,
	"eap":         `|^Data is empty`, // EAP-Start, RFC 4072 §2.2
	"failover":    `|^Connection reset`,
	"classifiers": `|^Source MAC must not be a group address`, // RFC 5777 §7.6
}

// required are the AVPs that grammars demand beyond Origin-Host and Origin-Realm, an
// answer's Result-Code, and a session's Session-Id and Destination-Realm. The
// key is the command code and the R flag.
var required = map[string][]string{
	"257 1": {"257", "266", "269"},
	"257 0": {"257", "266", "269"},
	"258 1": {"258", "285", "293"},
	"265 1": {"258"},
	"265 0": {"258"},
	"268 1": {"258", "274", "462"},
	"268 0": {"258", "274"},
	"272 1": {"258", "415", "416"},
	"272 0": {"258", "415", "416"},
	"275 1": {"258", "295"},
	"282 1": {"273"},
	"316 1": {"1", "277", "1032", "1405", "1407"},
	"316 0": {"277"},
}

func TestTsharkFindsNoFault(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	eachLesson(t, func(t *testing.T, name string, script Script) {
		command := exec.Command("tshark", "-n", "-r-", "-Tfields", "-Eaggregator=|",
			"-oip.check_checksum:TRUE", "-otcp.check_checksum:TRUE", "-oudp.check_checksum:TRUE",
			"-eframe.number", "-e_ws.malformed", "-etcp.analysis.flags", "-e_ws.expert.severity", "-e_ws.expert.message",
			"-ediameter.cmd.code", "-ediameter.flags.request", "-ediameter.applicationId", "-ediameter.avp.code", "-eip.ttl")
		command.Stdin = bytes.NewReader(craft.Pcap(script.Frames))
		out, err := command.Output()
		if err != nil {
			t.Fatal(err)
		}
		harmless := regexp.MustCompile(expected[""] + expected[name])
		frames := 0
		messages := 0
		for line := range strings.Lines(string(out)) {
			frames++
			f := strings.Split(strings.TrimRight(line, "\r\n"), "\t")
			if f[9] == "63" { // a packet's second sighting, which tshark takes for a retransmission
				continue
			}
			if f[1] != "" || f[2] != "" {
				t.Fatalf("malformed, or a fault in TCP: %s", line)
			}
			const chat = "2097152"
			remarks := strings.Split(f[4], "|")
			for i, severity := range strings.Split(f[3], "|") {
				if severity != "" && severity != chat && !harmless.MatchString(remarks[i]) {
					t.Fatalf("frame %s: %s", f[0], remarks[i])
				}
			}
			if f[5] != "" {
				messages++
				if lacks := missing(f[5], f[6] == "1" || f[6] == "True", f[7], strings.Split(f[8], "|")); len(lacks) > 0 {
					t.Errorf("frame %s, command %s, lacks the AVPs %v", f[0], f[5], lacks)
				}
			}
		}
		if frames != len(script.Frames) || messages == 0 {
			t.Errorf("tshark read %d of %d frames, and %d messages", frames, len(script.Frames), messages)
		}
	})
}

func missing(command string, request bool, application string, has []string) []string {
	want := []string{"264", "296"}
	need := func(condition bool, codes ...string) {
		if condition {
			want = append(want, codes...)
		}
	}
	need(request, required[command+" 1"]...)
	need(!request, required[command+" 0"]...)
	need(!request, "268")
	need(application != "0", "263")
	need(application != "0" && request, "283")
	need(application == "1" && command == "265", "274")
	need(application == "4" && command == "272" && request, "461")
	return slices.DeleteFunc(want, func(code string) bool { return slices.Contains(has, code) })
}
