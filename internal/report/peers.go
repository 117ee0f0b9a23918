package report

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/clock"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

// ShortHost is the first label of a host's name, or an address whole.
func ShortHost(host string) string {
	if _, err := netip.ParseAddr(host); err == nil {
		return host
	}
	label, _, _ := strings.Cut(host, ".")
	return label
}

// PeerState is a peer's state, or "silent" for an open one that has stopped answering.
func PeerState(p *engine.Peer) string {
	if p.Silent {
		return "silent"
	}
	return p.State.String()
}

// PeerApplications reads like "Gx, Rx".
func PeerApplications(p *engine.Peer, d *dict.Dictionary) string {
	return phrase.List(applicationNames(p, d)...)
}

func applicationNames(p *engine.Peer, d *dict.Dictionary) (names []string) {
	for _, application := range p.Applications {
		names = append(names, ApplicationName(application, d))
	}
	return names
}

// RequestRate is a peer's requests a second over the capture, without watchdogs.
// It is 0 for a capture that is too short to tell.
func RequestRate(p *engine.Peer, totals engine.Totals) float64 {
	length := totals.Last.Sub(totals.First)
	if length < time.Second {
		return 0
	}
	return float64(p.Requests-p.Watchdogs) / length.Seconds()
}

// PerSecond reads like "2.5/s", and is "" for 0.
func PerSecond(rate float64) string {
	switch {
	case rate == 0:
		return ""
	case rate < 0.01:
		return "<0.01/s"
	case rate < 1:
		return fmt.Sprintf("%.2f/s", rate)
	}
	return strings.Replace(units.Scaled(rate, "/s"), " ", "", 1)
}

// PeerTimes returns the median, p99 and maximum. They are "" if no answer was paired with its request.
func PeerTimes(p *engine.Peer) []string {
	if p.Paired == 0 {
		return make([]string, 3)
	}
	return []string{units.Duration(p.Median), units.Duration(p.P99), units.Duration(p.Max)}
}

// PeerTitle reads like "gw.example (10.9.0.1) to pcrf.example (10.9.0.2:3868) over TCP".
func PeerTitle(p *engine.Peer) string {
	node := func(host, address string) string {
		return cmp.Or(phrase.Around("", host, " ("+address+")"), address)
	}
	transports := phrase.Join(" and ", Transports(p)...)
	return node(p.ClientHost, p.Client.String()) + " to " + node(p.ServerHost, p.Server.String()) + phrase.After(" over ", transports)
}

// Transports names those that a peer's handshakes and closes have shown.
func Transports(p *engine.Peer) (names []string) {
	for _, protocol := range p.Transports {
		if protocol == packet.SCTP {
			names = append(names, "SCTP")
		} else {
			names = append(names, "TCP")
		}
	}
	return names
}

// PeerRelays says which other hosts are at a peer's addresses, or behind them, or returns "".
func PeerRelays(p *engine.Peer) string {
	return phrase.Words(
		phrase.Around("The client's address also speaks for ", phrase.List(p.BehindClient...), "."),
		phrase.Around("The server's address also speaks for ", phrase.List(p.BehindServer...), "."))
}

var peerEventTones = [...]Tone{
	engine.PeerHandshake: Plain, engine.PeerGoodbye: Faint, engine.PeerWarning: Notice, engine.PeerRestarted: Notice, engine.PeerFailure: Bad,
}

// PeerHistory writes events in lines of a width.
func PeerHistory(events []engine.PeerEvent, times clock.Clock, width int) (lines []Line) {
	for i, event := range events {
		stamp := fmt.Sprintf("%7d %9s ", event.Frame, times.Text(event.Time, events[max(i-1, 0)].Time, 3))
		for _, text := range wrap(event.Text, stamp, padRight("", len(stamp)+2), width) {
			lines = append(lines, Line{Text: text, Tone: peerEventTones[event.Kind], Frame: event.Frame})
		}
	}
	return lines
}

func peersText(r *report) {
	peers, totals := r.peers(), r.engine.Totals()
	if len(peers) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nPeers")
	r.table.start("Client", "Server", "State", ">Conns", "Applications", ">Requests", ">Rate", ">Errors", ">Unanswered", ">Median", ">Max")
	for i := range peers {
		p := &peers[i]
		r.table.add(phrase.Words(p.Client.String(), ShortHost(p.ClientHost)), phrase.Words(p.Server.String(), ShortHost(p.ServerHost)), PeerState(p))
		r.table.add(units.Count(p.Connections), cut(safe.Text(PeerApplications(p, r.dictionary)), maxApplicationsWidth))
		r.table.add(units.Count(p.Requests), PerSecond(RequestRate(p, totals)))
		r.table.counts(p.Errors, p.Unanswered)
		times := PeerTimes(p)
		r.table.add(times[0], times[2])
	}
	r.table.print(r.w)
	for i := range peers {
		r.peerHistory(&peers[i], totals)
	}
}

const maxApplicationsWidth = 24

// peerHistory is for peers in trouble. With Ladder it is for all, and whole.
func (r *report) peerHistory(p *engine.Peer, totals engine.Totals) {
	const maxEvents = 12
	events := r.engine.PeerHistory(p.ID)
	if !r.Ladder && !slices.ContainsFunc(events, func(e engine.PeerEvent) bool { return e.Kind >= engine.PeerWarning }) {
		return
	}
	fmt.Fprintln(r.w)
	paragraph(r.w, phrase.Words(PeerTitle(p)+".", PeerRelays(p)), "")
	if earlier := len(events) - maxEvents; earlier > 0 && !r.Ladder {
		fmt.Fprintf(r.w, "  %s left out; --ladder shows all.\n", units.Plural(earlier, "earlier event"))
		events = events[earlier:]
	}
	Print(r.w, PeerHistory(events, clock.Clock{Origin: totals.First}, PageWidth))
}

func peersJSON(r *report, j *jsonWriter) {
	totals := r.engine.Totals()
	j.newLine()
	objectLines(j, "peers", r.peers(), func(p *engine.Peer) {
		j.text("client", p.Client.String())
		j.text("client_host", p.ClientHost)
		j.text("server", p.Server.Addr().String())
		j.count("server_port", uint64(p.Server.Port()))
		j.text("server_host", p.ServerHost)
		j.text("state", p.State.String())
		j.flag("silent", p.Silent)
		j.count("connections", uint64(p.Connections))
		j.texts("transports", Transports(p))
		j.texts("applications", applicationNames(p, r.dictionary))
		j.texts("behind_client", p.BehindClient)
		j.texts("behind_server", p.BehindServer)
		j.count("requests", p.Requests)
		j.count("watchdogs", p.Watchdogs)
		j.float("request_rate", RequestRate(p, totals), 32)
		j.count("unanswered", p.Unanswered)
		j.count("errors", p.Errors)
		if p.Paired > 0 {
			j.open("response_time", '{')
			j.seconds("median", p.Median)
			j.seconds("p99", p.P99)
			j.seconds("max", p.Max)
			j.close('}')
		}
		objects(j, "history", r.engine.PeerHistory(p.ID), func(event *engine.PeerEvent) {
			j.count("frame", event.Frame)
			j.time("time", event.Time)
			j.text("kind", event.Kind.String())
			j.text("text", event.Text)
		})
		j.drain(r.w)
	})
}
