package ui_test

import (
	"testing"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/demo/craft"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// CC-Request-Types.
const (
	initial = 1
	update  = 2
)

func creditControl(link *craft.Connection, at time.Duration, app diameter.Application, kind uint32, request, answer avp.Encoded) {
	link.Exchange(at, craft.Exchange{
		Command: avp.CmdCreditControl, Application: app, Session: "s",
		Request: []avp.Encoded{avp.Uint32(avp.CCRequestType, kind), craft.Terminal(alice), request}, Answer: []avp.Encoded{answer},
	})
}

func octets(group diameter.Code, n uint64) avp.Encoded {
	return avp.Group(group, avp.Uint64(avp.CCTotalOctets, n))
}

// prepaid is 13 frames:
//
//	1-2    Gx installs a rule of rating group 7, with a threshold of 60 kB for its monitoring key
//	3-4    Gy grants the last 6,000 bytes
//	5-10   video, 1,000 bytes each
//	11-12  the gateway reports them
//	13     voice, which is redirected
func prepaid(t *testing.T) *craft.Capture {
	t.Helper()
	c := new(craft.Capture)
	link := c.Connect()
	creditControl(link, 0, avp.AppGx, initial, nil, avp.Join(
		avp.Group(avp.ChargingRuleInstall, rules(t, `Charging-Rule-Definition = {
			Charging-Rule-Name = "data"; Rating-Group = 7; Monitoring-Key = "month";
			Flow-Information = { Flow-Description = "permit out ip from any to assigned"; Flow-Direction = BIDIRECTIONAL; }
			QoS-Information = {
				QoS-Class-Identifier = 2; Guaranteed-Bitrate-UL = 64 kbit/s; Guaranteed-Bitrate-DL = 64 kbit/s;
				Allocation-Retention-Priority = { Priority-Level = 4; }
			} }`)),
		avp.Group(avp.UsageMonitoringInformation, avp.Text(avp.MonitoringKey, "month"), octets(avp.GrantedServiceUnit, 60_000))))
	group := func(contents ...avp.Encoded) avp.Encoded {
		return avp.Group(avp.MultipleServicesCreditControl, avp.Uint32(avp.RatingGroup, 7), avp.Join(contents...))
	}
	const redirect, url = 1, 2
	final := avp.Group(avp.FinalUnitIndication, avp.Uint32(avp.FinalUnitAction, redirect),
		avp.Group(avp.RedirectServer, avp.Uint32(avp.RedirectAddressType, url), avp.Text(avp.RedirectServerAddress, "http://pay.example/")))
	creditControl(link, 10*time.Millisecond, avp.AppCreditControl, initial, nil, group(octets(avp.GrantedServiceUnit, 6000), final))
	for i := range 6 {
		c.Send(time.Duration(1+i)*time.Second, video)
	}
	creditControl(link, 7*time.Second, avp.AppCreditControl, update, group(octets(avp.UsedServiceUnit, 6000)), nil)
	c.Send(9*time.Second, voice)
	return c
}

func TestCreditGaugeIsLive(t *testing.T) {
	s, w := live(t, prepaid(t))
	w.upTo(4)
	s.Press("2").See("Credit left", "data permit 2 4 64 kbit/s…██████ 6 kB", "It has QCI 2, ARP 4, GBR 64 kbit/s, rating group 7,")
	w.upTo(8)
	s.See("██░░░░ 2 kB", "Credit of rating group 7: final units since frame 4", "2 kB left of 6 kB",
		"In all: granted 6 kB, reported 0 B, observed 4 kB", "Credit of monitoring key month: monitored", "56 kB left of 60 kB")
	s.Press("3").See("Gx…██████ 56 kB", "Gy…██░░░░ 2 kB", "◇ rating group 7 granted its last 6 kB")
	w.upTo(13)
	s.See("Gy…REDIRECTED", "◇ rating group 7 out of credit: redirect to http://pay.example/")
	s.Press("j").See("Credit of rating group 7: redirected since", "In all: granted 6 kB, reported 6 kB,")
	s.Type("/redirected").Press("Enter").See("Gy…REDIRECTED").Lose("Gx s")
	s.Press("2").See("data permit…REDIRECTED")
}

func TestCreditOnASmallScreen(t *testing.T) {
	s := small(t, prepaid(t)).Press("2").See("data…REDIRECTED", "Credit of rating group 7: redirected")
	s.Press("3").See("Gy…REDIRECTED")
	s.Press("1").Type(`/verdict == red`).Press("Tab", "Enter").See("1 of 13 rows", "data: no credit → redirect")
}

func TestDefaultBearerWithoutRulesOrPackets(t *testing.T) {
	c := new(craft.Capture)
	creditControl(c.Connect(), 0, avp.AppGx, initial, nil, avp.Join(
		avp.Group(avp.QoSInformation, avp.Uint32(avp.APNAggregateMaxBitrateUL, 80_000), avp.Uint32(avp.APNAggregateMaxBitrateDL, 80_000)),
		avp.Group(avp.DefaultEPSBearerQoS, avp.Uint32(avp.QoSClassIdentifier, 9))))
	s := large(t, c).Press("3").See("Gx s…default")
	s.Press("R").See("▶10.1.0.5 (unmatched) APN limit 80 kbit/s 9 0…default bearer", "They are left to", "Bucket APN down █")
}

func TestUsageDiffersByDirection(t *testing.T) {
	c := new(craft.Capture)
	link := c.Connect()
	used := avp.Group(avp.UsedServiceUnit, avp.Uint64(avp.CCTotalOctets, 1200), avp.Uint64(avp.CCInputOctets, 1000), avp.Uint64(avp.CCOutputOctets, 200))
	creditControl(link, 0, avp.AppCreditControl, initial, nil, octets(avp.GrantedServiceUnit, 5000))
	c.Send(3*time.Second, voice)
	c.Send(3*time.Second, video)
	creditControl(link, 9*time.Second, avp.AppCreditControl, update, used, nil)
	small(t, c).Press("3").See("1.2 kB 1.2 kB").Press("Tab", "Tab").See("reported 1,200 bytes, observed 1,200 ✓",
		"up: reported 1,000, observed 200 ✗ (+400.0%)", "down: reported 200, observed 1,000 ✗ (-80.0%)")
}

func TestADownlinkGrantIsNotUsedByTheUplink(t *testing.T) {
	c := new(craft.Capture)
	creditControl(c.Connect(), 0, avp.AppCreditControl, initial, nil, avp.Group(avp.GrantedServiceUnit, avp.Uint64(avp.CCOutputOctets, 5000)))
	c.Send(3*time.Second, voice)
	c.Send(3*time.Second, video)
	large(t, c).Press("3").See("4 kB left of 5 kB", "granted 5 kB, reported 0 B, observed 1 kB")
}
