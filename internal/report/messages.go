package report

import (
	"fmt"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

func commandsText(r *report) {
	commands := FoldWatchdogs(r.commands())
	if len(commands) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nMessages")
	r.table.start("Command", "Answered by", ">Requests", ">Answers", ">Errors", ">Min", ">Median", ">p99", ">Max")
	shortHosts := shortHostsOf(commands)
	for _, c := range commands {
		r.table.add(c.Name, AnsweredBy(&c, shortHosts[c.Host]))
		r.table.counts(c.Requests, c.Answers, c.Errors)
		r.table.add(ResponseTimes(&c)...)
	}
	r.table.print(r.w)
}

// shortHostsOf gives each host the first label of its name, unless another has that too.
func shortHostsOf(commands []engine.CommandStats) map[string]string {
	short, owners := map[string]string{}, map[string]int{}
	for _, c := range commands {
		if _, known := short[c.Host]; !known {
			short[c.Host] = ShortHost(c.Host)
			owners[short[c.Host]]++
		}
	}
	for host, label := range short {
		if owners[label] > 1 {
			short[host] = host
		}
	}
	return short
}

// AnsweredBy reads like "10.9.0.2 pcrf". A row that has no address is the sum of several.
func AnsweredBy(c *engine.CommandStats, host string) string {
	if !c.Peer.IsValid() {
		return "all"
	}
	if c.Peer.IsUnspecified() { // as in messages from a log
		return host
	}
	return phrase.Words(c.Peer.String(), host)
}

// FoldWatchdogs puts the base protocol's commands last, and makes one row of the
// watchdogs that were all answered well. That row has no address and no percentiles.
func FoldWatchdogs(commands []engine.CommandStats) []engine.CommandStats {
	isWell := func(c engine.CommandStats) bool {
		return c.Command == avp.CmdWatchdog && c.Errors == 0 && c.Answers >= c.Requests && c.Paired > 0
	}
	var applications, base, well []engine.CommandStats
	for _, c := range commands {
		switch {
		case isWell(c):
			well = append(well, c)
		case c.Application == avp.AppBase:
			base = append(base, c)
		default:
			applications = append(applications, c)
		}
	}
	if len(well) > 1 {
		sum := engine.CommandStats{Command: avp.CmdWatchdog, Name: well[0].Name, Min: well[0].Min}
		for _, c := range well {
			sum.Requests += c.Requests
			sum.Answers += c.Answers
			sum.Paired += c.Paired
			sum.Min, sum.Max = min(sum.Min, c.Min), max(sum.Max, c.Max)
		}
		well = []engine.CommandStats{sum}
	}
	return slices.Concat(applications, base, well)
}

// ResponseTimes returns the minimum, median, p99 and maximum. They are "" if no answer was paired with its request.
func ResponseTimes(c *engine.CommandStats) []string {
	if c.Paired == 0 {
		return make([]string, 4)
	}
	if !c.Peer.IsValid() {
		return []string{units.Duration(c.Min), "", "", units.Duration(c.Max)}
	}
	return []string{units.Duration(c.Min), units.Duration(c.Median), units.Duration(c.P99), units.Duration(c.Max)}
}

func commandsJSON(r *report, j *jsonWriter) {
	j.newLine()
	objectLines(j, "commands", r.commands(), func(c *engine.CommandStats) {
		j.text("name", c.Name)
		j.count("application", uint64(c.Application))
		j.count("command", uint64(c.Command))
		j.text("peer", c.Peer.String())
		j.text("host", c.Host)
		j.count("requests", c.Requests)
		j.count("answers", c.Answers)
		j.count("errors", c.Errors)
		if c.Paired > 0 {
			j.open("response_time", '{')
			j.seconds("min", c.Min)
			j.seconds("median", c.Median)
			j.seconds("p99", c.P99)
			j.seconds("max", c.Max)
			j.close('}')
		}
	})
}

func resultsText(r *report) {
	if !r.Stats || len(r.commands()) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nResults")
	r.table.start("Application", "Result", ">Answers")
	for _, result := range r.results() {
		r.table.add(ApplicationName(result.Application, r.dictionary), result.Name, units.Count(result.Count))
	}
	r.table.print(r.w)
}

func resultsJSON(r *report, j *jsonWriter) {
	j.newLine()
	objects(j, "results", r.results(), func(result *engine.ResultStats) {
		j.count("application", uint64(result.Application))
		j.count("vendor", uint64(result.Vendor))
		j.count("code", uint64(result.Code))
		j.count("answers", result.Count)
	})
}
