package lesson

import (
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

const (
	portal    = "198.51.100.90"
	portalURL = "http://" + portal + "/top-up"

	redirectRequest  = "GET / HTTP/1.1\r\nHost: www.example.com\r\n\r\n"
	redirectResponse = "HTTP/1.1 302 Found\r\nLocation: " + portalURL + "\r\nContent-Length: 0\r\n\r\n"
)

const prepaidRule = `
Charging-Rule-Definition = {
	Charging-Rule-Name = "internet";
	Rating-Group = 10;
	optional Flow-Information = {
		Flow-Description = "permit out ip from any to assigned";
		optional Flow-Direction = BIDIRECTIONAL;
	}
	QoS-Information = {
		QoS-Class-Identifier = 9;
		optional Allocation-Retention-Priority = { optional Priority-Level = 8; }
	}
	Online = ENABLE_ONLINE;
	Precedence = 1000;
}`

// topUp has a gateway that does as it is told, and a video of 25,000 bytes a second.
func topUp(s *builder) {
	var charged usageLog
	paid := charged.record(s.forwarded)
	const interval = 50 * ms
	spent := func(at time.Duration) avp.Encoded {
		return service(dataGroup, requested(quota), charged.used(at, reason("QUOTA_EXHAUSTED")))
	}
	grantOf := func(octets uint64, more ...avp.Encoded) avp.Encoded {
		return service(dataGroup, granted(octets), avp.Uint32(avp.ResultCode, success), avp.Join(more...))
	}

	s.caption(0, packetsView, "Alice is prepaid. Gx gives her gateway one rule, in Rating-Group 10. Before it forwards anything, "+
		"the gateway asks the charging server, over Gy, for credit for that group. It is granted 500 kB.")
	s.highlight(120*ms+answerDelay, "Granted-Service-Unit")
	gx := s.open(0, gateway, pcrf, avp.AppGx)
	gx.credit(20*ms, initial, avp.Join(subscriber(), craft.Terminal(terminal)), avp.Join(
		trigger("OUT_OF_CREDIT"), trigger("REALLOCATION_OF_CREDIT"), avp.Group(avp.ChargingRuleInstall, rules(prepaidRule))))
	gy := s.openGy(100 * ms)
	gy.credit(120*ms, initial, firstGyRequest("internet"), grantOf(500_000))
	video := s.watch(paid)
	video.play(interval, 500*ms, 20500*ms)

	s.caption(10*sec, rulesView, "Her video takes 25 kB a second, and the gauge beside \"internet\" shows what is left of the grant. "+
		"The capture has both sides of the gateway, so each packet is seen twice, and counted once.")

	s.caption(20*sec, packetsView, "The grant is spent, so the gateway reports it and asks for more. The account has only 250 kB left. "+
		"Final-Unit-Indication says that these are the last, and where to send Alice afterwards.")
	s.highlight(20460*ms+answerDelay, "Final-Unit-Indication")
	gy.credit(20460*ms, update, spent(20460*ms), grantOf(250_000, redirectToPortal()))
	video.play(interval, 20500*ms, 30500*ms)

	s.caption(30*sec, rulesView, "The final units are gone. The rule still takes her packets, but their verdict is now redirect: "+
		"the video reaches the gateway and never leaves it. w on such a packet names the frame that stopped it.")
	gy.credit(30460*ms, update, service(dataGroup, charged.used(30460*ms), reason("FINAL")),
		service(dataGroup, avp.Uint32(avp.ResultCode, success), avp.Uint32(avp.ValidityTime, 600)))
	gx.credit(30475*ms, update, avp.Join(trigger("OUT_OF_CREDIT"), ruleReport("TEMPORARILY_INACTIVE", redirectToPortal())), nil)
	video.send = s.networkSide
	video.play(interval, 30500*ms, 35500*ms)

	s.caption(40*sec, packetsView, "Alice opens a web page. That is redirected too: the gateway itself answers, with the "+
		"address of the top-up portal. A Restriction-Filter-Rule lets her reach that, free of charge.")
	web := s.dial(s.ethernet, 41*sec, terminal, webServer+":80")
	web.send(41*sec+3*ms, false, []byte(redirectRequest))
	web.send(41*sec+4*ms, true, []byte(redirectResponse))
	web.close(41*sec + 5*ms)
	s.fetch(s.forwarded, 46*sec, terminal, portal+":80")

	s.caption(50*sec, sessionsView, "She pays. The charging server sends a RAR, the gateway asks again and gets 1 MB, and the video flows. "+
		"The time line has each grant, and the start of the redirect.")
	gy.reAuth(51*sec, avp.Uint32(avp.RatingGroup, dataGroup))
	gy.credit(51*sec+20*ms, update, service(dataGroup, requested(quota), reason("FORCED_REAUTHORISATION")), grantOf(quota))
	gx.credit(51*sec+40*ms, update, avp.Join(trigger("REALLOCATION_OF_CREDIT"), ruleReport("ACTIVE")), nil)
	s.watch(paid).play(interval, 52*sec, 60*sec)

	gy.credit(60*sec+100*ms, termination, service(dataGroup, charged.used(60*sec), reason("FINAL")), nil)
	gx.credit(60*sec+120*ms, termination, nil, nil)
	s.end(60*sec, sessionsView, "The gateway reported 950 kB of the 1.08 MB observed. The rest was stopped, or went to the portal, so the count is honest "+
		"and there is no finding. For a dishonest one, run \"diamscope demo high-bill\".")
}

// redirectToPortal makes a grant the last. Afterwards the portal alone can be reached.
func redirectToPortal() avp.Encoded {
	filter := avp.RestrictionFilterRule
	return avp.Group(avp.FinalUnitIndication,
		enum(avp.FinalUnitAction, "REDIRECT"),
		avp.Text(filter, "permit in 6 from assigned to "+portal+" 80"),
		avp.Text(filter, "permit out 6 from "+portal+" 80 to assigned"),
		avp.Group(avp.RedirectServer,
			enum(avp.RedirectAddressType, "URL"), avp.Text(avp.RedirectServerAddress, portalURL)))
}

func trigger(event string) avp.Encoded { return enum(avp.EventTrigger, event) }

// ruleReport tells the PCRF the PCC-Rule-Status of prepaidRule.
func ruleReport(status string, more ...avp.Encoded) avp.Encoded {
	return avp.Group(avp.ChargingRuleReport,
		avp.Text(avp.ChargingRuleName, "internet"), enum(avp.PCCRuleStatus, status), avp.Join(more...))
}
