package report

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/internal/text/phrase"
	"github.com/diamscope/diamscope/internal/text/safe"
	"github.com/diamscope/diamscope/internal/text/units"
)

func (r *report) commands() {
	commands := r.engine.Commands()
	if len(commands) == 0 {
		return
	}
	fmt.Fprintln(r.w, "\nMessages")
	r.table.start("Command", "Answered by", ">Requests", ">Answers", ">Errors", ">Min", ">Median", ">p99", ">Max")
	for _, c := range commands {
		times := [4]string{}
		if c.Paired > 0 {
			times = [...]string{units.Duration(c.Min), units.Duration(c.Median), units.Duration(c.P99), units.Duration(c.Max)}
		}
		host, _, _ := strings.Cut(c.Host, ".")
		r.table.add(append([]string{c.Name, phrase.Words(c.Peer.String(), host), units.Count(c.Requests), units.Count(c.Answers), units.Count(c.Errors)}, times[:]...)...)
	}
	r.table.print(r.w)
	if !r.Stats {
		return
	}
	fmt.Fprintln(r.w, "\nResults")
	r.table.start("Application", "Result", ">Answers")
	for _, result := range r.engine.ResultCodes() {
		r.table.add(applicationName(result.Application, r.dictionary), result.Name, units.Count(result.Count))
	}
	r.table.print(r.w)
}

// throughput draws each direction of each top rule as a row of bars, with a row
// beneath for the steps that had excess or congestion.
func (r *report) throughput() {
	if len(r.top) > 0 {
		fmt.Fprintf(r.w, "\nTop rules, %s a column (x: excess, C: congested)\n", units.Duration(r.top[0].throughput.Step))
	}
	for _, top := range r.top {
		fmt.Fprintln(r.w, safe.Text("  "+phrase.List(top.Name, top.session.Terminal, top.Action, units.Bytes(top.Bytes))))
		steps := top.throughput.Steps
		up, down, marks := make([]uint64, len(steps)), make([]uint64, len(steps)), make([]byte, len(steps))
		for i, step := range steps {
			up[i], down[i], marks[i] = step.Up, step.Down, ' '
			if step.Congested {
				marks[i] = 'C'
			} else if step.Excess > 0 {
				marks[i] = 'x'
			}
		}
		r.bars(&top, "up", up)
		r.bars(&top, "down", down)
		if text := strings.TrimRight(string(marks), " "); text != "" {
			fmt.Fprintf(r.w, "    %-5s%s\n", "", text)
		}
	}
}

func (r *report) bars(top *topRule, direction string, bytes []uint64) {
	var peak uint64
	for _, n := range bytes {
		peak = max(peak, n)
	}
	if peak == 0 {
		return
	}
	levels, bars := []rune(" ▁▂▃▄▅▆▇█"), make([]rune, len(bytes))
	for i, n := range bytes {
		bars[i] = levels[(n*8+peak-1)/peak]
	}
	scale := "peak " + units.Rate(float64(peak)/top.throughput.Step.Seconds())
	for _, bucket := range top.buckets {
		if bucket.Name == direction {
			scale += ", limit " + units.Rate(bucket.Rate)
		}
	}
	fmt.Fprintf(r.w, "    %-5s%s  %s\n", direction, string(bars), scale)
}
