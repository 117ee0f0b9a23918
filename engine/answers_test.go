package engine_test

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/diamscope/diamscope/capture"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The offsets of a message's identifiers.
const hopByHop, endToEnd = 12, 16

func withID(message []byte, offset int, id uint32) []byte {
	message = slices.Clone(message)
	binary.BigEndian.PutUint32(message[offset:], id)
	return message
}

// firstAnswer answers the first exchange of a connection.
func firstAnswer(avps ...avp.Encoded) diameter.Message {
	return craft.Header{Command: charge.Command, Application: charge.Application, HopByHop: 1, EndToEnd: 1}.Message(avps...)
}

func TestAnswersArePaired(t *testing.T) {
	success := avp.Uint32(avp.ResultCode, 2001)
	for name, c := range map[string]struct {
		story  func(w *wire)
		paired uint64
		kinds  []finding.Kind // with what the first says
		says   string
	}{
		"another end-to-end id": {
			story:  func(w *wire) { w.write(server, withID(w.ask(charge), endToEnd, 99)) },
			paired: 1, kinds: []finding.Kind{finding.AnswerMismatch}, says: "End-to-End Identifier is 0x00000063",
		},
		"another hop-by-hop id": {
			story: func(w *wire) { w.write(server, withID(w.ask(charge), hopByHop, 99)) },
			kinds: []finding.Kind{finding.AnswerMismatch, finding.UnansweredRequest}, says: "Hop-by-Hop Identifier is 0x00000063",
		},
		"another Session-Id": {
			story:  func(w *wire) { w.ask(charge); w.write(server, firstAnswer(avp.Text(avp.SessionID, "other"), success)) },
			paired: 1, kinds: []finding.Kind{finding.AnswerMismatch}, says: `Session-Id is "other" where that has "s"`,
		},
		"no Session-Id": {
			story:  func(w *wire) { w.ask(charge); w.write(server, firstAnswer(success)) },
			paired: 1,
		},
		"no result": {
			story:  func(w *wire) { w.ask(charge); w.write(server, firstAnswer(avp.Text(avp.SessionID, "s"))) },
			paired: 1, kinds: []finding.Kind{finding.MalformedMessage}, says: "neither a Result-Code",
		},
		"to a request from before the capture": {
			story: func(w *wire) {
				_, old := w.Messages(charge)
				answer := w.ask(charge)
				w.write(server, old)
				w.write(server, answer)
			},
			paired: 1,
		},
		"twice": {
			story:  func(w *wire) { answer := w.ask(charge); w.write(server, answer); w.write(server, answer) },
			paired: 1,
		},
		"both ends use the same identifiers at once": {
			story: func(w *wire) {
				request, answer := w.Messages(watchdog)
				w.write(client, request)
				w.write(server, request)
				w.write(server, answer)
				w.write(client, answer)
			},
			paired: 2,
		},
		"by a clock that is behind": {
			story: func(w *wire) {
				request, answer := w.Messages(charge)
				w.write(server, answer)
				w.write(client, request)
			},
			paired: 1,
		},
		"long before a request with the same identifiers": {
			story: func(w *wire) {
				request, answer := w.Messages(watchdog)
				w.write(server, answer)
				w.wait(time.Minute)
				w.write(client, request)
			},
			kinds: []finding.Kind{finding.UnansweredRequest},
		},
		"after 10 s": {
			story: func(w *wire) {
				answer := w.ask(charge)
				w.wait(10*time.Second - time.Millisecond)
				w.write(server, answer)
			},
			paired: 1,
		},
		"after more": {
			story:  func(w *wire) { answer := w.ask(charge); w.wait(11 * time.Second); w.write(server, answer) },
			paired: 1, kinds: []finding.Kind{finding.SlowAnswer}, says: "waited 11 s for its answer from policy.example",
		},
	} {
		for _, tr := range []transport{transports[0], transports[3]} {
			t.Run(name+"/"+tr.name, func(t *testing.T) {
				n := newNetwork(t)
				c.story(tr.wire(n, 40000, 3868))
				n.goOn(time.Minute)
				r := n.evaluate()
				r.wantWarnings(c.kinds...)
				if c.says != "" {
					r.says(c.kinds[0], c.says)
				}
				if p := r.Peers()[0]; p.Paired != c.paired || len(r.sessions()) > 1 {
					t.Errorf("%d are paired, want %d; sessions: %+v", p.Paired, c.paired, r.sessions())
				}
			})
		}
	}
}

func TestErrorsHaveTheirCause(t *testing.T) {
	experimental := func(code uint32) avp.Encoded {
		return avp.Group(avp.ExperimentalResult, avp.Uint32(avp.VendorID, avp.Vendor3GPP), avp.Uint32(avp.ExperimentalResultCode, code))
	}
	service := func(group, code uint32) avp.Encoded {
		return avp.Group(avp.MultipleServicesCreditControl, avp.Uint32(avp.RatingGroup, group), avp.Uint32(avp.ResultCode, code))
	}
	for _, c := range []struct {
		craft.Exchange
		says []string
	}{
		{craft.Exchange{Result: 3002, Request: list(avp.Text(avp.DestinationHost, "ocs.far")), Answer: list(avp.Text(avp.ErrorMessage, "no route"))},
			[]string{"the host ocs.far in the realm example", `"no route"`}},
		{craft.Exchange{Result: 5004, Answer: list(avp.Group(avp.FailedAVP, avp.Group(avp.SubscriptionID, avp.Text(avp.SubscriptionIDData, "x"))))},
			[]string{"Subscription-Id-Data = x"}},
		{craft.Exchange{Result: 5030, Request: list(avp.Group(avp.SubscriptionID, avp.Text(avp.SubscriptionIDData, "00101123")))},
			[]string{"no such subscriber", "for 00101123"}},
		{craft.Exchange{Request: list(craft.Terminal(terminal6)), Answer: list(experimental(5065))}, []string{"2001:db8:1:5::/64"}},
		{craft.Exchange{Answer: list(experimental(5420))}, []string{"no subscription for EPS"}},
		{craft.Exchange{Answer: list(service(1, 2001), service(9, 4012))}, []string{"4012 DIAMETER_CREDIT_LIMIT_REACHED for rating group 9"}},
		{craft.Exchange{Command: avp.CmdCapabilities, Result: 5010, Request: offering(4),
			Answer: list(avp.Group(avp.VendorSpecificApplicationID, offering(uint32(avp.AppGx))...))},
			[]string{"gw.example offers Gy.", "policy.example offers Gx."}},
	} {
		n := newNetwork(t)
		if c.Command == 0 {
			c.Command, c.Application = charge.Command, charge.Application
		}
		n.exchange(c.Exchange)
		r := n.evaluate()
		r.says(finding.ErrorResult, c.says...)
		events := r.SessionDetail(r.sessions()[0].ID).Events
		if r.Commands()[0].Errors != 1 || r.Peers()[0].Errors != 1 || !events[1].Failure || !r.Signalling(r.sessions()[0].ID).Failed {
			t.Errorf("%v is not a failure everywhere: %+v, %+v", c.says, r.Commands(), events)
		}
	}
}

func TestAResultInFailedAVPIsOnlyQuoted(t *testing.T) {
	n := newNetwork(t)
	n.exchange(craft.Exchange{Command: avp.CmdAA, Answer: list(avp.Group(avp.FailedAVP, avp.Uint32(avp.ResultCode, 5012)))})
	n.evaluate().wantWarnings()
}

func TestHostsBehindARelayAreCountedApart(t *testing.T) {
	n := newNetwork(t)
	w := transports[0].wire(n, 40000, 3868)
	w.Server.Host = "relay.example"
	w.open()
	w.Server.Host = "well.example"
	w.talk(charge)
	w.ask(charge) // nothing says who should have answered
	w.Server.Host = "busy.example"
	w.talk(craft.Exchange{Command: charge.Command, Application: charge.Application, Result: 3004})
	w.ask(craft.Exchange{Command: charge.Command, Application: charge.Application, Request: list(avp.Text(avp.DestinationHost, "busy.example"))})
	r := n.evaluate()
	type row struct {
		host   string
		counts [3]uint64
	}
	var got []row
	for _, c := range r.Commands()[1:] {
		got = append(got, row{c.Host, [3]uint64{c.Requests, c.Answers, c.Errors}})
	}
	if want := []row{{"", [3]uint64{1, 0, 0}}, {"busy.example", [3]uint64{2, 1, 1}}, {"well.example", [3]uint64{1, 1, 0}}}; !slices.Equal(got, want) {
		t.Errorf("rows are %v, want %v", got, want)
	}
	r.says(finding.ErrorResult, "from busy.example by way of relay.example")
	if p := r.Peers()[0]; p.ServerHost != "relay.example" || !slices.Equal(p.BehindServer, []string{"well.example", "busy.example"}) {
		t.Errorf("the peer is %+v", p)
	}
}

func TestTheTimeLineShowsWhichHopLostTheTime(t *testing.T) {
	n := newNetwork(t)
	near := transport{client: "10.9.0.1", server: "10.9.0.9"}.wire(n, 40000, 3868)
	far := transport{client: "10.9.0.9", server: "10.9.0.2"}.wire(n, 40001, 3868)
	request, answer := near.Messages(charge)
	near.write(client, request)
	n.now = 700 * time.Millisecond
	far.write(client, withID(request, hopByHop, 77))
	n.now = 900 * time.Millisecond
	far.write(server, withID(answer, hopByHop, 77))
	n.now = time.Second
	near.write(server, answer)
	near.ask(charge)
	n.goOn(time.Minute)
	r := n.evaluate()
	var got []engine.Event
	for _, e := range r.SessionDetail(r.sessions()[0].ID).Events {
		got = append(got, engine.Event{From: e.From, To: e.To, ResponseTime: e.ResponseTime, RelayTime: e.RelayTime, Unanswered: e.Unanswered})
	}
	want := []engine.Event{
		{From: "gw.example", To: "10.9.0.9"},
		{From: "10.9.0.9", To: "policy.example"},
		{From: "policy.example", To: "10.9.0.9", ResponseTime: 200 * time.Millisecond},
		{From: "10.9.0.9", To: "gw.example", ResponseTime: time.Second, RelayTime: 800 * time.Millisecond},
		{From: "gw.example", To: "10.9.0.9", Unanswered: true},
	}
	if !slices.Equal(got, want) {
		t.Errorf("events are\n%+v, want\n%+v", got, want)
	}
}

func TestALossIsAtTheFrameThatShowsIt(t *testing.T) {
	n := newNetwork(t)
	w := transports[0].wire(n, 40000, 3868)
	w.talk(watchdog)
	missed, _ := w.Messages(watchdog)
	w.packet(client, missed)
	w.talk(watchdog)
	n.send(10, up)
	n.goOn(time.Minute)
	if f := n.evaluate().says(finding.CaptureLoss, "before frame 3", "filtered export"); f.Frame != 3 {
		t.Errorf("the loss is at frame %d, want 3", f.Frame)
	}
}

func TestMessagesWithNoAddressesArePaired(t *testing.T) {
	n := newNetwork(t)
	var log []byte
	for _, e := range []craft.Exchange{
		{Command: avp.CmdCreditControl, Session: "s", Result: 3003},
		{Command: avp.CmdReAuth, Session: "s", FromServer: true},
	} {
		request, answer := n.link.Messages(e)
		log = slices.Concat(log, request, answer)
	}
	source, err := capture.NewReader("log", strings.NewReader(hex.EncodeToString(log)))
	if err != nil {
		t.Fatal(err)
	}
	var batch capture.Batch
	if err := source.Read(&batch); err != nil && !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	r := n.evaluateFrames(batch.Frames)
	r.says(finding.ErrorResult, "from policy.example has result 3003", "the realm example")
	if notes := r.results.Messages; len(notes) != 4 || notes[1].Request != 1 || notes[3].Request != 3 || r.Peers() != nil {
		t.Errorf("notes are %+v, and peers %+v", notes, r.Peers())
	}
}
