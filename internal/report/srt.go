package report

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// ResponseTable is tshark's table of service response times: `-z diameter,srt`.
type ResponseTable struct {
	procedures []procedure
}

type procedure struct {
	name             string
	calls            int64
	least, most, sum time.Duration
}

// Add counts a row, if it is an answer whose request was seen.
func (t *ResponseTable) Add(r *row.Row, d *dict.Dictionary) {
	if r.Message == nil || r.Request == 0 || r.Message.IsRequest() {
		return
	}
	name := procedureName(r.Message.Command(), d)
	i := slices.IndexFunc(t.procedures, func(p procedure) bool { return p.name == name })
	if i < 0 {
		i = len(t.procedures)
		t.procedures = append(t.procedures, procedure{name: name, least: r.ResponseTime})
	}
	p := &t.procedures[i]
	p.calls++
	p.least = min(p.least, r.ResponseTime)
	p.most = max(p.most, r.ResponseTime)
	p.sum += r.ResponseTime
}

// procedureName spells the commands of S6a and S13 as Wireshark does.
func procedureName(c diameter.Command, d *dict.Dictionary) string {
	const updateLocation, identityCheck = 316, 324
	name, _ := d.Command(c)
	if name != "" && c >= updateLocation && c <= identityCheck {
		return "3GPP-" + strings.TrimPrefix(name, "3GPP-")
	}
	return cmp.Or(name, "Unknown")
}

// Print writes the table, with the commands in the order of their first answers.
func (t *ResponseTable) Print(w *bufio.Writer) {
	rule := strings.Repeat("=", 66)
	fmt.Fprintf(w, "\n=%s\nDiameter SRT Statistics:\nFilter: \n", rule) // tshark 4.0 leaves it blank too
	fmt.Fprintln(w, "Index  Procedure              Calls    Min SRT    Max SRT    Avg SRT    Sum SRT")
	for i, p := range t.procedures {
		fmt.Fprintf(w, "%5d  %-22s %6d", i+1, safe.Text(p.name), p.calls)
		for _, d := range []time.Duration{p.least, p.most, p.sum / time.Duration(p.calls), p.sum} {
			fmt.Fprintf(w, " %10.6f", d.Round(time.Microsecond).Seconds())
		}
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, rule)
}
