package lesson

import (
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// The classifiers of RFC 5777 §7.6. It gives both the same Classifier-ID, which
// one session cannot have, so the second is renamed.
const exampleClassifiers = `
Filter-Rule = {
	Filter-Rule-Precedence = 1;
	Classifier = {
		Classifier-ID = "web_svr_example";
		Protocol = TCP;
		Direction = OUT;
		From-Spec = { IP-Address = 192.0.2.0/24; }
		To-Spec = { IP-Address = 192.0.2.123, 192.0.2.124, 192.0.2.125; Port = 80, 8080, 443; }
	}
	Treatment-Action = permit;
}
Filter-Rule = {
	Filter-Rule-Precedence = 2;
	Classifier = {
		Classifier-ID = "sip_example";
		Protocol = UDP;
		Direction = OUT;
		From-Spec = { MAC-Address = 01:23:45:67:89:ab; }
		To-Spec = { IP-Address = 192.0.2.90-192.0.2.190; Port = 5060, 3478, 16348-32768; }
	}
	Treatment-Action = permit;
}`

func classifiers(s *builder) {
	const client, phone, otherPhone, sipServer = "192.0.2.7", "192.0.2.8", "192.0.2.9", "192.0.2.100"
	fromPhone := s.onLink(func(link *craft.Link) { link.Src = [6]byte{0x01, 0x23, 0x45, 0x67, 0x89, 0xab} })
	options := func(w sendFunc, at time.Duration, from string) {
		d := s.dialog(from, sipServer)
		w(at, d.request("OPTIONS", 1, ""))
	}

	s.caption(0, rulesView, "The two classifiers of RFC 5777 §7.6. Both say OUT, which means to the terminal, so here the terminal is the servers' side: "+
		"Framed-Route gives this session 192.0.2.96/27.")
	site := s.open(0, gateway, policyServer, avp.AppNASREQ)
	site.authorize(20*ms, capability(), avp.Join(avp.Text(avp.FramedRoute, "192.0.2.96/27 0.0.0.0 1"), authorized(exampleClassifiers)))
	servers := [...]string{"192.0.2.123:80", "192.0.2.124:8080", "192.0.2.125:80"}
	for at := 500 * ms; at < 18*sec; at += sec {
		s.fetch(s.ethernet, at, client, servers[int(at/sec)%len(servers)])
	}

	s.caption(10*sec, rulesView, "The first wants TCP from 192.0.2.0/24 to any of three addresses and any of three ports. "+
		"It takes only the client's half of each connection: the replies go IN, and are unmatched.")

	s.caption(20*sec, packetsView, "Now the client tries port 8090, and then host .126. Within a To-Spec an address must fit and a port must too, so these are unmatched. "+
		"Press w on a SYN to see which failed.")
	s.sendSYN(s.ethernet, 21*sec, client, "192.0.2.123:8090")
	s.sendSYN(s.ethernet, 22*sec, client, "192.0.2.126:80")

	s.caption(30*sec, rulesView, "The second picks its sender by MAC address, and the servers by a range of addresses. "+
		"That phone's SIP to port 5060 matches, and so does its RTP, by the range of ports.")
	for at := 30 * sec; at < 40*sec; at += sec {
		options(fromPhone, at, phone)
	}
	s.stream(fromPhone, g729, craft.UDP(phone+":16384", sipServer+":20000")).play(20*ms, 32*sec, 40*sec)

	s.caption(40*sec, packetsView, "Another phone sends the same SIP to the same server. Every IP condition holds, but its MAC address differs, "+
		"so it is unmatched. w shows wanted beside seen.")
	for at := 40 * sec; at < 50*sec; at += 2 * sec {
		options(s.ethernet, at, otherPhone)
	}

	site.terminate(50*sec + 100*ms)
	s.end(50*sec, rulesView, "Items of one kind are alternatives, and different kinds must all hold. "+
		"e on any field of a rule explains it. Next: \"diamscope demo shaping\".")
}

// The capture starts at 11:59:40 UTC on Monday 2 March 2026. Zones are given as
// offsets, since LOCAL would depend on the host.
const timedRules = `
Filter-Rule = {
	Filter-Rule-Precedence = 10;
	Classifier = { Classifier-ID = "office-hours"; From-Spec = { Use-Assigned-Address = True; } To-Spec = { IP-Address = ` + videoServer + `; } }
	Time-Of-Day-Condition = {
		Time-Of-Day-Start = 09:00;
		Time-Of-Day-End = 16:59:59;
		Day-Of-Week-Mask = MON-FRI;
		Timezone-Flag = OFFSET;
		Timezone-Offset = +05:00;
	}
	Treatment-Action = drop;
}
Filter-Rule = {
	Filter-Rule-Precedence = 15;
	Classifier = { Classifier-ID = "free-trial"; From-Spec = { Use-Assigned-Address = True; } To-Spec = { IP-Address = ` + videoServer + `; } }
	Time-Of-Day-Condition = {
		Absolute-Start-Time = 2026-03-02T12:00:10Z;
		Absolute-End-Time = 2026-03-02T12:00:20Z;
	}
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = AF41; }
}`

func timeOfDay(s *builder) {
	s.origin = -20 * sec

	s.caption(0, rulesView, "Three rules want the same video, and the clock decides. \"office-hours\" drops it from 09:00 to 16:59:59, Monday to Friday, "+
		"at UTC+5. There it is Monday, 16:59:40.")
	alice := s.attach(timedRules + videoRule(permit))
	s.watch(s.ethernet).play(100*ms, 50*ms, 50*sec)

	s.caption(10*sec, rulesView, "A time condition is tested on each packet's own timestamp, so a saved capture gives the same result on any day. "+
		"The end is included: all of 16:59:59 still counts. Watch the counters.")

	s.caption(20*sec, rulesView, "17:00. No Diameter message was sent, yet \"office-hours\" has stopped counting, and the packets fall through to \"video\". "+
		"w on a new packet shows the time that the rule wanted.")

	s.caption(30*sec, rulesView, "\"free-trial\" has an absolute window instead: once only, from 12:00:10 to 12:00:20 UTC. "+
		"While it is open, that rule comes before \"video\" and marks the stream AF41.")

	s.caption(40*sec, rulesView, "The trial is over, and \"video\" has the stream again. Beware of Timezone-Flag LOCAL: it means the terminal's zone, "+
		"which a capture seldom tells. Give it with --tz.")

	alice.terminate(50*sec + 100*ms)
	s.end(50*sec, rulesView, "At ten packets a second, that makes 200 in office hours, 100 in the trial and 200 for \"video\". "+
		"Next: \"diamscope demo vlan\".")
}

const vlanRules = `
Filter-Rule = {
	Filter-Rule-Precedence = 10;
	Classifier = {
		Classifier-ID = "phones";
		ETH-Option = {
			ETH-Proto-Type = { ETH-Ether-Type = 0x0800; }
			VLAN-ID-Range = { C-VID-Start = 100; C-VID-End = 100; }
			User-Priority-Range = { Low-User-Priority = 5; High-User-Priority = 7; }
		}
	}
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = EF; }
}
Filter-Rule = {
	Filter-Rule-Precedence = 20;
	Classifier = {
		Classifier-ID = "television";
		ETH-Option = {
			ETH-Proto-Type = { ETH-Ether-Type = 0x0800; }
			VLAN-ID-Range = { S-VID-Start = 300; S-VID-End = 300; C-VID-Start = 200; C-VID-End = 209; }
		}
	}
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = AF41; }
}`

func vlan(s *builder) {
	const customer, service = 0x8100, 0x88a8
	tagged := func(tags ...craft.Tag) sendFunc {
		return s.onLink(func(link *craft.Link) { link.Tags = tags })
	}
	channel := func(id uint16) sendFunc {
		return tagged(craft.Tag{Type: service, ID: 300, Priority: 4}, craft.Tag{Type: customer, ID: id})
	}

	s.caption(0, rulesView, "A classifier can look below IP, with ETH-Option. \"phones\" names no address or port: it wants IPv4 in VLAN 100 with priority 5 to 7. "+
		"A lone 802.1Q tag is the customer's, the C-VID.")
	home := s.attach(vlanRules + otherRule(permit))
	s.call(tagged(craft.Tag{Type: customer, ID: 100, Priority: 5}), g729, 100*ms, 30*sec)
	s.watch(channel(203)).play(100*ms, 200*ms, 20*sec)
	s.browse(s.ethernet, 500*ms, 40*sec)

	s.caption(10*sec, packetsView, "Television has two tags (802.1ad): the provider's S-VID 300 outside, and a C-VID from 200 to 209 inside. "+
		"Open a packet's tree to see both. The web is untagged, and goes to \"other\".")

	s.caption(20*sec, rulesView, "The viewer changes to a channel in C-VID 210, just past the range. \"television\" stops counting and \"other\" takes the stream. "+
		"w on one of its packets names the tag.")
	s.watch(channel(210)).play(100*ms, 20*sec, 40*sec)

	s.caption(30*sec, rulesView, "A switch now resets the call's priority to 0. The VLAN is still right, but all parts of one ETH-Option must hold, "+
		"so the call loses its EF mark too.")
	s.call(tagged(craft.Tag{Type: customer, ID: 100}), g729, 30*sec, 40*sec)

	home.terminate(40*sec + 100*ms)
	s.end(40*sec, rulesView, "Rules like these need a capture that has the tags: take it on the trunk, not on a VLAN interface. "+
		"Next: \"diamscope demo gx\".")
}
