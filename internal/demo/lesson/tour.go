package lesson

func tour(s *builder) {
	rulesAt := func(rate string) string {
		return voiceRule + videoRule(shapeTo(rate)+`
			Congestion-Treatment = { Treatment-Action = drop; }`) + telnetRule
	}

	s.caption(0, rulesView, "A policy server has just sent a gateway three rules for one subscriber, over Diameter. "+
		"Each counts the packets it takes: the call is marked EF, and the video is within its 300 kbit/s.")
	alice := s.attach(rulesAt("300 kbit/s"))
	s.call(s.ethernet, g729, 100*ms, 60*sec)
	rtp := s.watch(congested(s.ethernet, 31*sec, 37*sec))
	rtp.play(40*ms, 200*ms, 10*sec)

	s.caption(10*sec, rulesView, "The video jumps to 400 kbit/s. Select its rule to watch the bucket drain: "+
		"after three seconds it is empty, and one packet in four is excess, which this rule drops.")
	rtp.play(25*ms, 10*sec, 60*sec)

	s.caption(20*sec, rulesView, "The subscriber tries telnet, and the third rule drops each SYN. "+
		"Enter on a rule lists its packets, w on a packet says why it got its treatment, and Esc goes back.")
	s.telnet(s.ethernet, 20500*ms, 30*sec)

	s.caption(30*sec, rulesView, "A queue fills, and a router sets ECN's CE mark on some video packets. "+
		"The rule is congested until a second after the last mark, and all its packets get the Congestion-Treatment: drop.")

	s.caption(40*sec, rulesView, "The server asks for re-authorization and raises the video's limit to 500 kbit/s. "+
		"The rule keeps its counters, and the excess stops. m opens the message that installed it.")
	alice.reAuth(41 * sec)
	alice.authorize(41*sec+20*ms, desired(rulesAt("500 kbit/s")), authorized(rulesAt("500 kbit/s")))

	s.caption(50*sec, sessionsView, "Sessions (3) has the whole story on one time line: messages, rule changes, first hits and congestion. "+
		"Stats (4) draws the throughput. p pauses, . steps, and + and - change the speed.")

	alice.terminate(60*sec + 100*ms)
	s.end(60*sec, rulesView, "The session is over, and everything stays here to explore; ? lists the keys. "+
		"New to Diameter? Run \"diamscope demo basics\". \"diamscope demo --list\" shows all the lessons.")
}
