package lesson

import (
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func volte(s *builder) {
	var onDefault, onDedicated usageLog
	defaultBearer, dedicatedBearer := onDefault.record(s.bearer(defaultTunnels)), onDedicated.record(s.bearer(voiceTunnels))
	sip, core := s.dialog(terminal, sipProxy), s.core()

	s.caption(0, packetsView, "A phone joins an LTE network. The MME fetches its subscription from the HSS over S6a, "+
		"and asks the gateway for a bearer over GTPv2-C. That asks for rules (Gx) and credit (Gy).")
	s.highlight(20*ms, "User-Name")
	s.updateLocation(0)
	core.attach(90 * ms)
	gx := s.open(100*ms, gateway, pcrf, avp.AppGx)
	gx.credit(120*ms, initial, gxRequest(), gxAnswer())
	gy := s.openGy(200 * ms)
	gy.credit(220*ms, initial, firstGyRequest(apn), grant(dataGroup))
	s.lookUp(defaultBearer, sec)

	s.caption(10*sec, rulesView, "The PCRF, the policy server, gave one rule, \"default\", and a rate for it all. The gateway passes them "+
		"to its user plane over PFCP, as a PDR for each direction. Packets travel in GTP-U tunnels.")

	s.caption(20*sec, sessionsView, "The phone dials, with SIP. The SIP proxy tells the PCRF over Rx which addresses and ports the voice will use, "+
		"and the PCRF pushes a rule for them to the gateway in a Gx RAR.")
	defaultBearer(20*sec, sip.request("INVITE", 1, offer(terminal, 16384)))
	defaultBearer(20*sec+50*ms, sip.response("180 Ringing", "INVITE", 1, ""))
	rx := s.open(300*ms, pcscf, pcrf, avp.AppRx)
	rx.exchange(21*sec, exchange{command: avp.CmdAA, request: avp.Join(rx.application(), rxRequest()), answer: rx.application()})
	gx.reAuth(21*sec+10*ms, avp.Group(avp.ChargingRuleInstall, rules(dedicatedRule)))
	core.addVoiceBearer(21*sec+50*ms, "16400")
	gy.credit(21*sec+30*ms, update, service(voiceGroup, requested(quota)), grant(voiceGroup))
	defaultBearer(21*sec+800*ms, sip.response("200 OK", "INVITE", 1, offer(voiceServer, 16400)))
	defaultBearer(21*sec+850*ms, sip.request("ACK", 1, ""))
	s.call(dedicatedBearer, amrWB, 22*sec, 50*sec)

	s.caption(30*sec, rulesView, "\"voice\" has QCI 1 and a guaranteed rate, so it gets its own bearer. Select it for its chain: the Rx flow, "+
		"the bearer and its filters (TFT), the PDRs, and the tunnels that its packets take.")

	s.caption(40*sec, sessionsView, "The gateway reports on Gy what the call has used so far, by Rating-Group. "+
		"Sessions (3) links the sessions of all these protocols to one subscriber, and sets the reported bytes beside the observed.")
	const interim = 41*sec + 35*ms // when the grant runs out
	gy.credit(interim, update, service(voiceGroup, requested(quota), onDedicated.used(interim, reason("VALIDITY_TIME"))), grant(voiceGroup))

	s.caption(50*sec, rulesView, "The caller hangs up with a SIP BYE. The proxy ends the Rx session, the PCRF removes \"voice\" in another RAR, "+
		"and the gateway reports the rest of the call. \"default\" stays.")
	defaultBearer(50*sec, sip.request("BYE", 2, ""))
	defaultBearer(50*sec+40*ms, sip.response("200 OK", "BYE", 2, ""))
	rx.terminate(50*sec + 50*ms)
	gx.reAuth(50*sec+60*ms, avp.Group(avp.ChargingRuleRemove, avp.Text(avp.ChargingRuleName, "voice")))
	core.removeVoiceBearer(50*sec + 70*ms)
	gy.credit(50*sec+80*ms, update, service(voiceGroup, onDedicated.used(51*sec), reason("FINAL")), nil)

	core.detach(60*sec + 80*ms)
	gy.credit(60*sec+100*ms, termination, service(dataGroup, onDefault.used(60*sec), reason("FINAL")), nil)
	gx.credit(60*sec+120*ms, termination, nil, nil)
	s.end(60*sec, sessionsView, "The phone detaches, and its sessions end. Every byte reported was seen. "+
		"Now for networks that do not work: \"diamscope demo choppy-call\", \"high-bill\" and \"busy-cell\".")
}

// busyCell is a gateway that gives its user plane the RTCP port for the call's downlink.
func busyCell(s *builder) {
	defaultBearer := s.bearer(defaultTunnels)
	sip := s.dialog(terminal, sipProxy)
	core := s.core()

	s.caption(0, rulesView, "A puzzle. Whenever the cell is busy, Alice hears her callers break up, though they hear her well. "+
		"Every request succeeds, and \"voice\" counts the call in both directions. Pause with p and find the fault.")
	core.attach(0)
	gx := s.open(10*ms, gateway, pcrf, avp.AppGx)
	gx.credit(30*ms, initial, gxRequest(), gxAnswer())
	rx := s.open(300*ms, pcscf, pcrf, avp.AppRx)
	defaultBearer(sec, sip.request("INVITE", 1, offer(terminal, 16384)))
	rx.exchange(1200*ms, exchange{command: avp.CmdAA, request: avp.Join(rx.application(), rxRequest()), answer: rx.application()})
	gx.reAuth(1210*ms, avp.Group(avp.ChargingRuleInstall, rules(dedicatedRule)))
	core.addVoiceBearer(1220*ms, "16401")
	defaultBearer(1800*ms, sip.response("200 OK", "INVITE", 1, offer(voiceServer, 16400)))
	defaultBearer(1850*ms, sip.request("ACK", 1, ""))
	s.call(s.bearer(tunnels{up: voiceTunnels.up, down: defaultTunnels.down}), amrWB, 2*sec, 40*sec)

	s.caption(11*sec, packetsView, "First hint: only its own bearer protects a call. In Packets (1), compare the GTP-U tunnel "+
		"of the voice with that of the SIP, in each direction. Which did the Create Bearer Response give?")

	s.caption(21*sec, rulesView, "Second hint: the user plane never sees Gx. It picks a tunnel by the PDRs that PFCP gave it. "+
		"In Rules (2), which PDR has the downlink, and which has no hits? What does that one miss?")

	s.caption(31*sec, rulesView, "Last hint: select \"voice\" in Rules (2). Its chain has a line for each protocol, "+
		"and marks the first that disagrees. The answer is next.")

	s.end(40*sec, findingsView, "The answer: the gateway copied the rule into PFCP wrongly. \"pdr-4\" asks for port 16401, not 16400, so the downlink "+
		"falls to \"pdr-2\" and takes the default bearer's tunnel, where nothing guarantees its rate.")
}
