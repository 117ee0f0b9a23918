package qos

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/session"
	"github.com/diamscope/diamscope/engine/internal/signal"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// update is the rules of one message being applied.
type update struct {
	*Protocol
	s *session.Session
	m *signal.Message // nil for a rule file

	position    int            // of the last Filter-Rule
	duplicates  map[string]int // how many further rules have had each name
	replacesSet bool
	// These are of the Multiple-Services-Credit-Control being read, if any.
	group   rule.Group
	refused bool
}

// walk finds the rules among some AVPs.
func (u *update) walk(w diameter.Walker, depth int) {
	const maxDepth = 2 // Multiple-Services-Credit-Control, then a service unit
	for w.Next() {
		switch a := &w.AVP; {
		case a.Code == avp.QoSResources:
			u.resources(a)
		case a.Code == avp.MultipleServicesCreditControl && depth == 0:
			code, _ := signal.NumberIn(a, avp.ResultCode)
			u.group, u.refused = signal.RatingGroupIn(a), signal.Result{Code: code}.Failed()
			u.walk(a.Children(), 1)
			u.group, u.refused = rule.Group{}, false
		case depth == maxDepth:
		case a.Code == avp.GrantedServiceUnit || a.Code == avp.RequestedServiceUnit || a.Code == avp.UsedServiceUnit:
			u.walk(a.Children(), maxDepth)
		}
	}
}

func (u *update) resources(resources *diameter.AVP) {
	before := u.position
	for w := resources.Children(); w.Find(avp.FilterRule); {
		u.filterRule(&w.AVP)
	}
	if u.position == before && u.m.Grants() && !u.refused {
		u.replacesSet, u.s.EmptySet = true, true
		u.env.Log.Raise(u.m.Occurrence(finding.Grammar, "empty", "RFC 5777 §3.1"), "A QoS-Resources has no Filter-Rule, so it leaves its session with none.")
	}
}

func (u *update) filterRule(a *diameter.AVP) {
	r := u.Rule(a)
	if u.group != (rule.Group{}) {
		inGroup := *r
		inGroup.Groups = []rule.Group{u.group}
		r = &inGroup
	}
	name := u.nameOf(r)
	authorized := r.Semantics >= rule.Authorized && (u.m == nil || u.m.FromServer())
	switch {
	case authorized && (u.m == nil || u.m.Grants() && !u.refused):
		u.replacesSet = true
		v := &session.Version{Rule: r, Family: Family}
		en := u.s.Install(u.distinct(name, v), v)
		if en != nil {
			u.checkProfile(en)
			u.checkMinimum(en)
		}
	case authorized && (u.m.Failed() || u.refused):
		u.s.Mention(name, &session.Version{Rule: r, Family: Family, State: session.Rejected})
	default:
		u.informative(name, r)
	}
}

func (u *update) nameOf(r *rule.Rule) string {
	u.position++
	if r.Name == "" {
		return "rule-" + strconv.Itoa(u.position)
	}
	return r.Name
}

// distinct gives the second of two rules with one Classifier-ID a name of its
// own, so that each keeps its own figures.
func (u *update) distinct(name string, v *session.Version) string {
	if first := u.s.Entry(name).Current(); !first.Held() || first.Change != u.env.Sessions.Change() {
		return name
	}
	if u.duplicates == nil {
		u.duplicates = map[string]int{}
	}
	u.duplicates[name]++
	renamed := fmt.Sprintf("%s#%d", name, u.duplicates[name]+1)
	text := fmt.Sprintf("another rule has the same Classifier-ID, and is shown as %.80q", renamed)
	u.s.RaiseRemark(name, v, rule.Remark{Kind: finding.Grammar, Clause: "RFC 5777 §4.1.2", Text: text})
	return renamed
}

func (u *update) checkProfile(en *session.Entry) {
	r := en.Latest.Rule
	action, capabilities := r.Plans[rule.Up].Normal.Action, u.states.Get(u.s.Slot).capabilities
	usesProfile := action == rule.Shape || action == rule.Mark
	if usesProfile && len(capabilities) > 0 && !slices.Contains(capabilities, r.Profile) {
		text := fmt.Sprintf("it uses QoS profile %d of vendor %d, which the QoS-Capability does not list", r.Profile.ID, r.Profile.Vendor)
		u.s.RaiseRemark(en.Name, en.Latest, rule.Remark{Kind: finding.Grammar, Clause: "RFC 5777 §6", Text: text})
	}
}
