package diameter_test

import (
	"bytes"
	"fmt"
	"math"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	godict "github.com/fiorix/go-diameter/v4/diam/dict"
	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// In this test an AVP's code is 1000 plus the index of its type here.
var baseTypes = []string{
	"OctetString", "Integer32", "Integer64", "Unsigned32", "Unsigned64", "Float32", "Float64", "Address", "Time",
	"UTF8String", "DiameterIdentity", "DiameterURI", "Enumerated", "IPFilterRule", "QoSFilterRule", "Grouped",
}

const firstCode = 1000

// node is what the two decoders must agree on.
type node struct {
	Code     diameter.Code
	Flags    uint8
	Length   int
	Value    string
	Children []node
}

func TestTreesAgreeWithGoDiameter(t *testing.T) {
	parser := typesDictionary(t)
	rapid.Check(t, func(t *rapid.T) {
		sent := diam.NewMessage(272, rapid.Uint8().Draw(t, "flags")&0xf0, 4,
			rapid.Uint32Min(1).Draw(t, "hop"), rapid.Uint32Min(1).Draw(t, "end"), parser)
		for _, a := range drawAVPs(t, 0) {
			sent.AddAVP(a)
		}
		wire, err := sent.Serialize()
		if err != nil {
			t.Fatal(err)
		}
		theirs, err := diam.ReadMessage(bytes.NewReader(wire), parser)
		if err != nil {
			t.Fatal(err)
		}
		m := diameter.Message(wire)
		header := diam.Header{
			Version: m.Version(), MessageLength: uint32(m.Length()), CommandFlags: uint8(m.Flags()),
			CommandCode: uint32(m.Command()), ApplicationID: uint32(m.Application()),
			HopByHopID: m.HopByHop(), EndToEndID: m.EndToEnd(),
		}
		if header != *theirs.Header {
			t.Errorf("header %+v, want %+v", header, *theirs.Header)
		}
		if diff := cmp.Diff(theirTree(theirs.AVP), ourTree(t, m.AVPs())); diff != "" {
			t.Errorf("-go-diameter +ours:\n%s", diff)
		}
	})
}

func typesDictionary(t *testing.T) *godict.Parser {
	var xml strings.Builder
	xml.WriteString(`<diameter><application id="4"><command code="272" short="CC" name="Credit-Control">
		<request><rule avp="AVP"/></request><answer><rule avp="AVP"/></answer></command>`)
	for i, name := range baseTypes {
		for _, vendor := range []int{0, 10415} {
			fmt.Fprintf(&xml, `<avp name="%s-%d" code="%d" vendor-id="%[2]d"><data type="%[1]s"/></avp>`, name, vendor, firstCode+i)
		}
	}
	xml.WriteString(`</application></diameter>`)
	parser, err := godict.NewParser()
	if err == nil {
		err = parser.Load(strings.NewReader(xml.String()))
	}
	if err != nil {
		t.Fatal(err)
	}
	return parser
}

func drawAVPs(t *rapid.T, depth int) []*diam.AVP {
	// A shuffle, since rapid's integers favour the first few types.
	indexes := make([]int, len(baseTypes))
	for i := range indexes {
		indexes[i] = i
	}
	count := rapid.IntRange(0, max(0, len(indexes)-3*depth)).Draw(t, "count")
	var avps []*diam.AVP
	for _, i := range rapid.Permutation(indexes).Draw(t, "types")[:count] {
		flags, vendor := rapid.Uint8Range(0, 7).Draw(t, "flags")<<5, uint32(0)
		if flags&0x80 != 0 {
			vendor = 10415
		}
		avps = append(avps, diam.NewAVP(uint32(firstCode+i), flags, vendor, drawValue(t, baseTypes[i], depth)))
	}
	return avps
}

func drawValue(t *rapid.T, kind string, depth int) datatype.Type {
	switch kind {
	case "Integer32":
		return datatype.Integer32(rapid.Int32().Draw(t, kind))
	case "Enumerated":
		return datatype.Enumerated(rapid.Int32().Draw(t, kind))
	case "Integer64":
		return datatype.Integer64(rapid.Int64().Draw(t, kind))
	case "Unsigned32":
		return datatype.Unsigned32(rapid.Uint32().Draw(t, kind))
	case "Unsigned64":
		return datatype.Unsigned64(rapid.Uint64().Draw(t, kind))
	case "Float32":
		return datatype.Float32(rapid.Float32().Draw(t, kind))
	case "Float64":
		return datatype.Float64(rapid.Float64().Draw(t, kind))
	case "Time":
		const in2104 = 4233462143
		return datatype.Time(time.Unix(in2104-rapid.Int64Range(0, in2104).Draw(t, kind), 0))
	case "Address":
		// The first byte keeps clear of IPv4-mapped addresses, which go-diameter refuses.
		rest := rapid.SampledFrom([]int{3, 15}).Draw(t, "size")
		return datatype.Address(append([]byte{0x20}, rapid.SliceOfN(rapid.Byte(), rest, rest).Draw(t, kind)...))
	case "Grouped":
		return &diam.GroupedAVP{AVP: drawAVPs(t, depth+1)}
	}
	return datatype.OctetString(rapid.String().Draw(t, kind))
}

func theirTree(avps []*diam.AVP) []node {
	var nodes []node
	for _, a := range avps {
		n := node{Code: diameter.VendorCode(a.VendorID, a.Code), Flags: a.Flags, Length: a.Length}
		switch v := a.Data.(type) {
		case *diam.GroupedAVP:
			n.Children = theirTree(v.AVP)
		case datatype.Integer32, datatype.Integer64, datatype.Unsigned32, datatype.Unsigned64, datatype.Enumerated:
			n.Value = fmt.Sprintf("%d", v)
		case datatype.Float32, datatype.Float64:
			n.Value = fmt.Sprintf("%g", v)
		case datatype.Time:
			n.Value = time.Time(v).UTC().String()
		case datatype.Address:
			n.Value = net.IP(v).String()
		default:
			n.Value = string(v.Serialize())
		}
		nodes = append(nodes, n)
	}
	return nodes
}

func ourTree(t *rapid.T, w diameter.Walker) []node {
	var nodes []node
	for w.Next() {
		n := node{Code: w.Code, Flags: uint8(w.Flags), Length: w.HeaderSize() + len(w.Data)}
		bits32, is32 := w.Uint32()
		bits64, is64 := w.Uint64()
		switch baseTypes[w.Code.Number()-firstCode] {
		case "Grouped":
			n.Children = ourTree(t, w.Children())
		case "Integer32", "Enumerated":
			n.Value = shown(int32(bits32), is32)
		case "Integer64":
			n.Value = shown(int64(bits64), is64)
		case "Unsigned32":
			n.Value = shown(bits32, is32)
		case "Unsigned64":
			n.Value = shown(bits64, is64)
		case "Float32":
			n.Value = shown(w.Float32())
		case "Float64":
			n.Value = shown(math.Float64frombits(bits64), is64)
		case "Time":
			n.Value = shown(w.Time())
		case "Address":
			n.Value = shown(w.Address())
		default:
			n.Value = string(w.Data)
		}
		nodes = append(nodes, n)
	}
	if err := w.Err(); err != nil {
		t.Fatal(err)
	}
	return nodes
}
