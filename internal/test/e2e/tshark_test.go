package e2e

import (
	"encoding/hex"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/demo/lesson"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

func TestMessagesAgreeWithTshark(t *testing.T) {
	t.Parallel()
	need(t, "tshark")
	made := []string{
		writeFile(t, "every-type", craft.Pcap(rowtest.Sample())),
		writeFile(t, "tcp", gateway(overTCP(148)).Pcap()),
		writeFile(t, "sctp", gateway(overSCTP(148)).Pcap()),
	}
	for _, name := range []string{"gx", "classifiers", "credit", "time", "congestion"} {
		l, err := lesson.Find(name)
		check(t, err)
		made = append(made, writeFile(t, name, craft.Pcap(l.Script().Frames)))
	}
	for name, paths := range map[string][]string{"made": made, "found": foundCaptures(t)} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if len(paths) == 0 {
				t.Skip("DIAMSCOPE_CAPTURES names no folder of captures")
			}
			allCounts := make([]counts, len(paths))
			t.Cleanup(func() { expectNamed(t, allCounts) })
			for i, path := range paths {
				t.Run(filepath.Base(path), func(t *testing.T) {
					t.Parallel()
					allCounts[i] = compareWithTshark(t, path)
				})
			}
		})
	}
}

func foundCaptures(t *testing.T) (paths []string) {
	folders, given := os.LookupEnv("DIAMSCOPE_CAPTURES")
	if !given {
		return rowtest.Shared()
	}
	for _, folder := range filepath.SplitList(folders) {
		if !filepath.IsAbs(folder) {
			folder = filepath.Join(repository, folder)
		}
		found, err := filepath.Glob(filepath.Join(folder, "*.*cap*"))
		if len(found) == 0 {
			t.Fatalf("%s has no captures (error %v)", folder, err)
		}
		paths = append(paths, found...)
	}
	return paths
}

type counts struct{ messages, avps, named, values int }

func expectNamed(t *testing.T, allCounts []counts) {
	var sum counts
	for _, one := range allCounts {
		sum.messages += one.messages
		sum.avps += one.avps
		sum.named += one.named
		sum.values += one.values
	}
	t.Logf("%d captures: %+v", len(allCounts), sum)
	if sum.named*100 < sum.avps*99 || sum.values == 0 {
		t.Errorf("of %d AVPs, %d are named and %d values were compared; want 99%% named", sum.avps, sum.named, sum.values)
	}
}

// listed is a line of list --format json.
type listed struct {
	Frame    int
	Diameter *struct {
		Command, Application, Flags uint32
		Request                     bool
		HopByHop                    uint32 `json:"hop_by_hop"`
		EndToEnd                    uint32 `json:"end_to_end"`
		AVPs                        []listedAVP
	}
}

type listedAVP struct {
	Code, Vendor, Flags uint32
	Name, Error         string
	Value               json.RawMessage
	Hex                 *string
	AVPs                []listedAVP
}

// pdml is a protocol or a field in tshark's XML.
type pdml struct {
	Name   string `xml:"name,attr"`
	Show   string `xml:"show,attr"`
	Hex    string `xml:"value,attr"`
	Fields []pdml `xml:"field"`
}

func (p pdml) all(name string) (found []pdml) {
	for _, f := range p.Fields {
		if f.Name == name {
			found = append(found, f)
		}
	}
	return found
}

// number is 0 for a field that is not there, as a vendor is.
func (p pdml) number(name string) uint32 {
	for _, f := range p.all(name) {
		if n, err := strconv.ParseUint(f.Show, 0, 32); err == nil {
			return uint32(n)
		}
	}
	return 0
}

// content returns the field of an AVP's value, which an empty AVP lacks.
func (p pdml) content() pdml {
	for _, f := range p.Fields {
		if strings.HasPrefix(f.Name, "diameter.") && !strings.HasPrefix(f.Name, "diameter.avp.") || f.Name == "diameter.avp.unknown" {
			return f
		}
	}
	return pdml{}
}

func compareWithTshark(t *testing.T, path string) counts {
	var document struct {
		Packets []struct {
			Protocols []pdml `xml:"proto"`
		} `xml:"packet"`
	}
	check(t, xml.Unmarshal([]byte(tool(t, "tshark", "-n", "-r", path, "-Y", "diameter", "-T", "pdml", "-J", "frame diameter",
		"--enable-heuristic", "diameter_tcp", "-o", "tcp.reassemble_out_of_order:TRUE", "-o", "sctp.reassembly:TRUE")), &document))
	var ours []listed
	for line := range strings.Lines(diamscope(t, "list", path, "--format", "json")) {
		if row := decode[listed](t, line); row.Diameter != nil {
			ours = append(ours, row)
		}
	}
	c := comparison{T: t}
	for _, packet := range document.Packets {
		var frame uint32
		for _, theirs := range packet.Protocols {
			if theirs.Name == "frame" {
				frame = theirs.number("frame.number")
			}
			if theirs.Name != "diameter" {
				continue
			}
			if c.messages == len(ours) {
				t.Fatalf("we lack a message of frame %d", frame)
			}
			c.message(ours[c.messages], frame, theirs)
		}
	}
	if c.messages < len(ours) {
		t.Errorf("tshark lacks %d messages, from frame %d on", len(ours)-c.messages, ours[c.messages].Frame)
	}
	return c.counts
}

type comparison struct {
	*testing.T
	counts
}

func (c *comparison) message(row listed, frame uint32, theirs pdml) {
	c.messages++
	m, flags := row.Diameter, theirs.number("diameter.flags")
	got := fmt.Sprint(row.Frame, m.Command, m.Application, m.Flags, m.Request, m.HopByHop, m.EndToEnd)
	want := fmt.Sprint(frame, theirs.number("diameter.cmd.code"), theirs.number("diameter.applicationId"), flags, flags&0x80 != 0,
		theirs.number("diameter.hopbyhopid"), theirs.number("diameter.endtoendid"))
	if got != want {
		c.Fatalf("our frame and header are %s, and tshark's %s", got, want)
	}
	c.group(fmt.Sprint("frame ", frame), m.AVPs, theirs.all("diameter.avp"))
}

func (c *comparison) group(place string, ours []listedAVP, theirs []pdml) {
	if len(ours) != len(theirs) {
		c.Errorf("%s: we have %d AVPs and tshark %d", place, len(ours), len(theirs))
		return
	}
	for i, a := range ours {
		place, content := fmt.Sprintf("%s: %s(%d)", place, a.Name, a.Code), theirs[i].content()
		c.avps++
		if a.Name != "" {
			c.named++
		}
		members := content.all("diameter.avp")
		switch {
		case a.Code != theirs[i].number("diameter.avp.code") || a.Vendor != theirs[i].number("diameter.avp.vendorId") || a.Flags != theirs[i].number("diameter.avp.flags"):
			c.Errorf("%s has vendor %d and flags %#x, where tshark has %.24s", place, a.Vendor, a.Flags, theirs[i].Hex)
		case a.AVPs != nil && content.Name == "diameter.avp.unknown": // tshark does not open it
		case a.AVPs != nil || members != nil && a.Name != "":
			c.group(place, a.AVPs, members)
		case !sameValue(a, content):
			c.Errorf("%s is %s %s, where tshark has %q (%s)", place, a.Value, a.Error, content.Show, content.Hex)
		default:
			c.values++
		}
	}
}

// sameValue compares with what tshark shows. Where tshark takes the AVP for
// octets, or does not know it, it compares with tshark's bytes.
func sameValue(a listedAVP, theirs pdml) bool {
	if a.Hex != nil {
		return *a.Hex == theirs.Hex
	}
	octets, _ := hex.DecodeString(theirs.Hex)
	var text string
	if json.Unmarshal(a.Value, &text) != nil {
		return sameNumber(string(a.Value), theirs)
	}
	if when, err := time.Parse(time.RFC3339, text); err == nil && len(octets) == 4 {
		shown, err := time.Parse("Jan _2, 2006 15:04:05.000000000 MST", theirs.Show)
		return err == nil && shown.Equal(when)
	}
	if address, err := netip.ParseAddr(text); err == nil && len(octets) > 2 && string(octets[2:]) == string(address.AsSlice()) {
		return true
	}
	return text == string(octets) || strings.EqualFold(strings.TrimPrefix(text, "+"), theirs.Show) // the second is for "inf"
}

func sameNumber(ours string, theirs pdml) bool {
	if ours == theirs.Show {
		return true
	}
	if strings.Contains(theirs.Show, ":") { // octets
		n, err := strconv.ParseUint(theirs.Hex, 16, 64)
		return err == nil && ours == strconv.FormatUint(n, 10)
	}
	got, err := strconv.ParseFloat(ours, 64)
	want, wantErr := strconv.ParseFloat(theirs.Show, 64)
	const shownDigits = 1e-5 // of a float
	return err == nil && wantErr == nil && strings.ContainsAny(ours+theirs.Show, ".e") && math.Abs(got-want) <= math.Abs(want)*shownDigits
}
