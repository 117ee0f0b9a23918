package engine_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

var (
	requested  = avp.Group(avp.RequestedServiceUnit)
	result4012 = avp.Uint32(avp.ResultCode, 4012)
)

func granted(octets uint64) avp.Encoded {
	return avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCTotalOctets, octets))
}

// finalAction has filters only if it restricts.
func finalAction(action uint32, filters ...string) avp.Encoded {
	const url = 2
	members := avp.Uint32(avp.FinalUnitAction, action)
	for _, filter := range filters {
		if action == restrict {
			members = append(members, avp.Text(avp.RestrictionFilterRule, filter)...)
		}
	}
	if action == redirect {
		members = append(members, avp.Group(avp.RedirectServer, avp.Uint32(avp.RedirectAddressType, url), avp.Text(avp.RedirectServerAddress, "http://top.example/"))...)
	}
	return avp.Group(avp.FinalUnitIndication, members)
}

// charged is a Gx session whose UDP is in rating group 1, and whose TCP in group 2.
func charged(t *testing.T, more ...avp.Encoded) *network {
	return gxNetwork(t, install(
		definition("udp", udpOnly, precedence(10), avp.Uint32(avp.RatingGroup, 1)),
		definition("rest", everything, precedence(20), avp.Uint32(avp.RatingGroup, 2)), avp.Join(more...)))
}

// gy sends a CCR of a type, and waits until the gateway has surely acted on its answer.
func (n *network) gy(kind uint32, request, answer avp.Encoded) {
	n.credit(avp.AppCreditControl, kind, list(request), list(answer))
	n.wait(time.Second)
}

// pass shows packets on both sides of the gateway, and then waits.
func (n *network) pass(count int, p craft.Packet) {
	for range count {
		n.cross(p, unchanged)
		n.tick()
	}
	n.wait(time.Second)
}

func (r *result) wantCounting(want ...string) {
	r.t.Helper()
	r.results.Verdicts = slices.DeleteFunc(r.results.Verdicts, func(v engine.Verdict) bool { return r.batch.Packets[v.Frame-1].Repeats != 0 })
	r.wantTreatments(want...)
}

func TestCreditDecidesVerdicts(t *testing.T) {
	const drop, pass = "no credit → drop", "permit"
	portal := "permit in 17 from assigned to 192.0.2.1"
	filterID := avp.Group(avp.FinalUnitIndication, avp.Uint32(avp.FinalUnitAction, restrict), avp.Text(avp.FilterID, "garden"))
	// A packet to the portal, one from it, one to elsewhere, and one of group 2 are all forwarded.
	for name, c := range map[string]struct {
		answer  avp.Encoded
		want    []string
		accused bool
	}{
		"a grant":             {ratingGroup(1, granted(9999)), times(4, pass), false},
		"unused final units":  {ratingGroup(1, granted(9999), finalAction(terminate)), times(4, pass), false},
		"4012":                {ratingGroup(1, result4012), []string{drop, drop, drop, pass}, true},
		"4012 with a grant":   {ratingGroup(1, result4012, granted(9999)), []string{drop, drop, drop, pass}, true},
		"4012 and a redirect": {ratingGroup(1, result4012, finalAction(redirect)), []string{drop, drop, drop, pass}, false},
		"4011":                {ratingGroup(1, avp.Uint32(avp.ResultCode, 4011)), times(4, pass), false},
		"a grant of nothing":  {ratingGroup(1, granted(0), finalAction(terminate)), []string{drop, drop, drop, pass}, true},
		"no group":            {finalAction(terminate), times(4, drop), true},
		"redirect":            {ratingGroup(1, finalAction(redirect)), append(times(3, "no credit → redirect"), pass), true},
		"restrict":            {ratingGroup(1, finalAction(restrict, portal)), []string{pass, drop, drop, pass}, true},
		"unseen filters":      {ratingGroup(1, filterID), append(times(3, "no credit → unspecified"), pass), false},
	} {
		t.Run(name, func(t *testing.T) {
			n := charged(t)
			n.gy(1, nil, c.answer)
			for _, p := range []craft.Packet{up, down, to("192.0.2.9:1"), tcp(0)} {
				n.pass(1, p)
			}
			r := n.evaluate()
			r.want("udp", engine.Active, 3)
			r.wantCounting(c.want...)
			if _, accused := r.finding(finding.NotDropped); accused != c.accused {
				t.Errorf("not-dropped is %v", accused)
			}
		})
	}
}

func TestWhenTheFinalActionStarts(t *testing.T) {
	const holdingTime = 1
	for name, c := range map[string]struct {
		kind   uint32
		report avp.Encoded
		starts bool
	}{
		"reported":            {2, used(300), true},
		"more is asked for":   {2, avp.Join(used(300), requested), false},
		"given back unused":   {2, avp.Join(used(100), avp.Uint32(avp.ReportingReason, holdingTime)), false},
		"used up at the end":  {3, used(300), true},
		"left over at an end": {3, used(100), false},
	} {
		t.Run(name, func(t *testing.T) {
			n := charged(t)
			n.gy(1, nil, ratingGroup(1, granted(300), finalAction(terminate)))
			n.gy(c.kind, ratingGroup(1, c.report), nil)
			n.send(1, up)
			n.evaluate().wantTreatments(pick(c.starts, "no credit → drop", "permit"))
		})
	}
}

func TestARefusalHoldsUntilAGrantInWhicheverSession(t *testing.T) {
	n := newNetwork(t)
	n.gy(1, nil, ratingGroup(1, result4012))
	n.credit(avp.AppGx, 1, nil, list(install(
		definition("udp", udpOnly, precedence(1), avp.Uint32(avp.RatingGroup, 1)),
		definition("offline", everything, precedence(2), avp.Uint32(avp.RatingGroup, 1), avp.Uint32(avp.Online, 0)))))
	n.send(1, up)
	n.send(1, tcp(0))
	n.gy(3, nil, nil)
	n.send(1, up)
	n.exchange(craft.Exchange{
		Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "next",
		Request: list(avp.Uint32(avp.CCRequestType, 1), craft.Terminal(terminal)), Answer: list(ratingGroup(1, granted(500))),
	})
	n.send(1, up)
	r := n.evaluate()
	r.wantTreatments("no credit → drop", "permit", "no credit → drop", "permit")
	wantText(t, strings.Join(r.why(5).Sessions[0].Reasons, " "), "Since frame 2 rating group 1 is refused with 4012")
	wantText(t, strings.Join(r.why(12).Sessions[0].Reasons, " "), "as of frame 11: rating group 1 granted 500 B")
}

func TestAGatewaysOwnReportOfNoCredit(t *testing.T) {
	const temporarilyInactive, active = 2, 0
	n := charged(t)
	n.credit(avp.AppGx, 2, list(ruleReport("udp", temporarilyInactive, finalAction(redirect))), nil)
	n.send(1, up)
	n.send(1, tcp(0))
	n.credit(avp.AppGx, 2, list(ruleReport("udp", active)), nil)
	n.send(1, up)
	r := n.evaluate()
	r.wantTreatments("no credit → redirect", "permit", "permit")
	r.want("udp", engine.Active, 2)
}

func TestAGroupsFilterRulesTakeOnlyItsPackets(t *testing.T) {
	n := charged(t)
	final := avp.Group(avp.QoSFinalUnitIndication, avp.Uint32(avp.FinalUnitAction, restrict), n.avps(filterRule("portal", "To-Spec = { Port = 6000; }", "")))
	n.gy(1, nil, avp.Join(ratingGroup(1, final), ratingGroup(2, granted(9999))))
	n.send(1, up)
	n.send(2, to("192.0.2.1:1"))
	n.send(4, tcp(0)) // to port 6000 too
	r := n.evaluate()
	r.want("portal", engine.Active, 1)
	r.want("udp", engine.Active, 3)
	r.wantUnmatched(0)
	if dropped := r.rule("udp").Dropped; dropped != 2 {
		t.Errorf("%d are dropped, want 2", dropped)
	}
}

func TestTheFiguresOfCredit(t *testing.T) {
	n := charged(t)
	n.gy(1, ratingGroup(1, requested), ratingGroup(1, granted(300)))
	n.pass(3, up)
	n.gy(2, ratingGroup(1, used(300), requested), ratingGroup(1, granted(500), finalAction(redirect), avp.Uint32(avp.VolumeQuotaThreshold, 50)))
	n.pass(2, down)
	n.pass(9, tcp(0))
	r := n.evaluate()
	want := []engine.Credit{{
		Scope: "rating group 1", State: engine.FinalUnits, Frame: 12, FinalAction: "redirect to http://top.example/",
		GrantedBytes: 800, ReportedBytes: 300, ObservedBytes: 500, Known: true, GrantBytes: 500, LeftBytes: 300, HasLeft: true, ThresholdBytes: 50,
	}}
	id := r.session("s", avp.AppCreditControl).ID
	if got := r.Credit(id); !slices.Equal(got, want) || !slices.Equal(r.CreditOf(r.rule("udp").ID), want) || r.CreditOf(r.rule("rest").ID) != nil {
		t.Errorf("got %+v, want %+v for udp alone", got, want)
	}
	var events []string
	for _, e := range r.SessionDetail(id).Events {
		if e.Kind == engine.CreditChange {
			events = append(events, strings.TrimPrefix(e.Text, "rating group 1 "))
		}
	}
	if want := []string{"granted 300 B", "used up 300 B", "granted its last 500 B, then redirect to http://top.example/"}; !slices.Equal(events, want) {
		t.Errorf("the time line has %q, want %q", events, want)
	}
}

func TestQuotaOverrun(t *testing.T) {
	seconds := avp.Group(avp.GrantedServiceUnit, avp.Uint32(avp.CCTime, 5))
	downlink := avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCOutputOctets, 100))
	// 11 packets of 100 bytes go up, one a second. The report comes some time after the last.
	for name, c := range map[string]struct {
		grant   avp.Encoded
		silence time.Duration
		accused bool
	}{
		"a tenth over":         {granted(1000), time.Minute, false},
		"more":                 {granted(999), 5100 * time.Millisecond, true},
		"more, but reported":   {granted(999), 4900 * time.Millisecond, false},
		"the other direction":  {downlink, time.Minute, false},
		"pooled":               {avp.Join(granted(100), avp.Group(avp.GSUPoolReference)), time.Minute, false},
		"time":                 {seconds, time.Second, true},
		"time that pauses":     {avp.Join(seconds, avp.Uint32(avp.QuotaConsumptionTime, 1)), time.Minute, false},
		"time that is not out": {avp.Group(avp.GrantedServiceUnit, avp.Uint32(avp.CCTime, 10)), time.Minute, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := charged(t)
			n.gy(1, nil, ratingGroup(1, c.grant))
			for range 11 {
				n.pass(1, up)
			}
			n.wait(c.silence - time.Second)
			n.gy(2, ratingGroup(1, used(1100)), nil)
			if f, accused := n.evaluate().finding(finding.QuotaOverrun); accused != c.accused {
				t.Errorf("quota-overrun is %v: %s", accused, f.Text)
			}
		})
	}
}

func TestMissingUpdate(t *testing.T) {
	const revalidationTimeout, ratChange = 17, 2
	inTenSeconds := func(n *network) avp.Encoded {
		return avp.Time(avp.RevalidationTime, craft.Start.Add(n.now+10*time.Second))
	}
	validity := func(n *network) { n.gy(1, nil, ratingGroup(1, granted(9999), avp.Uint32(avp.ValidityTime, 10))) }
	revalidate := func(n *network) { n.reauthorize(avp.AppGx, 0, trigger(revalidationTimeout), inTenSeconds(n)) }
	gyRAR := func(result uint32) func(*network) {
		return func(n *network) {
			n.gy(1, nil, nil)
			n.wait(9 * time.Second)
			n.reauthorize(avp.AppCreditControl, result)
		}
	}
	update := func(application diameter.Application, request avp.Encoded) func(*network) {
		return func(n *network) { n.credit(application, 2, list(request), nil) }
	}
	// Each update is due at 10 s.
	for name, c := range map[string]struct {
		first, then func(*network)
		second      int
		missing     bool
	}{
		"validity met":              {validity, update(avp.AppCreditControl, ratingGroup(1)), 14, false},
		"validity met late":         {validity, update(avp.AppCreditControl, ratingGroup(1)), 16, true},
		"another group's update":    {validity, update(avp.AppCreditControl, ratingGroup(2)), 10, true},
		"RAR met":                   {gyRAR(2002), update(avp.AppCreditControl, nil), 14, false},
		"RAR met on Gx only":        {gyRAR(2002), update(avp.AppGx, nil), 14, true},
		"RAR refused":               {gyRAR(5002), update(avp.AppGx, nil), 14, false},
		"revalidated early":         {revalidate, update(avp.AppGx, trigger(revalidationTimeout)), 7, false},
		"another early update":      {revalidate, update(avp.AppGx, trigger(ratChange)), 7, true},
		"revalidation switched off": {revalidate, func(n *network) { n.reauthorize(avp.AppGx, 0, trigger(ratChange)) }, 7, false},
		"ended before it is due":    {revalidate, func(n *network) { n.credit(avp.AppGx, 3, nil, nil) }, 7, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := charged(t)
			c.first(n)
			n.now = time.Duration(c.second) * time.Second
			c.then(n)
			if c.second < 15 {
				n.wantNoFinding(finding.MissingUpdate) // the capture must go on to tell
			}
			n.now = time.Minute
			n.send(1, up)
			if f, missing := n.evaluate().finding(finding.MissingUpdate); missing != c.missing {
				t.Errorf("missing-update is %v: %s", missing, f.Text)
			}
		})
	}
}

func TestAnUnseenRuleMakesOnlyLaterRulesUncertain(t *testing.T) {
	const disabled = 3
	application := func(n uint32) avp.Encoded {
		return definition("app", avp.Text(avp.TDFApplicationIdentifier, "video"), precedence(n), avp.Uint32(avp.RatingGroup, 2))
	}
	for name, c := range map[string]struct {
		unseen  avp.Encoded
		certain bool
	}{
		"predefined":            {gxName("p"), false},
		"an earlier app's rule": {application(1), false},
		"a later app's rule":    {application(99), true},
	} {
		t.Run(name, func(t *testing.T) {
			n := charged(t, c.unseen, definition("closed", flowOf("permit out 6 from any to any", bidirectional), precedence(5), avp.Uint32(avp.FlowStatus, disabled)))
			n.gy(1, nil, avp.Join(ratingGroup(1, granted(9999)), ratingGroup(2, granted(9999))))
			n.pass(1, tcp(0))
			n.pass(10, up)
			whole := slices.Clone(n.Frames())
			n.gy(3, avp.Join(ratingGroup(1, used(400)), ratingGroup(2, used(600))), nil)
			r := n.evaluate()
			_, notDropped := r.finding(finding.NotDropped)
			_, mismatch := r.finding(finding.UsageMismatch)
			uncertain := strings.Contains(strings.Join(r.why(uint64(len(whole))).Sessions[0].Reasons, " "), "uncertain")
			if notDropped != c.certain || mismatch != c.certain || uncertain == c.certain {
				t.Errorf("not-dropped %v, usage-mismatch %v, uncertain %v", notDropped, mismatch, uncertain)
			}
		})
	}

	n := charged(t, application(1))
	n.gy(1, nil, avp.Join(ratingGroup(1, granted(9999)), ratingGroup(2, granted(9999))))
	n.pass(10, up)
	n.gy(3, avp.Join(ratingGroup(1, used(400)), ratingGroup(2, used(100))), nil)
	n.wantFinding(finding.UsageMismatch, "500 bytes for the session, but the packets show 1,000, a difference of -50.0%")
}

func TestTwoListsOfTextRules(t *testing.T) {
	n := newNetwork(t)
	n.authorize(
		avp.Text(avp.NASFilterRule, "deny in 17 from any to any 1"), avp.Text(avp.NASFilterRule, "permit in 17 from any to any"),
		avp.Text(avp.QoSFilterRule, "tag in ip from any to 192.0.2.1 DSCP EF"))
	n.pass(1, to("192.0.2.1:1"))
	n.pass(1, up)
	n.pass(1, to("192.0.2.9:2"))
	n.pass(1, tcp(0))
	r := n.evaluate()
	r.want("nas-2", engine.Active, 2)
	r.want("qos-1", engine.Active, 1)
	r.wantUnmatched(1)
	r.wantCounting("drop", "permit", "mark EF", "permit", "unmatched → drop")
	var texts string
	for _, f := range r.Findings() {
		texts += f.Text
	}
	wantText(t, texts, `enforce "nas-1"`, `enforce "qos-1"`, "enforce the implicit deny")
	if compared := r.sessions()[0].ComparedPackets; compared != 4 {
		t.Errorf("%d packets are compared, want 4", compared)
	}
}

func TestTheAPNRateCoversTheDefaultBearer(t *testing.T) {
	for packets, accused := range map[int]bool{12: false, 14: true} { // the tolerance passes 11,000 + 1,500 bytes
		n := gxNetwork(t, qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, 80000)))
		n.pass(packets, up.Sized(1000))
		r := n.evaluate()
		r.wantCounting(slices.Concat(times(10, "unmatched"), times(packets-10, "unmatched, excess → drop"))...)
		if _, raised := r.finding(finding.OverRate); raised != accused {
			t.Errorf("with %d packets over-rate is %v", packets, raised)
		}
	}
}

func TestARefusalIsNotForTheNextHolderOfAnAddress(t *testing.T) {
	for imsi, want := range map[string]string{"001010000000001": "no credit → drop", "001010000000002": "permit"} {
		n := newNetwork(t)
		n.gy(1, avp.Text(avp.IMSI, "001010000000001"), ratingGroup(1, result4012))
		n.credit(avp.AppGx, 1, list(avp.Text(avp.IMSI, imsi)), list(install(definition("r", everything, avp.Uint32(avp.RatingGroup, 1)))))
		n.send(1, up)
		n.evaluate().wantTreatments(want)
	}
}

func TestAGrantOfNothingIsOverrunOnlyByWhatLeaves(t *testing.T) {
	for _, forwarded := range []bool{false, true} {
		n := charged(t)
		n.gy(1, ratingGroup(1, requested), ratingGroup(1, granted(0)))
		n.cross(up, pick(forwarded, unchanged, nil))
		n.wait(time.Minute)
		n.gy(3, nil, nil)
		if f, raised := n.evaluate().finding(finding.QuotaOverrun); raised != forwarded {
			t.Errorf("forwarded %v: %+v", forwarded, f)
		}
	}
}
