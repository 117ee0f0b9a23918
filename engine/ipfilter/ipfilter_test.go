package ipfilter_test

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/diamscope/diamscope/engine/ipfilter"
)

func ExampleParse() {
	_, err := ipfilter.Parse("permit out 17 from 192.0.2.0/33 to assigned")
	fmt.Println(err)
	// Output: at "192.0.2.0/33" (column 20): want a mask of 0 to 32 bits
}

func TestParse(t *testing.T) {
	type spans = []ipfilter.Span
	span := func(low, high uint16) ipfilter.Span { return ipfilter.Span{Low: low, High: high} }
	for text, want := range map[string]ipfilter.Rule{
		"permit out ip from any to assigned\x00": {AnyProtocol: true, To: ipfilter.End{Assigned: true}},
		" DENY\tIn UDP from ! 192.0.2.10/24 1 , 5 - 7,9-9 to !assigned ": {
			Action: ipfilter.Deny, In: true, Protocol: 17, To: ipfilter.End{Assigned: true, Negated: true},
			From: ipfilter.End{Prefix: netip.MustParsePrefix("192.0.2.0/24"), Negated: true, Ports: spans{span(1, 1), span(5, 7), span(9, 9)}},
		},
		"permit out 6 from 2001:DB8::1 to any established setup tcpflags syn,!ack tcpoptions !ts ipoptions ts": {
			Protocol: 6, From: ipfilter.End{Prefix: netip.MustParsePrefix("2001:db8::1/128")}, Established: true, Setup: true,
			TCPFlags: []ipfilter.Presence{{Value: 2}, {Value: 16, Absent: true}}, TCPOptions: []ipfilter.Presence{{Value: 8, Absent: true}}, IPOptions: []ipfilter.Presence{{Value: 68}},
		},
		"permit out 1 from any to any icmptypes time-to-live exceeded,echo-reply,3-5 frag": {Protocol: 1, Fragment: true, ICMPTypes: spans{span(11, 11), span(0, 0), span(3, 5)}},
		"tag out ip from any to any DSCP EF":                                               {Action: ipfilter.Tag, AnyProtocol: true, DSCP: 46},
		"meter out ip from any to any metering 64000 AF11 14":                              {Action: ipfilter.Meter, AnyProtocol: true, Rate: 64000, DSCP: 10, OverDSCP: 14},
		"meter out ip from any to any metering 1 EF drop":                                  {Action: ipfilter.Meter, AnyProtocol: true, Rate: 1, DSCP: 46, OverDrop: true},
	} {
		got, err := ipfilter.Parse(text)
		if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Prefix{})); err != nil || diff != "" {
			t.Errorf("%q: %v\n%s", text, err, diff)
		}
	}
}

// The word between bars is the one that the error must point at.
func TestErrorsPointAtTheWord(t *testing.T) {
	for _, marked := range []string{
		"||",
		"|allow| in ip from any to any",
		"permit |up| ip from any to any",
		"permit in |256| from any to any",
		"deny in ip|!| assigned",
		"permit in ip from |10.0.0| to any",
		"permit in ip from 10.0.0.1 to |::1|",
		"permit in 17 from any |65536| to any",
		"permit in 17 from any |9-1| to any",
		"permit in 17 from any 1,|to| any",
		"permit in 1 from any |80| to any",
		"permit in 17 from any to any 80 |frag|",
		"permit in 6 from any to any tcpflags syn,|ece|",
		"permit in 1 from any to any icmptypes |echo|",
		"permit in ip from any to any |dscp| EF",
		"permit in ip from any to||",
		"tag in ip from any to any||",
		"meter in ip from any to any metering 1 |AF99| drop",
	} {
		parts := strings.Split(marked, "|")
		_, err := ipfilter.Parse(strings.Join(parts, ""))
		if fault, ok := errors.AsType[*ipfilter.Error](err); !ok || fault.Offset != len(parts[0]) || fault.Word != parts[1] {
			t.Errorf("%s: the error is %v", marked, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("permit out 6 from !192.0.2.0/24 1-2,3 to assigned tcpflags !syn icmptypes echo reply,1-2")
	f.Add("meter in ip from ::/0 to any metering 1 EF drop")
	f.Fuzz(func(t *testing.T, text string) {
		_, err := ipfilter.Parse(text)
		if fault, ok := errors.AsType[*ipfilter.Error](err); ok && !strings.HasPrefix(text[fault.Offset:], fault.Word) {
			t.Errorf("%q is not at offset %d", fault.Word, fault.Offset)
		}
	})
}
