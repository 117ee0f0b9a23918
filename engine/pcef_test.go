package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"pgregory.net/rapid"
)

// This file is a gateway with its PCRF and OCS, written from the specifications and
// not from the engine. It is honest, but for one fault that a test may give it.

type fault string

const (
	honest          fault = ""
	opensClosedGate fault = "opens a closed gate"
	ignoresNoCredit fault = "forwards without credit"
	ignoresAMBR     fault = "ignores the APN's rate"
	underReports    fault = "reports half"
	overReports     fault = "reports double"
	swapsDirections fault = "swaps input and output"
	omitsLastReport fault = "ends without a report"
	underMonitors   fault = "reports half to the PCRF"
	ignoresGrant    fault = "goes on past its grant"
	ignoresLimit    fault = "goes on past its threshold"
	ignoresRAR      fault = "sends no update after a RAR"
	ignoresValidity fault = "lets a grant expire"
)

// The final actions, and then the other things that an OCS may answer.
const (
	terminate = iota
	redirect
	restrict
	refuse
	plainGrant
)

const (
	portalPort = 7000 // a restriction permits it
	hiddenPort = 7005 // the predefined rule takes it
	endless    = 1 << 30
)

type pccRule struct {
	port   int
	group  uint32
	closed bool
}

// counter is what the gateway keeps for a rating group or the monitoring key.
type counter struct {
	used     [2]uint64 // since the last report: up, down
	grant    uint64    // 0 for none
	then     int       // what follows the grant
	stopped  bool
	asking   bool
	answers  int // to tell a timer that its grant has been replaced
	stopping time.Duration
}

type timedCall struct {
	at   time.Duration
	call func()
}

type pcef struct {
	*gateway
	t     *rapid.T
	fault fault
	queue []timedCall

	rules      []pccRule
	predefined bool
	bothSides  bool
	ambr       float64 // bytes a second, or 0
	tokens     [2]float64
	refilled   [2]time.Duration
	// It acts this long after a message, and sends a report this long after reading its counters.
	latency, lag, answerTime time.Duration
	passesWithoutUnits       bool
	grants                   []uint64 // for the servers to choose from
	outcomes                 []int
	validities               []uint32

	groups  map[uint32]*counter
	monitor counter
	// shown says that the fault has had an effect which the capture proves.
	shown bool
}

func draw[T any](t *rapid.T, label string, values ...T) T {
	return rapid.SampledFrom(values).Draw(t, label)
}

func drawPCEF(t *rapid.T) *pcef {
	const ms = time.Millisecond
	g := &pcef{
		gateway: &gateway{network: newNetwork(t), gtp: rapid.Bool().Draw(t, "GTP-U"), delay: 200 * time.Microsecond}, t: t,
		predefined: draw(t, "predefined", false, false, true), bothSides: rapid.Bool().Draw(t, "both sides"),
		ambr:    draw(t, "AMBR", 0, 0, 20000.0),
		latency: draw(t, "latency", 0, 5*ms, 100*ms), lag: draw(t, "lag", 0, 5*ms, 100*ms), answerTime: draw(t, "answer time", ms, 400*ms),
		passesWithoutUnits: rapid.Bool().Draw(t, "passes without units"),
		grants:             []uint64{3000, 20000, endless},
		outcomes:           []int{plainGrant, plainGrant, plainGrant, terminate, redirect, restrict, refuse},
		validities:         []uint32{0, 0, 4},
		groups:             map[uint32]*counter{1: {}, 2: {}},
	}
	for i := range rapid.IntRange(1, 4).Draw(t, "rules") {
		g.rules = append(g.rules, pccRule{port: portalPort + i, group: draw[uint32](t, "group", 1, 2), closed: draw(t, "closed", false, false, false, true)})
	}
	return g
}

func (g *pcef) after(d time.Duration, call func()) {
	at := g.now + d
	i := slices.IndexFunc(g.queue, func(c timedCall) bool { return c.at > at })
	if i < 0 {
		i = len(g.queue)
	}
	g.queue = slices.Insert(g.queue, i, timedCall{at: at, call: call})
}

// runFor lets time pass.
func (g *pcef) runFor(d time.Duration) {
	end := g.now + d
	for len(g.queue) > 0 && g.queue[0].at <= end {
		next := g.queue[0]
		g.queue, g.now = g.queue[1:], next.at
		next.call()
	}
	g.now = end
}

// ask sends a CCR. The gateway acts on the answer by calling then.
func (g *pcef) ask(application diameter.Application, kind uint32, request, answer avp.Encoded, then func()) {
	typed := avp.Uint32(avp.CCRequestType, kind)
	ccr, cca := g.exchangeBytes(craft.Exchange{
		Command: avp.CmdCreditControl, Application: application, Request: list(typed, craft.Terminal(terminal), request), Answer: list(typed, answer),
	})
	g.after(g.lag, func() { g.link.Write(g.now, false, ccr) })
	g.after(g.lag+g.answerTime, func() { g.link.Write(g.now, true, cca) })
	g.after(g.lag+g.answerTime+g.latency, then)
}

// push sends a RAR, which the gateway answers once it has called then.
func (g *pcef) push(application diameter.Application, request avp.Encoded, then func()) {
	rar, raa := g.exchangeBytes(craft.Exchange{Command: avp.CmdReAuth, Application: application, FromServer: true, Request: list(request)})
	g.link.Write(g.now, true, rar)
	g.after(g.latency, func() {
		g.link.Write(g.now, false, raa)
		then()
	})
}

func (r pccRule) definition() avp.Encoded {
	const enabled, disabled = 2, 3
	return definition(fmt.Sprint("r", r.port), flowOf(fmt.Sprintf("permit out 17 from any %d to assigned", r.port), bidirectional),
		precedence(uint32(r.port)), avp.Uint32(avp.RatingGroup, r.group), avp.Uint32(avp.FlowStatus, pick[uint32](r.closed, disabled, enabled)))
}

func (g *pcef) attach() {
	var answer avp.Encoded
	for _, r := range g.rules {
		answer = append(answer, install(r.definition())...)
	}
	if g.predefined {
		answer = append(answer, install(gxName("hidden"))...)
	}
	if g.ambr != 0 {
		answer = append(answer, qos(avp.Uint32(avp.APNAggregateMaxBitrateUL, uint32(8*g.ambr)), avp.Uint32(avp.APNAggregateMaxBitrateDL, uint32(8*g.ambr)))...)
		g.tokens = [2]float64{g.ambr, g.ambr}
	}
	threshold, start := g.newThreshold()
	g.ask(avp.AppGx, 1, nil, avp.Join(answer, threshold), start)
	g.askOCS(1, true, 1, 2)
	g.runFor(2 * time.Second)
}

func (g *pcef) newThreshold() (information avp.Encoded, start func()) {
	const sessionLevel = 0
	bytes := draw(g.t, "threshold", g.grants...)
	return monitoring("all", granted(bytes), avp.Uint32(avp.UsageMonitoringLevel, sessionLevel)), func() { g.monitor.grant = bytes }
}

// report empties a counter into a Used-Service-Unit.
func (g *pcef) report(c *counter) avp.Encoded {
	up, down := c.used[0], c.used[1]
	c.used = [2]uint64{}
	isOCS, total := c != &g.monitor, up+down
	switch {
	case g.fault == underReports && isOCS, g.fault == underMonitors && !isOCS:
		up, down = up/2, down/2
	case g.fault == overReports && isOCS:
		up, down = up*2, down*2
	case g.fault == swapsDirections && isOCS:
		up, down = down, up
		g.shown = g.shown || up != down
	}
	g.shown = g.shown || up+down != total
	return avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, up+down), avp.Uint64(avp.CCInputOctets, up), avp.Uint64(avp.CCOutputOctets, down))
}

func (g *pcef) reportToPCRF() {
	g.monitor.asking = true
	var threshold avp.Encoded
	then := func() { g.monitor = counter{} }
	if g.fault != honest || rapid.Bool().Draw(g.t, "monitors on") {
		threshold, then = g.newThreshold()
	}
	g.ask(avp.AppGx, 2, monitoring("all", g.report(&g.monitor)), threshold, func() {
		g.monitor.asking = false
		then()
	})
}

// askOCS reports on some groups, and perhaps asks for more.
func (g *pcef) askOCS(kind uint32, wantsMore bool, groups ...uint32) {
	var request, answer avp.Encoded
	var effects []func()
	for _, group := range groups {
		c := g.groups[group]
		var members, reply avp.Encoded
		if kind != 1 {
			members = g.report(c)
		}
		c.answers++
		if wantsMore {
			c.asking = true
			members = append(members, requested...)
			var effect func()
			reply, effect = g.decide(group)
			effects = append(effects, effect)
		}
		request = append(request, ratingGroup(group, members)...)
		answer = append(answer, ratingGroup(group, reply)...)
	}
	g.ask(avp.AppCreditControl, kind, request, answer, func() {
		for _, effect := range effects {
			effect()
		}
	})
}

// decide is the OCS. It returns its answer for a group, and what that does to the gateway.
func (g *pcef) decide(group uint32) (reply avp.Encoded, effect func()) {
	c := g.groups[group]
	outcome, bytes := draw(g.t, "outcome", g.outcomes...), draw(g.t, "grant", g.grants...)
	if outcome == refuse {
		return result4012, func() { *c = counter{used: c.used, then: refuse, stopped: true, stopping: g.now, answers: c.answers} }
	}
	reply = granted(bytes)
	if outcome != plainGrant {
		reply = append(reply, finalAction(uint32(outcome), fmt.Sprintf("permit in 17 from any to any %d", portalPort), fmt.Sprintf("permit out 17 from any %d to any", portalPort))...)
	}
	validity := draw(g.t, "validity", g.validities...)
	if validity != 0 {
		reply = append(reply, avp.Uint32(avp.ValidityTime, validity)...)
	}
	return reply, func() {
		*c = counter{used: c.used, grant: bytes, then: outcome, answers: c.answers}
		answers := c.answers
		g.after(time.Duration(validity)*time.Second, func() {
			switch {
			case validity == 0 || c.answers != answers:
			case g.fault == ignoresValidity:
				g.after(6*time.Second, func() { g.shown = g.shown || c.answers == answers })
			default:
				g.askOCS(2, true, group)
			}
		})
	}
}

func (g *pcef) topUp() {
	if g.groups[1].asking || g.groups[2].asking {
		return
	}
	g.push(avp.AppCreditControl, nil, func() {
		if g.fault == ignoresRAR {
			g.shown = true
		} else if !g.groups[1].asking && !g.groups[2].asking {
			g.askOCS(2, true, 1, 2)
		}
	})
}

func (g *pcef) regroup() {
	i := rapid.IntRange(0, len(g.rules)-1).Draw(g.t, "rule")
	changed := g.rules[i]
	changed.group = draw[uint32](g.t, "group", 1, 2)
	g.push(avp.AppGx, install(changed.definition()), func() { g.rules[i] = changed })
}

func (g *pcef) resumeMonitoring() {
	if g.monitor.grant == 0 && !g.monitor.asking {
		threshold, start := g.newThreshold()
		g.push(avp.AppGx, threshold, start)
	}
}

// handle takes one packet through the gateway.
func (g *pcef) handle(port int, isUp bool, size int) {
	p := to(fmt.Sprint("192.0.2.1:", port)).Sized(size)
	p = g.Numbered(pick(isUp, p, p.Reversed()))
	if g.bothSides || g.ambr == 0 || !isUp {
		g.arrive(p)
	}
	r := pccRule{group: 1}
	if i := slices.IndexFunc(g.rules, func(r pccRule) bool { return r.port == port }); i >= 0 {
		r = g.rules[i]
	} else if !g.predefined || port != hiddenPort {
		return
	}
	c, direction := g.groups[r.group], pick(isUp, 0, 1)
	permitted := c.stopped && c.then == restrict && port == portalPort
	switch {
	case r.closed && g.fault == opensClosedGate:
		g.shown = true
	case r.closed:
		return
	case c.stopped && !permitted && g.fault == ignoresNoCredit:
		g.shown = g.shown || g.now-c.stopping > time.Second && !c.asking
	case c.stopped && !permitted, c.grant == 0 && !c.stopped && !g.passesWithoutUnits:
		return
	}
	if !g.admit(direction, size) {
		return
	}
	if g.bothSides || g.ambr != 0 && isUp {
		g.leave(p)
	}
	if !c.stopped {
		g.charge(r.group, direction, size)
	}
	if g.monitor.grant != 0 {
		g.monitor.used[direction] += uint64(size)
		if g.isUsedUp(&g.monitor, ignoresLimit) {
			g.reportToPCRF()
		}
	}
}

// admit is the policer of the APN-AMBR, one second deep.
func (g *pcef) admit(direction, size int) bool {
	if g.ambr == 0 {
		return true
	}
	g.tokens[direction] = min(g.ambr, g.tokens[direction]+g.ambr*(g.now-g.refilled[direction]).Seconds())
	g.refilled[direction] = g.now
	if g.tokens[direction] < float64(size) && g.fault != ignoresAMBR {
		return false
	}
	g.tokens[direction] -= float64(size)
	g.shown = g.shown || g.tokens[direction] < -g.ambr
	return true
}

func (g *pcef) isUsedUp(c *counter, ignoredBy fault) bool {
	used := c.used[0] + c.used[1]
	if g.fault == ignoredBy {
		g.shown = g.shown || used > 2*c.grant
		return false
	}
	return used >= c.grant && !c.asking
}

func (g *pcef) charge(group uint32, direction, size int) {
	c := g.groups[group]
	c.used[direction] += uint64(size)
	if !g.isUsedUp(c, ignoresGrant) {
		return
	}
	c.grant = 0
	if c.then != plainGrant {
		c.stopped, c.stopping = true, g.now
	}
	g.askOCS(2, c.then == plainGrant, group)
}

// live plays the session from attach to detach.
func (g *pcef) live(actions []func()) {
	g.attach()
	for range rapid.IntRange(4, 12).Draw(g.t, "bursts") {
		port := draw(g.t, "port", portalPort, portalPort, portalPort+1, portalPort+2, hiddenPort)
		isUp, size := rapid.Bool().Draw(g.t, "up"), draw(g.t, "size", 100, 1400)
		gap := draw(g.t, "gap", time.Millisecond, 60*time.Millisecond)
		draw(g.t, "action", actions...)()
		for range draw(g.t, "packets", 3, 40) {
			g.handle(port, isUp, size)
			g.runFor(gap)
		}
		g.runFor(draw(g.t, "pause", 0, 300*time.Millisecond, 7*time.Second))
	}
	if g.fault != honest {
		g.runFor(11 * time.Second)
	}
	g.validities = []uint32{0}
	for g.groups[1].asking || g.groups[2].asking || g.monitor.asking {
		g.runFor(10 * time.Millisecond)
	}
	var last avp.Encoded
	if g.monitor.grant != 0 {
		last = monitoring("all", g.report(&g.monitor))
	}
	g.ask(avp.AppGx, 3, last, nil, func() {})
	if g.fault == omitsLastReport {
		g.shown = g.groups[1].used != [2]uint64{}
		g.ask(avp.AppCreditControl, 3, nil, nil, func() {})
	} else {
		g.askOCS(3, false, 1, 2)
	}
	g.runFor(time.Second)
}

func idle() {}

func TestAnHonestGatewayIsNeverAccused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := drawPCEF(t)
		g.live([]func(){idle, idle, g.topUp, g.regroup, g.resumeMonitoring})
		for _, f := range g.evaluate().Findings() {
			isDoubt := f.Severity == finding.Info && g.predefined
			if f.Severity == finding.Error || f.Kind == finding.MissingUpdate || f.Kind == finding.UsageMismatch && !isDoubt {
				t.Fatalf("%s: %s", f.Kind, f.Text)
			}
		}
	})
}

func TestEachFaultOfAGatewayIsFound(t *testing.T) {
	plenty := func(g *pcef) {
		g.grants, g.outcomes = []uint64{endless}, []int{plainGrant}
		g.validities = []uint32{0}
	}
	little := func(g *pcef) {
		plenty(g)
		g.grants = []uint64{3000}
	}
	for f, c := range map[fault]struct {
		kind    finding.Kind
		prepare func(*pcef)
	}{
		opensClosedGate: {finding.NotDropped, func(g *pcef) { g.rules[0].closed = true }},
		ignoresNoCredit: {finding.NotDropped, func(g *pcef) { g.grants, g.outcomes = []uint64{3000}, []int{terminate, redirect, restrict, refuse} }},
		ignoresAMBR:     {finding.OverRate, func(g *pcef) { plenty(g); g.ambr = 20000 }},
		underReports:    {finding.UsageMismatch, plenty},
		overReports:     {finding.UsageMismatch, func(g *pcef) { plenty(g); g.ambr = 0 }},
		swapsDirections: {finding.UsageMismatch, func(g *pcef) { plenty(g); g.ambr = 0 }},
		omitsLastReport: {finding.UsageMismatch, plenty},
		underMonitors:   {finding.UsageMismatch, plenty},
		ignoresGrant:    {finding.QuotaOverrun, little},
		ignoresLimit:    {finding.QuotaOverrun, little},
		ignoresRAR:      {finding.MissingUpdate, plenty},
		ignoresValidity: {finding.MissingUpdate, func(g *pcef) { g.validities = []uint32{4} }},
	} {
		t.Run(string(f), rapid.MakeCheck(func(t *rapid.T) {
			// Only a capture of both sides, with every rule in it, can prove all of them.
			g := drawPCEF(t)
			g.fault = f
			g.bothSides, g.predefined = true, false
			for i := range g.rules {
				g.rules[i].closed = false
			}
			c.prepare(g)
			g.live([]func(){idle, pick(f == ignoresRAR, g.topUp, idle)})
			if !g.shown {
				t.Skip("the fault had no occasion")
			}
			g.wantFinding(c.kind)
		}))
	}
}
