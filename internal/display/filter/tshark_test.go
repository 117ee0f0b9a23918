package filter_test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/payload"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

// ofFrames mean the same for a frame as for any one of its rows.
var ofFrames = []string{
	`eth`, `vlan`, `arp`, `mpls`, `ip`, `ipv6`, `tcp`, `udp`, `sctp`, `icmp`, `icmpv6`, `gtp`, `vxlan`, `geneve`, `gre`, `diameter`,
	`pppoes`, `pppoed`, `ppp`, `l2tp`, `l2tp.session == 6`, `ppp.protocol == 0xc021`,
	`ip.addr == 10.1.0.5`, `ip.addr != 10.1.0.5`, `ip.addr !== 10.1.0.5`, `ip.addr === 10.9.0.0/24`, `!(ip.addr == 10.1.0.5)`,
	`ip.src == 172.16.0.0/12`, `ip.dst > 172.16.0.0/12`, `ip.dst <= 10.128.0.0/9`, `ip.src ne 10.0.0.0/8`, `ip.src == 0.0.0.0/0`,
	`all ip.addr == 10.0.0.0/8`, `any ip.addr != 10.1.0.5`, `ip.addr all_eq 10.0.0.0/8`, `ip.src in {10.1.0.1..10.1.0.9, 172.16.0.0/16}`,
	`ip.src#1 == 10.1.0.5`, `ip.src#2 == 10.1.0.5`, `ip.src#[-1] == 10.1.0.5`, `ip.src[0:2] == 0a:01`, `ip.src < ip.dst`,
	`ipv6.addr == 2001:db8:1::/48`, `ipv6.src == 2001:db8:1::5`, `ipv6.dst != ff00::/8`, `ipv6.tclass.dscp == 34`, `ipv6.flow`, `ipv6.fraghdr`,
	`ip.proto == "UDP"`, `ip.dsfield.dscp == "Expedited Forwarding"`, `ip.dsfield.ecn == 3`, `ip.dsfield & 0x03`, `ip.flags.df == 1`,
	`ip.flags.mf == 1 or ip.frag_offset > 0`, `ip.ttl lt 0x41`, `ip.ttl == 0100`, `ip.len ge 100 and ip.len le 1000`, `ip.version == 6`,
	`eth.addr == 02:00:00:00:00:01`, `eth.dst == 0200.0000.0002`, `eth.src[0:3] == 02-00-00`, `eth.dst[0] & 1`, `eth.type in {0x0806, 0x8100}`,
	`vlan.id == 10`, `vlan.id != 10`, `vlan.priority > 0`, `arp.opcode == "reply"`, `mpls.label == 1000`, `vxlan.vni == 42`, `gre.key == 44`,
	`tcp.port == 3868`, `tcp.port != 3868`, `tcp.port in {80, 443, 8000..8999}`, `tcp.port not in {3868}`, `all tcp.port in {1024..65535}`,
	`tcp.flags.syn`, `tcp.flags.syn == 1 && tcp.flags.ack == 0`, `tcp.flags & 0x02`, `tcp.flags & 0x12 == 0x12`, `tcp.flags.push == "Set"`,
	`tcp.len > 0`, `tcp.len == 0`, `tcp.options.mss_val == 1460`, `tcp.srcport < tcp.dstport`, `tcp.payload contains "gw"`, `tcp contains "payload"`,
	`udp.port == 2152`, `udp.port != 2152`, `udp.srcport == udp.dstport`, `all udp.port > 2152`, `udp.length < 20`, `udp contains "hello"`, `udp[0:2] == 9c:42`,
	`sctp.chunk_type == "SACK"`, `sctp.chunk_type != 0`, `sctp.port == 3868`, `sctp.data_payload_proto_id == 46`, `icmp.type == 3 and udp`,
	`gtp.teid == 0x1a2b`, `gtp.message != 255`, `gtp.ext_hdr.pdu_ses_con.qos_flow_id`, `gtp and not tcp`,
	`tcp or udp and icmp`, `(tcp or udp) and icmp`, `not tcp and not udp`, `!(tcp || udp)`,
	`frame.number in {2..5, 9}`, `frame.len > 100`, `frame.time_relative > 1.003`, `frame.time_delta <= 0.0015`, `frame.time_epoch > 1772452801`,
	`frame.time >= "2026-03-02 12:00:01Z"`, `frame contains "example"`, `frame matches "HELLO|gw;[0-9]"`, `frame[-1] == 00`, `frame[12-13] == 08:00`,
	`frame[0,2:2] == 02:00:00`, `frame[:2] == 02:00`, `frame[100:]`, `len(udp.payload) > 5`, `count(ip.addr) == 4`, `count(udp.port) < 3`,
	`diameter.cmd.code == 272`, `diameter.cmd.code == "Credit-Control"`, `diameter.applicationId == 16777238`, `diameter.flags.request == 0`,
	`diameter.flags & 0x40`, `diameter.length > 200`, `diameter.hopbyhopid == 2`, `diameter.avp.code == 1005`, `diameter.avp.vendorId == 10415`,
	`diameter.Result-Code == 2001`, `diameter.Result-Code >= 3000`, `diameter.Result-Code == "DIAMETER_SUCCESS"`, `diameter.resp_time > 0.002`,
	`diameter.CC-Request-Type == "INITIAL_REQUEST"`, `diameter.CC-Request-Type in {1, 3}`, `diameter.Session-Id == "gw;1;2"`,
	`diameter.Session-Id contains "\""`, `diameter.Origin-Host matches "^(GW|pcrf)"`, `upper(diameter.Origin-Realm) == "EXAMPLE"`,
	`lower(diameter.Origin-Host) contains "policy"`, `len(diameter.Session-Id) > 6`, `diameter.Origin-Realm == diameter.Destination-Realm`,
	`diameter.Charging-Rule-Name == "voice"`, `diameter.Charging-Rule-Name contains 76:69`, `diameter.Charging-Rule-Install`,
	`diameter.Flow-Description contains "assigned"`, `diameter.Framed-IP-Address.IPv4 == 10.0.0.0/8`, `diameter.Framed-IP-Address == 0a:01:00:05`,
	`diameter.Host-IP-Address.IPv6 == 2001:db8::1`, `diameter.Port == 443`, `diameter.Token-Rate >= 250000`, `diameter.Timezone-Offset < 0`,
	`diameter.Accounting-Input-Octets > 1`, `diameter.Requested-Service-Unit`, `diameter.Subscription-Id-Data matches "^00101"`,
}

// ofMessages are compared only on frames with one row: to tshark the messages of a frame are one.
var ofMessages = []string{
	`diameter.Result-Code != 2001`, `not diameter.Session-Id`, `diameter.cmd.code != 280`, `count(diameter.Charging-Rule-Name) > 1`,
	`diameter.flags.request == 1 and diameter.cmd.code == 272`, `diameter.avp.code !== 263`, `diameter.Charging-Rule-Name != "data"`,
}

// notPrintedAlike are ours alone, or are known to be written differently.
var notPrintedAlike = []string{
	"frame.protocols", "diameter.avp.unknown", // they depend on what each program can decode
	"verdict", "congested", "excess", "repeat", "subscriber", "session", "session.id", "rule.name", "rule.id",
	"failed", "unanswered", "finding", "finding.first",
	"diameter.answer_in", // tshark has it only in a second pass
}

func TestAgreesWithTshark(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil {
		t.Skip("tshark is not installed")
	}
	known := map[string]string{}
	for line := range strings.Lines(tshark(t, "-G", "fields")) {
		if columns := strings.Split(line, "\t"); columns[0] == "F" {
			known[columns[2]] = columns[3]
		}
	}
	write := func(frames []capture.Frame) string {
		path := filepath.Join(t.TempDir(), fmt.Sprintf("link-%d.pcap", frames[0].Interface.Link))
		if err := os.WriteFile(path, craft.Pcap(frames), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	sample, paths := write(rowtest.Sample()), rowtest.Shared()
	for _, frames := range rowtest.OtherLinks() {
		paths = append(paths, write(frames))
	}
	for _, path := range append(paths, sample) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			rows := rowtest.Read(t, path)
			names, filters := comparableFields(t, rows, known), slices.Concat(ofFrames, ofMessages)
			printed, selected := askTshark(t, path, rows, names, append(filters, "frame"))
			total, pieces := len(rows), map[uint64]bool{}
			for _, r := range rows {
				for _, frame := range r.Parts {
					pieces[frame] = true
				}
			}
			unknownGroup := compile(t, "diameter.Congestion-Treatment") // tshark 4.0 does not open it
			rows = slices.DeleteFunc(rows, func(r row.Row) bool {
				// Listeners miss a frame that ends inside an ICMP error's quotation.
				return readDifferently(&r, pieces) || unknownGroup.Match(&r) || !slices.Contains(selected[len(filters)], r.Number)
			})
			if len(rows) < total*3/4 || path == sample && len(rows) < total {
				t.Errorf("only %d of %d rows are compared", len(rows), total)
			}
			compareFields(t, rows, names, printed)
			for i, text := range filters {
				compareFilter(t, rows, text, selected[i], i >= len(ofFrames))
				if path == sample && (len(selected[i]) == 0 || len(selected[i]) == len(printed)) && text != "eth" && !strings.Contains(text, "Requested") {
					t.Errorf("%s selects %d of the sample's %d frames, which proves little", text, len(selected[i]), len(printed))
				}
			}
		})
	}
}

// readDifferently reports whether r is a row that we see otherwise on purpose.
// Pieces has the frames that went into a datagram or a message.
func readDifferently(r *row.Row, pieces map[uint64]bool) bool {
	var stack header.Stack
	stack.Load(&r.Frame, r.Datagram)
	for i, l := range stack.Layers {
		// tshark puts user fragments together; we classify them one by one.
		if stack.IsFragment(i) && (r.Datagram == nil || i >= stack.InFrame) && !pieces[r.Number] {
			return true
		}
		// Of a quoted TCP header of 8 bytes, tshark gives only the relative number.
		if l.Quoted && l.Kind == packet.LayerTCP && l.End-l.Start == 8 {
			return true
		}
	}
	return false
}

func tshark(t *testing.T, args ...string) string {
	t.Helper()
	command, problems := exec.Command("tshark", args...), new(strings.Builder)
	command.Stderr = problems
	out, err := command.Output()
	if err != nil || strings.Contains(problems.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, problems)
	}
	return string(out)
}

// comparableFields lists all our fields that have a value in rows, and all that are not AVPs.
func comparableFields(t *testing.T, rows []row.Row, known map[string]string) (names []string) {
	d := dict.Builtin()
	var avps []string
	for name := range field.Names(d) {
		avp, _, _ := strings.Cut(strings.TrimPrefix(name, "diameter."), ".")
		switch f := field.Find(name, d); {
		case strings.HasPrefix(name, "diameter.") && d.Named(avp) != nil:
			if known[name] != "" {
				avps = append(avps, name)
			}
		case slices.Contains(notPrintedAlike, name), strings.HasPrefix(name, "_ws."), f.Types[0] == value.Protocol:
		case isOfControlPlane(name):
		case f.FromConversations, isOfPayload(name): // internal/test/e2e compares them
		case known[name] == "":
			t.Errorf("Wireshark has no field %s", name)
		default:
			names = append(names, name)
		}
	}
	r, used := field.NewReader(d), map[string]bool{}
	fields := make([]*field.Field, len(avps))
	for i, name := range avps {
		fields[i] = field.Find(name, d)
	}
	for i := range rows {
		r.Load(&rows[i])
		for j := 0; rows[i].Message != nil && j < len(avps); j++ {
			if !used[avps[j]] && fields[j].Append(nil, r) != nil {
				used[avps[j]], names = true, append(names, avps[j])
			}
		}
	}
	return names
}

// isOfControlPlane reports whether a field is among those that internal/test/e2e
// compares on the packets of GTPv2-C and PFCP alone. Wireshark has some in S1AP and SIP too.
func isOfControlPlane(name string) bool {
	protocol, _, _ := strings.Cut(name, ".")
	return slices.Contains([]string{"gtpv2", "pfcp", "gsm_a", "e212", "e164"}, protocol)
}

func isOfPayload(name string) bool {
	protocol, _, _ := strings.Cut(name, ".")
	return protocol == payload.SDP.Name || slices.ContainsFunc(payload.Protocols, func(p *payload.Protocol) bool { return p.Name == protocol })
}

// askTshark returns each frame's fields and each filter's frames. A listener
// for each filter lets one run answer them all.
func askTshark(t *testing.T, path string, rows []row.Row, names, filters []string) (printed [][]string, selected [][]uint64) {
	var script strings.Builder
	for i, text := range filters {
		fmt.Fprintf(&script, "l%d = Listener.new('frame', [==[%s ]==]); l%[1]d.packet = function(p) io.write('hit %[1]d ', p.number, '\\n') end\n", i, text)
	}
	scriptPath := filepath.Join(t.TempDir(), "filters.lua")
	if err := os.WriteFile(scriptPath, []byte(script.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	args := []string{"-n", "-r", path, "-Xlua_script:" + scriptPath, "-Tfields", "-otcp.reassemble_out_of_order:TRUE"}
	for _, name := range names {
		args = append(args, "-e"+name)
	}
	for _, r := range rows { // tshark looks for Diameter on its own port only
		if decode := fmt.Sprintf("-dtcp.port==%d,diameter", min(r.Src.Port(), r.Dst.Port())); r.Message != nil && !slices.Contains(args, decode) {
			args = append(args, decode)
		}
	}
	selected = make([][]uint64, len(filters))
	for line := range strings.Lines(tshark(t, args...)) {
		var filter int
		var frame uint64
		if _, err := fmt.Sscanf(line, "hit %d %d", &filter, &frame); err == nil {
			selected[filter] = append(selected[filter], frame)
		} else {
			printed = append(printed, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
		}
	}
	return printed, selected
}

func compareFields(t *testing.T, rows []row.Row, names []string, printed [][]string) {
	p, err := field.NewPrinter(names, dict.Builtin())
	if err != nil {
		t.Fatal(err)
	}
	ours := make([][]string, len(printed))
	for i := range rows {
		p.Load(&rows[i])
		frame := &ours[rows[i].Number-1]
		for column, name := range names {
			switch text := tsharkEscapes.Replace(string(p.Append(nil, column))); {
			case column == len(*frame):
				*frame = append(*frame, text)
			case strings.HasPrefix(name, "diameter.") && text != "":
				(*frame)[column] = strings.TrimPrefix((*frame)[column]+","+text, ",")
			}
		}
	}
	for column, name := range names {
		for i := range printed {
			if ours[i] == nil {
				continue
			}
			if got, want := ours[i][column], printed[i][column]; got != want {
				t.Errorf("frame %d: %s is %.90q, and %.90q in tshark", i+1, name, got, want)
				break
			}
		}
	}
}

var tsharkEscapes = strings.NewReplacer("\n", `\n`, "\r", `\r`, "\t", `\t`, "\b", `\b`, "\f", `\f`)

func compareFilter(t *testing.T, rows []row.Row, text string, want []uint64, oneRowOnly bool) {
	f := compile(t, text)
	count := map[uint64]int{}
	got := map[uint64]bool{}
	for i := range rows {
		count[rows[i].Number]++
		got[rows[i].Number] = got[rows[i].Number] || f.Match(&rows[i])
	}
	var differing []string
	for _, frame := range slices.Sorted(maps.Keys(count)) {
		if _, wanted := slices.BinarySearch(want, frame); got[frame] != wanted && (!oneRowOnly || count[frame] == 1) {
			differing = append(differing, strconv.FormatUint(frame, 10)+map[bool]string{true: "+", false: "-"}[got[frame]])
		}
	}
	if differing != nil {
		t.Errorf("%s: frames differ from tshark's: %.80s", text, strings.Join(differing, " "))
	}
}
