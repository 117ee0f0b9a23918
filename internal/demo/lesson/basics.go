package lesson

import (
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

func basics(s *builder) {
	s.caption(0, packetsView, "Diameter is how a network's gateway asks a server what a user may do. "+
		"The two have just opened a TCP connection to port 3868. Press p to pause and read at any time, and p again to go on.")
	alice := s.open(0, gateway, policyServer, avp.AppNASREQ)

	s.caption(10*sec, packetsView, "Every Diameter message is a request or its answer; their short names end in R and A. "+
		"CER and CEA, the Capabilities-Exchange, are the greeting: each side says who it is and what it supports.")
	s.highlight(3*ms, "Origin-Host")

	s.caption(20*sec, packetsView, "A user, Alice, comes online. The gateway asks about her in an AAR (authentication and authorization request), "+
		"and the server says yes in the AAA. It is selected now; the arrow keys move.")
	s.highlight(20*sec+answerDelay, "Session-Id")
	alice.authorize(20*sec, capability(), avp.Join(craft.Terminal(terminal), authorized(telnetRule+webRule+otherRule(permit))))
	s.lookUp(s.ethernet, 20*sec+200*ms)

	s.caption(30*sec, packetsView, "A message is a list of named values, called AVPs. Tab moves to their tree, and e explains the selected one. "+
		"Result-Code 2001 is success. Session-Id ties together all messages about this visit.")
	s.highlight(20*sec+answerDelay, "Session-Id")

	s.caption(40*sec, packetsView, "Framed-IP-Address gives Alice's device, the \"terminal\", the address 192.0.2.10. "+
		"QoS-Resources is an AVP that holds other AVPs: three Filter-Rules, which say what to do with her packets.")
	s.highlight(20*sec+answerDelay, "Framed-IP-Address")

	s.caption(50*sec, rulesView, "Rules (2) shows them as a table. Each has a Classifier, which picks packets as a firewall rule does, and an action. "+
		"They are tried from the lowest precedence up, and the first match wins.")

	s.caption(60*sec, rulesView, "Alice loads web pages. This is ordinary TCP, not Diameter: diamscope tries each packet on the rules, and \"web\" counts them. "+
		"Her DNS lookup fitted only \"other\", which takes anything.")
	s.browse(s.ethernet, 60*sec, 80*sec)

	s.caption(70*sec, rulesView, "Now she tries telnet, which the first rule drops. Its Direction is IN, meaning from the terminal in to the network. "+
		"Select the rule and press Enter to list its packets.")
	s.telnet(s.ethernet, 70500*ms, 75*sec)

	s.caption(80*sec, packetsView, "Press w on any of Alice's packets to see why: each rule in turn, and the condition that failed. Esc goes back. "+
		"diamscope only watches; it shows what the gateway should do with a packet.")

	s.caption(90*sec, sessionsView, "Alice logs off. The gateway says so in an STR (Session-Termination-Request), and her rules end. "+
		"Sessions (3) shows the whole visit as a ladder between gateway and server.")
	alice.terminate(91 * sec)

	s.end(100*sec, anyView, "That is the pattern: a request, an answer with rules, packets that meet them, and an end. "+
		"? lists the keys and q quits. Next: \"diamscope demo eap\".")
}
