package avp_test

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func TestEncode(t *testing.T) {
	for want, got := range map[string]avp.Encoded{
		"00000107 4000000b 67773100":          avp.Text(avp.SessionID, "gw1"),
		"00000200 40000008":                   avp.Bytes(avp.ClassifierID),
		"00000200 20000009 01000000":          avp.Flagged(avp.ClassifierID, diameter.AVPProtected, []byte{1}),
		"000001ff c0000010 000028af 00000002": avp.Uint32(avp.FlowStatus, 2),
		"0000023b 4000000c ffffb9b0":          avp.Int32(avp.TimezoneOffset, -18000),
		"00000277 40000010 00000001 00000000": avp.Uint64(avp.PacketCount, 1<<32),
		"000001f6 4000000c 3fc00000":          avp.Float32(avp.Bandwidth, 1.5),
		"00000236 4000000c 83aa7e80":          avp.Time(avp.AbsoluteStartTime, time.Unix(0, 0)),
		"00000236 4000000c 00000001":          avp.Time(avp.AbsoluteStartTime, time.Date(2036, 2, 7, 6, 28, 17, 0, time.UTC)),
		"00000206 4000000e 0001c000 02010000": avp.Address(avp.IPAddress, netip.MustParseAddr("192.0.2.1")),

		"00000206 4000001a 00020000 00000000 00000000 ffffc000 02010000": avp.Address(avp.IPAddress, netip.MustParseAddr("::ffff:192.0.2.1")),
		"000001ff 4000001c 00000200 40000009 61000000 00000203 40000008": avp.Group(avp.Classifier, avp.Text(avp.ClassifierID, "a"), nil, avp.Group(avp.FromSpec)),
	} {
		if fmt.Sprintf("%x", []byte(got)) != strings.ReplaceAll(want, " ", "") {
			t.Errorf("got %x, want %s", []byte(got), want)
		}
	}
}

func TestCopy(t *testing.T) {
	for _, original := range []avp.Encoded{avp.Text(avp.ChargingRuleName, "voice"), avp.Flagged(avp.UserName, 0, []byte("u"))} {
		w := diameter.Walk(original)
		if !w.Next() || !slices.Equal(avp.Copy(&w.AVP), original) {
			t.Errorf("%x is copied as %x", original, avp.Copy(&w.AVP))
		}
	}
}

// The constants and the dictionary were written apart, so each checks the other.
func TestCodesAgreeWithTheDictionary(t *testing.T) {
	file, err := parser.ParseFile(token.NewFileSet(), "codes.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for n := range ast.Preorder(file) {
		spec, ok := n.(*ast.ValueSpec)
		if !ok {
			continue
		}
		if kind, ok := spec.Type.(*ast.SelectorExpr); !ok || kind.Sel.Name != "Code" {
			continue
		}
		vendor, value := uint32(0), spec.Values[0]
		if withVendor, ok := value.(*ast.BinaryExpr); ok {
			vendor, value = avp.Vendor3GPP, withVendor.Y
		}
		number, err := strconv.Atoi(value.(*ast.BasicLit).Value)
		if err != nil {
			t.Fatal(err)
		}
		name := dict.Builtin().Name(diameter.VendorCode(vendor, uint32(number)))
		if !strings.EqualFold(strings.NewReplacer("3GPP-", "", "-", "").Replace(name), spec.Names[0].Name) {
			t.Errorf("%s has the code of %s", spec.Names[0], name)
		}
		checked++
	}
	if checked == 0 {
		t.Error("codes.go has no AVP codes")
	}
}
