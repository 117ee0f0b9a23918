package peer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// offer is what a node says of itself in its latest CER or CEA.
type offer struct {
	seen         bool
	product      string
	applications []diameter.Application // at most maxApplications
}

const maxApplications = 64

func addApplication(list []diameter.Application, application diameter.Application) []diameter.Application {
	if application == avp.AppBase || len(list) == maxApplications || slices.Contains(list, application) {
		return list
	}
	return append(list, application)
}

func (o *offer) read(w diameter.Walker, inGroup bool) {
	for w.Next() {
		switch w.Code {
		case avp.AuthApplicationID, avp.AcctApplicationID:
			id, _ := w.Uint32()
			o.applications = addApplication(o.applications, diameter.Application(id))
		case avp.ProductName:
			o.product = fmt.Sprintf("%.80s", w.Data)
		case avp.VendorSpecificApplicationID:
			if !inGroup {
				o.read(w.Children(), true)
			}
		}
	}
}

func (o *offer) isRelay() bool { return slices.Contains(o.applications, avp.AppRelay) }

// shares reports whether a node takes an application. A relay takes all (RFC 6733 §5.3).
func (o *offer) shares(application diameter.Application) bool {
	return o.isRelay() || slices.Contains(o.applications, application)
}

// sharedApplications returns those that are in use, and those that both nodes of a connection offer.
func (p *Peer) sharedApplications() []diameter.Application {
	shared := slices.Clone(p.used)
	for _, c := range p.connections {
		client, server := &c.nodes[Client].offer, &c.nodes[Server].offer
		for _, a := range slices.Concat(client.applications, server.applications) {
			if a != avp.AppRelay && client.shares(a) && server.shares(a) {
				shared = addApplication(shared, a)
			}
		}
	}
	return shared
}

// offerOf reads like "gw.example offers Gx, Gy.", or is "" if its CER or CEA was not seen.
func (x *Exchanges) offerOf(c *connection, side Side) string {
	o := &c.nodes[side].offer
	if !o.seen {
		return ""
	}
	return x.nameOrAddress(c, side) + " offers " + x.applicationNames(o.applications) + "."
}

func (x *Exchanges) applicationNames(applications []diameter.Application) string {
	var names []string
	for _, a := range applications {
		names = append(names, cmp.Or(x.env.Names.Application(a), fmt.Sprint("application ", a)))
	}
	return cmp.Or(phrase.List(names...), "no application")
}

// follow applies a message to its connection.
func (x *Exchanges) follow(a *arrival) {
	c := a.connection
	c.accepted = true
	c.last, c.heard[a.from] = a.at, a.at
	switch a.Command() {
	case avp.CmdCapabilities:
		x.followCapabilities(a)
	case avp.CmdDisconnectPeer:
		x.followDisconnect(a)
	default:
		c.inService = true
		c.peer.used = addApplication(c.peer.used, a.Application())
	}
}

func (x *Exchanges) followCapabilities(a *arrival) {
	c, n := a.connection, &a.connection.nodes[a.from]
	n.offer = offer{seen: !a.isCut()}
	n.offer.read(a.AVPs(), false)
	n.forwards = n.forwards || n.offer.isRelay() && len(n.offer.applications) == 1 && c.peer.HasAddresses()
	event := Event{At: a.at, Kind: Handshake, Side: a.from, HasSide: true, Text: "sends CER"}
	if !a.IsRequest() {
		event.Text = "sends CEA " + x.env.Names.ResultName(a.Result)
		c.inService = c.inService || !a.Failed()
	}
	if a.Failed() && !c.inService {
		c.refusal = refusal{At: a.at, By: a.from, Result: a.Result}
	}
	if a.Failed() && a.Result != electionLost {
		event.Kind = Failure
	}
	if n.offer.seen {
		event.Text += ": offers " + x.applicationNames(n.offer.applications) + phrase.Around(" (", n.offer.product, ")")
	}
	c.note(event)
}

// disconnectCauses are the values of Disconnect-Cause (RFC 6733 §5.4.3).
var disconnectCauses = [...]string{"REBOOTING", "BUSY", "DO_NOT_WANT_TO_TALK_TO_YOU"}

func (x *Exchanges) followDisconnect(a *arrival) {
	c := a.connection
	// The answer alone shows that there was a request.
	if c.disconnect.Frame == 0 {
		c.disconnect = a.at
	}
	text := "sends DPA " + x.env.Names.ResultName(a.Result)
	if a.IsRequest() {
		text = "sends DPR"
	}
	if cause := a.Number(avp.DisconnectCause); a.Has(avp.DisconnectCause) && cause < uint32(len(disconnectCauses)) {
		text += ": " + disconnectCauses[cause]
	} else if a.Has(avp.DisconnectCause) {
		text += fmt.Sprint(": cause ", cause)
	}
	c.note(Event{At: a.at, Kind: Goodbye, Side: a.from, HasSide: true, Text: text})
}
