package lesson

import (
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The signalling flows of RFC 5777 §7.1 to §7.5.

const (
	tokenPrompt = "Token code:"
	tokenCode   = "492817"
)

// eapPayload encodes an EAP packet (RFC 3748 §4).
func eapPayload(code, id byte, data string) avp.Encoded {
	return avp.Bytes(avp.EAPPayload, append([]byte{code, id, 0, byte(4 + len(data))}, data...)...)
}

func eap(s *builder) {
	const (
		request, response, accepted = 1, 2, 3
		identity, tokenCard         = "\x01", "\x06"
		requestType                 = "AUTHORIZE_AUTHENTICATE"
	)

	s.caption(0, packetsView, "A device joins with EAP, which the gateway relays in Diameter-EAP-Requests (DER). "+
		"The first has an empty EAP-Payload, meaning \"start\", and a QoS-Capability: \"I understand QoS rules\".")
	s.highlight(20*ms, "EAP-Payload")
	alice := s.open(0, gateway, policyServer, avp.AppEAP)
	alice.auth(20*ms, requestType, exchange{command: avp.CmdEAP, result: multiRound,
		request: avp.Join(avp.Bytes(avp.EAPPayload), capability()), answer: eapPayload(request, 1, identity)})

	s.caption(10*sec, packetsView, "Result-Code 1001, MULTI_ROUND_AUTH, is no error: it means \"tell me more\". "+
		"The server asked who the user is, and now asks for her token code. There are no rules yet.")
	s.highlight(10*sec+answerDelay, "Result-Code")
	alice.auth(10*sec, requestType, exchange{command: avp.CmdEAP, result: multiRound,
		request: eapPayload(response, 1, identity+user), answer: eapPayload(request, 2, tokenCard+tokenPrompt)})

	s.caption(20*sec, packetsView, "The code is right. The last answer (DEA) has 2001, EAP Success, an address and QoS-Resources. "+
		"Its rules are QoS-Authorized: the gateway asked for none, so they are the user's standing profile.")
	s.highlight(20*sec+answerDelay, "EAP-Payload")
	alice.auth(20*sec, requestType, exchange{command: avp.CmdEAP, request: eapPayload(response, 2, tokenCard+tokenCode),
		answer: avp.Join(eapPayload(accepted, 2, ""), craft.Terminal(terminal), authorized(voiceRule+webRule))})
	s.call(s.ethernet, g729, 21*sec, 40*sec)
	s.browse(s.ethernet, 21*sec, 40*sec)

	s.caption(30*sec, rulesView, "The rules apply from that answer on: the call is marked EF and the web is permitted. "+
		"In Rules (2), m goes from a rule back to the DEA that brought it.")

	alice.terminate(40*sec + 100*ms)
	s.end(40*sec, sessionsView, "Sessions (3) shows the three rounds under one Session-Id, as in RFC 5777 §7.1. "+
		"Next: \"diamscope demo nasreq\".")
}

func nasreq(s *builder) {
	const requestType = "AUTHORIZE_AUTHENTICATE"
	password, state := named("User-Password"), avp.Bytes(named("State"), s.randomBytes(8)...)

	s.caption(0, packetsView, "NASREQ is Diameter's plain login, the heir of RADIUS. The AA-Request (AAR) has a name, a password and a QoS-Capability. "+
		"The answer is 1001: the server wants a token code as well.")
	s.highlight(20*ms, "User-Name")
	alice := s.open(0, gateway, policyServer, avp.AppNASREQ)
	alice.auth(20*ms, requestType, exchange{command: avp.CmdAA, result: multiRound,
		request: avp.Join(avp.Text(password, "example"), capability()),
		answer:  avp.Join(state, avp.Text(named("Reply-Message"), tokenPrompt))})

	s.caption(10*sec, packetsView, "The second AAR brings the code, and returns the State AVP so that the server can carry on. "+
		"This answer is 2001, with the user's address and her QoS-Authorized rules.")
	s.highlight(10*sec+answerDelay, "Framed-IP-Address")
	alice.auth(10*sec, requestType, exchange{command: avp.CmdAA, request: avp.Join(avp.Text(password, tokenCode), state),
		answer: avp.Join(craft.Terminal(terminal), authorized(telnetRule+webRule))})
	s.browse(s.ethernet, 11*sec, 30*sec)
	s.telnet(s.ethernet, 11500*ms, 16*sec)

	s.caption(20*sec, rulesView, "Web is permitted and telnet dropped. Now come DNS lookups, which fit neither rule, so they count as unmatched. "+
		"Press w on one in Packets (1) to see what each rule wanted.")
	for at := 20500 * ms; at < 30*sec; at += 2 * sec {
		s.lookUp(s.ethernet, at)
	}

	alice.terminate(30*sec + 100*ms)
	s.end(30*sec, sessionsView, "That was RFC 5777 §7.2: as with EAP, the server alone chose the rules. "+
		"In \"diamscope demo authorize\" the gateway asks for them.")
}

func authorize(s *builder) {
	s.caption(0, packetsView, "The user is already online and wants video. The AAR is AUTHORIZE_ONLY, and has a rule of its own: 800 kbit/s, QoS-Desired. "+
		"A request with rules needs no QoS-Capability.")
	s.highlight(20*ms, "Auth-Request-Type")
	alice := s.open(0, gateway, policyServer, avp.AppNASREQ)
	alice.authorize(20*ms, avp.Join(craft.Terminal(terminal), desired(videoRule(shapeTo("800 kbit/s")))), authorized(videoRule(shapeTo("400 kbit/s"))))
	rtp := s.watch(s.ethernet)

	s.caption(10*sec, rulesView, "The server grants less: the same Classifier-ID at 400 kbit/s, QoS-Authorized. Only authorized rules are enforced. "+
		"Select the rule in Rules (2) to see both side by side.")
	rtp.play(40*ms, 200*ms, 20*sec)

	s.caption(20*sec, rulesView, "The video rises from 250 to 500 kbit/s: within what was desired, but over what was authorized. "+
		"Once the bucket has drained, one packet in five is excess.")
	rtp.play(20*ms, 20*sec, 30*sec)

	alice.terminate(30*sec + 100*ms)
	s.end(30*sec, rulesView, "That was RFC 5777 §7.3. A success does not mean that you got what you asked for: read the answer's rules. "+
		"Next: \"diamscope demo reauth\".")
}

func reauth(s *builder) {
	before := videoRule(shapeTo("400 kbit/s")) + webRule

	s.caption(0, rulesView, "A session starts with two rules: video up to 400 kbit/s, and web. The video runs at 250 kbit/s, so all is well. "+
		"But the server is about to change its mind.")
	alice := s.attach(before)
	s.watch(s.ethernet).play(40*ms, 200*ms, 40*sec)
	s.browse(s.ethernet, 500*ms, 40*sec)

	s.caption(10*sec, sessionsView, "This time the server speaks first, with a Re-Auth-Request (RAR). It carries no rules; it only means \"ask me again\". "+
		"The gateway agrees in the RAA, and so far nothing has changed.")
	alice.reAuth(10 * sec)

	s.caption(20*sec, rulesView, "The gateway asks again, with its present rules as QoS-Desired (a real one would not have waited). "+
		"The answer authorizes only video, and at 200 kbit/s.")
	alice.authorize(20*sec, desired(before), authorized(videoRule(shapeTo("200 kbit/s"))))

	s.caption(30*sec, rulesView, "The new set replaces the old. \"video\" kept its Classifier-ID, so it keeps its counters, and now has excess. "+
		"\"web\" was left out, so it is removed and its packets are unmatched.")

	alice.terminate(40*sec + 100*ms)
	s.end(40*sec, sessionsView, "That was RFC 5777 §7.4. w on an early packet still shows the rules as they stood at that frame. "+
		"Next: \"diamscope demo credit\".")
}

func credit(s *builder) {
	rule := videoRule(shapeTo("400 kbit/s"))
	var carried usageLog

	s.caption(0, packetsView, "Prepaid service uses Credit-Control, which operators call Gy. Its first request (CCR) asks for bytes and 800 kbit/s. "+
		"The answer (CCA) grants 1,000,000 bytes and authorizes 400 kbit/s.")
	s.highlight(20*ms+answerDelay, "Granted-Service-Unit")
	alice := s.prepay()
	alice.startCredit(1_000_000, videoRule(shapeTo("800 kbit/s")), rule)

	s.caption(10*sec, rulesView, "The service runs: 25 packets a second of 1,250 bytes each. The gateway counts them against the grant, "+
		"and diamscope counts them too. Sizes are those of the IP packets.")
	s.watch(carried.record(s.ethernet)).play(40*ms, 200*ms, 20200*ms)

	s.caption(20*sec, packetsView, "The video ends. The last CCR, of type TERMINATION, reports 625,000 bytes in Used-Service-Unit, "+
		"and as QoS-Delivered the rule that they were carried under.")
	s.highlight(21*sec, "Used-Service-Unit")
	alice.credit(21*sec, termination, avp.Join(carried.used(21*sec), delivered(rule)), nil)

	s.end(30*sec, sessionsView, "That was RFC 5777 §7.5. Sessions (3) sets the reported bytes beside the observed: 500 packets of 1,250 agree. "+
		"Next: \"diamscope demo classifiers\".")
}
