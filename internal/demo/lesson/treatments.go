package lesson

import (
	"time"

	"github.com/diamscope/diamscope/internal/spec/avp"
)

func shaping(s *builder) {
	s.caption(0, rulesView, "The first treatment of RFC 5777 §7.7: shape to 1 Mbit/s, and drop the excess. "+
		"On the wire, Bandwidth is 125,000, for it counts bytes. The stream is at half the limit.")
	alice := s.attach(videoRule(shapeTo("1 Mbit/s")))
	rtp := s.watch(s.ethernet)
	rtp.play(20*ms, 100*ms, 10*sec)

	s.caption(10*sec, rulesView, "Select the rule to see its bucket. Tokens flow in at 1 Mbit/s, and each packet takes its size out. "+
		"The stream is now 1.25 Mbit/s, so the bucket drains, but nothing is lost until it is empty.")
	rtp.play(8*ms, 10*sec, 30*sec)

	s.caption(20*sec, rulesView, "With the bucket empty, one packet in five finds too few tokens. That is excess, and gets the Excess-Treatment. "+
		"Enter lists the packets, and w on a dropped one shows the tokens it lacked.")

	s.caption(30*sec, rulesView, "The stream has slowed to 800 kbit/s; watch the bucket fill again. "+
		"Bandwidth does not say how deep the bucket is, so diamscope takes one second's worth (--burst).")
	rtp.play(12500*time.Microsecond, 30*sec, 40*sec)

	alice.terminate(40*sec + 100*ms)
	s.end(40*sec, statsView, "Stats (4) draws the throughput of \"video\" against its limit. "+
		"A TMOD-1 sets the bucket's depth itself: see \"diamscope demo marking\".")
}

func marking(s *builder) {
	const twoColours = `
	Treatment-Action = mark;
	QoS-Parameters = {
		TMOD-1 = {
			Token-Rate = 5 Mbit/s;
			Bucket-Depth = 250 kB;
			Peak-Traffic-Rate = unlimited;
			Minimum-Policed-Unit = 64;
			Maximum-Packet-Size = 1500;
		}
		PHB-Class = AF41;
	}
	Excess-Treatment = {
		Treatment-Action = mark;
		QoS-Parameters = { PHB-Class = AF43; }
	}`

	s.caption(0, rulesView, "The second treatment of RFC 5777 §7.7 drops nothing. Traffic within 5 Mbit/s is marked AF41, and the rest AF43, "+
		"which a busy router further on discards first.")
	alice := s.attach(videoRule(twoColours))
	rtp := s.watch(s.ethernet)
	rtp.play(40*ms, 200*ms, 12*sec)

	s.caption(10*sec, rulesView, "TMOD-1 spells the bucket out: a rate of 625,000 bytes a second and a depth of 250,000. Select the rule and watch it. "+
		"Here comes a burst of 6.25 Mbit/s, for four seconds.")
	rtp.play(1600*time.Microsecond, 12*sec, 16*sec)
	rtp.play(40*ms, 16*sec, 30*sec)

	s.caption(20*sec, rulesView, "The bucket covered the first 1.6 seconds, and after that one packet in five was excess. "+
		"In Packets (1), press / and filter on \"excess\": they are marked AF43, amid others marked AF41.")

	alice.terminate(30*sec + 100*ms)
	s.end(30*sec, statsView, "One flow, two colours, and no packet delayed or dropped here. "+
		"Next: \"diamscope demo congestion\".")
}

func congestion(s *builder) {
	const streams = 3
	rule := videoRule(`
	Treatment-Action = mark;
	QoS-Parameters = { PHB-Class = AF41; }
	Congestion-Treatment = {
		Treatment-Action = mark;
		QoS-Parameters = { PHB-Class = CS1; }
	}`)
	var carried usageLog
	report := func(at time.Duration) avp.Encoded {
		return avp.Join(carried.used(at), avp.Uint64(avp.FlowCount, streams), avp.Uint64(avp.PacketCount, carried.packets(at)), delivered(rule))
	}

	s.caption(0, rulesView, "RFC 7660 adds a Congestion-Treatment to a rule. This one marks video AF41, but CS1 when congested. "+
		"Three streams run, all ECN-capable: a full queue may mark their packets instead of dropping them.")
	alice := s.prepay()
	alice.startCredit(2_000_000, rule, rule)
	w := carried.record(s.ethernet)
	for i, path := range [streams]sendFunc{congested(w, 11*sec, 19*sec), w, w} {
		s.watch(path).play(100*ms, 110*ms+time.Duration(i)*30*ms, 40*sec)
	}

	s.caption(10*sec, rulesView, "Packets of one stream start to arrive marked CE, Congestion Experienced. That makes the whole rule congested: "+
		"Tab to its Flows, and see that only one has CE though all three now get CS1.")

	s.caption(20*sec, packetsView, "A second after the last CE, the rule is back to AF41. The gateway reports in a Credit-Control (Gy) update: "+
		"beside the bytes are Flow-Count 3 and Packet-Count 597, for what the rule has taken.")
	s.highlight(20*sec, "Used-Service-Unit")
	alice.credit(20*sec, update, avp.Join(requested(2_000_000), report(20*sec)), granted(2_000_000))

	s.caption(30*sec, sessionsView, "Sessions (3) has the episode on its time line; Tab to Session for the counts, reported and observed. "+
		"The RFC does not say if counts restart after a report. diamscope accepts either.")

	alice.credit(40*sec+100*ms, termination, report(40*sec+100*ms), nil)
	s.end(40*sec, sessionsView, "The last CCR reports 3 flows and 1,197 packets, and the capture agrees. That was RFC 7660 §5.2. "+
		"Next: \"diamscope demo time\".")
}
