package e2e

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket/layers"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func everyday(t *testing.T) string { return writeFile(t, "everyday.pcap", rowtest.Everyday().Pcap()) }

// likeOurs turns on what we always do, and tshark only on request.
var likeOurs = []string{"-n", "-osctp.association_index:TRUE", "-osctp.tsn_analysis:TRUE", "-dudp.port==4000,rtp", "-dudp.port==4001,rtcp"}

// inParis runs a program in a zone that is not UTC.
func inParis(t *testing.T, program string, args ...string) string {
	t.Helper()
	c := exec.CommandContext(t.Context(), program, args...)
	c.Env = append(c.Environ(), "TZ=Europe/Paris")
	return execute(t, c).expect(t, 0)
}

func TestFlagsPrintAsTsharkDoes(t *testing.T) {
	t.Parallel()
	need(t, "tshark")
	path := everyday(t)
	commands := []string{
		"-T fields -e ip.addr -e dns.id -e udp.port -E header=y -E separator=, -E quote=d -E aggregator=/s -E bom=y",
		"-T fields -e ip.addr -e sip.Status-Code -E occurrence=f -E separator=/s -E quote=s -l",
		"-Tfields -e ip.addr -e _ws.col.No. -e _ws.col.Length -e frame.time -Eoccurrence=l -Eheader=n",
		"-2 -T fields -e diameter.answer_in -e tcp.stream -e sctp.assoc_index",
		"-x",
		"-q -z diameter,srt",
		"-q -z diameter,srt,diameter.applicationId==4 -Y dns",
		"-T fields -e frame.number tcp.stream == 1 or dns",
	}
	for clock := range strings.FieldsSeq("a ad adoy u ud udoy r d dd e") {
		commands = append(commands, "-T fields -e _ws.col.Time -Y diameter||udp -t "+clock)
	}
	for _, line := range commands {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			args := append([]string{"-r", path}, strings.Fields(line)...)
			want := inParis(t, "tshark", slices.Concat(likeOurs, args)...)
			if diff := cmp.Diff(want, inParis(t, binary(t), args...)); diff != "" || want == "" {
				t.Errorf("-tshark +ours:\n%s", diff)
			}
		})
	}
}

func TestTimesOfAMicrosecondFileHaveSixDigits(t *testing.T) {
	t.Parallel()
	for _, format := range []string{"pcap", "pcapng"} {
		coarse, path := scratch(t, "coarse"), scratch(t, format)
		tool(t, "editcap", "-F", "pcap", everyday(t), coarse)
		tool(t, "editcap", "-F", format, coarse, path)
		args := []string{"-r", path, "-c2", "-Tfields", "-e_ws.col.Time", "-tud"}
		if got, want := diamscope(t, args...), tool(t, "tshark", args...); got != want {
			t.Errorf("%s: %q, and %q in tshark", format, got, want)
		}
	}
}

func TestEverydayFieldsAgreeWithTshark(t *testing.T) {
	t.Parallel()
	need(t, "tshark")
	names := strings.Fields(`tcp.stream udp.stream sctp.assoc_index sctp.retransmission tcp.seq tcp.ack diameter.vendorId e212.imsi e164.msisdn`)
	for name := range strings.FieldsSeq("flags retransmission fast_retransmission spurious_retransmission out_of_order lost_segment duplicate_ack keep_alive keep_alive_ack reused_ports") {
		names = append(names, "tcp.analysis."+name)
	}
	for _, p := range append(slices.Clone(payload.Protocols), &payload.SDP) {
		for _, f := range p.Fields.All {
			names = append(names, f.Name)
		}
	}
	args := []string{"-r", everyday(t), "-Tfields"}
	for _, name := range names {
		args = append(args, "-e"+name)
	}
	table := func(output string) (rows [][]string) {
		for line := range strings.Lines(output) {
			rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
		}
		return rows
	}
	theirs := table(tool(t, "tshark", slices.Concat(likeOurs, args)...))
	for _, passes := range [][]string{nil, {"-2"}} { // rows as they come, and read again
		ours := table(diamscope(t, slices.Concat(passes, args)...))
		for column, name := range names {
			seen := false
			for i := range theirs {
				got, want := ours[i][column], theirs[i][column]
				switch name {
				case "tcp.analysis.duplicate_ack": // tshark has it twice
					want, _, _ = strings.Cut(want, ",")
				case "dhcp.option.type": // tshark has a 0 for padding, and for the end
					want = strings.ReplaceAll(want, ",0", "")
				case "dns.resp.name": // tshark gives that of an SRV record other fields
					got = strings.Replace(got, "example.org,", "", 1)
				}
				if got != want {
					t.Errorf("%v frame %d: %s is %q, and %q in tshark", passes, i+1, name, got, want)
				}
				seen = seen || want != ""
			}
			if !seen {
				t.Errorf("no frame has %s", name)
			}
		}
	}
}

func TestEverydayFiltersAgreeWithTshark(t *testing.T) {
	t.Parallel()
	need(t, "tshark")
	path := everyday(t)
	// Each of ours has its longer way in tshark, or "" if it is the same there.
	for ours, theirs := range map[string]string{
		`dhcp or ntp or radius or sdp or ngap or rtsp or rtcp`:            "",
		`dns or sip or s1ap or http or tls or rtp`:                        "",
		`sip.Method == "INVITE" or dns.qry.name contains "org" && dns.a`:  "",
		`s1ap.procedureCode == "id-S1Setup" or dhcp.option.dhcp == "ACK"`: "",
		`diameter.cmd.code == CCR`:                                        `diameter.cmd.code == 272 && diameter.flags.request == 1`,
		`diameter.cmd.code in {cca, 316}`:                                 `diameter.cmd.code == 272 && diameter.flags.request == 0 || diameter.cmd.code == 316`,
		`diameter.cmd.code != ULA`:                                        `diameter.cmd.code != 316 || diameter.flags.request == 1`,
		`10.4.0.0/16 or 10.9.0.2 && diameter.flags.request == 1`:          `ip.addr == 10.4.0.0/16 or diameter.flags.request == 1`,
		`+447700900123 && diameter`:                                       `diameter.Session-Id in {"gw;1", "mme;1"}`,
		`001010000000001 && (radius || diameter.cmd.code == 272)`:         `diameter.Session-Id == "gw;1" or radius`,
	} {
		t.Run(ours, func(t *testing.T) {
			t.Parallel()
			if theirs == "" {
				theirs = ours
			}
			args := []string{"-r", path, "-Tfields", "-eframe.number", "-Y"}
			want := tool(t, "tshark", slices.Concat(likeOurs, args, []string{theirs})...)
			if got := diamscope(t, append(args, ours)...); got != want || want == "" {
				t.Errorf("frames %q, and %q in tshark", got, want)
			}
		})
	}
}

func TestExactSaveHasTsharksFrames(t *testing.T) {
	t.Parallel()
	const filter = "diameter.Result-Code == 2001"
	path, whole := everyday(t), scratch(t, "whole")
	ours, theirs := scratch(t, "ours"), scratch(t, "theirs")
	execute(t, command(t, "-r", path, "-Y", filter, "-w", whole)).expect(t, 0, "saved 4 frames", "2 of them by the filter, and 2 for context")
	execute(t, command(t, "-r", path, "-Y", filter, "-w", ours, "--exact")).expect(t, 0, "saved 2 frames")
	tool(t, "tshark", "-r", path, "-Y", filter, "-w", theirs)
	if diff := cmp.Diff(diamscope(t, theirs, "-x"), diamscope(t, ours, "-x")); diff != "" {
		t.Error(diff)
	}
}

// The glossary's names are Wireshark's, but for those that the manual lists as ours.
func TestGlossaryAgreesWithTshark(t *testing.T) {
	t.Parallel()
	known := map[string]bool{}
	for line := range strings.Lines(tool(t, "tshark", "-G", "fields")) {
		known[strings.TrimSpace(strings.Split(line, "\t")[2])] = true
	}
	var own []string
	for line := range strings.Lines(diamscope(t, "-G", "fields")) {
		columns := strings.Split(strings.TrimSuffix(line, "\n"), "\t")
		if len(columns) != map[string]int{"P": 3, "F": 8}[columns[0]] {
			t.Fatalf("%q has not the columns of tshark's", line)
		}
		name := columns[2]
		isAVP := name == "diameter."+columns[1] || strings.Count(name, ".") > 1 && strings.HasPrefix(name, "diameter.")
		if !known[name] && !isAVP && !strings.HasPrefix(name, "_ws.col.") {
			own = append(own, name)
		}
	}
	want := strings.Fields("congested excess failed finding finding.first ipip repeat rule.id rule.name session session.id subscriber unanswered verdict")
	if diff := cmp.Diff(want, own); diff != "" {
		t.Error(diff)
	}
}

func TestEveryFlagOfTsharkWorksOrIsAnswered(t *testing.T) {
	t.Parallel()
	help, flags := diamscope(t, "--help"), 0
	for line := range strings.Lines(tool(t, "tshark", "-h")) {
		if !strings.HasPrefix(line, "  -") {
			continue
		}
		usage, _, _ := strings.Cut(line[2:], "  ")
		for word := range strings.FieldsFuncSeq(usage, func(r rune) bool { return strings.ContainsRune(" ,<\n", r) }) {
			if word[0] != '-' || word == "-n" || word == "-Tfields" {
				continue
			}
			flags++
			if !strings.Contains(help, " "+word+",") && !strings.Contains(help, " "+word+" ") {
				execute(t, command(t, word)).expect(t, 2, "tshark's "+word+" is not here: ")
			}
		}
	}
	if flags < 70 {
		t.Errorf("only %d flags were found in tshark's help", flags)
	}
}

func TestEveryProtocolInTheListIsAFilter(t *testing.T) {
	t.Parallel()
	c := rowtest.Everyday()
	for protocol := range 256 {
		if p := layers.IPProtocol(protocol); p != layers.IPProtocolIPv6 { // zeros are no IPv6 header
			c.Send(0, rowtest.Over(p, "10.0.0.1", "10.0.0.2", make([]byte, 24)))
		}
	}
	paths := []string{writeFile(t, "all", c.Pcap()), writeFile(t, "sample", craft.Pcap(rowtest.Sample()))}
	for _, frames := range rowtest.OtherLinks() {
		paths = append(paths, writeFile(t, "link", craft.Pcap(frames)))
	}
	tried := map[string]bool{}
	for _, path := range paths {
		for line := range strings.Lines(diamscope(t, path, "-e", "_ws.col.Protocol")) {
			name := strings.TrimSpace(line)
			if tried[name] || strings.HasPrefix(name, "IP ") && name != "IP 253" {
				continue
			}
			tried[name] = true
			if selected := diamscope(t, path, "-Y", name, "-e", "_ws.col.Protocol"); !strings.Contains("\n"+selected, "\n"+line) {
				t.Errorf("the filter %s selects no row that has that name", name)
			}
		}
	}
	if len(tried) < 30 {
		t.Errorf("only these were tried: %v", tried)
	}
}
