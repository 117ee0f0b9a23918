package ruleset

import (
	"hash/maphash"
	"slices"

	"github.com/diamscope/diamscope/engine/internal/rule"
)

// Cache lets sessions with the same rules share one Set. When it is full it
// starts again. The zero value is empty.
type Cache struct {
	sets  map[uint64]*Set // by a hash of their rules' addresses
	rules int             // in all of them
}

const maxCachedRules = 1 << 15

var cacheSeed = maphash.MakeSeed()

// Get returns the set of valid rules, given in the order they are tried.
func (c *Cache) Get(rules []*rule.Rule) *Set {
	var hash uint64
	for _, r := range rules {
		hash = hash*31 + maphash.Comparable(cacheSeed, r)
	}
	set := c.sets[hash]
	if set != nil && slices.Equal(set.Rules, rules) {
		return set
	}
	c.rules += len(rules) + 1
	if c.sets == nil || c.rules > maxCachedRules {
		c.sets, c.rules = map[uint64]*Set{}, len(rules)
	}
	set = newSet(append([]*rule.Rule(nil), rules...))
	set.shared = true
	c.sets[hash] = set
	return set
}
