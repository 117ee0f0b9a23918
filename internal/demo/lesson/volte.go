package lesson

import (
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func volte(s *builder) {
	var onDefault, onDedicated usageLog
	defaultBearer, dedicatedBearer := onDefault.record(s.bearer(0x1001, 0x2001)), onDedicated.record(s.bearer(0x1002, 0x2002))
	sip := s.dialog(terminal, sipProxy)

	s.caption(0, packetsView, "A phone joins an LTE network to make a call. Over S6a the MME, which handles the attach, fetches its subscription from the HSS. "+
		"Then the gateway asks for rules over Gx, and for credit over Gy.")
	s.highlight(20*ms, "User-Name")
	s.updateLocation(0)
	gx := s.open(100*ms, gateway, pcrf, avp.AppGx)
	gx.credit(120*ms, initial, gxRequest(), gxAnswer())
	gy := s.openGy(200 * ms)
	gy.credit(220*ms, initial, firstGyRequest(apn), grant(dataGroup))
	s.lookUp(defaultBearer, sec)

	s.caption(10*sec, rulesView, "The PCRF, the policy server, gave one rule, \"default\", and a rate for the whole connection (APN-AMBR). "+
		"The phone's packets travel in GTP-U tunnels; diamscope judges the packet inside.")

	s.caption(20*sec, sessionsView, "The phone dials, with SIP. The SIP proxy tells the PCRF over Rx which addresses and ports the voice will use, "+
		"and the PCRF pushes a rule for them to the gateway in a Gx RAR.")
	defaultBearer(20*sec, sip.request("INVITE", 1, offer(terminal, 16384)))
	defaultBearer(20*sec+50*ms, sip.response("180 Ringing", "INVITE", 1, ""))
	rx := s.open(300*ms, pcscf, pcrf, avp.AppRx)
	rx.exchange(21*sec, exchange{command: avp.CmdAA, request: avp.Join(rx.application(), rxRequest()), answer: rx.application()})
	gx.reAuth(21*sec+10*ms, avp.Group(avp.ChargingRuleInstall, rules(dedicatedRule)))
	gy.credit(21*sec+30*ms, update, service(voiceGroup, requested(quota)), grant(voiceGroup))
	defaultBearer(21*sec+800*ms, sip.response("200 OK", "INVITE", 1, offer(voiceServer, 16400)))
	defaultBearer(21*sec+850*ms, sip.request("ACK", 1, ""))
	s.call(dedicatedBearer, amrWB, 22*sec, 50*sec)

	s.caption(30*sec, rulesView, "\"voice\" has QCI 1 and a guaranteed rate, so it gets a bearer of its own. Tab to its Flows: the TEIDs, or tunnel numbers, "+
		"are not those of \"default\". The rule names the Rx flow that caused it.")

	s.caption(40*sec, sessionsView, "The gateway reports on Gy what the call has used so far, by Rating-Group. "+
		"Sessions (3) links S6a, Gx, Gy and Rx to one subscriber, and sets the reported bytes beside the observed.")
	const interim = 41*sec + 35*ms // when the grant runs out
	gy.credit(interim, update, service(voiceGroup, requested(quota), onDedicated.used(interim, reason("VALIDITY_TIME"))), grant(voiceGroup))

	s.caption(50*sec, rulesView, "The caller hangs up with a SIP BYE. The proxy ends the Rx session, the PCRF removes \"voice\" in another RAR, "+
		"and the gateway reports the rest of the call. \"default\" stays.")
	defaultBearer(50*sec, sip.request("BYE", 2, ""))
	defaultBearer(50*sec+40*ms, sip.response("200 OK", "BYE", 2, ""))
	rx.terminate(50*sec + 50*ms)
	gx.reAuth(50*sec+60*ms, avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, "voice")))
	gy.credit(50*sec+80*ms, update, service(voiceGroup, onDedicated.used(51*sec), reason("FINAL")), nil)

	gy.credit(60*sec+100*ms, termination, service(dataGroup, onDefault.used(60*sec), reason("FINAL")), nil)
	gx.credit(60*sec+120*ms, termination, nil, nil)
	s.end(60*sec, sessionsView, "The phone detaches, and Gy and Gx end. Every byte reported was seen. "+
		"Now for two networks that do not work: \"diamscope demo choppy-call\" and \"diamscope demo high-bill\".")
}

// bearer is a pair of GTP-U tunnels between the base station and the gateway.
func (s *builder) bearer(upTEID, downTEID uint32) sendFunc {
	const baseStation = "203.0.113.20"
	return func(at time.Duration, p craft.Packet) {
		inner := s.capture.Numbered(p).IP()
		if isUp(p) {
			s.ethernet(at, craft.GTPU(baseStation, gateway.address, upTEID, 0, inner))
		} else {
			s.ethernet(at, craft.GTPU(gateway.address, baseStation, downTEID, 0, inner))
		}
	}
}
