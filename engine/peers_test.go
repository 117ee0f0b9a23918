package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const (
	client = false
	server = true
)

// wire is one connection, over TCP or SCTP, so that a story can be told of both.
type wire struct {
	*network
	*craft.Connection
	sctp bool
	tsn  map[bool]uint32
	tag  uint32 // the client's; the server's is one more
}

// transport makes the connections between two addresses.
type transport struct {
	name           string
	sctp           bool
	client, server string
}

var transports = []transport{
	{name: "TCP", client: "10.9.0.1", server: "10.9.0.2"},
	{name: "TCP over IPv6", client: "[2001:db8::1]", server: "[2001:db8::2]"},
	{name: "SCTP", sctp: true, client: "10.9.0.1", server: "10.9.0.2"},
	{name: "SCTP over IPv6", sctp: true, client: "[2001:db8::1]", server: "[2001:db8::2]"},
}

func (tr transport) wire(n *network, clientPort, serverPort int) *wire {
	c := n.Between(
		craft.Peer{Host: "gw.example", Address: fmt.Sprint(tr.client, ":", clientPort)},
		craft.Peer{Host: "policy.example", Address: fmt.Sprint(tr.server, ":", serverPort)})
	return &wire{network: n, Connection: c, sctp: tr.sctp, tsn: map[bool]uint32{}, tag: uint32(n.now/time.Millisecond)*2 + 100}
}

func (w *wire) chunk(from bool, chunk []byte) craft.Packet {
	if from == server {
		return craft.SCTP(w.Server.Address, w.Client.Address, w.tag, chunk)
	}
	return craft.SCTP(w.Client.Address, w.Server.Address, w.tag+1, chunk)
}

func (w *wire) control(from bool, flags uint8, chunk []byte) {
	if w.sctp {
		w.Send(w.tick(), w.chunk(from, chunk))
	} else {
		w.Control(w.tick(), from, flags)
	}
}

// opening returns the SYN or the INIT.
func (w *wire) opening() craft.Packet {
	if w.sctp {
		return craft.SCTP(w.Client.Address, w.Server.Address, 0, craft.Chunk(1, 0, craft.InitAck(w.tag, 0)[4:]))
	}
	p := craft.TCP(w.Client.Address, w.Server.Address, craft.SYN)
	p.Seq = 1<<32 - 1
	return p
}

func (w *wire) try() { w.Send(w.tick(), w.opening()) }

func (w *wire) connect() {
	if !w.sctp {
		w.Handshake(w.tick())
		return
	}
	w.try()
	w.control(server, 0, craft.InitAck(w.tag+1, 0))
}

func (w *wire) reset(from bool) { w.control(from, craft.RST|craft.ACK, craft.Chunk(6, 0, nil)) }

func (w *wire) close(from bool) {
	w.control(from, craft.FIN|craft.ACK, craft.Chunk(7, 0, make([]byte, 4)))
	w.control(!from, craft.FIN|craft.ACK, craft.Chunk(8, 0, nil))
}

func (w *wire) packet(from bool, message []byte) craft.Packet {
	if !w.sctp {
		return w.Segment(from, message)
	}
	w.tsn[from]++
	return w.chunk(from, craft.Data{TSN: w.tsn[from] - 1, PPID: 46, Payload: message}.Chunk())
}

func (w *wire) write(from bool, message []byte) { w.Send(w.tick(), w.packet(from, message)) }

func (w *wire) ask(e craft.Exchange) (answer []byte) {
	request, answer := w.Messages(e)
	w.write(e.FromServer, request)
	return answer
}

func (w *wire) talk(e craft.Exchange) { w.write(!e.FromServer, w.ask(e)) }

func offering(application uint32) []avp.Encoded {
	return list(avp.Uint32(avp.AuthApplicationID, application))
}

var (
	capabilities = craft.Exchange{Command: avp.CmdCapabilities, Request: offering(4), Answer: offering(4)}
	watchdog     = craft.Exchange{Command: avp.CmdWatchdog}
	goodbye      = craft.Exchange{Command: avp.CmdDisconnectPeer, Request: list(avp.Uint32(avp.DisconnectCause, 0))}
	charge       = craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "s"}
)

func (w *wire) open() {
	w.connect()
	w.talk(capabilities)
}

// icmp quotes the start of the SYN or INIT in a Destination Unreachable.
func (w *wire) icmp(code4, code6 uint8) {
	quoted := w.opening()
	p := craft.ICMP("10.9.0.254", quoted.Src.Addr().String(), 3, code4)
	size := 28
	if quoted.Src.Addr().Is6() {
		p, size = craft.ICMP("2001:db8::fe", quoted.Src.Addr().String(), 1, code6), 48
	}
	p.Payload = append(p.Payload, quoted.IP()[:size]...)
	w.Send(w.tick(), p)
}

// goOn makes the capture last longer.
func (n *network) goOn(d time.Duration) {
	n.wait(d)
	n.send(1, up)
}

func (r *result) wantWarnings(want ...finding.Kind) {
	r.t.Helper()
	var got []finding.Kind
	for _, f := range r.Findings() {
		if f.Severity > finding.Info {
			got = append(got, f.Kind)
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		r.t.Errorf("findings are %v, want %v", r.Findings(), want)
	}
}

func (r *result) says(kind finding.Kind, parts ...string) finding.Finding {
	r.t.Helper()
	f, _ := r.finding(kind)
	wantText(r.t, f.Text, parts...)
	return f
}

func (r *result) history(id engine.PeerID) (text string) {
	for _, event := range r.PeerHistory(id) {
		text += event.Text + "\n"
	}
	return text
}

func TestConnectionsAreToldApart(t *testing.T) {
	down := []finding.Kind{finding.PeerDown}
	downAndUnanswered := []finding.Kind{finding.PeerDown, finding.UnansweredRequest}
	for name, c := range map[string]struct {
		story       func(w *wire, again func() *wire)
		state       engine.PeerState
		silent      bool
		connections int // 1 if unset
		kinds       []finding.Kind
		says        []string // in peer-down
		history     []string
	}{
		"well": {
			story:   func(w *wire, _ func() *wire) { w.open(); w.talk(watchdog); w.goOn(time.Minute) },
			history: []string{"gw.example sends CER: offers Gy", "policy.example sends CEA 2001"},
		},
		"goodbye": {
			story: func(w *wire, _ func() *wire) { w.open(); w.talk(goodbye); w.close(server) },
			state: engine.PeerDisconnected, history: []string{"gw.example sends DPR: REBOOTING"},
		},
		"goodbye and a reset": {
			story: func(w *wire, _ func() *wire) { w.open(); w.talk(goodbye); w.reset(client) },
			state: engine.PeerDisconnected,
		},
		"the capture starts after the DPR": {
			story: func(w *wire, _ func() *wire) {
				_, answer := w.Messages(goodbye)
				w.write(server, answer)
				w.close(client)
			},
			state: engine.PeerDisconnected,
		},
		"the close is written before the DPR": {
			story: func(w *wire, _ func() *wire) {
				w.open()
				request, _ := w.Messages(goodbye)
				late := w.packet(client, request)
				w.reset(server)
				w.Send(w.tick(), late)
			},
			state: engine.PeerDisconnected,
		},
		"the server closes": {
			story: func(w *wire, _ func() *wire) { w.open(); w.close(server) },
			state: engine.PeerLost, kinds: down, says: []string{"policy.example (", ":3868) closed the", "with no DPR"},
		},
		"the client resets, with no handshake in the capture": {
			story: func(w *wire, _ func() *wire) { w.talk(watchdog); w.reset(client) },
			state: engine.PeerLost, kinds: down, says: []string{"gw.example (", "with policy.example"},
		},
		"closed on the CER": {
			story: func(w *wire, _ func() *wire) { w.connect(); w.ask(capabilities); w.close(server) },
			state: engine.PeerLost, kinds: downAndUnanswered, says: []string{"instead of answering the CER"},
		},
		"the CER is refused": {
			story: func(w *wire, _ func() *wire) {
				w.connect()
				w.talk(craft.Exchange{Command: avp.CmdCapabilities, Request: offering(4), Answer: offering(1), Result: 5010})
				w.close(server)
			},
			state: engine.PeerRefused, kinds: []finding.Kind{finding.PeerDown, finding.ErrorResult}, says: []string{"refuses gw.example", "5010"},
		},
		"killed, and then refusing": {
			story: func(w *wire, again func() *wire) {
				w.open()
				w.reset(server)
				for range 3 {
					next := again()
					next.try()
					next.reset(server)
				}
			},
			state: engine.PeerRefused, connections: 4, kinds: []finding.Kind{finding.PeerDown, finding.PeerDown}, history: []string{"(3 times"},
		},
		"back again": {
			story:       func(w *wire, again func() *wire) { w.open(); w.reset(server); again().open() },
			connections: 2, kinds: down,
		},
		"the old connection is reset after the new has opened": {
			story:       func(w *wire, again func() *wire) { w.open(); again().open(); w.reset(server) },
			connections: 2, kinds: down,
		},
		"each packet of a refusal is captured twice": {
			story: func(w *wire, _ func() *wire) { w.try(); w.reset(server); w.try(); w.reset(server) },
			state: engine.PeerRefused, kinds: down,
		},
		"no reply": {
			story: func(w *wire, _ func() *wire) { w.try(); w.wait(time.Second); w.try(); w.goOn(3 * time.Second) },
			state: engine.PeerUnreachable, kinds: down, says: []string{"does not reply to 2 "},
		},
		"the capture ends before the reply": {
			story: func(w *wire, _ func() *wire) { w.try(); w.goOn(time.Second) },
			state: engine.PeerConnecting,
		},
		"port unreachable": {
			story: func(w *wire, _ func() *wire) { w.try(); w.icmp(3, 4) },
			state: engine.PeerRefused, kinds: down, says: []string{"is not served"},
		},
		"host unreachable": {
			story: func(w *wire, _ func() *wire) { w.try(); w.icmp(1, 3) },
			state: engine.PeerUnreachable, kinds: down, says: []string{"cannot be reached", "no way"},
		},
		"prohibited": {
			story: func(w *wire, _ func() *wire) { w.try(); w.icmp(13, 1) },
			state: engine.PeerUnreachable, kinds: down, says: []string{"a filter"},
		},
		"an ICMP error does not end a connection": {
			story:   func(w *wire, _ func() *wire) { w.open(); w.icmp(1, 3) },
			history: []string{"ICMP from"},
		},
		"a check that the port is open": {
			story: func(w *wire, _ func() *wire) { w.connect(); w.reset(client) },
			state: engine.PeerDisconnected,
		},
		"a stray opening": {
			story: func(w *wire, _ func() *wire) { w.open(); w.wait(time.Second); w.try(); w.goOn(time.Minute) },
		},
		"a stray reset": {
			story: func(w *wire, _ func() *wire) { w.open(); w.reset(server); w.talk(watchdog) },
		},
		"silent": {
			story:  func(w *wire, _ func() *wire) { w.open(); w.ask(watchdog); w.goOn(time.Minute) },
			silent: true, kinds: []finding.Kind{finding.UnansweredRequest}, history: []string{"policy.example does not answer a watchdog"},
		},
		"one request is dropped": {
			story: func(w *wire, _ func() *wire) { w.open(); w.ask(charge); w.talk(watchdog); w.goOn(time.Minute) },
			kinds: []finding.Kind{finding.UnansweredRequest},
		},
		"the client gives up on a silent server": {
			story: func(w *wire, _ func() *wire) { w.open(); w.ask(watchdog); w.wait(time.Minute); w.reset(client) },
			state: engine.PeerLost, kinds: downAndUnanswered, says: []string{"policy.example had sent nothing since", "1 watchdog"},
		},
		"encrypted, so that no DPR can be seen": {
			story: func(w *wire, _ func() *wire) {
				w.connect()
				hello := append([]byte{22, 3, 3, 0, 40, 1}, make([]byte, 39)...)
				w.write(client, hello)
				w.close(server)
			},
			state: engine.PeerDisconnected, kinds: []finding.Kind{finding.Encrypted},
		},
	} {
		for _, tr := range transports {
			t.Run(name+"/"+tr.name, func(t *testing.T) {
				n, port := newNetwork(t), 40000
				again := func() *wire {
					port++
					n.wait(time.Second)
					return tr.wire(n, port, 3868)
				}
				c.story(again(), again)
				r := n.evaluate()
				peers := r.Peers()
				if len(peers) != 1 || peers[0].State != c.state || peers[0].Silent != c.silent || peers[0].Connections != max(c.connections, 1) {
					t.Fatalf("peers are %+v, want one that is %v; history:\n%s", peers, c.state, r.history(1))
				}
				r.wantWarnings(c.kinds...)
				r.says(finding.PeerDown, c.says...)
				wantText(t, r.history(1), c.history...)
				if f, ok := r.finding(finding.NoSignalling); ok {
					t.Errorf("the link was captured, but: %s", f.Text)
				}
			})
		}
	}
}

func TestOtherTrafficIsNoPeer(t *testing.T) {
	n := newNetwork(t)
	for _, ends := range [][2]string{{"10.1.0.5:40000", "192.0.2.1:443"}, {"10.1.0.5:3868", "192.0.2.1:8080"}} {
		n.send(1, craft.TCP(ends[0], ends[1], craft.SYN))
		n.send(1, craft.TCP(ends[1], ends[0], craft.RST|craft.ACK))
	}
	n.send(3, craft.GTPU("10.8.0.1", "10.8.0.2", 1, 0, craft.TCP("10.1.0.5:40001", "192.0.2.1:3868", craft.SYN).IP()))
	n.send(1, craft.TCP("10.9.0.2:3868", "10.9.0.1:40000", craft.FIN|craft.ACK))
	n.goOn(time.Minute)
	if peers := n.evaluate().Peers(); peers != nil {
		t.Errorf("peers are %+v", peers)
	}
}

func TestAServerOnAnotherPortIsKnownOnceItHasSpoken(t *testing.T) {
	for _, tr := range transports {
		n := newNetwork(t)
		first := tr.wire(n, 40000, 3871)
		first.open()
		first.close(server)
		n.wait(time.Second)
		second := tr.wire(n, 40001, 3871)
		second.try()
		second.reset(server)
		if p := n.evaluate().Peers(); len(p) != 1 || p[0].State != engine.PeerRefused || p[0].Failures != 2 {
			t.Errorf("%s: peers are %+v", tr.name, p)
		}
	}
}

func TestAnAssociationEndsOnAnyOfItsPaths(t *testing.T) {
	n := newNetwork(t)
	w := transports[2].wire(n, 40000, 3868)
	w.open()
	answer := w.ask(watchdog)
	w.Client.Address, w.Server.Address = "10.7.0.1:40000", "10.7.0.2:3868"
	w.write(server, answer)
	w.Client.Address, w.Server.Address = "10.6.0.1:40000", "10.6.0.2:3868"
	w.reset(server)
	r := n.evaluate()
	r.wantWarnings(finding.PeerDown)
	r.says(finding.PeerDown, "policy.example (10.9.0.2:3868) aborted")
}

func TestAMissingDPRIsNoAccusation(t *testing.T) {
	n := newNetwork(t)
	w := transports[0].wire(n, 40000, 3868)
	w.open()
	request, answer := w.Messages(goodbye)
	w.packet(client, request)
	w.packet(server, answer)
	w.close(client)
	n.evaluate().wantWarnings(finding.CaptureLoss)
}

func TestAnElectionIsNoFault(t *testing.T) {
	for _, withAnswer := range []bool{false, true} {
		n := newNetwork(t)
		winner := transports[0].wire(n, 40000, 3868)
		loser := transport{client: "10.9.0.2", server: "10.9.0.1"}.wire(n, 40001, 3868)
		winner.connect()
		loser.connect()
		lost := loser.ask(craft.Exchange{Command: avp.CmdCapabilities, Result: 4003})
		winner.talk(capabilities)
		if withAnswer {
			loser.write(server, lost)
		}
		loser.close(client)
		n.goOn(time.Minute)
		n.evaluate().wantWarnings()
	}
}

func TestFallingBackToTCPIsOnlyInfo(t *testing.T) {
	n := newNetwork(t)
	first := transports[2].wire(n, 40000, 3868)
	first.try()
	first.icmp(2, 0)
	transports[0].wire(n, 40001, 3868).open()
	r := n.evaluate()
	r.wantWarnings()
	r.says(finding.PeerDown, "The other transport")
}

func TestRestarts(t *testing.T) {
	stateID := func(n uint32) []avp.Encoded { return list(avp.Uint32(avp.OriginStateID, n)) }
	hello := func(n *network, address string, id uint32) *wire {
		w := transport{client: address, server: "10.9.0.2"}.wire(n, 40000+int(id), 3868)
		w.connect()
		w.talk(craft.Exchange{Command: avp.CmdCapabilities, Request: stateID(id), Answer: stateID(5)})
		return w
	}
	for name, c := range map[string]struct {
		story func(*network)
		want  uint64
	}{
		"it rises twice": {func(n *network) { hello(n, "10.9.0.1", 7); hello(n, "10.9.0.1", 8); hello(n, "10.9.0.1", 9) }, 2},
		"it falls":       {func(n *network) { hello(n, "10.9.0.1", 8); hello(n, "10.9.0.1", 7) }, 0},
		"0 says nothing": {func(n *network) { hello(n, "10.9.0.1", 0); hello(n, "10.9.0.1", 7) }, 0},
		"a new address":  {func(n *network) { hello(n, "10.9.0.1", 7); hello(n, "10.9.0.3", 8) }, 1},
		"one restart seen at two addresses": {func(n *network) {
			hello(n, "10.9.0.1", 7)
			hello(n, "10.9.0.3", 7)
			hello(n, "10.9.0.1", 8)
			hello(n, "10.9.0.3", 8)
		}, 1},
		"two nodes share a name": {func(n *network) {
			first := hello(n, "10.9.0.1", 7)
			hello(n, "10.9.0.3", 8)
			first.talk(craft.Exchange{Command: avp.CmdWatchdog, Request: stateID(7)})
		}, 0},
		"the server copies the client's": {func(n *network) {
			hello(n, "10.9.0.1", 7).talk(craft.Exchange{Command: avp.CmdWatchdog, Request: stateID(7), Answer: stateID(7)})
		}, 0},
	} {
		n := newNetwork(t)
		c.story(n)
		if f, _ := n.evaluate().finding(finding.PeerRestart); f.Count != c.want {
			t.Errorf("%s: %+v, want %d restarts", name, f, c.want)
		}
	}
}

func TestOldConnectionsKeepTheirCounts(t *testing.T) {
	const attempts = 40_000
	n := newNetwork(t)
	kept := transport{client: "10.9.0.7", server: "10.9.0.2"}.wire(n, 40000, 3868)
	kept.open()
	for i := range attempts {
		w := transports[0].wire(n, 10000+i, 3868)
		w.try()
		w.reset(server)
		if i%10_000 == 0 {
			kept.talk(watchdog)
		}
	}
	r := n.evaluate()
	f, _ := r.finding(finding.PeerDown)
	if p := r.Peers(); f.Count != attempts || p[0].Connections != attempts || p[1].Connections != 1 {
		t.Errorf("%d refusals, and peers %+v", f.Count, p)
	}
}

func TestTheChartCountsEachExchangeWhenItWasAsked(t *testing.T) {
	n := newNetwork(t)
	w := transports[0].wire(n, 40000, 3868)
	w.talk(charge)
	w.talk(watchdog)
	n.now = 100 * time.Second
	answer := w.ask(craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Result: 3004})
	n.now = 102 * time.Second
	w.write(server, answer)
	n.now = 200 * time.Second
	w.ask(charge)
	n.now = 250 * time.Second
	n.send(1, up)
	length, steps := n.evaluate().PeerChart(1, 4)
	want := []engine.PeerStep{{Requests: 1, Slowest: time.Millisecond}, {Requests: 1, Errors: 1, Slowest: 2 * time.Second}, {}, {Requests: 1, Unanswered: 1}}
	if length != 64*time.Second || !slices.Equal(steps, want) {
		t.Errorf("steps of %v are %+v, want %+v", length, steps, want)
	}
}
