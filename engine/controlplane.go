package engine

import (
	"net/netip"

	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/engine/internal/signal/gtpv2"
	"github.com/diamscope/diamscope/engine/internal/signal/pfcp"
	"github.com/diamscope/diamscope/engine/internal/signal/transaction"
	gtpv2wire "github.com/diamscope/diamscope/internal/control/gtpv2"
	"github.com/diamscope/diamscope/internal/control/ie"
	pfcpwire "github.com/diamscope/diamscope/internal/control/pfcp"
)

// Protocol is what a session is signalled in, by its name in display filters.
type Protocol string

// The protocols. A rule file's session has none.
const (
	Diameter Protocol = "diameter"
	GTPv2    Protocol = "gtpv2"
	PFCP     Protocol = "pfcp"
)

// Link is one step of a rule's way from the request that caused it to its packets.
type Link struct {
	Layer string // "Rx", "Gx", "bearer", "TFT", "PDR" or "packets"
	Text  string
	Frame uint64
	// Fault says how it disagrees with the links before, or is "". Kind is then the finding that tells of it.
	Fault string
	Kind  finding.Kind
}

// controlPlane is the parts that follow GTPv2-C and PFCP.
type controlPlane struct {
	transactions *transaction.Layer
	gtpv2        *gtpv2.Protocol
	pfcp         *pfcp.Protocol
}

func (e *Engine) wireControlPlane(env signal.Env) {
	e.transactions = transaction.New(env, e.options.MaxPending)
	e.gtpv2 = gtpv2.New(env)
	e.pfcp = pfcp.New(env, e.audits.Usage)
	e.protocols = append(e.protocols, e.gtpv2)
	if !e.options.PairOnly {
		e.transactions.Handlers = map[*ie.Protocol]transaction.Handler{gtpv2wire.Protocol: e.gtpv2, pfcpwire.Protocol: e.pfcp}
	}
}

func (e *Engine) applyControl(p *dissect.ControlPacket) MessageNote {
	result := e.transactions.Add(p)
	note := MessageNote{Session: SessionID(result.Session), Request: result.Request.Frame}
	if note.Request != 0 {
		note.ResponseTime = e.sessions.Now.Time.Sub(result.Request.Time)
	}
	return note
}

// protocolOf also returns the user plane of a PFCP session.
func (e *Engine) protocolOf(s *session.Session) (Protocol, netip.Addr) {
	switch {
	case s.FromFile():
		return "", netip.Addr{}
	case s.Tunnels == nil:
		return Diameter, netip.Addr{}
	case e.gtpv2.Has(s):
		return GTPv2, netip.Addr{}
	}
	return PFCP, e.pfcp.Node(s)
}

// controlEvents returns the GTPv2-C or PFCP messages of a session. The client is
// the MME's side in the one, and the control plane in the other.
func (e *Engine) controlEvents(s *session.Session) (events []Event) {
	history := e.transactions.History(s)
	for i := range history.Records {
		r := &history.Records[i]
		event := Event{
			Stamp: Stamp(r.At), Text: r.Text(), Failure: r.Failed(), From: e.exchanges.NameOf(r.Src), To: e.exchanges.NameOf(r.Dst),
			Paired: r.Paired, ResponseTime: r.ResponseTime, Unanswered: history.IsUnanswered(i, e.present()),
		}
		if r.FromServer() {
			event.Kind = FromServer
		}
		events = append(events, event)
	}
	return events
}

// controlSignalling is Signalling for a session of GTPv2-C or PFCP.
func (e *Engine) controlSignalling(s *session.Session) (summary Signalling) {
	history := e.transactions.History(s)
	summary.APN = history.APN
	summary.Nodes, summary.Results = history.Nodes(), history.Outcomes()
	for i := range history.Records {
		r := &history.Records[i]
		if outcome := r.Outcome(); outcome != "" && (r.Failed() || !summary.Failed) {
			summary.Result, summary.Failed = outcome, r.Failed()
		}
		summary.Unanswered = history.IsUnanswered(i, e.present())
	}
	return summary
}

func (e *Engine) chain(s *session.Session, en *session.Entry) (links []Link) {
	if e.audits.Bearers.MayHaveChain(s, en) {
		for _, link := range e.audits.Bearers.Chain(s, en) {
			links = append(links, Link(link))
		}
	}
	return links
}
