package rulefile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/internal/spec/avp"
)

func TestDrafts(t *testing.T) {
	rule := func(members ...avp.Encoded) avp.Encoded { return group(avp.FilterRule, members...) }
	traffic := func(direction uint32, members ...avp.Encoded) avp.Encoded {
		return group(avp.Classifier, avp.Text(avp.ClassifierID, "traffic-1"), u32(avp.Direction, direction), avp.Join(members...))
	}
	const in, out, both = 0, 1, 2
	drop := u32(avp.TreatmentAction, 0)
	permit := u32(avp.TreatmentAction, 3)
	negated := u32(avp.Negated, 1)
	template := rule(group(avp.QoSProfileTemplate, u32(avp.VendorID, 9), u32(avp.QoSProfileID, 7)))
	for _, c := range []struct {
		text string
		want avp.Encoded
		note string
	}{
		{"Rule-Set = { Rule = { Action = drop; Rule-Precedence = 5 } }", rule(drop, u32(avp.FilterRulePrecedence, 5)), "Rule-Set is from the drafts, and became QoS-Resources"},
		{"Extended-QoS-Filter-Rule = { QoS-Rule-Precedence = 5 }", rule(u32(avp.FilterRulePrecedence, 5)), "became Filter-Rule-Precedence"},
		{"Filter-Rule = { QoS-Semantics = QoS-Reserved }", rule(u32(avp.QoSSemantics, 2)), "became QoS-Delivered"},
		{"Rule = { Excess-Treatment = { Excess-Treatment-Action = remark } }", rule(group(avp.ExcessTreatment, u32(avp.TreatmentAction, 2))), "became mark"},
		{"Rule = { Excess-Treatment = { Excess-Treatment-Action = no metering or policing is permitted } }", rule(group(avp.ExcessTreatment, permit)), "became permit"},
		{"Rule = { Vendor-Specific-QoS-Profile-Template = { Vendor-Id = 9; QoS-Profile-Template = 7 } }", template, "became QoS-Profile-Id"},
		{"Rule = { QoS-Profile-Template = 0x0000000900000007 }", template, "Vendor-Id 9 and QoS-Profile-Id 7"},
		{
			"Classifier = { ETH-Option = { ETH-Priority-Range = { ETH-Low-Priority = 1; ETH-High-Priority = 3 } } }",
			classify(group(avp.ETHOption, group(avp.UserPriorityRange, u32(avp.LowUserPriority, 1), u32(avp.HighUserPriority, 3)))), "became User-Priority-Range",
		},
		{"Classifier = { TCP-Flags = { TCP-Flag-Type = SYN; TCP-Flag-Type = ACK } }", classify(group(avp.TCPFlags, u32(avp.TCPFlagType, 0x120000))), "one mask"},
		{"Rule = { QoS-Flow-Direction = 2 }", rule(traffic(in)), "Direction = IN"},
		{"Rule = { Classifier = { Direction = 1 } }", classify(u32(avp.Direction, out)), "true Direction 1 was IN in the drafts"},
		{"Rule = { Time-Of-Day-Condition = { Day-Of-Week-Mask = 62 } }", rule(group(avp.TimeOfDayCondition, u32(avp.DayOfWeekMask, 62))), "true Day-Of-Week-Mask counted its bits from the top"},
		{"v1 permit inout any from any to any", rule(traffic(both), permit), `the Classifier "traffic-1"`},
		{
			"v1 deny in ip from any to any cnt",
			rule(traffic(in, group(avp.FromSpec, prefix("0.0.0.0", 0), prefix("::", 0))), drop), "Treatment-Action = drop",
		},
		{
			`NAS-Traffic-Rule = "v1 deny in 6 from assigned to !192.0.2.0/24 23,1-9 tcpflags !syn,!ack"`,
			rule(traffic(in, u32(avp.Protocol, 6), group(avp.FromSpec, u32(avp.UseAssignedAddress, 1)),
				group(avp.ToSpec, prefix("192.0.2.0", 24), u32(avp.Port, 23), portRange(1, 9), negated),
				group(avp.TCPFlags, u32(avp.TCPFlagType, 0x120000), negated)), drop), "Direction = IN",
		},
		{
			"v1 permit out l2:ether2:0x0806 from !00-10-A4-23-00-00/32 to any",
			rule(traffic(out, group(avp.ETHOption, group(avp.ETHProtoType, avp.Bytes(avp.ETHEtherType, 8, 6))),
				group(avp.FromSpec, group(avp.MACAddressMask, avp.Bytes(avp.MACAddress, 0, 0x10, 0xa4, 0x23, 0, 0),
					avp.Bytes(avp.MACAddressMaskPattern, 255, 255, 255, 255, 0, 0)), negated)), permit), "Direction = OUT",
		},
		{
			"Rule = { QoS-Flow-Direction = QOS_FLOW_DIRECTION_DL; Action = drop\n NAS-Traffic-Rule = permit inout 17 from any to any 53 }",
			rule(traffic(out, u32(avp.Protocol, 17), group(avp.FromSpec, u32(avp.Port, 53))), drop), "changed places",
		},
	} {
		if f := wantAVPs(t, c.text, c.want); !strings.Contains(fmt.Sprint(f.Notes), c.note) {
			t.Errorf("%s\ngave notes %v, want %q", c.text, f.Notes, c.note)
		}
	}
}

func TestNumbersWarnOnlyAmongDraftNames(t *testing.T) {
	if f := wantAVPs(t, "Classifier = { Direction = 1 }", classify(u32(avp.Direction, 1))); f.Notes != nil {
		t.Errorf("got notes %v", f.Notes)
	}
}

func TestDraftFormsWithNoEquivalent(t *testing.T) {
	for text, part := range map[string]string{
		"v1 ‸flush": "no equivalent",
		"v1 ‸redirect http://example.com from any to any":                             "no equivalent",
		"v1 deny ‸http://example.com in from any to any":                              "URL",
		"‸v1 deny in 6 from any to any setup":                                         "all set or all clear",
		"‸v1 deny in 6 from any to any established":                                   "ACK or RST",
		"‸v1 deny in 6 from any to any frag":                                          "offset",
		"v1 deny inout  6 from ‸nowhere to any":                                       "nowhere",
		"v1 deny inout any from ‸nowhere to any":                                      "nowhere",
		"v1 deny in l2:ether2 from any ‸ot any":                                       `expected "to"`,
		"Rule-Set = { ‸QoS-Flow-State = 1 }":                                          "no equivalent",
		"Rule = { Action = mark; ‸NAS-Traffic-Rule = deny in 6 from any to any }":     "denies",
		"Rule = { Classifier = {}; ‸NAS-Traffic-Rule = permit in 6 from any to any }": "one already",
	} {
		wantError(t, text, part)
	}
}
