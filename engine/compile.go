package engine

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/engine/internal/gx"
	"github.com/diamscope/diamscope/engine/internal/qos"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/engine/internal/ruleset"
	"github.com/diamscope/diamscope/engine/internal/textrule"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// compileCache lets sessions share rules and sets: a policy server sends the
// same bytes to most of its subscribers.
type compileCache struct {
	filterRules, nasRules, qosTextRules, names, baseNames memo[*rule.Rule]
	definitions                                           memo[*gx.Definition]

	sets      map[uint64]*ruleset.Set
	setWeight int
	scratch   []*rule.Rule
	order     uint64 // of the last rule installed
}

// memo remembers what was made of some bytes. When it is full it starts again.
type memo[T any] struct {
	made map[string]T
	size int
}

const memoSize = 2 << 20

func (m *memo[T]) get(data []byte, build func() T) T {
	if value, ok := m.made[string(data)]; ok {
		return value
	}
	if m.size += len(data) + 64; m.made == nil || m.size > memoSize {
		m.made, m.size = map[string]T{}, len(data)
	}
	value := build()
	m.made[string(data)] = value
	return value
}

// rule compiles a Filter-Rule, a text rule or a Gx name.
func (c *compileCache) rule(a *diameter.AVP, burst time.Duration) *rule.Rule {
	text := func() *rule.Rule { return textrule.Compile(a, burst) }
	named := func() *rule.Rule { return gx.Named(a) }
	switch a.Code {
	case avp.NASFilterRule:
		return c.nasRules.get(a.Data, text)
	case avp.QoSFilterRule:
		return c.qosTextRules.get(a.Data, text)
	case avp.ChargingRuleName:
		return c.names.get(a.Data, named)
	case avp.ChargingRuleBaseName:
		return c.baseNames.get(a.Data, named)
	}
	return c.filterRules.get(a.Data, func() *rule.Rule { return qos.Compile(a, burst) })
}

func (c *compileCache) definition(a *diameter.AVP, burst time.Duration) *gx.Definition {
	return c.definitions.get(a.Data, func() *gx.Definition { return gx.Compile(a, burst) })
}

var setSeed = maphash.MakeSeed()

func (c *compileCache) set(rules []*rule.Rule) *ruleset.Set {
	const mostRulesInSets = 1 << 15
	var hash uint64
	for _, r := range rules {
		hash = hash*31 + maphash.Comparable(setSeed, r)
	}
	if set := c.sets[hash]; set != nil && slices.Equal(set.Rules, rules) {
		return set
	}
	if c.setWeight += len(rules) + 1; c.sets == nil || c.setWeight > mostRulesInSets {
		c.sets, c.setWeight = map[uint64]*ruleset.Set{}, len(rules)
	}
	set := ruleset.New(slices.Clone(rules))
	c.sets[hash] = set
	return set
}
