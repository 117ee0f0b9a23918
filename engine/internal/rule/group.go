package rule

import "fmt"

// Group is what usage and credit are kept by. The zero Group is none.
type Group struct {
	Kind   GroupKind
	Number uint32 // of a rating group, service or URR
	Key    string // of a monitoring key
}

// GroupKind says which field of a Group names it.
type GroupKind uint8

// The kinds of group.
const (
	RatingGroup GroupKind = 1 + iota
	MonitoringKey
	Service
	URR
	// Offline is the rules that credit control leaves alone, and Unmonitored those
	// that a session-level monitoring key leaves out.
	Offline
	Unmonitored
)

func (g Group) String() string {
	switch g.Kind {
	case MonitoringKey:
		return "monitoring key " + g.Key
	case URR:
		return fmt.Sprint("URR ", g.Number)
	case Service:
		return fmt.Sprint("service ", g.Number)
	}
	return fmt.Sprint("rating group ", g.Number)
}
