package report

import (
	"math"
	"strconv"

	"github.com/diamscope/diamscope/engine"
)

// qosNames are what a rule asks of its bearer, in JSON and CSV, in the order of qosValues.
var qosNames = [...]string{"qci", "arp", "guaranteed_up_bps", "guaranteed_down_bps"}

// qosValues has 0 for what was not signalled.
func qosValues(r *engine.Rule) [len(qosNames)]uint64 {
	return [...]uint64{uint64(r.QCI), uint64(r.ARP), bitRate(r.GuaranteedUp), bitRate(r.GuaranteedDown)}
}

func bitRate(bytesPerSecond float64) uint64 { return uint64(math.Round(8 * bytesPerSecond)) }

func qosJSON(j *jsonWriter, rule *engine.Rule) {
	for i, n := range qosValues(rule) {
		if n != 0 {
			j.count(qosNames[i], n)
		}
	}
}

func appendQoSCells(record []string, rule *engine.Rule) []string {
	for _, n := range qosValues(rule) {
		var cell string
		if n != 0 {
			cell = strconv.FormatUint(n, 10)
		}
		record = append(record, cell)
	}
	return record
}

// defaultBearerJSON has the figures of a session's unmatched packets, as a rule has its own.
func (r *report) defaultBearerJSON(j *jsonWriter, id engine.SessionID) {
	unmatched, _ := r.engine.Rule(id.Unmatched())
	j.open("default_bearer", '{')
	j.optional("action", unmatched.Action)
	qosJSON(j, &unmatched)
	j.count("packets", unmatched.Packets())
	j.count("bytes", unmatched.Bytes)
	j.count("excess_packets", unmatched.Excess)
	j.close('}')
}
