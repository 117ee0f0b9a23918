package report

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/internal/analysis"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Selection is what some of a capture's rows add up to. All rows were evaluated,
// so verdicts, meters and frame numbers are those of the whole capture.
type Selection struct {
	Name     string // how it was asked for
	Rows     uint64
	Sessions map[engine.SessionID]bool // that have one of the rows
	Rules    map[engine.RuleID]Traffic // with the sessions' unmatched packets
	Commands []engine.CommandStats
	Results  []engine.ResultStats

	match    func(*row.Row) bool
	paths    map[[2]netip.Addr]bool // the sources and destinations of the rows
	findings map[findingKey]bool    // that occur in the rows
}

// Traffic is the selected packets of a rule.
type Traffic struct{ Packets, Bytes uint64 }

type findingKey struct {
	kind  finding.Kind
	frame uint64
	text  string
}

func keyOf(f *finding.Finding) findingKey {
	return findingKey{kind: f.Kind, frame: f.Frame, text: f.Text}
}

// Select reads the kept rows. Whatever the error, it returns what it has.
func Select(ctx context.Context, a *analysis.Analysis, name string, match func(*row.Row) bool) (*Selection, error) {
	s := &Selection{
		Name: name, Sessions: map[engine.SessionID]bool{}, Rules: map[engine.RuleID]Traffic{},
		match: match, paths: map[[2]netip.Addr]bool{}, findings: map[findingKey]bool{},
	}
	messages := newMessageCounter(a.Dictionary())
	var stack header.Stack
	var found []*finding.Finding
	var counted uint64 // a frame with several messages has its verdicts in each row
	err := a.EachRow(func(r *row.Row) error {
		selected := match(r)
		messages.add(r, selected)
		if !selected {
			return ctx.Err()
		}
		s.Rows++
		s.addSessions(r, r.Original == 0 && r.Number != counted)
		counted = r.Number
		if r.Message != nil {
			s.paths[[2]netip.Addr{r.Src.Addr(), r.Dst.Addr()}] = true
		} else if len(r.Verdicts) == 0 { // it may be an attempt to connect
			stack.Load(&r.Frame, r.Datagram)
			s.addPath(stack.Addresses(len(stack.Layers) - 1))
		}
		found = r.Hindsight.AppendFindings(found[:0], r.Number)
		for _, f := range found {
			s.findings[keyOf(f)] = true
		}
		return ctx.Err()
	})
	a.Inspect(func(e *engine.Engine) { s.Commands, s.Results = messages.stats(e) })
	return s, err
}

func (s *Selection) addSessions(r *row.Row, isCounted bool) {
	if r.Session != nil {
		s.Sessions[engine.SessionID(r.Session.SessionID)] = true
	}
	for i := range r.Verdicts {
		v := &r.Verdicts[i]
		s.Sessions[engine.SessionID(v.SessionID)] = true
		if isCounted {
			before := s.Rules[engine.RuleID(v.RuleID)]
			s.Rules[engine.RuleID(v.RuleID)] = Traffic{Packets: before.Packets + 1, Bytes: before.Bytes + uint64(v.Size)}
		}
	}
}

func (s *Selection) addPath(addresses []byte) {
	src, _ := netip.AddrFromSlice(addresses[:len(addresses)/2])
	dst, _ := netip.AddrFromSlice(addresses[len(addresses)/2:])
	s.paths[[2]netip.Addr{src, dst}] = true
}

// Busiest returns at most n rules that have selected packets, by their bytes, and the bytes of all rules.
// Their packets and bytes are the selected ones.
func (s *Selection) Busiest(e *engine.Engine, n int) (top []engine.Rule, bytes uint64) {
	var ids []engine.RuleID
	for id, traffic := range s.Rules {
		bytes += traffic.Bytes
		if !IsUnmatched(id) {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, func(a, b engine.RuleID) int {
		return cmp.Or(cmp.Compare(s.Rules[b].Bytes, s.Rules[a].Bytes), cmp.Compare(a, b))
	})
	for _, id := range ids[:min(n, len(ids))] {
		if rule, ok := e.Rule(id); ok {
			rule.Counters = engine.Counters{UpPackets: s.Rules[id].Packets, Bytes: s.Rules[id].Bytes}
			top = append(top, rule)
		}
	}
	return top, bytes
}

// The sections ask these, and not the engine, for what a Selection narrows.

func (r *report) sessions() iter.Seq[engine.Session] {
	return func(yield func(engine.Session) bool) {
		for s := range r.engine.Sessions() {
			if r.isSelected(s.ID) && !yield(s) {
				return
			}
		}
	}
}

func (r *report) isSelected(id engine.SessionID) bool {
	return r.Selection == nil || r.Selection.Sessions[id]
}

func (r *report) peers() []engine.Peer {
	return slices.DeleteFunc(r.engine.Peers(), func(p engine.Peer) bool {
		s, server := r.Selection, p.Server.Addr()
		return s != nil && !s.paths[[2]netip.Addr{p.Client, server}] && !s.paths[[2]netip.Addr{server, p.Client}]
	})
}

func (r *report) commands() []engine.CommandStats {
	if r.Selection != nil {
		return r.Selection.Commands
	}
	return r.engine.Commands()
}

func (r *report) results() []engine.ResultStats {
	if r.Selection != nil {
		return r.Selection.Results
	}
	return r.engine.ResultCodes()
}

// LossKinds are the findings that say what the capture lacks, and so bear on every figure.
var LossKinds = []finding.Kind{
	finding.DamagedFile, finding.CaptureLoss, finding.CaptureNote, finding.CutMessage, finding.UnseenHeader,
	finding.Encrypted, finding.UnknownLink, finding.LimitReached,
}

// selectedFindings are those of the selected rows and sessions, and of the capture as a whole.
func (r *report) selectedFindings() []finding.Finding {
	if r.Selection == nil {
		return r.engine.Findings()
	}
	names := map[string]bool{}
	for s := range r.sessions() {
		names[s.Name] = true
	}
	return slices.DeleteFunc(r.engine.Findings(), func(f finding.Finding) bool {
		isOfCapture := f.Session == "" && f.Frame == 0 || slices.Contains(LossKinds, f.Kind)
		return !isOfCapture && !names[f.Session] && !r.Selection.findings[keyOf(&f)]
	})
}

func selectionText(r *report) {
	if s := r.Selection; s != nil {
		fmt.Fprintln(r.w)
		paragraph(r.w, fmt.Sprintf("Selected by %s: %s, of %s. Messages, results, top rules and the Selected column count those rows alone. "+
			"Their sessions and peers are shown with all their figures.", s.Name, units.Plural(s.Rows, "row"), units.Plural(len(s.Sessions), "session")), "")
	}
}

func selectionJSON(r *report, j *jsonWriter) {
	if s := r.Selection; s != nil {
		j.text("selected_by", s.Name)
		j.count("selected_rows", s.Rows)
	}
}
