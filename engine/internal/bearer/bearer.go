// Package bearer has what the protocols on either side of a policy rule say of its
// packets: the media flows that were asked for, and the bearers and PDRs that
// carry them. Protocols write it and audits read it, so neither knows the other.
package bearer

import (
	"net/netip"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// Media is one direction of a media flow that an application asked for.
type Media struct {
	Text   string // as it was written
	Filter rule.All
	// Swapped says what is wrong with its ends, or is "". CopiedTo is then a rule
	// that repeats the fault, or "".
	Swapped, CopiedTo string
	CopiedAt          uint64 // frame
	// NeedsRule is false for a flow that is disabled, or that a policy server may pass over.
	NeedsRule bool
	// MayPredate is true if the flow may have had a rule before this request.
	MayPredate bool

	Asked, Authorized session.Stamp
	// Until is when it was changed or given up, and SessionEnded when its session's end was signalled.
	Until, SessionEnded session.Stamp
}

// Kind is a sort of Carrier.
type Kind uint8

// The kinds of carrier.
const (
	EPSBearer Kind = iota
	PDR
)

// Carrier is what a node was told to do with some packets: a bearer with its TFT, or a PDR.
type Carrier struct {
	Kind  Kind
	Name  string // "bearer 7", "pdr-3"
	Where string // the interface or the node
	// Terminals are those of its PDN connection, if its session has several. Otherwise it is nil.
	Terminals []netip.Prefix
	// Default marks the one for the terminal's packets that no filter takes.
	Default bool
	// Partial marks one that may have filters and rates that the capture does not show.
	Partial bool

	States []State // the latest, in order; never empty
	Paths  []Path  // the latest that it has had, in order

	// Ready is when it was set up, Gone when it was removed or refused, and Refusal why.
	Ready, Gone session.Stamp
	Refusal     string
}

// State is a carrier's filters and rates from some time on.
type State struct {
	At            session.Stamp
	Filters       []Filter
	QCI, Priority uint32
	// MBRs has each maximum rate that applies. Like GBR it is in bytes a second, by direction.
	MBRs [][2]float64
	GBR  [2]float64
}

// Same reports whether two states differ in time alone.
func (s *State) Same(other *State) bool {
	return slices.Equal(s.Filters, other.Filters) && slices.Equal(s.MBRs, other.MBRs) && s.GBR == other.GBR && s.QCI == other.QCI && s.Priority == other.Priority
}

// Path is a tunnel that a carrier's packets are to take.
type Path struct {
	session.Tunnel
	Hop    string // "S1-U", or ""
	QFI    uint8
	HasQFI bool
	Since  session.Stamp
}

// maxKept bounds each list, of which the latest are kept.
const maxKept = 256

// Append appends to a list that is kept short.
func Append[T any](list []T, item T) []T {
	if len(list) == maxKept {
		list = slices.Delete(list, 0, maxKept/2)
	}
	return append(list, item)
}

// AddPath adds a path, unless the carrier has had it.
func (c *Carrier) AddPath(path Path) {
	known := slices.ContainsFunc(c.Paths, func(p Path) bool {
		p.Since = path.Since
		return p == path
	})
	if !known {
		c.Paths = Append(c.Paths, path)
	}
}

// Registry has the media and carriers of each session.
type Registry struct {
	Media    *session.Store[[]*Media]
	Carriers *session.Store[[]*Carrier]
	// AnyCarriers is true once some session has had one.
	AnyCarriers bool

	uplinks map[uint32]Uplink        // by TEID; of equal ones at several nodes, the latest
	owned   *session.Store[[]uint32] // the TEIDs that each live session has put there
}

// Uplink is a tunnel that is known to be one terminal's.
type Uplink struct {
	Address netip.Addr
	Session *session.Session
	Since   session.Stamp
	// Carrier or Entry is what the tunnel lasts as long as. With neither, that is the session.
	Carrier *Carrier
	Entry   *session.Entry
}

// NewRegistry returns a registry for the sessions of a table.
func NewRegistry(sessions *session.Table) *Registry {
	r := &Registry{
		Media: session.NewStore[[]*Media](sessions), Carriers: session.NewStore[[]*Carrier](sessions),
		uplinks: map[uint32]Uplink{}, owned: session.NewStore[[]uint32](sessions),
	}
	sessions.OnEnd(func(s *session.Session) {
		for _, teid := range r.owned.Get(s.Slot) {
			r.disown(s, teid)
		}
	})
	return r
}

// AddCarrier gives a session a carrier.
func (r *Registry) AddCarrier(s *session.Session, c *Carrier) {
	r.AnyCarriers = true
	*r.Carriers.At(s.Slot) = Append(r.Carriers.Get(s.Slot), c)
}

// AddUplink records a live session's uplink tunnel.
func (r *Registry) AddUplink(teid uint32, u Uplink) {
	if known, ok := r.Uplink(teid); ok && known.Carrier != nil && u.Carrier == nil && known.Address == u.Address && known.Session.Subscriber == u.Session.Subscriber {
		return // the bearer tells better when it ends
	}
	owned := r.owned.At(u.Session.Slot)
	if len(*owned) == maxKept {
		r.disown(u.Session, (*owned)[0])
		*owned = (*owned)[1:]
	}
	if !slices.Contains(*owned, teid) {
		*owned = append(*owned, teid)
	}
	r.uplinks[teid] = u
}

func (r *Registry) disown(s *session.Session, teid uint32) {
	if r.uplinks[teid].Session == s {
		delete(r.uplinks, teid)
	}
}

// Uplink returns the tunnel of a TEID, if that is still its terminal's.
func (r *Registry) Uplink(teid uint32) (Uplink, bool) {
	u, known := r.uplinks[teid]
	isGone := u.Carrier != nil && u.Carrier.Gone.Frame != 0 || u.Entry != nil && !u.Entry.Current().Held()
	return u, known && !isGone
}
