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

// Kind is the stable name of a sort of finding.
type Kind string

// What is wrong with a rule.
const (
	InvalidRule  Kind = "invalid-rule"
	Grammar      Kind = "grammar"
	SwappedEnds  Kind = "swapped-ends"
	ShadowedRule Kind = "shadowed-rule"
	TiedRules    Kind = "tied-rules"
	UnboundRule  Kind = "unbound-rule"
	RuleFailed   Kind = "rule-failed"
	NearMiss     Kind = "near-miss"
	BelowMinimum Kind = "below-minimum"
)

// What a gateway did wrong.
const (
	UsageMismatch Kind = "usage-mismatch"
	NotDropped    Kind = "not-dropped"
	NotRemarked   Kind = "not-remarked"
	OverRate      Kind = "over-rate"
)

// What went wrong in the signalling.
const (
	ErrorResult       Kind = "error-result"
	UnansweredRequest Kind = "unanswered-request"
	RepeatedRequest   Kind = "repeated-request"
	MalformedMessage  Kind = "malformed-message"
)

// What the capture cannot show.
const (
	CaptureLoss     Kind = "capture-loss"
	DamagedFile     Kind = "damaged-file"
	CutMessage      Kind = "cut-message"
	UnseenHeader    Kind = "unseen-header"
	MalformedPacket Kind = "malformed-packet"
	Encrypted       Kind = "encrypted"
	UnknownLink     Kind = "unknown-link"
	NoUserTraffic   Kind = "no-user-traffic"
	NoSignalling    Kind = "no-signalling"
	LimitReached    Kind = "limit-reached"
)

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
