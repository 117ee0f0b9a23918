package engine

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/finding"
)

// findingLog groups repeats. The zero value is empty.
type findingLog struct {
	list    []finding.Finding
	groups  map[findingKey]int // position in list
	perKind map[finding.Kind]int
}

type findingKey struct {
	kind            finding.Kind
	subject, detail string
}

// mostGroups is how many findings of one kind are told apart. The rest share one.
const mostGroups = 200

// count counts one occurrence. If it is the first of its group, it returns the
// finding for the caller to fill in, so that repeats cost no text.
func (l *findingLog) count(kind finding.Kind, subject, detail string, frame uint64) *finding.Finding {
	key := findingKey{kind, subject, detail}
	i, known := l.groups[key]
	overflow := !known && l.perKind[kind] >= mostGroups
	if overflow {
		key = findingKey{kind: kind, detail: "overflow"}
		i, known = l.groups[key]
	}
	if known {
		l.list[i].Count++
		return nil
	}
	if l.groups == nil {
		l.groups, l.perKind = map[findingKey]int{}, map[finding.Kind]int{}
	}
	l.groups[key] = len(l.list)
	l.perKind[kind]++
	l.list = append(l.list, finding.Finding{Kind: kind, Frame: frame, Count: 1})
	f := &l.list[len(l.list)-1]
	if overflow {
		last := l.list[slices.IndexFunc(l.list, func(f finding.Finding) bool { return f.Kind == kind })]
		f.Severity, f.Clause = last.Severity, last.Clause
		f.Text = fmt.Sprintf("Further findings of this kind, beyond the first %d different ones, are counted here.", mostGroups)
		return nil
	}
	return f
}

// aboutRule groups by the rule's name, so that a fault sent to every subscriber is one finding.
func (l *findingLog) aboutRule(kind finding.Kind, s *session, name, detail string, frame uint64) *finding.Finding {
	f := l.count(kind, name, detail, frame)
	if f != nil {
		f.Session, f.Rule = s.name, name
	}
	return f
}

func (l *findingLog) limit(frame uint64, severity finding.Severity, text string) {
	if f := l.count(finding.LimitReached, text, "", frame); f != nil {
		f.Severity, f.Clause, f.Text = severity, "diamscope's limits", text
	}
}

func (l *findingLog) forgetSession(name string) {
	old := *l
	*l = findingLog{}
	keys := make([]findingKey, len(old.list))
	for key, i := range old.groups {
		keys[i] = key
	}
	for i, f := range old.list {
		if f.Session != name || f.Kind == finding.InvalidRule {
			if kept := l.count(f.Kind, keys[i].subject, keys[i].detail, f.Frame); kept != nil {
				*kept = f
			}
		}
	}
}

func (l *findingLog) clone() *findingLog {
	return &findingLog{slices.Clone(l.list), maps.Clone(l.groups), maps.Clone(l.perKind)}
}

func ruleName(name string) string { return "Rule " + quoted(name) }

func quoted(name string) string { return fmt.Sprintf("%.80q", name) }

// withoutDigits makes sentences that differ in their numbers alone one group.
func withoutDigits(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= '0' && r <= '9' {
			return -1
		}
		return r
	}, text)
}
