package lesson

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
)

// figures is what the engine makes of a lesson.
type figures struct {
	Rules    map[string]engine.Counters // "" is the unmatched packets
	Usage    []usage
	Findings []finding.Kind
}

type usage struct {
	Scope              string
	Unit               engine.Unit
	Reported, Observed uint64
}

func agreed(scope string, unit engine.Unit, n uint64) usage {
	return usage{Scope: scope, Unit: unit, Reported: n, Observed: n}
}

// The sizes of IP packets, from their headers and payloads.
const (
	synSize    = 20 + 20 + 4
	pageUp     = synSize + 5*40 + 100
	pageDown   = synSize + 4*40 + 3000
	querySize  = 20 + 8 + 12 + len("\x03www\x07example\x03com\x00") + 4
	lookUpSize = uint64(2*querySize + len("\x03www\x07example\x03com\x00") + 10 + 4)
)

func calls(packetsEachWay, size uint64) engine.Counters {
	return engine.Counters{UpPackets: packetsEachWay, DownPackets: packetsEachWay, Bytes: 2 * packetsEachWay * size, Flows: 1}
}

// oneWay is the counters of a PDR.
func oneWay(up bool, packets, bytes, flows uint64) engine.Counters {
	if up {
		return engine.Counters{UpPackets: packets, Bytes: bytes, Flows: flows}
	}
	return engine.Counters{DownPackets: packets, Bytes: bytes, Flows: flows}
}

func videoPackets(packets uint64) engine.Counters {
	return engine.Counters{DownPackets: packets, Bytes: packets * 1250, Flows: 1}
}

func pages(n uint64) engine.Counters {
	return engine.Counters{UpPackets: 6 * n, DownPackets: 5 * n, Bytes: n * (pageUp + pageDown), Flows: n}
}

func lookUps(n uint64) engine.Counters {
	return engine.Counters{UpPackets: n, DownPackets: n, Bytes: n * lookUpSize, Flows: n}
}

func droppedSYNs(n uint64) engine.Counters {
	return engine.Counters{UpPackets: n, Bytes: n * synSize, Flows: n, Dropped: n}
}

func sum(parts ...engine.Counters) (c engine.Counters) {
	for _, p := range parts {
		c.UpPackets += p.UpPackets
		c.DownPackets += p.DownPackets
		c.Bytes += p.Bytes
		c.Flows += p.Flows
		c.Excess += p.Excess
		c.CE += p.CE
		c.Congested += p.Congested
		c.Dropped += p.Dropped
	}
	return c
}

// excess is how many of n packets, too close together, a full bucket refuses:
// it passes its depth and what flows in until the last. Both are in packets.
func excess(n uint64, interval time.Duration, perSecond, depth uint64) uint64 {
	return n - depth - uint64(time.Duration((n-1)*perSecond)*interval/time.Second)
}

func droppedExcess(n uint64) engine.Counters { return engine.Counters{Excess: n, Dropped: n} }

// sized is the IP bytes of the frames that hold some text, behind so many bytes of other headers.
func sized(script Script, text string, outer int) (bytes uint64) {
	for _, f := range script.Frames {
		if strings.Contains(string(f.Data), text) {
			bytes += uint64(f.Length - outer)
		}
	}
	return bytes
}

func wanted() map[string]figures {
	type rules = map[string]engine.Counters
	const ethernet, gtp = 14, 14 + 20 + 8 + 8
	signalled := sized(scripts()["gx"], "SIP/2.0", gtp) + lookUpSize
	// A SIP request has its version at the end of its first line.
	requests := sized(scripts()["gx"], " SIP/2.0\r\n", gtp) + uint64(querySize)
	busyRequests, busySIP := sized(scripts()["busy-cell"], " SIP/2.0\r\n", gtp), sized(scripts()["busy-cell"], "SIP/2.0", gtp)
	options := sized(scripts()["classifiers"], "Contact: <sip:192.0.2.8>", ethernet) / 10

	// The demo's video is over its limit from 10 s to the packet at 41 s. The last
	// CE mark is on the 236th packet from 31 s, and congestion lasts for 40 more,
	// counting that one. Some packets are dropped for both reasons.
	const congested, firstCongested = 235 + 40, 21 * 40
	over, both := excess(31*40+1, 25*ms, 30, 30), excess(firstCongested+congested, 25*ms, 30, 30)-excess(firstCongested, 25*ms, 30, 30)

	redirected := engine.Counters{UpPackets: 5, DownPackets: 3, Flows: 1, Bytes: uint64(2*synSize + 6*40 + len(redirectRequest+redirectResponse))}

	return map[string]figures{
		"demo": {Rules: rules{
			"voice":  calls(59.9*50, 60),
			"video":  sum(videoPackets(9.8*25+50*40), engine.Counters{Excess: over, CE: 6 * 40 / 5, Congested: congested, Dropped: over + congested - both}),
			"telnet": droppedSYNs(10),
		}},
		"basics":    {Rules: rules{"telnet": droppedSYNs(5), "web": pages(20), "other": lookUps(1)}},
		"eap":       {Rules: rules{"voice": calls(19*50, 60), "web": pages(19)}},
		"nasreq":    {Rules: rules{"telnet": droppedSYNs(5), "web": pages(19), "": lookUps(5)}},
		"authorize": {Rules: rules{"video": sum(videoPackets(19.8*25+10*50), droppedExcess(excess(10*50, 20*ms, 40, 40)))}},
		// The packet at 20 s comes before the answer that lowers the rate.
		"reauth": {Rules: rules{"video": sum(videoPackets(39.8*25), droppedExcess(excess(20*25-1, 40*ms, 20, 20))), "web": pages(20), "": pages(20)}},
		"credit": {Rules: rules{"video": videoPackets(20 * 25)}, Usage: []usage{agreed("session", engine.Bytes, 625_000)}},
		"classifiers": {Rules: rules{
			"web_svr_example": {DownPackets: 18 * 6, Bytes: 18 * pageUp, Flows: 18},
			"sip_example":     {DownPackets: 10 + 8*50, Bytes: 10*options + 8*50*60, Flows: 2},
			"":                {UpPackets: 18 * 5, DownPackets: 2 + 5, Bytes: 18*pageDown + 2*synSize + 5*options, Flows: 18 + 2 + 1},
		}},
		"shaping": {Rules: rules{"video": sum(videoPackets(9.9*50+20*125+10*80), droppedExcess(excess(20*125, 8*ms, 100, 100)))}},
		"marking": {Rules: rules{"video": sum(videoPackets(11.8*25+4*625+14*25), engine.Counters{Excess: excess(4*625, sec/625, 500, 200)})}},
		// The marks run from 11.01 s to 18.51 s, so congestion lasts 8.5 s.
		"congestion": {
			Rules: rules{"video": sum(videoPackets(399), videoPackets(399), videoPackets(399), engine.Counters{CE: 8 * 10 / 5, Congested: 3 * 8.5 * 10})},
			Usage: []usage{agreed("session", engine.Bytes, 1197*1250), agreed("session", engine.Flows, 3), agreed("session", engine.Packets, 1197)},
		},
		"time": {Rules: rules{"office-hours": sum(videoPackets(200), engine.Counters{Dropped: 200}), "free-trial": videoPackets(100), "video": videoPackets(200)}},
		"vlan": {Rules: rules{"phones": calls(29.9*50, 60), "television": videoPackets(19.8 * 10), "other": sum(pages(40), videoPackets(20*10), calls(10*50, 60))}},
		"gx": {
			Rules: rules{
				"voice": calls(28*50, 102), "default": {UpPackets: 1 + 3, DownPackets: 1 + 3, Bytes: signalled, Flows: 2},
				"pdr-1": oneWay(true, 1+3, requests, 2), "pdr-2": oneWay(false, 1+3, signalled-requests, 2),
				"pdr-3": oneWay(true, 28*50, 28*50*102, 1), "pdr-4": oneWay(false, 28*50, 28*50*102, 1),
			},
			Usage: []usage{agreed("rating group 10", engine.Bytes, signalled), agreed("rating group 20", engine.Bytes, 2*28*50*102)},
		},
		// The video is paid for during 30 s and then 8 s, and stopped for 5 s between.
		"top-up": {
			Rules: rules{"internet": sum(videoPackets(35*20), videoPackets(8*20), pages(1), redirected)},
			Usage: []usage{{Scope: "rating group 10", Unit: engine.Bytes, Reported: (30 + 8) * 20 * 1250, Observed: (35+8)*20*1250 + pageUp + pageDown + redirected.Bytes}},
		},
		"failover": {Findings: []finding.Kind{
			finding.UnansweredRequest, finding.UnansweredRequest, finding.PeerDown, finding.RepeatedRequest, finding.SlowAnswer, finding.PeerDown, finding.PeerRestart,
		}},
		"choppy-call": {Rules: rules{"voice": {}, "other": sum(calls(39.9*50, 60), videoPackets(36*10))}, Findings: []finding.Kind{finding.NearMiss}},
		"busy-cell": {
			Rules: rules{
				"voice": calls(38*50, 102), "default": {UpPackets: 2, DownPackets: 1, Bytes: busySIP, Flows: 1},
				"pdr-1": oneWay(true, 2, busyRequests, 1), "pdr-2": oneWay(false, 1+38*50, busySIP-busyRequests+38*50*102, 2),
				"pdr-3": oneWay(true, 38*50, 38*50*102, 1), "pdr-4": {},
			},
			Findings: []finding.Kind{finding.RuleMismatch, finding.WrongBearer, finding.NearMiss},
		},
		"high-bill": {
			Rules:    rules{"video": sum(videoPackets(200), engine.Counters{Dropped: 200}), "other": calls(10*50, 60)},
			Usage:    []usage{{Scope: "session", Unit: engine.Bytes, Reported: 2 * (200*1250 + 2*10*50*60), Observed: 200*1250 + 2*10*50*60}},
			Findings: []finding.Kind{finding.NotDropped, finding.UsageMismatch},
		},
	}
}

// inspect runs a script through the pipeline, in a zone that no lesson is written for.
func inspect(t *testing.T, script Script, look func(*engine.Engine)) {
	t.Helper()
	a, err := analysis.Start(script.Source(), analysis.Config{Engine: engine.Options{Zone: time.FixedZone("far", -11*3600)}})
	if err != nil {
		t.Fatal(err)
	}
	if err := a.Wait(); err != nil {
		t.Fatal(err)
	}
	a.Inspect(look)
	if err := a.Close(); err != nil {
		t.Fatal(err)
	}
}

func evaluate(t *testing.T, script Script) figures {
	t.Helper()
	got := figures{Rules: map[string]engine.Counters{}}
	inspect(t, script, func(e *engine.Engine) {
		for s := range e.Sessions() {
			for _, r := range e.AppendRules(nil, s.ID) {
				got.Rules[r.Name] = r.Counters
			}
			if r, _ := e.Rule(s.ID.Unmatched()); s.Rules > 0 && r.Packets() > 0 {
				got.Rules[""] = r.Counters
			}
			if s.Usage != nil {
				for _, l := range s.Usage.Lines {
					got.Usage = append(got.Usage, usage{Scope: l.Scope, Unit: l.Unit, Reported: l.Reported, Observed: l.Observed})
				}
			}
		}
		for _, f := range e.Findings() {
			got.Findings = append(got.Findings, f.Kind)
		}
	})
	return got
}

func upTo(script Script, end time.Duration) Script {
	start := script.Frames[0].Time
	return Script{Frames: script.Frames[:slices.IndexFunc(script.Frames, func(f capture.Frame) bool { return f.Time.Sub(start) >= end })]}
}

func TestFigures(t *testing.T) {
	want := wanted()
	eachLesson(t, func(t *testing.T, name string, script Script) {
		if diff := cmp.Diff(want[name], evaluate(t, script), cmpopts.EquateEmpty()); diff != "" {
			t.Errorf("(-want +got):\n%s", diff)
		}
	})
}

func TestDemoIsBusyWithinASecond(t *testing.T) {
	got := evaluate(t, upTo(scripts()["demo"], sec)).Rules
	if got["voice"] != calls(0.9*50, 60) || got["video"] != videoPackets(0.8*25) {
		t.Errorf("got %+v", got)
	}
}

func TestInterimCongestionReport(t *testing.T) {
	const packets = 3 * 199 // as its caption says
	want := []usage{agreed("session", engine.Bytes, packets*1250), agreed("session", engine.Flows, 3), agreed("session", engine.Packets, packets)}
	if diff := cmp.Diff(want, evaluate(t, upTo(scripts()["congestion"], 25*sec)).Usage); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestCallIsOneSubscribersAndHasItsOwnBearer(t *testing.T) {
	tunnels, subscribers := map[string][]string{}, map[engine.SessionID]int{}
	inspect(t, scripts()["gx"], func(e *engine.Engine) {
		for s := range e.Sessions() {
			subscribers[s.Subscriber.ID]++
			for _, r := range e.AppendRules(nil, s.ID) {
				flow := e.Flows(r.ID, 1)[0]
				tunnels[r.Name] = []string{flow.UpTunnel, flow.DownTunnel}
			}
		}
	})
	want := map[string][]string{
		"default": {"TEID 0x00001001", "TEID 0x00002001"}, "voice": {"TEID 0x00001002", "TEID 0x00002002"},
		"pdr-1": {"TEID 0x00001001", ""}, "pdr-2": {"", "TEID 0x00002001"}, "pdr-3": {"TEID 0x00001002", ""}, "pdr-4": {"", "TEID 0x00002002"},
	}
	if diff := cmp.Diff(want, tunnels); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
	if got := slices.Collect(maps.Values(subscribers)); !slices.Equal(got, []int{6}) {
		t.Errorf("sessions of each subscriber: %v; want one with S6a, Gx, Gy, Rx, GTPv2-C and PFCP", got)
	}
}

func TestTopUpGoesThroughTheStatesOfCredit(t *testing.T) {
	type account struct {
		State               engine.CreditState
		Granted, Left, Used uint64
	}
	// The video is 25,000 bytes a second, from 0.5 s on and again from 52 s on.
	for end, want := range map[time.Duration]account{
		10500 * ms: {State: engine.Granted, Granted: 500_000, Left: 250_000},
		25500 * ms: {State: engine.FinalUnits, Granted: 750_000, Left: 125_000, Used: 500_000},
		45 * sec:   {State: engine.Redirected, Granted: 750_000, Used: 750_000},
		56 * sec:   {State: engine.Granted, Granted: 1_750_000, Left: 900_000, Used: 750_000},
	} {
		inspect(t, upTo(scripts()["top-up"], end), func(e *engine.Engine) {
			const gy = 2
			c := e.Credit(gy)[0]
			if got := (account{State: c.State, Granted: c.GrantedBytes, Left: c.LeftBytes, Used: c.ReportedBytes}); got != want {
				t.Errorf("at %v: got %+v, want %+v", end, got, want)
			}
		})
	}
}

func TestFailoverShowsWhatItsCaptionsSay(t *testing.T) {
	for at, want := range map[time.Duration]engine.Peer{
		27 * sec: {State: engine.PeerOpen},
		40 * sec: {State: engine.PeerOpen, Silent: true},
		45 * sec: {State: engine.PeerLost},
		50 * sec: {State: engine.PeerRefused},
		70 * sec: {State: engine.PeerOpen},
	} {
		inspect(t, upTo(scripts()["failover"], at), func(e *engine.Engine) {
			peers := e.Peers()
			got := peers[slices.IndexFunc(peers, func(p engine.Peer) bool { return p.ServerHost == primaryServer.host })]
			if got.State != want.State || got.Silent != want.Silent {
				t.Errorf("at %v: %+v", at, got)
			}
			if slices.ContainsFunc(peers, func(p engine.Peer) bool { return p.ID != got.ID && (p.Silent || p.State != engine.PeerOpen) }) {
				t.Errorf("at %v, a node that is well is not open: %+v", at, peers)
			}
			for _, f := range e.Findings() {
				if f.Kind == finding.SlowAnswer && !strings.Contains(f.Text, "from ocs2.example.net 5 ms after asking it") {
					t.Errorf("the backup server is not cleared: %s", f.Text)
				}
			}
		})
	}
}
