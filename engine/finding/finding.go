// Package finding describes what is wrong in a capture, and what it cannot show.
package finding

import "fmt"

// Severity orders findings.
type Severity uint8

// The severities.
const (
	Info    Severity = iota // worth knowing; may be intended
	Warning                 // probably a fault, or figures may be incomplete
	Error                   // a rule or a node does not do what it should
)

var severityNames = [...]string{"info", "warning", "error"}

func (s Severity) String() string { return severityNames[s] }

// ParseSeverity is the inverse of Severity.String.
func ParseSeverity(name string) (Severity, error) {
	for s, known := range severityNames {
		if name == known {
			return Severity(s), nil
		}
	}
	return 0, fmt.Errorf("%q is no severity: want info, warning or error", name)
}

// Finding is one fault, or a group of its repeats, told by the first of them.
type Finding struct {
	Kind     Kind
	Severity Severity
	Frame    uint64 // 0 if it belongs to no frame
	Count    uint64
	Text     string // may quote captured text
	Clause   string // what it rests on
	Session  string
	Rule     string
}
