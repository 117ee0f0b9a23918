package signal

import (
	"slices"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/findings"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// RequestType is a CC-Request-Type, or 0.
type RequestType uint32

// The values of CC-Request-Type.
const (
	InitialRequest RequestType = 1 + iota
	UpdateRequest
	TerminationRequest
	EventRequest
)

// Result is a Result-Code, or with a vendor an Experimental-Result. The zero Result is none.
type Result struct{ Vendor, Code uint32 }

// Failed reports whether the result is an error of any class.
func (r Result) Failed() bool { return r.Code >= 3000 }

// Message is a Diameter message with its top-level AVPs looked over once. It is
// valid only while it is being applied.
type Message struct {
	dissect.Message
	SessionID, OriginHost []byte
	Result                Result
	RequestType           RequestType
	// Answers is the session's request that it answers, or 0. The dispatcher sets it.
	Answers session.Change
	// Refuses is set with it if the whole of that request, the server's, is undone.
	Refuses bool
	// Package peer sets these. Failure is Result if that is an error, or else the first error in a part.
	Hop     Hop
	Failure Result

	present [4]uint64 // a bit for the number of each top-level AVP, modulo 256
	// codes has those of the first top-level AVPs, of which there are count in all.
	codes [32]diameter.Code
	count int
}

// Read replaces m with another message.
func (m *Message) Read(wire *dissect.Message) {
	*m = Message{Message: *wire}
	for w := m.AVPs(); w.Next(); {
		m.present[uint8(w.Code)/64] |= 1 << (w.Code % 64)
		if m.count < len(m.codes) {
			m.codes[m.count] = w.Code
		}
		m.count++
		number, _ := w.Uint32()
		switch w.Code {
		case avp.SessionID:
			if m.SessionID == nil {
				m.SessionID = w.Data
			}
		case avp.OriginHost:
			m.OriginHost = w.Data
		case avp.ResultCode:
			m.Result = Result{Code: number}
		case avp.ExperimentalResult:
			if !m.Result.Failed() {
				m.Result.Vendor, _ = NumberIn(&w.AVP, avp.VendorID)
				m.Result.Code, _ = NumberIn(&w.AVP, avp.ExperimentalResultCode)
			}
		case avp.CCRequestType:
			m.RequestType = RequestType(number)
		}
	}
}

// has walks only a message with very many AVPs, since each protocol asks about several codes.
func (m *Message) has(code diameter.Code) bool {
	if m.count <= len(m.codes) {
		return slices.Contains(m.codes[:m.count], code)
	}
	w := m.AVPs()
	return w.Find(code)
}

// Has reports whether any of the codes stands at the top level.
func (m *Message) Has(codes ...diameter.Code) bool {
	for _, code := range codes {
		if m.present[uint8(code)/64]>>(code%64)&1 != 0 && m.has(code) {
			return true
		}
	}
	return false
}

// find returns the first top-level AVP with a code.
func (m *Message) find(code diameter.Code) (diameter.AVP, bool) {
	w := m.AVPs()
	found := m.Has(code) && w.Find(code)
	return w.AVP, found
}

// Number returns a 32-bit AVP of the top level, or 0.
func (m *Message) Number(code diameter.Code) (n uint32) {
	if a, found := m.find(code); found {
		n, _ = a.Uint32()
	}
	return n
}

// HasValue reports whether a 32-bit AVP that may be repeated stands at the top level with a value.
func (m *Message) HasValue(code diameter.Code, value uint32) bool {
	if !m.Has(code) {
		return false
	}
	for w := m.AVPs(); w.Find(code); {
		if n, ok := w.Uint32(); ok && n == value {
			return true
		}
	}
	return false
}

// NumberIn returns a 32-bit member of a group, if it has one.
func NumberIn(group *diameter.AVP, code diameter.Code) (uint32, bool) {
	if w := group.Children(); w.Find(code) {
		return w.Uint32()
	}
	return 0, false
}

// RatingGroupIn returns the rating group that a grouped AVP names, or the zero Group.
func RatingGroupIn(group *diameter.AVP) rule.Group {
	if n, ok := NumberIn(group, avp.RatingGroup); ok {
		return rule.Group{Kind: rule.RatingGroup, Number: n}
	}
	return rule.Group{}
}

// Succeeded reports whether it is an answer with a result of the 2xxx class.
func (m *Message) Succeeded() bool { return !m.IsRequest() && m.Result.Code/1000 == 2 }

// Failed reports whether it is an answer with an error.
func (m *Message) Failed() bool { return !m.IsRequest() && m.Result.Failed() }

// FromServer reports whether the server sent it.
func (m *Message) FromServer() bool { return m.IsRequest() == ServerAsks(m.Command()) }

// Grants reports whether the rules in the message apply.
func (m *Message) Grants() bool { return m.FromServer() && (m.IsRequest() || m.Succeeded()) }

// ServerAsks reports whether it is the server that sends a command's request.
func ServerAsks(command diameter.Command) bool {
	switch command {
	case avp.CmdReAuth, avp.CmdAbortSession, avp.CmdQoSInstall, avp.CmdTDFSession,
		avp.CmdRegistrationTermination, avp.CmdPushProfile, avp.CmdPushNotification, avp.CmdSpendingStatusNotification,
		avp.CmdCancelLocation, avp.CmdInsertSubscriberData, avp.CmdDeleteSubscriberData, avp.CmdReset:
		return true
	}
	return false
}

// Occurrence starts a finding about the message.
func (m *Message) Occurrence(kind finding.Kind, subject, clause string) findings.Occurrence {
	return findings.Occurrence{Kind: kind, Subject: subject, Frame: m.Frame, Session: string(m.SessionID), Clause: clause}
}
