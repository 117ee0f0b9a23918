package report

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/units"
)

func commandsText(r *report) {
	commands := r.engine.Commands()
	if len(commands) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nMessages")
	r.table.start("Command", "Answered by", ">Requests", ">Answers", ">Errors", ">Min", ">Median", ">p99", ">Max")
	for _, c := range commands {
		host, _, _ := strings.Cut(c.Host, ".")
		r.table.add(c.Name, phrase.Words(c.Peer.String(), host))
		r.table.counts(c.Requests, c.Answers, c.Errors)
		r.table.add(ResponseTimes(&c)...)
	}
	r.table.print(r.w)
}

// ResponseTimes returns the minimum, median, p99 and maximum. They are "" if no answer was paired with its request.
func ResponseTimes(c *engine.CommandStats) []string {
	if c.Paired == 0 {
		return make([]string, 4)
	}
	return []string{units.Duration(c.Min), units.Duration(c.Median), units.Duration(c.P99), units.Duration(c.Max)}
}

func commandsJSON(r *report, j *jsonWriter) {
	j.newLine()
	objectLines(j, "commands", r.engine.Commands(), func(c *engine.CommandStats) {
		j.text("name", c.Name)
		j.count("application", uint64(c.Application))
		j.count("command", uint64(c.Command))
		j.text("peer", c.Peer.String())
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
	if !r.Stats || len(r.engine.Commands()) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nResults")
	r.table.start("Application", "Result", ">Answers")
	for _, result := range r.engine.ResultCodes() {
		r.table.add(ApplicationName(result.Application, r.dictionary), result.Name, units.Count(result.Count))
	}
	r.table.print(r.w)
}

func resultsJSON(r *report, j *jsonWriter) {
	j.newLine()
	objects(j, "results", r.engine.ResultCodes(), func(result *engine.ResultStats) {
		j.count("application", uint64(result.Application))
		j.count("vendor", uint64(result.Vendor))
		j.count("code", uint64(result.Code))
		j.count("answers", result.Count)
	})
}
