package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
)

// CommandStats counts one command's messages with one answering host at one address.
type CommandStats struct {
	Application diameter.Application
	Command     diameter.Command
	Name        string // "Gx CCR"
	Peer        netip.Addr
	Host        string // the Origin-Host of the answers; "" for requests that a relay has not answered

	// Errors are the answers with a result of 3000 or more, at any level.
	Requests, Answers, Errors uint64
	// Paired is how many answers the times are taken from. The percentiles are
	// by nearest rank, to three figures.
	Paired                uint64
	Min, Median, P99, Max time.Duration
}

// ResultStats counts the answers with one result. An answer also counts for each error in its parts.
type ResultStats struct {
	Application  diameter.Application
	Vendor, Code uint32
	Name         string // "2001 DIAMETER_SUCCESS"
	Count        uint64
}

// Commands returns the statistics by application, command, address and host.
func (e *Engine) Commands() (stats []CommandStats) {
	for _, c := range e.exchanges.Commands() {
		stats = append(stats, CommandStats{
			Application: c.Application, Command: c.Command, Name: e.names.CommandName(c.Application, c.Command, true), Peer: c.Peer, Host: c.Host,
			Requests: c.Requests, Answers: c.Answers, Errors: c.Errors,
			Paired: c.Times.Count, Min: c.Times.Min, Median: c.Times.Percentile(50), P99: c.Times.Percentile(99), Max: c.Times.Max,
		})
	}
	slices.SortFunc(stats, func(a, b CommandStats) int {
		return cmp.Or(cmp.Compare(a.Application, b.Application), cmp.Compare(a.Command, b.Command), a.Peer.Compare(b.Peer), cmp.Compare(a.Host, b.Host))
	})
	return stats
}

// ResultCodes returns the statistics by application and result.
func (e *Engine) ResultCodes() (stats []ResultStats) {
	for key, count := range e.exchanges.Results {
		stats = append(stats, ResultStats{Application: key.Application, Vendor: key.Vendor, Code: key.Code, Name: e.names.ResultName(key.Result), Count: count})
	}
	slices.SortFunc(stats, func(a, b ResultStats) int {
		return cmp.Or(cmp.Compare(a.Application, b.Application), cmp.Compare(a.Code, b.Code), cmp.Compare(a.Vendor, b.Vendor))
	})
	return stats
}
