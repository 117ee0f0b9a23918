package credit

import (
	"cmp"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/audit"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// This file is the grants and refusals of RFC 8506.

// The results that credit control gives a meaning.
const (
	serviceDenied = 4010
	notApplicable = 4011
	limitReached  = 4012
	rejected      = 5003
	userUnknown   = 5030
	ratingFailed  = 5031
)

// The values of Reporting-Reason that say that a grant is at its end.
const (
	reasonFinal     = 2
	reasonExhausted = 3
)

const failureHandlingContinue = 1

// service is a Multiple-Services-Credit-Control, or the same AVPs at the top of a message.
type service struct {
	group     rule.Group
	isPartial bool // it names services within its rating group
	result    signal.Result

	grant             audit.Grant
	hasGrant, isEmpty bool // a Granted-Service-Unit, and one whose units are all 0
	threshold         uint64
	validity          time.Duration
	final             *diameter.AVP // a Final-Unit-Indication of either form, or nil

	requests, reports bool
	used              audit.Grant
	// otherReason says that the report is for a reason other than the end of the grant.
	otherReason, exhausted bool
}

func readService(w diameter.Walker) (v service) {
	for w.Next() {
		n, ok := w.Uint32()
		switch a := &w.AVP; a.Code {
		case avp.ResultCode:
			v.result.Code = n
		case avp.GrantedServiceUnit:
			hasUnits := addUnits(&v.grant, a)
			v.isEmpty = !hasUnits && (v.isEmpty || !v.hasGrant)
			v.hasGrant = true
			members := a.Children()
			v.grant.Empty = v.isEmpty && members.Find(avp.CCTotalOctets)
		case avp.GSUPoolReference:
			v.grant.Shared = true
		case avp.QuotaConsumptionTime:
			v.grant.TimePauses = n != 0
		case avp.VolumeQuotaThreshold:
			v.threshold = uint64(n)
		case avp.ValidityTime:
			v.validity = time.Duration(n) * time.Second
		case avp.FinalUnitIndication:
			v.final = cmp.Or(v.final, new(*a))
		case avp.QoSFinalUnitIndication:
			v.final = new(*a)
		case avp.RequestedServiceUnit:
			v.requests = true
		case avp.UsedServiceUnit:
			v.reports = true
			addUnits(&v.used, a)
			v.readReason(signal.NumberIn(a, avp.ReportingReason))
		case avp.ReportingReason:
			v.readReason(n, ok)
		}
	}
	return v
}

func (v *service) readReason(reason uint32, given bool) {
	v.exhausted = v.exhausted || given && reason == reasonExhausted
	v.otherReason = v.otherReason || given && reason != reasonExhausted && reason != reasonFinal
}

// addUnits adds a service unit's volumes and time, and reports whether it has any units, of whatever kind.
func addUnits(to *audit.Grant, unit *diameter.AVP) (hasUnits bool) {
	for w := unit.Children(); w.Next(); {
		bytes, _ := w.Uint64()
		seconds, _ := w.Uint32()
		switch w.Code {
		case avp.CCTotalOctets:
			to.Bytes[audit.BothWays] += bytes
		case avp.CCInputOctets:
			to.Bytes[audit.Uplink] += bytes
		case avp.CCOutputOctets:
			to.Bytes[audit.Downlink] += bytes
		case avp.CCTime:
			to.Time += time.Duration(seconds) * time.Second
		case avp.CCMoney, avp.CCServiceSpecificUnits:
			hasUnits = hasUnits || w.Code == avp.CCMoney || bytes != 0
		}
	}
	return hasUnits || to.Bytes != [3]uint64{} || to.Time != 0
}

func creditScope(group rule.Group) audit.Scope {
	return audit.Scope{Group: group, Except: rule.Offline}
}

// groupIn returns the rating group that a grouped AVP is about, or else its service, or the zero Group.
func groupIn(a *diameter.AVP) rule.Group {
	if n, ok := signal.NumberIn(a, avp.ServiceIdentifier); ok {
		return cmp.Or(signal.RatingGroupIn(a), rule.Group{Kind: rule.Service, Number: n})
	}
	return signal.RatingGroupIn(a)
}

// eachService visits each Multiple-Services-Credit-Control, and last the message's own AVPs.
func eachService(m *signal.Message, visit func(v *service, isOwn bool)) {
	for w := m.AVPs(); m.Has(avp.MultipleServicesCreditControl) && w.Find(avp.MultipleServicesCreditControl); {
		v := readService(w.Children())
		_, namesService := signal.NumberIn(&w.AVP, avp.ServiceIdentifier)
		v.group = groupIn(&w.AVP)
		v.isPartial = namesService && v.group.Kind == rule.RatingGroup
		visit(&v, false)
	}
	v := readService(m.AVPs())
	visit(&v, true)
}

// controlCredit reports whether it changed the session's own rules.
func (p *Protocol) controlCredit(s *session.Session, m *signal.Message) (changed bool) {
	st := p.stateOf(s)
	switch {
	case m.RequestType == signal.EventRequest:
	case m.IsRequest() && !m.FromServer():
		eachService(m, func(v *service, isOwn bool) {
			if !isOwn || v.requests || v.reports {
				changed = p.request(s, m, v) || changed
			}
		})
	case m.FromServer() && m.Failed():
		changed = p.fail(s, m)
	case m.Grants():
		if m.Has(avp.CreditControlFailureHandling) {
			st.continues = m.Number(avp.CreditControlFailureHandling) == failureHandlingContinue
		}
		changed = p.succeed(s, m)
	}
	for _, q := range st.quotas {
		if q.waitOver != nil && m.Answers != 0 && q.request == m.Answers {
			q.waitOver()
			q.waitOver = nil
		}
	}
	return changed
}

// request starts the final action if the final units are reported with no request for more.
func (p *Protocol) request(s *session.Session, m *signal.Message, v *service) (changed bool) {
	q := p.quota(s, creditScope(v.group))
	q.request = p.env.Sessions.Change()
	q.ValidUntil = 0
	q.ReportedBytes += Volume(v.used)
	q.ReportedTime += v.used.Time
	hasGrant := q.Status == Granted || q.Status == FinalUnits
	usedUp := v.exhausted || covers(v.used, q.Grant)
	if (usedUp || !hasGrant && v.requests) && q.waitOver == nil && m.RequestType != signal.TerminationRequest {
		q.waitOver = p.usage.MayDrop(s, q.Scope)
	}
	if !v.reports || !hasGrant {
		return false
	}
	p.usage.EndGrant(s, q.Scope)
	if usedUp {
		p.addEvent(s, Event{scope: q.Scope, used: true, grant: q.Grant})
	}
	terminates := m.RequestType == signal.TerminationRequest
	switch {
	case v.requests:
	case q.Status == FinalUnits && (usedUp || !terminates && !v.otherReason):
		return p.startFinalAction(s, q, !terminates)
	case !terminates:
		p.usage.SetCounted(s, q.Scope, audit.MayCount)
		p.setStatus(s, q, NoGrant)
	}
	return false
}

// covers reports whether some unit of a grant has been used in full.
func covers(used, grant audit.Grant) bool {
	return Volume(grant) != 0 && Volume(used) >= Volume(grant) || grant.Time != 0 && used.Time >= grant.Time
}

// fail applies an answer that fails as a whole. What a gateway does after any but
// a refusal of the subscriber depends on its configuration.
func (p *Protocol) fail(s *session.Session, m *signal.Message) (changed bool) {
	st := p.stateOf(s)
	for _, q := range st.quotas {
		if q.request == m.Answers {
			p.usage.SetCounted(s, q.Scope, audit.MayCountSinceReport)
		}
	}
	switch m.Result.Code {
	case notApplicable:
		for _, q := range st.quotas {
			changed = p.release(s, q, m.Result) || changed
		}
	case serviceDenied, limitReached, rejected, userUnknown, ratingFailed:
		v := readService(m.AVPs())
		excused := st.continues && m.Result.Code != serviceDenied && m.Result.Code != userUnknown
		return p.refuse(s, p.quota(s, creditScope(rule.Group{})), m.Result, excused || hasOtherFinalAction(&v))
	}
	return changed
}

func (p *Protocol) succeed(s *session.Session, m *signal.Message) (changed bool) {
	// A final action must know whether its group is the only one.
	for w := m.AVPs(); w.Find(avp.MultipleServicesCreditControl); {
		p.quota(s, creditScope(groupIn(&w.AVP)))
	}
	eachService(m, func(v *service, isOwn bool) {
		if isOwn {
			v.result = signal.Result{}
		}
		if !isOwn || v.hasGrant || v.final != nil || p.findQuota(s, rule.Group{}) != nil && !m.Has(avp.MultipleServicesCreditControl) {
			changed = p.answer(s, m, v) || changed
		}
	})
	// What was asked for and is not granted has no units to use.
	for _, q := range p.Quotas(s) {
		if q.request == m.Answers && q.change != p.env.Sessions.Change() && (q.Status == Granted || q.Status == FinalUnits) {
			p.usage.SetCounted(s, q.Scope, audit.MayCountSinceReport)
			if q.Status == Granted {
				p.setStatus(s, q, NoGrant)
			}
		}
	}
	return changed
}

// answer applies what the server says of one rating group.
func (p *Protocol) answer(s *session.Session, m *signal.Message, v *service) (changed bool) {
	q := p.quota(s, creditScope(v.group))
	q.services = q.services || v.isPartial && q.change == p.env.Sessions.Change()
	v.grant.Shared = v.grant.Shared || q.services
	hasUnits := v.hasGrant && !v.isEmpty
	switch {
	case v.result.Code == notApplicable:
		return p.release(s, q, v.result)
	case v.result.Failed():
		return p.refuse(s, q, v.result, v.isPartial || hasOtherFinalAction(v))
	case !hasUnits && v.final == nil:
	default:
		changed = p.lift(s, q)
		if v.final != nil {
			q.final = p.readFinalAction(s, q, v.final)
			changed = changed || q.final.entries != nil
		}
	}
	switch {
	case hasUnits:
		q.Threshold = v.threshold
		p.grant(s, q, v.grant)
		changed = p.liftOthers(s, q) || changed
		if q.final == nil {
			p.setStatus(s, q, Granted)
		} else {
			p.setStatus(s, q, FinalUnits)
		}
	case v.final != nil:
		changed = p.startFinalAction(s, q, true) || changed
	case v.grant.Empty && !q.restriction.InForce():
		p.grant(s, q, v.grant)
		p.setStatus(s, q, NoGrant)
		if q.waitOver == nil { // it lasts until the answer to the next request
			q.waitOver = p.usage.MayDrop(s, q.Scope)
		}
		q.request = 0
	}
	if v.validity != 0 && (hasUnits || q.Status == Redirected || q.Status == Restricted) {
		q.ValidUntil = m.Time.Add(v.validity)
		p.updates.Expect(s, audit.Expectation{Cause: validityEnds, Group: v.group, Due: q.ValidUntil})
	}
	return changed
}

// release ends credit control of a group: it may go on without.
func (p *Protocol) release(s *session.Session, q *Quota, result signal.Result) (changed bool) {
	changed = p.lift(s, q)
	q.Result = result
	p.usage.SetCounted(s, q.Scope, audit.MayCountSinceReport)
	p.setStatus(s, q, Uncontrolled)
	return changed
}

// refuse drops a group's packets until it gets a grant. Nothing beside a refusal is installed.
func (p *Protocol) refuse(s *session.Session, q *Quota, result signal.Result, excused bool) (changed bool) {
	changed = p.lift(s, q)
	q.Result = result
	r := &session.Restriction{Action: rule.Drop, Cause: subjectOf(q) + " is refused with " + p.env.Names.ResultName(result), Clause: "RFC 8506 §9.1"}
	if excused {
		r.Excused = everyPacket
	}
	p.restrict(s, q, r)
	p.setStatus(s, q, Refused)
	return changed
}

func subjectOf(q *Quota) string {
	if q.Scope.IsSession() {
		return "the subscriber"
	}
	return q.Scope.String()
}
