package engine

import (
	"slices"

	"github.com/diamscope/diamscope/engine/internal/signal"
)

// Signalling sums up a session's messages. It is cheaper than its SessionDetail.
type Signalling struct {
	APN string // its Called-Station-Id
	// Nodes has the Origin-Hosts, and the names and addresses of the nodes that its messages went between.
	Nodes []string
	// Result is that of its latest failed answer, or else of its latest answer, like
	// "5030 DIAMETER_USER_UNKNOWN". Results has each that it has had.
	Result  string
	Results []string
	Failed  bool
	// Unanswered says that its latest request has no answer.
	Unanswered bool
}

// Signalling describes the messages of a session.
func (e *Engine) Signalling(id SessionID) Signalling {
	s := e.session(id)
	if s == nil {
		return Signalling{}
	}
	if s.Tunnels != nil {
		return e.controlSignalling(s)
	}
	history := e.dispatcher.History(s)
	summary := Signalling{APN: history.APN, Nodes: e.dispatcher.Nodes(&history), Unanswered: e.dispatcher.EndsUnanswered(&history, e.present())}
	var results []signal.Result
	for i := range history.Records {
		r := &history.Records[i]
		result := r.Outcome()
		if r.IsRequest || result.Code == 0 {
			continue
		}
		if !slices.Contains(results, result) {
			results = append(results, result)
			summary.Results = append(summary.Results, e.names.ResultName(result))
		}
		if result.Failed() || !summary.Failed {
			summary.Result, summary.Failed = summary.Results[slices.Index(results, result)], result.Failed()
		}
	}
	return summary
}
