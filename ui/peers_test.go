package ui_test

import (
	"regexp"
	"testing"
	"time"

	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// outage is 17 frames of a gateway and three servers:
//
//	1-2    well grants alice
//	3-6    sick has no credit for bob, twice
//	7-9    sick leaves three requests of carol's unanswered
//	10     the gateway resets that connection
//	11-14  gone refuses twice
//	15-16  well grants dave
//	17     a request of dave's, too late to be missed
func outage() *craft.Capture {
	c := new(craft.Capture)
	link := func(host, address, port string) *craft.Connection {
		return c.Between(craft.Peer{Host: "gw.example", Address: "10.9.0.1:" + port}, craft.Peer{Host: host, Address: address + ":3868"})
	}
	charge := func(user, apn string, answer ...avp.Encoded) craft.Exchange {
		request := []avp.Encoded{avp.Text(avp.UserName, user), avp.Text(avp.CalledStationID, apn)}
		return craft.Exchange{Command: avp.CmdCreditControl, Application: avp.AppCreditControl, Session: "gw;" + user, Request: request, Answer: answer}
	}
	well, sick := link("well.example", "10.9.0.2", "40000"), link("sick.example", "10.9.0.3", "40001")
	well.Exchange(0, charge("alice", "internet"))
	for at := time.Second; at <= 2*time.Second; at += time.Second {
		noCredit := avp.Group(avp.MultipleServicesCreditControl, avp.Uint32(avp.RatingGroup, 9), avp.Uint32(avp.ResultCode, 4012))
		sick.Exchange(at, charge("bob", "ims", noCredit))
	}
	for at := 3 * time.Second; at <= 5*time.Second; at += time.Second {
		request, _ := sick.Messages(charge("carol", "internet"))
		sick.Write(at, false, request)
	}
	sick.Control(10*time.Second, false, craft.RST)
	for i, port := range []string{"40002", "40003"} {
		gone, at := link("", "10.9.0.4", port), time.Duration(11+i)*time.Second
		gone.Control(at, false, craft.SYN)
		gone.Control(at, true, craft.RST|craft.ACK)
	}
	well.Exchange(19*time.Second, charge("dave", "internet"))
	request, _ := well.Messages(charge("dave", "internet"))
	well.Write(20*time.Second, false, request)
	return c
}

func inOrder(pattern string) func(string) bool {
	return regexp.MustCompile("(?s)" + pattern).MatchString
}

func TestPeers(t *testing.T) {
	s := small(t, outage()).See("6 Peers (2)").Press("6").See(
		"▶gw sick lost 1 5 2 3 1 ms", "gw well open 1 3 0 0 1 ms", "10.9.0.4:3868 refused 2 0 0 0",
		"10 10.000 gw.example has reset the TCP connection, with no DPR", "Requests, 500 ms a step × errors ? unanswered",
	).Until("the worst first", inOrder("lost.*refused.*open"))
	s.Press("d").See("Errors and unanswered").Press("d").See("Slowest answer", "1 ms ┤")
	s.Press("Enter").See("8 of 17 rows").Press("Esc", "E").See("6 of 17 rows", "▶ 4 ")
	s.Press("Esc", "Tab", "Enter").See("[1 Packets]", "▶ 10 ").Press("Esc", "Esc")
	s.Press(">", ">", ">", ">").See("Address↑").Until("by the server's address", inOrder("refused.*open.*lost"))
	s.Press("O").See("Address↓").Until("the reverse", inOrder("lost.*open.*refused"))
	s.Type("/refused").Press("Enter").Lose("well").See("refuses the SYN with RST (2 times")

	large(t, outage()).Press("6").See("sick 10.9.0.3:3868 lost 1 Gy 5 0.25/s 2 3", "Requests, ", "Errors and unanswered", "Slowest answer")
}

func TestErrorsOnly(t *testing.T) {
	s := small(t, outage()).Press("E").See("8 of 17 rows", "▶ 4 …4012").Press("E").Lose("of 17 rows")
	s.Type("/diameter").Press("Enter", "E").See("5 of 17 rows").Press("E").See("Filter: diameter ", "12 of 17 rows")
	s.Press("5").Type("/unanswered-request").Press("Enter", "Enter").See("3 of 17 rows", "▶ 7 ")
}

func TestALiveFilterLearnsOfLaterFrames(t *testing.T) {
	s, w := live(t, outage())
	w.upTo(7)
	s.See("7 frames").Type("/unanswered").Press("Enter").See("0 of 7 rows")
	w.upTo(17)
	s.See("3 of 17 rows")
}

func TestSessionsByResult(t *testing.T) {
	s := large(t, outage()).Press("3").See("alice internet Gy…2001", "bob ims Gy…4012 CREDIT_LIMIT_REACHED", "carol internet Gy…no answer")
	s.Press("<").See("Result↑").Until("failures first", inOrder("gw;bob .*gw;carol .*gw;alice .*gw;dave "))
	for search, found := range map[string]string{"4012": "bob", "ims": "bob", "sick unanswered": "carol", "10.9.0.2 dave": "dave"} {
		s.Type("/" + search).Press("Enter").See("▶" + found).Lose("alice").Press("Esc").See("alice")
	}
	s.Type("/carol").Press("Enter").See("CCR ✗ no answer")
}

func TestStatsWithoutUserTraffic(t *testing.T) {
	s := small(t, outage()).Press("4").See("▶Gy CCR 10.9.0.2 well.example 3 2 0", "sick.example 5 2 2", "4012 CREDIT_LIMIT_REACHED 2", "All peers over time")
	s.Lose("Top rules").Press("j", "Enter").See("7 of 17 rows")
}
