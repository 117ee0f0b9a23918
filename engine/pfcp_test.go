package engine_test

import (
	"slices"
	"testing"
	"time"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/test/rowtest"
)

var accepted = craft.PFCPNumber(pfcp.Cause, 1)

func ies(elements ...craft.IE) []craft.IE { return elements }

func (v *volte) establishOn(link *craft.ControlLink, node string, rules []craft.IE, response ...craft.IE) {
	v.transact(link, craft.Transaction{
		Type: pfcp.EstablishmentRequest, ResponseID: 1,
		Request: append(rules, craft.FSEID(1, controlPlane)), Response: append(response, accepted, craft.FSEID(2, node)),
	})
}

func (v *volte) establish(rules ...craft.IE) { v.establishOn(v.sx, userPlane, rules) }

func (v *volte) modifyWith(cause int, changes ...craft.IE) {
	v.transact(v.sx, craft.Transaction{Type: pfcp.ModificationRequest, RequestID: 2, ResponseID: 1, Request: changes, Response: ies(craft.PFCPNumber(pfcp.Cause, cause))})
}

func (v *volte) modify(changes ...craft.IE) { v.modifyWith(1, changes...) }

func (v *volte) deleteSession(reports ...craft.IE) {
	v.wait(time.Second)
	v.transact(v.sx, craft.Transaction{Type: pfcp.DeletionRequest, RequestID: 2, ResponseID: 1, Response: append(reports, accepted)})
}

// pdrPair is PDRs id and id+1, for the uplink and the downlink of a bearer.
func pdrPair(id, precedence int, on tunnels, detection []craft.IE, more ...craft.IE) []craft.IE {
	return ies(
		craft.PDR(id, precedence, pfcp.Access, append(ies(craft.LocalFTEID(on.up, userPlane), craft.UEAddress(terminal, false)), detection...), more...),
		craft.PDR(id+1, precedence, pfcp.Core, append(ies(craft.UEAddress(terminal, true)), detection...), more...),
		craft.FAR(id, pfcp.Core), craft.FAR(id+1, pfcp.Access, craft.OuterHeader(on.down, baseStation)))
}

func plainPDRs(more ...craft.IE) []craft.IE { return pdrPair(1, 255, onDefault, nil, more...) }

func voicePDRs(flow string, rate uint64) []craft.IE {
	pair := pdrPair(3, 10, onDedicated, ies(craft.SDFFilter(flow)), craft.PFCPNumber(pfcp.QERID, 3))
	return append(pair, craft.QER(3, rate, craft.BitRates(pfcp.GBR, rate, rate)))
}

func change(kind, idType ie.Type, id int, members ...craft.IE) craft.IE {
	return craft.PFCP(kind, craft.PFCPNumber(idType, id), slices.Concat(members...))
}

// through sends a packet each way, captured on both sides of the user plane.
func (v *volte) through(count int, p craft.Packet, on tunnels) {
	for range count {
		upward, downward := v.Numbered(p), v.Numbered(p.Reversed())
		v.inTunnel(baseStation, userPlane, on.up, on.qfi, upward)
		v.Add(v.tick(), craft.Wire.Frame(upward.IP()))
		v.Add(v.tick(), craft.Wire.Frame(downward.IP()))
		v.inTunnel(userPlane, baseStation, on.down, on.qfi, downward)
	}
}

func TestPDRsThroughTheirLife(t *testing.T) {
	v := newVoLTE(t)
	v.establish(plainPDRs()...)
	v.through(1, rtpUp, onDefault)
	v.modifyWith(73, voicePDRs(voiceOut, 64)...)
	v.through(2, rtpUp, onDefault)
	v.modify(voicePDRs(voiceOut, 64)...)
	v.through(4, rtpUp, onDedicated)
	v.through(8, sipUp, onDefault)
	v.inTunnel(baseStation, userPlane, onDedicated.up, 0, sipUp)
	v.modify(change(pfcp.RemovePDR, pfcp.PDRID, 3), change(pfcp.RemovePDR, pfcp.PDRID, 4))
	v.through(16, rtpUp, onDefault)
	v.inTunnel(baseStation, userPlane, onDedicated.up, 0, rtpUp)
	v.deleteSession()
	v.through(32, rtpUp, onDefault)

	r := v.evaluate()
	r.want("pdr-1", engine.Ended, 1+2+8+16)
	r.want("pdr-2", engine.Ended, 1+2+8+16)
	r.want("pdr-3", engine.Removed, 4)
	r.want("pdr-4", engine.Removed, 4)
	r.wantUnmatched(2)
	if totals := r.Totals(); totals.Messages != 0 {
		t.Errorf("%d messages are counted as Diameter", totals.Messages)
	}
	wantText(t, r.Detail(r.rule("pdr-3").ID).Sentence, "UDP from the terminal", "TEID 0x12", "remote port 30000", "terminal port 40000")
}

func TestAnUpdateReplacesThePDIAndKeepsTheRest(t *testing.T) {
	v := newVoLTE(t)
	v.establish(append(plainPDRs(), voicePDRs(voiceOut, 64)...)...)
	v.modify(
		change(pfcp.UpdatePDR, pfcp.PDRID, 4, craft.PFCP(pfcp.PDI, craft.PFCPNumber(pfcp.SourceInterface, pfcp.Core), craft.SDFFilter("permit out 17 from any 5060 to assigned"))),
		change(pfcp.UpdateFAR, pfcp.FARID, 4, craft.PFCP(pfcp.UpdateForwardingParameters, craft.OuterHeader(0x77, baseStation))))
	v.inTunnel(userPlane, baseStation, 0x77, 0, sipUp.Reversed())
	v.inTunnel(userPlane, baseStation, onDefault.down, 0, rtpUp.Reversed())
	r := v.evaluate()
	r.want("pdr-4", engine.Active, 1)
	r.want("pdr-2", engine.Active, 1)
	if rule := r.rule("pdr-4"); rule.Precedence != 10 || rule.Action != "limit 64 kbit/s" {
		t.Errorf("the update left %+v", rule)
	}
	wantText(t, r.why(5).Notes[0], "as it leaves")
}

func TestTheUserPlaneChoosesTunnelAndAddress(t *testing.T) {
	v := newVoLTE(t)
	chooseIPv4 := craft.PFCP(pfcp.UEIPAddress, []byte{0x10})
	v.establishOn(v.sx, userPlane, ies(
		craft.PDR(1, 255, pfcp.Access, ies(craft.ChosenFTEID(5), chooseIPv4)), craft.FAR(1, pfcp.Core),
		craft.PDR(2, 10, pfcp.Access, ies(craft.ChosenFTEID(5), craft.SDFFilter(voiceOut))), craft.FAR(2, pfcp.Core),
		craft.PDR(3, 20, pfcp.Access, ies(craft.ChosenFTEID(6))), craft.FAR(3, pfcp.Core),
	), change(pfcp.CreatedPDR, pfcp.PDRID, 1, craft.LocalFTEID(0x11, "10.99.0.2"), craft.UEAddress(terminal, false)))
	v.inTunnel(baseStation, userPlane, 0x11, 0, sipUp) // NAT has changed the tunnel's address
	v.inTunnel(baseStation, userPlane, 0x11, 0, rtpUp)
	r := v.evaluate()
	r.want("pdr-1", engine.Active, 1)
	r.want("pdr-2", engine.Active, 1)
	r.want("pdr-3", engine.Pending, 0)
}

func TestQFIsTellPDRsApartOnlyWhereNothingElseDoes(t *testing.T) {
	v := newVoLTE(t)
	pdr := func(id, qfi int) craft.IE {
		return craft.PDR(id, id, pfcp.Access, ies(craft.LocalFTEID(0x11, userPlane), craft.PFCPNumber(pfcp.QFI, qfi)))
	}
	v.establish(pdr(1, 1), pdr(2, 9), craft.FAR(1, pfcp.Core), craft.FAR(2, pfcp.Core))
	for _, qfi := range []uint8{1, 9, 9, 5} {
		v.inTunnel(baseStation, userPlane, 0x11, qfi, sipUp)
	}
	r := v.evaluate()
	r.want("pdr-1", engine.Active, 2)
	r.want("pdr-2", engine.Active, 2)
	r.wantOnly(bearerKinds, kinds(finding.QFIMismatch), "QFI 1", "QFI 5")
}

// An SGW-U knows only tunnels. Each packet is captured on S1-U, S5-U and SGi.
func TestAPacketCountsOnceAtEachNode(t *testing.T) {
	const sgw = "10.8.0.9"
	v := newVoLTE(t)
	v.establishOn(v.ControlLink(pfcp.Protocol, controlPlane, sgw), sgw, ies(
		craft.PDR(7, 0, pfcp.Access, ies(craft.LocalFTEID(0x11, sgw))), craft.FAR(7, pfcp.Core, craft.OuterHeader(0x11, userPlane)),
		craft.PDR(8, 0, pfcp.Core, ies(craft.LocalFTEID(0x31, sgw))), craft.FAR(8, pfcp.Access, craft.OuterHeader(0x21, baseStation))))
	v.establish(append(plainPDRs()[:3], craft.FAR(2, pfcp.Access, craft.OuterHeader(0x31, sgw)))...)
	v.attach()
	for range 3 {
		upward, downward := v.Numbered(sipUp), v.Numbered(sipUp.Reversed())
		v.inTunnel(baseStation, sgw, 0x11, 0, upward)
		v.inTunnel(sgw, userPlane, 0x11, 0, upward)
		v.Add(v.tick(), craft.Wire.Frame(upward.IP()))
		v.Add(v.tick(), craft.Wire.Frame(downward.IP()))
		v.inTunnel(userPlane, sgw, 0x31, 0, downward)
		v.inTunnel(sgw, baseStation, 0x21, 0, downward)
	}
	r := v.evaluate()
	for _, name := range []string{"pdr-1", "pdr-2", "pdr-7", "pdr-8"} {
		r.want(name, engine.Active, 3)
	}
	r.want("rest", engine.Active, 6)
	for s := range r.Sessions() {
		if s.Terminal != terminal || s.ComparedPackets != 6 {
			t.Errorf("%s has the terminal %q and %d packets compared", s.Name, s.Terminal, s.ComparedPackets)
		}
	}
	if found := r.Findings(); len(found) != 0 {
		t.Errorf("findings: %v", found)
	}
}

// Two anchors have the terminal, so only the tunnel tells whose a bare packet is.
func TestTwoAnchorsShareNoPackets(t *testing.T) {
	const second = "10.8.0.9"
	v := newVoLTE(t)
	v.establish(plainPDRs()...)
	v.establishOn(v.ControlLink(pfcp.Protocol, controlPlane, second), second, ies(
		craft.PDR(7, 1, pfcp.Access, ies(craft.LocalFTEID(0x11, second))), craft.FAR(7, pfcp.Core),
		craft.PDR(8, 1, pfcp.Core, ies(craft.UEAddress(terminal, true))), craft.FAR(8, pfcp.Access, craft.OuterHeader(onDefault.down, baseStation))))
	for _, anchor := range []string{userPlane, second, userPlane} {
		p := v.Numbered(sipUp.Reversed())
		v.Add(v.tick(), craft.Wire.Frame(p.IP()))
		v.inTunnel(anchor, baseStation, onDefault.down, 0, p)
	}
	r := v.evaluate()
	r.want("pdr-2", engine.Active, 2)
	r.want("pdr-8", engine.Active, 1)
}

func TestANewSessionReplacesOneWhoseDeletionWasMissed(t *testing.T) {
	v := newVoLTE(t)
	v.establish(plainPDRs()...)
	v.transact(v.sx, craft.Transaction{
		Type: pfcp.EstablishmentRequest, ResponseID: 8,
		Request: append(pdrPair(5, 1, onDedicated, nil), craft.FSEID(8, controlPlane)), Response: ies(accepted, craft.FSEID(9, userPlane)),
	})
	v.transact(v.sx, craft.Transaction{Type: pfcp.ModificationRequest, RequestID: 9, ResponseID: 8, Response: ies(craft.PFCPNumber(pfcp.Cause, 64))})
	v.send(1, sipUp.Reversed())
	r := v.evaluate()
	r.want("pdr-2", engine.Ended, 0)
	r.want("pdr-6", engine.Active, 1)
	if got := r.Signalling(r.sessions()[1].ID); got.Result != "64 Request rejected" || !slices.Equal(got.Nodes, []string{controlPlane, userPlane}) {
		t.Errorf("its signalling is %+v", got)
	}
}

func TestFindingsOfPFCP(t *testing.T) {
	among := append(kinds(finding.NotDropped, finding.OverRate, finding.UsageMismatch, finding.Grammar, finding.InvalidRule, finding.ErrorResult,
		finding.MalformedMessage, finding.UnansweredRequest, finding.NoSignalling, finding.TiedRules, finding.ShadowedRule), bearerKinds...)
	closeGates := change(pfcp.UpdateQER, pfcp.QERID, 1, craft.PFCPNumber(pfcp.GateStatus, 5))
	limited := func(v *volte, rate uint64) {
		v.establish(append(plainPDRs(craft.PFCPNumber(pfcp.QERID, 1)), craft.QER(1, rate))...)
		v.wait(time.Second)
	}
	report := func(kind ie.Type, number int, up, down uint64) craft.IE {
		return change(kind, pfcp.URRID, 1, craft.PFCPNumber(pfcp.URSEQN, number), craft.Volume(up, down))
	}
	metered := func(v *volte) {
		v.establish(append(plainPDRs(craft.PFCPNumber(pfcp.URRID, 1)), change(pfcp.CreateURR, pfcp.URRID, 1))...)
	}
	reports := func(up, down uint64) func(*volte) {
		return func(v *volte) {
			metered(v)
			v.through(3, sipUp, onDefault)
			v.wait(time.Second)
			v.transact(v.sx, craft.Transaction{
				Type: pfcp.ReportRequest, FromServer: true, RequestID: 1, ResponseID: 2, Request: ies(report(pfcp.UsageReport, 0, 300, 300)), Response: ies(accepted),
			})
			v.through(2, sipUp, onDefault)
			v.deleteSession(report(pfcp.DeletionUsageReport, 1, up, down))
		}
	}
	periodic := func(number int) func(*volte) {
		return func(v *volte) {
			metered(v)
			v.through(3, sipUp, onDefault)
			v.wait(time.Second)
			v.transact(v.sx, craft.Transaction{
				Type: pfcp.ReportRequest, FromServer: true, RequestID: 1, ResponseID: 2, Request: ies(report(pfcp.UsageReport, number, 100, 100)), Response: ies(accepted),
			})
		}
	}
	withVoice := func(flow string, on tunnels) func(*volte) {
		return func(v *volte) {
			v.establish(plainPDRs()...)
			v.modify(voicePDRs(flow, 64)...)
			v.talk(rtpUp, on, time.Second)
		}
	}
	runCalls(t, among, []callCase{
		{name: "a closed gate that leaks", want: kinds(finding.NotDropped, finding.NotDropped), steps: func(v *volte) {
			limited(v, 1000)
			v.modify(closeGates)
			v.wait(time.Second)
			v.through(1, sipUp, onDefault)
		}},
		{name: "the same, seen only in the tunnel", want: kinds(finding.NotDropped), words: []string{"pdr-2"}, steps: func(v *volte) {
			limited(v, 1000)
			v.modify(closeGates)
			v.wait(time.Second)
			v.talk(sipUp, onDefault, 20*time.Millisecond)
		}},
		{name: "packets in flight as the gate closes", steps: func(v *volte) {
			limited(v, 1000)
			v.sx.Delay = 100 * time.Millisecond
			v.modify(closeGates)
			v.through(10, sipUp, onDefault)
		}},
		{name: "a FAR that drops, and does", steps: func(v *volte) {
			limited(v, 1000)
			v.modify(change(pfcp.UpdateFAR, pfcp.FARID, 1, craft.PFCPNumber(pfcp.ApplyAction, pfcp.Drop)))
			v.wait(time.Second)
			v.talk(sipUp, onDefault, time.Second)
		}},
		{name: "over the rate", want: kinds(finding.OverRate, finding.OverRate), steps: func(v *volte) { limited(v, 16); v.through(100, sipUp, onDefault) }},
		{name: "within the rate", steps: func(v *volte) { limited(v, 1000); v.through(100, sipUp, onDefault) }},
		{name: "true usage", steps: reports(200, 200)},
		{name: "false usage", want: kinds(finding.UsageMismatch), words: []string{"1,400 bytes for URR 1", "1,000"}, steps: reports(200, 600)},
		{name: "a false periodic report", want: kinds(finding.UsageMismatch), steps: periodic(0)},
		{name: "a report after one that was missed", steps: periodic(2)},
		{name: "usage with the uplink's link not captured", steps: func(v *volte) {
			metered(v)
			v.send(1, sipUp)
			v.send(1, sipUp.Reversed())
			v.deleteSession(report(pfcp.DeletionUsageReport, 0, 100, 100))
		}},
		{name: "a QER that does not exist", want: kinds(finding.Grammar), words: []string{"QER 7"}, steps: func(v *volte) {
			v.establish(plainPDRs(craft.PFCPNumber(pfcp.QERID, 7))...)
		}},
		{name: "a predefined QER", steps: func(v *volte) { v.establish(plainPDRs(craft.PFCPNumber(pfcp.QERID, uint32(pfcp.Predefined|7)))...) }},
		{name: "a session that is joined late", steps: func(v *volte) { v.modify(voicePDRs(voiceOut, 64)[:2]...) }},
		{name: "a healthy bearer", steps: withVoice(voiceOut, onDedicated)},
		{name: "the default bearer's tunnels", want: kinds(finding.WrongBearer, finding.WrongBearer), words: []string{"not the 0x12", "not the 0x22"}, steps: withVoice(voiceOut, onDefault)},
		{name: "the default flow's QFI", want: kinds(finding.WrongBearer), words: []string{"0x11 QFI 9, not the 0x11 QFI 1"}, steps: func(v *volte) {
			uplink := func(id, qfi int, filter craft.IE) craft.IE {
				return craft.PDR(id, id, pfcp.Access, ies(craft.LocalFTEID(0x11, userPlane), craft.PFCPNumber(pfcp.QFI, qfi), filter))
			}
			v.establish(uplink(1, 1, craft.SDFFilter(voiceOut)), uplink(2, 9, nil), craft.FAR(1, pfcp.Core), craft.FAR(2, pfcp.Core))
			v.talk(rtpUp, tunnels{up: 0x11, down: 0x21, qfi: 9}, time.Second)
		}},
		{name: "the pool as the source", want: kinds(finding.SwappedEnds, finding.SwappedEnds), steps: withVoice("permit out ip from 10.1.0.0/16 to any", onDefault)},
		{name: "a filter that cannot be read", want: kinds(finding.InvalidRule, finding.InvalidRule), steps: withVoice("permit out ip from nowhere", onDefault)},
		{name: "a foreign address", want: kinds(finding.ForeignAddress), steps: func(v *volte) {
			v.establish(plainPDRs()...)
			v.inTunnel(baseStation, userPlane, onDefault.up, 0, craft.UDP("192.168.1.7:1", "192.0.2.1:2"))
		}},
		{name: "PDRs as the Gx rule has them", steps: func(v *volte) {
			v.establish(plainPDRs()...)
			v.dial()
			v.modify(voicePDRs(voiceOut, 64)...)
			v.talk(rtpUp, onDedicated, 3*time.Second)
		}},
		{name: "a PDR with another port", want: kinds(finding.RuleMismatch), words: []string{"pdr-3 at " + userPlane, "30002"}, steps: func(v *volte) {
			v.establish(plainPDRs()...)
			v.dial()
			v.modify(voicePDRs("permit out 17 from 192.0.2.10 30002 to assigned 40000", 64)...)
			v.idle(time.Second)
		}},
		{name: "a refusal", want: kinds(finding.ErrorResult), words: []string{"73 Rule creation"}, steps: func(v *volte) {
			v.establish(plainPDRs()...)
			v.modifyWith(73, voicePDRs(voiceOut, 64)...)
		}},
		{name: "no response", want: kinds(finding.UnansweredRequest), steps: func(v *volte) {
			v.establish(plainPDRs()...)
			v.transact(v.sx, craft.Transaction{Type: pfcp.DeletionRequest, RequestID: 2})
			v.idle(4 * time.Second)
		}},
		{name: "a bad element", want: kinds(finding.MalformedMessage, finding.InvalidRule), words: []string{"F-TEID: it ends"}, steps: func(v *volte) {
			v.establish(craft.PDR(1, 1, pfcp.Access, ies(craft.PFCP(pfcp.FTEID, []byte{1, 2}))), craft.FAR(1, pfcp.Core))
		}},
	})
}

func TestSignallingFromASubscriberIsOnlyAPacket(t *testing.T) {
	v := newVoLTE(t)
	v.inTunnel(baseStation, userPlane, 1, 0, v.sx.Packet(false, v.sx.Message(pfcp.EstablishmentRequest, 0, plainPDRs()...)))
	if sessions := v.evaluate().sessions(); len(sessions) != 0 {
		t.Errorf("it made %+v", sessions)
	}
}

// FuzzControlPlane gives a call's sessions any two messages, and then reads all there is of them.
func FuzzControlPlane(f *testing.F) {
	const headers = 14 + 20 + 8
	v := newVoLTE(nil)
	v.modify(voicePDRs(voiceOut, 64)...)
	v.createBearer(16, voiceBearer, rtpUp)
	v.deleteSession()
	frames := append(v.Frames(), rowtest.ControlPlane().Frames()...)
	for i := 0; i < len(frames); i += 2 {
		f.Add(frames[i].Data[headers:], frames[i+1].Data[headers:])
	}
	f.Fuzz(func(t *testing.T, request, response []byte) {
		v := newVoLTE(t)
		v.createSession()
		v.establish(plainPDRs()...)
		v.dial()
		for _, link := range []*craft.ControlLink{v.s11, v.sx} {
			v.send(1, link.Packet(link == v.s11, request[:min(len(request), 9000)]))
			v.send(1, link.Packet(link != v.s11, response[:min(len(response), 9000)]))
		}
		v.wait(3 * time.Second)
		v.through(1, rtpUp, onDedicated)
		r := v.evaluate()
		r.Findings()
		for s := range r.Sessions() {
			r.SessionDetail(s.ID)
			for _, rule := range r.AppendRules(nil, s.ID) {
				r.Detail(rule.ID)
			}
		}
		if packets := r.rule("voice"); packets.Packets() != 2 {
			t.Errorf("the Gx rule has %d packets, want 2", packets.Packets())
		}
	})
}
