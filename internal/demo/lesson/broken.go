package lesson

import (
	"strings"

	"github.com/diamscope/diamscope/internal/spec/avp"
)

// backwardsVoiceRule was written as if IN meant towards the terminal.
var backwardsVoiceRule = strings.NewReplacer("BOTH", "IN", "To-Spec", "From-Spec").Replace(voiceRule)

func choppyCall(s *builder) {
	s.caption(0, packetsView, "A puzzle. Alice pays for priority on the voice she receives, yet callers break up whenever the network is busy. "+
		"The server sent its rules, and nobody reported an error. Pause with p and find the fault.")
	alice := s.attach(backwardsVoiceRule + otherRule(`
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = CS1; }`))
	s.call(s.ethernet, g729, 100*ms, 40*sec)
	s.watch(s.ethernet).play(100*ms, 4*sec, 40*sec)

	s.caption(11*sec, packetsView, "First hint: the call is running now. Which rule should take its UDP packets, and which one does in Packets (1)? "+
		"How does that rule mark its packets?")

	s.caption(21*sec, packetsView, "Second hint: in Packets (1), press / and enter ip.src == 198.51.100.20, then w on a packet. "+
		"What did \"voice\" want, and what did it see? e on the rule's Direction may help.")

	s.caption(31*sec, packetsView, "Last hint: a rule with no hits shows the flows that almost match it. "+
		"Select \"voice\" in Rules (2), or look in Findings (5). The answer is next.")

	alice.terminate(40*sec + 100*ms)
	s.end(40*sec, findingsView, "The answer: \"voice\" says IN, which means from the terminal, so its From-Spec is tried on Alice's own address. "+
		"The call falls to \"other\" and gets CS1, the lowest class, instead of EF. The fix is Direction OUT.")
}

func highBill(s *builder) {
	rules := videoRule(`
	Treatment-Action = drop;`) + otherRule(permit)
	var billed usageLog
	// The gateway forwards everything, and bills a packet on each of its two sides.
	through := billed.record(billed.record(s.forwarded))

	s.caption(0, rulesView, "A puzzle. Alice's plan blocks video to save her money, yet her credit is melting away. "+
		"This capture was taken on both sides of the gateway. There are two faults; pause with p and find them.")
	alice := s.prepay()
	alice.startCredit(2_000_000, rules, rules)
	s.watch(through).play(100*ms, 200*ms, 20200*ms)
	s.call(through, g729, 510*ms, 10510*ms)

	s.caption(10*sec, packetsView, "First hint: the rules look right, and \"video\" counts its packets as drop. But that is only what should happen. "+
		"In Packets (1), how often does each of them appear, and with what TTL?")

	s.caption(21*sec, sessionsView, "Second hint: the session has ended, and the gateway has sent its Used-Service-Unit over Gy (Credit-Control). "+
		"In Sessions (3), compare the bytes it reported with those observed. What is the ratio?")
	alice.credit(21*sec, termination, avp.Join(billed.used(21*sec), delivered(rules)), nil)

	s.caption(31*sec, findingsView, "Last hint: Findings (5) has both faults, and Enter on one goes to the frame that proves it. The answer is next.")

	s.end(38*sec, findingsView, "The answer: the gateway forwards video that it was told to drop, for each packet reappears with its TTL one lower. "+
		"And it reports exactly twice the bytes: it bills each packet on both sides.")
}
