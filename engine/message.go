package engine

import (
	"time"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// MessageNote is what the engine knows of a message that its bytes do not say.
type MessageNote struct {
	Session      SessionID // 0 if it has none
	Request      uint64    // the frame of the request that it answers, or 0
	ResponseTime time.Duration
}

// The values of CC-Request-Type.
const (
	initialRequest = 1 + iota
	_
	terminationRequest
	eventRequest
)

// The values of Accounting-Record-Type.
const (
	eventRecord = 1 + iota
	startRecord
	_
	stopRecord
)

// message is a Diameter message with its top-level AVPs looked over.
type message struct {
	diameter.Message
	wire *dissect.Message

	sessionID, originHost    []byte
	result, resultVendor     uint32
	requestType, recordType  uint32
	lifetime, grace, timeout uint32
	hasTimeout, stateless    bool
	hasQoS, hasText, hasGx   bool
	hasUsage, hasMedia       bool
}

func (m *message) scan(wire *dissect.Message) {
	*m = message{Message: wire.Message, wire: wire}
	for w := m.AVPs(); w.Next(); {
		number, _ := w.Uint32()
		switch w.Code {
		case avp.SessionID:
			if m.sessionID == nil {
				m.sessionID = w.Data
			}
		case avp.OriginHost:
			m.originHost = w.Data
		case avp.ResultCode:
			m.result, m.resultVendor = number, 0
		case avp.ExperimentalResult:
			if m.result < 3000 {
				m.result, m.resultVendor = numberIn(&w.AVP, avp.ExperimentalResultCode), numberIn(&w.AVP, avp.VendorID)
			}
		case avp.CCRequestType:
			m.requestType = number
		case avp.AccountingRecordType:
			m.recordType, m.hasUsage = number, true
		case avp.AuthorizationLifetime:
			m.lifetime = number
		case avp.AuthGracePeriod:
			m.grace = number
		case avp.SessionTimeout:
			m.timeout, m.hasTimeout = number, true
		case avp.AuthSessionState:
			m.stateless = number == 1
		case avp.QoSResources, avp.MultipleServicesCreditControl, avp.UsedServiceUnit:
			m.hasQoS, m.hasUsage = true, true
		case avp.QoSFinalUnitIndication, avp.GrantedServiceUnit, avp.RequestedServiceUnit:
			m.hasQoS = true
		case avp.NASFilterRule, avp.QoSFilterRule:
			m.hasText = true
		case avp.ChargingRuleInstall, avp.ChargingRuleRemove, avp.ChargingRuleReport, avp.QoSInformation:
			m.hasGx = true
		case avp.UsageMonitoringInformation, avp.PacketCount, avp.FlowCount, avp.AccountingInputOctets, avp.AccountingOutputOctets:
			m.hasUsage = true
		case avp.MediaComponentDescription:
			m.hasMedia = true
		}
	}
}

// numberIn returns a 32-bit member of a group, or 0.
func numberIn(group *diameter.AVP, code diameter.Code) uint32 {
	n, _ := optionalNumberIn(group, code)
	return n
}

func optionalNumberIn(group *diameter.AVP, code diameter.Code) (uint32, bool) {
	if w := group.Children(); w.Find(code) {
		return w.Uint32()
	}
	return 0, false
}

func (m *message) succeeded() bool { return !m.IsRequest() && m.result/1000 == 2 }
func (m *message) failed() bool    { return !m.IsRequest() && m.result >= 3000 }

// serverAsks reports whether it is the server that sends a command's request.
func serverAsks(command diameter.Command) bool {
	switch command {
	case avp.CmdReAuth, avp.CmdAbortSession, avp.CmdQoSInstall,
		304, 305, 309, // Registration-Termination, Push-Profile, Push-Notification
		317, 319, 320, 322, // Cancel-Location, Insert- and Delete-Subscriber-Data, Reset
		8388636: // Spending-Status-Notification
		return true
	}
	return false
}

func (m *message) fromServer() bool { return m.IsRequest() == serverAsks(m.Command()) }

// grants reports whether the rules in the message apply.
func (m *message) grants() bool { return m.fromServer() && (m.IsRequest() || m.succeeded()) }

// opens reports whether the message can be the first of a session.
func (m *message) opens() bool {
	switch m.Command() {
	case avp.CmdCreditControl:
		return m.IsRequest() && m.requestType == initialRequest
	case avp.CmdAccounting:
		return m.IsRequest() && m.recordType == startRecord
	case avp.CmdAA, avp.CmdEAP, avp.CmdQoSAuthorization, avp.CmdQoSInstall:
		return m.IsRequest()
	}
	return false
}

// message applies one message to its session.
func (e *Engine) message(wire *dissect.Message) MessageNote {
	e.totals.Messages++
	m := &e.current
	m.scan(wire)
	if wire.Fault != nil {
		e.noteMalformed(m, wire.Fault)
	}
	note := e.pair(m)
	if m.failed() {
		e.noteErrorResult(m, m.resultVendor, m.result)
	}
	if len(m.sessionID) == 0 || e.options.PairOnly {
		return note
	}
	s, restarted := e.sessionOf(m)
	note.Session = s.id
	earlier := s.earlierCopy(m)
	if earlier != nil && m.IsRequest() && earlier.connection == wire.Connection {
		e.noteRepeatedRequest(m, earlier.at.Frame)
	}
	e.log(s, m)
	if earlier != nil && !restarted && (m.IsRequest() || earlier.result == m.result && !m.hasQoS && !m.hasGx && !m.hasText) {
		return note // sent again, or seen again beyond a relay
	}

	e.identify(s, m)
	if m.hasUsage && !m.fromServer() || s.application == avp.AppCreditControl {
		e.takeUsage(s, m)
	}
	if s.live() {
		e.applyRules(s, m)
		if m.grants() {
			e.renew(s, m)
		}
	} else if m.hasQoS && !m.fromServer() {
		e.takeQoS(s, m)
	}
	if reason := s.ending(m); reason != "" && s.live() {
		s.sawEnd = true
		e.endSession(s, reason)
	}
	return note
}

func (e *Engine) applyRules(s *session, m *message) {
	changed := false
	if m.failed() && serverAsks(m.Command()) && !m.failsByRule() {
		if request := s.requestOf(m); request != nil {
			for _, en := range s.entries {
				if e.withdraw(en, request.change) {
					s.stand(en)
					changed = true
				}
			}
			s.withdrawAPN(request.change)
		}
	}
	if m.hasMedia && m.IsRequest() && s.application == avp.AppRx {
		e.takeRxFlows(s, m)
	}
	if m.hasQoS {
		changed = e.takeQoS(s, m) || changed
	}
	if m.hasText {
		changed = e.takeText(s, m) || changed
	}
	if m.hasGx || m.failsByRule() {
		changed = e.takeGx(s, m) || changed
	}
	if changed {
		e.rulesChanged(s)
	}
}
