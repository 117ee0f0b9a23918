package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func tmod(name, rate, depth, peak, least, most string) string {
	return name + " = { Token-Rate = " + rate + "; Bucket-Depth = " + depth + "; Peak-Traffic-Rate = " + peak +
		"; Minimum-Policed-Unit = " + least + "; Maximum-Packet-Size = " + most + "; }"
}

const dropExcess = " Excess-Treatment = { Treatment-Action = drop; }"

func metered(t *testing.T, treatment string) *network {
	n := newNetwork(t)
	n.authorize(n.resources(filterRule("r", "", treatment)))
	return n
}

// RFC 5777 §7.7: 1 Mbit/s is 125,000 bytes, so 125 packets of a burst conform.
func TestShapeAndDropTheExcess(t *testing.T) {
	n := metered(t, "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 125000; }"+dropExcess)
	n.burst(130, up.Sized(1000))
	n.burst(125, down.Sized(1000)) // the other direction has its own bucket
	n.wait(16 * time.Millisecond)  // 2,000 bytes
	n.burst(3, up.Sized(1000))
	n.evaluate().wantTreatments(slices.Concat(times(125, "shape"), times(5, "excess → drop"), times(127, "shape"), times(1, "excess → drop"))...)
}

// RFC 5777 §7.7: one class within 5 Mbit/s, another beyond.
func TestTwoColourMarking(t *testing.T) {
	n := metered(t, "Treatment-Action = mark; QoS-Parameters = { PHB-Class = 0x28000000; "+tmod("TMOD-1", "625000", "3000", "inf", "20", "1500")+
		" } Excess-Treatment = { Treatment-Action = mark; QoS-Parameters = { PHB-Class = 0x38000000; } }")
	n.burst(4, up.Sized(1000))
	n.wait(1600 * time.Microsecond) // exactly 1,000 bytes
	n.burst(2, up.Sized(1000))
	n.evaluate().wantTreatments("mark AF11", "mark AF11", "mark AF11", "excess → mark AF13", "mark AF11", "excess → mark AF13")
}

func TestTokenBucketParameters(t *testing.T) {
	const ok, excess = "shape", "excess → unspecified"
	for name, c := range map[string]struct {
		parameters string
		sizes      []int
		gap        time.Duration
		want       []string
	}{
		"a small packet costs m":         {tmod("TMOD-1", "1", "1000", "inf", "500", "1500"), []int{100, 100, 100}, 0, []string{ok, ok, excess}},
		"one above M takes no tokens":    {tmod("TMOD-1", "1", "2000", "inf", "20", "1000"), []int{1001, 1000, 1000}, 0, []string{excess, ok, ok}},
		"one that is short takes none":   {tmod("TMOD-1", "1", "1000", "inf", "20", "1500"), []int{600, 600, 400}, 0, []string{ok, excess, ok}},
		"the peak bucket is M deep":      {tmod("TMOD-1", "1000", "9000", "5000", "20", "1000"), []int{1000, 1000, 1000}, 100 * time.Millisecond, []string{ok, excess, ok}},
		"exactly the rate always fits":   {tmod("TMOD-1", "1000", "100", "inf", "20", "1500"), slices.Repeat([]int{100}, 50), 100 * time.Millisecond, times(50, ok)},
		"a bucket does not overfill":     {tmod("TMOD-1", "1000", "1000", "inf", "20", "1500"), []int{1000, 1001}, time.Hour, []string{ok, excess}},
		"a slow rate has 1,500 of depth": {"Bandwidth = 10;", []int{1500, 28}, 0, []string{ok, excess}},
		"TMOD-2 sorts the excess": {
			tmod("TMOD-1", "1", "1000", "inf", "20", "1500") + tmod("TMOD-2", "1", "2000", "inf", "20", "1500"), []int{1000, 1000, 1000, 1000}, 0,
			[]string{ok, "yellow → unspecified", "yellow → unspecified", "red → unspecified"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := metered(t, "Treatment-Action = shape; QoS-Parameters = { "+c.parameters+" }")
			for _, size := range c.sizes {
				n.burst(1, up.Sized(size))
				n.wait(c.gap)
			}
			n.evaluate().wantTreatments(c.want...)
		})
	}
}

func TestTimeSteppingBackGivesNoTokens(t *testing.T) {
	n := metered(t, "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 1500; }"+dropExcess)
	for range 3 {
		n.wait(time.Second)
		n.burst(1, up.Sized(1500))
	}
	frames := n.Frames()
	frames[3].Time, frames[4].Time = frames[2].Time.Add(-time.Second), frames[2].Time
	n.evaluateFrames(frames).wantTreatments("shape", "excess → drop", "excess → drop")
}

func TestABucketOutlivesReauthorizationUnlessItChanges(t *testing.T) {
	rule := func(rate string) string {
		return filterRule("r", "", "Treatment-Action = shape; QoS-Parameters = { Bandwidth = "+rate+"; }"+dropExcess)
	}
	n := newNetwork(t)
	n.authorize(n.resources(rule("2000")))
	n.send(1, up.Sized(1400))
	n.reauthorize(avp.AppNASREQ, 0, n.resources(rule("2000")))
	n.send(1, up.Sized(1400))
	n.reauthorize(avp.AppNASREQ, 0, n.resources(rule("2001")))
	n.send(1, up.Sized(1400))
	n.evaluate().wantTreatments("shape", "excess → drop", "shape")
}

func TestCongestionCoversAllFlowsUntilTheHoldPasses(t *testing.T) {
	n := metered(t, "Treatment-Action = permit; Congestion-Treatment = { Treatment-Action = drop; }")
	other := to("192.0.2.9:9")
	n.burst(1, other)
	n.burst(1, down.Marked(0, 3))
	n.wait(900 * time.Millisecond)
	n.burst(1, up.Marked(0, 3))
	n.wait(time.Second - 1)
	n.burst(1, other)
	n.wait(1)
	n.burst(1, other)
	r := n.evaluate()
	r.wantTreatments("permit", "congested → drop", "congested → drop", "congested → drop", "permit")
	if c := r.rule("r").Counters; c.CE != 2 || c.Congested != 3 || c.Flows != 2 {
		t.Errorf("counters are %+v, want 2 CE, 3 congested and 2 flows", c)
	}
	wantText(t, r.why(6).Sessions[0].Reasons[0], "congested since the CE packet of frame 4")
}

func TestCongestionOutranksExcessAndHasItsOwnMeter(t *testing.T) {
	n := metered(t, "Treatment-Action = shape; QoS-Parameters = { Bandwidth = 3000; }"+dropExcess+
		" Congestion-Treatment = { Treatment-Action = mark; QoS-Parameters = { PHB-Class = 0x20000000; Bandwidth = 2000; } }")
	n.burst(4, up.Sized(1000).Marked(0, 3))
	r := n.evaluate()
	r.wantTreatments(times(4, "congested → mark CS1")...)
	wantText(t, r.why(5).Sessions[0].Reasons[0], "Congestion-Treatment's", "found 0, 1,000 short")
	wantText(t, r.why(6).Sessions[0].Reasons[0], "the rule's 24 kbit/s")
	if excess := r.rule("r").Excess; excess != 2 {
		t.Errorf("%d packets are excess, want 2", excess)
	}
}

func TestOuterCECountsForAnECNCapableInnerPacket(t *testing.T) {
	for ecn, want := range []uint64{0, 1, 1} {
		n := metered(t, "Treatment-Action = permit;")
		n.send(1, craft.GTPU("10.7.0.1", "10.7.0.2", 1, 0, up.Marked(0, uint8(ecn)).IP()).Marked(0, 3))
		if got := n.evaluate().rule("r").CE; got != want {
			t.Errorf("with ECN %d inside, %d packets are CE, want %d", ecn, got, want)
		}
	}
}

func TestTextRuleTreatments(t *testing.T) {
	n := newNetwork(t)
	n.authorize(avp.Text(avp.NASFilterRule, "permit in 17 from any to any"), avp.Text(avp.NASFilterRule, "deny out 17 from any to any"))
	n.send(1, up)
	n.send(1, down)
	n.send(1, tcp(0))
	n.send(1, tcp(0).Reversed())
	n.Add(n.tick(), atOffset(up, 1)[0])
	n.evaluate().wantTreatments("permit", "drop", "unmatched → drop", "unmatched → permit", "offset 1 → drop")

	n = newNetwork(t)
	n.authorize(avp.Text(avp.QoSFilterRule, "tag in 6 from any to any DSCP EF"), avp.Text(avp.QoSFilterRule, "meter in ip from any to any metering 16000 AF11 AF13"))
	n.burst(1, tcp(0))
	n.burst(3, up.Sized(1000)) // 16,000 bits are 2,000 bytes
	n.burst(1, down)
	n.evaluate().wantTreatments("mark EF", "mark AF11", "mark AF11", "excess → mark AF13", "unmatched → permit")
}

func TestRecentSeconds(t *testing.T) {
	n := metered(t, "")
	for _, second := range []int{1, 2, 2, 4} {
		n.Send(time.Duration(second)*time.Second, up)
	}
	if got, want := n.evaluate().rule("r").Recent, [8]uint64{4: 100, 5: 200, 7: 100}; got != want {
		t.Errorf("the last seconds have %v bytes, want %v", got, want)
	}
}
