// Package findings collects the findings that the engine's parts raise, and
// groups their repeats.
package findings

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/finding"
)

// Occurrence is one instance of a fault. Those that agree in Kind, Rule and
// Subject are one finding, so a fault sent to every subscriber is told once.
type Occurrence struct {
	Kind    finding.Kind
	Rule    string
	Subject string
	Frame   uint64
	Session string
	Clause  string
	Benign  bool // it is only info, whatever its kind's severity
}

type group struct {
	kind          finding.Kind
	rule, subject string
}

// Log is the findings so far.
type Log struct {
	list     []finding.Finding
	groups   []group       // parallel to list
	frames   [][]uint64    // parallel to list: those of each finding's occurrences
	recorded int           // how many frames that is
	index    map[group]int // position in list
	perKind  map[finding.Kind]int
}

// NewLog returns an empty log.
func NewLog() *Log { return &Log{index: map[group]int{}, perKind: map[finding.Kind]int{}} }

// maxGroups is how many findings of one kind are told apart. The rest share one.
const maxGroups = 200

func overflowOf(kind finding.Kind) group { return group{kind: kind, subject: "overflow"} }

func (l *Log) find(o Occurrence) (position int, known bool) {
	i, known := l.index[group{kind: o.Kind, rule: o.Rule, subject: o.Subject}]
	if !known {
		i, known = l.index[overflowOf(o.Kind)]
	}
	return i, known
}

// CountRepeat counts an occurrence if it repeats a finding, and reports whether
// it did. A caller on a hot path asks this before it makes the text for Raise.
func (l *Log) CountRepeat(o Occurrence) bool {
	i, known := l.find(o)
	if known {
		l.list[i].Count++
		l.record(i, o.Frame)
	}
	return known
}

// Raise counts an occurrence. The first of its group gives the finding its text.
func (l *Log) Raise(o Occurrence, format string, args ...any) {
	severity := o.Kind.Severity()
	if o.Benign {
		severity = finding.Info
	}
	if !l.CountRepeat(o) {
		l.addFirst(o, severity, fmt.Sprintf(format, args...))
	}
}

// Limit says that one of diamscope's own limits was reached.
func (l *Log) Limit(frame uint64, severity finding.Severity, text string) {
	o := Occurrence{Kind: finding.LimitReached, Subject: text, Frame: frame, Clause: "diamscope's limits"}
	if !l.CountRepeat(o) {
		l.addFirst(o, severity, text)
	}
}

func (l *Log) addFirst(o Occurrence, severity finding.Severity, text string) {
	f := finding.Finding{Kind: o.Kind, Severity: severity, Frame: o.Frame, Count: 1, Text: text, Clause: o.Clause}
	if l.perKind[o.Kind] < maxGroups {
		f.Session, f.Rule = o.Session, o.Rule
		l.add(group{kind: o.Kind, rule: o.Rule, subject: o.Subject}, f, []uint64{o.Frame})
		return
	}
	f.Text = fmt.Sprintf("Further findings of this kind, beyond the first %d different ones, are counted here.", maxGroups)
	l.add(overflowOf(o.Kind), f, []uint64{o.Frame})
}

func (l *Log) add(g group, f finding.Finding, frames []uint64) {
	l.index[g] = len(l.list)
	l.perKind[g.kind]++
	l.list = append(l.list, f)
	l.groups = append(l.groups, g)
	l.frames = append(l.frames, frames)
	l.recorded += len(frames)
}

// Retract takes back some occurrences that were raised.
func (l *Log) Retract(o Occurrence, count uint64) {
	i, known := l.find(o)
	if !known {
		return
	}
	l.list[i].Count -= min(count, l.list[i].Count)
	if l.list[i].Count == 0 {
		l.Withdraw(func(f finding.Finding) bool { return f.Count == 0 })
	}
}

// Withdraw removes the findings for which wrong reports true.
func (l *Log) Withdraw(wrong func(finding.Finding) bool) {
	kept := NewLog()
	for i, f := range l.list {
		if !wrong(f) {
			kept.add(l.groups[i], f, l.frames[i])
		}
	}
	*l = *kept
}

// Clone returns a copy, for findings that later frames could still disprove.
func (l *Log) Clone() *Log {
	return &Log{
		list: slices.Clone(l.list), groups: slices.Clone(l.groups), index: maps.Clone(l.index), perKind: maps.Clone(l.perKind),
		frames: l.sharedFrames(), recorded: l.recorded,
	}
}

// Sorted returns the findings, the gravest first and then by frame.
func (l *Log) Sorted() []finding.Finding {
	return slices.SortedStableFunc(slices.Values(l.list), func(a, b finding.Finding) int {
		return cmp.Or(cmp.Compare(b.Severity, a.Severity), cmp.Compare(a.Frame, b.Frame))
	})
}

// WithoutDigits makes one Subject of sentences that differ in their numbers alone.
func WithoutDigits(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= '0' && r <= '9' {
			return -1
		}
		return r
	}, text)
}
