package grammar

import (
	"slices"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func TestEveryRFCAVPHasAClauseAndAPlace(t *testing.T) {
	outermost := []diameter.Code{avp.QoSResources, avp.QoSCapability, avp.FlowCount, avp.PacketCount}
	for rfc, span := range map[string][2]diameter.Code{"RFC 5624 §": {495, 503}, "RFC 5777 §": {508, 578}, "RFC 7660 §": {628, 631}} {
		for code := span[0]; code <= span[1]; code++ {
			if !strings.HasPrefix(Clause(code), rfc) {
				t.Errorf("Clause(%v) = %q, want %s…", code, Clause(code), rfc)
			}
			if parents := Parents(code); (parents == nil) != slices.Contains(outermost, code) {
				t.Errorf("Parents(%v) = %v", code, parents)
			}
		}
	}
}

func TestParents(t *testing.T) {
	want := []diameter.Code{avp.FromSpec, avp.ToSpec, avp.IPOption, avp.TCPOption, avp.TCPFlags, avp.ICMPType}
	if got := Parents(avp.Negated); !slices.Equal(got, want) {
		t.Errorf("Parents(Negated) = %v, want %v", got, want)
	}
}

func TestVendorsAreKeptApart(t *testing.T) {
	if Of(avp.Classifier) == nil || Of(avp.FlowStatus) != nil {
		t.Error("511 is a group for the IETF only")
	}
}
