package lesson

import (
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/pfcp"
	"github.com/diamscope/diamscope/internal/demo/craft"
)

// The contents of GTPv2-C (TS 29.274) and PFCP (TS 29.244).

const (
	baseStation = "203.0.113.20"
	userPlane   = "203.0.113.7"

	// Each side's name for the session: on S11, and then in PFCP.
	mmeTEID, gatewayTEID  = 0x101, 0x201
	controlSEID, userSEID = 1, 0x51

	defaultEBI, voiceEBI = 5, 6
	voiceRate            = 42 // kbit/s
)

// tunnels is a bearer's TEID in each direction.
type tunnels struct{ up, down uint32 }

var defaultTunnels, voiceTunnels = tunnels{up: 0x1001, down: 0x2001}, tunnels{up: 0x1002, down: 0x2002}

// bearer is a pair of GTP-U tunnels between the base station and the user plane.
func (s *builder) bearer(t tunnels) sendFunc {
	return func(at time.Duration, p craft.Packet) {
		inner := s.capture.Numbered(p).IP()
		if isUp(p) {
			s.ethernet(at, craft.GTPU(baseStation, userPlane, t.up, 0, inner))
		} else {
			s.ethernet(at, craft.GTPU(userPlane, baseStation, t.down, 0, inner))
		}
	}
}

// core is a gateway's control plane, with its links to the MME and to its user plane.
type core struct{ s11, sx *craft.ControlLink }

func (s *builder) core() core {
	c := core{s11: s.capture.ControlLink(gtpv2.Protocol, mme.address, gateway.address), sx: s.capture.ControlLink(pfcp.Protocol, gateway.address, userPlane)}
	c.s11.Send, c.sx.Send = s.ethernet, s.ethernet
	return c
}

var (
	gtpv2Accepted = craft.GTPv2Cause(16)
	pfcpAccepted  = craft.PFCPNumber(pfcp.Cause, 1)
)

// onS11 sends a request after the first, which the other side answers after a delay.
func (c core) onS11(at, delay time.Duration, t craft.Transaction) {
	t.RequestID, t.ResponseID = gatewayTEID, mmeTEID
	if t.FromServer {
		t.RequestID, t.ResponseID = mmeTEID, gatewayTEID
	}
	t.Response = append([]craft.IE{gtpv2Accepted}, t.Response...)
	c.s11.Delay = delay
	c.s11.Exchange(at, t)
}

func (c core) modify(at time.Duration, changes ...craft.IE) {
	c.sx.Exchange(at, craft.Transaction{Type: pfcp.ModificationRequest, RequestID: userSEID, ResponseID: controlSEID, Request: changes, Response: []craft.IE{pfcpAccepted}})
}

// pdrs returns PDR id for the uplink and the next for the downlink, which buffers
// until forwardTo gives it a tunnel. The uplink's FAR, and their QER, have that id too.
func pdrs(id, precedence int, upTEID uint32, filter craft.IE) []craft.IE {
	qer, removal := craft.PFCPNumber(pfcp.QERID, id), craft.PFCPNumber(pfcp.OuterHeaderRemoval, 0)
	return []craft.IE{
		craft.PDR(id, precedence, pfcp.Access, []craft.IE{craft.LocalFTEID(upTEID, userPlane), craft.UEAddress(terminal, false), filter}, removal, qer),
		craft.PDR(id+1, precedence, pfcp.Core, []craft.IE{craft.UEAddress(terminal, true), filter}, qer),
		craft.FAR(id, pfcp.Core),
		craft.PFCP(pfcp.CreateFAR, craft.PFCPNumber(pfcp.FARID, id+1), craft.PFCPNumber(pfcp.ApplyAction, pfcp.Buffer)),
	}
}

func (c core) forwardTo(at time.Duration, far int, teid uint32) {
	c.modify(at, craft.PFCP(pfcp.UpdateFAR, craft.PFCPNumber(pfcp.FARID, far), craft.PFCPNumber(pfcp.ApplyAction, pfcp.Forward),
		craft.PFCP(pfcp.UpdateForwardingParameters, craft.PFCPNumber(pfcp.DestinationInterface, pfcp.Access), craft.OuterHeader(teid, baseStation))))
}

// attach sets the default bearer up, within 300 ms. Gx and Gy have the first 140.
func (c core) attach(at time.Duration) {
	const eutran = 6
	c.s11.Delay = 160 * ms
	c.s11.Exchange(at, craft.Transaction{
		Type: gtpv2.CreateSessionRequest, ResponseID: mmeTEID,
		Request: []craft.IE{
			craft.GTPv2Digits(gtpv2.IMSI, imsi), craft.GTPv2Digits(gtpv2.MSISDN, msisdn), craft.GTPv2(gtpv2.RATType, 0, []byte{eutran}),
			craft.FTEID(0, gtpv2.MMES11, mmeTEID, mme.address), craft.GTPv2(gtpv2.APN, 0, []byte{byte(len(apn))}, []byte(apn)),
			craft.PAA("0.0.0.0"), craft.BearerContext(defaultEBI, craft.BearerQoS(5, 9, 0)),
		},
		Response: []craft.IE{
			gtpv2Accepted, craft.FTEID(0, gtpv2.SGWS11, gatewayTEID, gateway.address), craft.PAA(terminal),
			craft.BearerContext(defaultEBI, gtpv2Accepted, craft.FTEID(0, gtpv2.SGWS1User, defaultTunnels.up, userPlane)),
		},
	})
	c.sx.Exchange(at+150*ms, craft.Transaction{
		Type: pfcp.EstablishmentRequest, ResponseID: controlSEID,
		Request: slices.Concat([]craft.IE{craft.NodeID(gateway.address), craft.FSEID(controlSEID, gateway.address)},
			pdrs(1, 1000, defaultTunnels.up, nil), []craft.IE{craft.QER(1, apnRate/1000), craft.UserID(imsi)}),
		Response: []craft.IE{craft.NodeID(userPlane), pfcpAccepted, craft.FSEID(userSEID, userPlane)},
	})
	c.onS11(at+290*ms, 4*ms, craft.Transaction{
		Type:     gtpv2.ModifyBearerRequest,
		Request:  []craft.IE{craft.BearerContext(defaultEBI, craft.FTEID(0, gtpv2.ENodeBUser, defaultTunnels.down, baseStation))},
		Response: []craft.IE{craft.BearerContext(defaultEBI, gtpv2Accepted)},
	})
	c.forwardTo(at+291*ms, 2, defaultTunnels.down)
}

// addVoiceBearer sets the call's bearer up, within 100 ms. The user plane is told
// that the voice comes from a port, which is 16400 unless the gateway is at fault.
func (c core) addVoiceBearer(at time.Duration, downlinkPort string) {
	rules := pdrs(3, 100, voiceTunnels.up, craft.SDFFilter(voiceDown))
	rules[1] = pdrs(3, 100, voiceTunnels.up, craft.SDFFilter(strings.Replace(voiceDown, "16400", downlinkPort, 1)))[1]
	c.modify(at, append(rules, craft.QER(3, voiceRate, craft.BitRates(pfcp.GBR, voiceRate, voiceRate)))...)
	tft := craft.TFT(gtpv2.CreateTFT, 0, craft.UDP(terminal+":16384", voiceServer+":16400"))
	c.onS11(at+5*ms, 80*ms, craft.Transaction{
		Type: gtpv2.CreateBearerRequest, FromServer: true,
		Request: []craft.IE{
			craft.EBI(0, defaultEBI),
			craft.BearerContext(0, tft, craft.FTEID(0, gtpv2.SGWS1User, voiceTunnels.up, userPlane), craft.BearerQoS(1, 2, voiceRate)),
		},
		Response: []craft.IE{craft.BearerContext(voiceEBI, gtpv2Accepted,
			craft.FTEID(0, gtpv2.ENodeBUser, voiceTunnels.down, baseStation), craft.FTEID(1, gtpv2.SGWS1User, voiceTunnels.up, userPlane))},
	})
	c.forwardTo(at+90*ms, 4, voiceTunnels.down)
}

func (c core) removeVoiceBearer(at time.Duration) {
	c.onS11(at, 60*ms, craft.Transaction{
		Type: gtpv2.DeleteBearerRequest, FromServer: true,
		Request: []craft.IE{craft.EBI(1, voiceEBI)}, Response: []craft.IE{craft.BearerContext(voiceEBI, gtpv2Accepted)},
	})
	removals := []craft.IE{craft.PFCP(pfcp.RemoveQER, craft.PFCPNumber(pfcp.QERID, 3))}
	for _, id := range [...]int{3, 4} {
		removals = append(removals, craft.PFCP(pfcp.RemovePDR, craft.PFCPNumber(pfcp.PDRID, id)), craft.PFCP(pfcp.RemoveFAR, craft.PFCPNumber(pfcp.FARID, id)))
	}
	c.modify(at+65*ms, removals...)
}

// detach ends both sessions, within 60 ms.
func (c core) detach(at time.Duration) {
	c.onS11(at, 60*ms, craft.Transaction{Type: gtpv2.DeleteSessionRequest, Request: []craft.IE{craft.EBI(0, defaultEBI)}})
	c.sx.Exchange(at+5*ms, craft.Transaction{Type: pfcp.DeletionRequest, RequestID: userSEID, ResponseID: controlSEID, Response: []craft.IE{pfcpAccepted}})
}
