package datapath

import (
	"github.com/diamscope/diamscope/dissect"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
)

// passesRestriction is the byCredit of a packet that a restriction's filter lets through.
const passesRestriction = Outcome(rule.Permit)

// evaluateFurther is hit for a session in which the first rule to match does not
// have the last word: credit may stop the packet, and a second list may mark it.
func (d *Datapath) evaluateFurther(m *match, p *dissect.Packet, f *Flow, number uint32, direction rule.Direction) *sighting {
	s := d.sessions.At(m.key.Session)
	v := &d.classified.View
	*v = rule.View{Headers: m.headers, Direction: direction, Time: d.now.Time, Zone: s.Zone, Assigned: s.Terminals}
	filter := d.restrict(s, m, number, v)
	passes := d.hit(m, p, f, number, direction).outcome.Action() != rule.Drop
	first := d.sightings.next - 1

	if filter != nil && filter.Number != 0 {
		d.hitAgain(*m, p, d.sessions.At(filter.Owner), filter.Number, &filter.Rule.Plans, direction)
	}
	if marking := s.Marking; marking != nil && passes {
		if position := marking.Set.First(v, 0); position < len(marking.Order) {
			d.hitAgain(*m, p, s, marking.Order[position].Number, marking.Set.Plans[position], direction)
		}
	}
	return d.sightings.at(first)
}

// restrict sets m.byCredit, and returns the restriction's filter that takes the packet, if one does.
func (d *Datapath) restrict(s *session.Session, m *match, number uint32, v *rule.View) *session.Filter {
	m.state.restricted = s.Restricted()
	var version *session.Version
	if number > 0 {
		version = s.Entries[number-1].Current()
	}
	r := s.RestrictionAt(version, d.now.Frame)
	if r == nil || version != nil && version.Rule.Plans[v.Direction].Normal.Action == rule.Drop {
		return nil
	}
	filter, action := r.Match(v), r.Action
	if filter != nil {
		action = filter.Rule.Plans[v.Direction].Normal.Action
	}
	if filter != nil && action != rule.Drop {
		m.byCredit = passesRestriction
		return filter
	}
	m.byCredit = treated(&rule.Treatment{Action: action}, StageCredit)
	if r.Excused.Match(v) {
		m.byCredit |= excused
	}
	return filter
}

// hitAgain counts a packet that has a rule for one more, of its own session or another.
func (d *Datapath) hitAgain(m match, p *dissect.Packet, owner *session.Session, number uint32, plans *[2]rule.Plan, direction rule.Direction) {
	if owner == nil {
		return
	}
	c := d.ensureCounters(owner, number, plans)
	c.Secondary = true
	if c.Plans != plans {
		c.setPlans(plans)
	}
	m.key.Session, m.state = owner.Ref, d.states.At(owner.Slot)
	m.indexes, m.byCredit = false, 0
	d.hit(&m, p, d.mainRecord(&m), number, direction)
}
