package filter

import (
	"bytes"
	"errors"
	"regexp"
	"regexp/syntax"
	"slices"

	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/value"
)

// comparison is an operator, by the outcomes that satisfy it.
type comparison struct {
	less, equal, greater bool
	all                  bool // every occurrence of the field must satisfy it
}

var (
	equal   = comparison{equal: true}
	atMost  = comparison{less: true, equal: true}
	atLeast = comparison{greater: true, equal: true}
)

var comparisons = map[string]comparison{
	"==":  equal,
	"===": {equal: true, all: true},
	"!=":  {less: true, greater: true, all: true},
	"!==": {less: true, greater: true},
	"<":   {less: true},
	"<=":  atMost,
	">":   {greater: true},
	">=":  atLeast,
}

func (c comparison) holds(order int) bool {
	return order < 0 && c.less || order == 0 && c.equal || order > 0 && c.greater
}

func (c comparison) isInequality() bool { return c.less && c.greater }

func isComparison(t token) bool {
	_, ok := comparisons[t.text]
	return ok && t.kind == operator
}

func isRelation(t token) bool {
	return isComparison(t) || t.is("contains") || t.is("matches") || t.is("in")
}

// predicate tests one occurrence of a field.
type predicate func(*value.Value) bool

// holds reports whether any of the values, or all of them, satisfy p. With no
// values neither is so: a comparison never selects a row that lacks its field.
func (p predicate) holds(values []value.Value, all bool) bool {
	for i := range values {
		if p(&values[i]) != all {
			return !all
		}
	}
	return all && len(values) > 0
}

func (o *operand) test(p predicate, all bool) test {
	return func(r *field.Reader) bool { return p.holds(o.values(r), all) }
}

func (p *parser) relation() (test, error) {
	some, every := p.accept("any"), p.accept("all")
	quantify := func(c comparison) comparison {
		c.all = every || c.all && !some
		return c
	}
	if isComparison(p.ahead(1)) && !p.isField(p.peek()) && p.isField(p.ahead(2)) && !p.isMistyped(p.peek()) {
		return p.valueFirst(quantify)
	}
	if t := p.peek(); t.kind == word && !isRelation(p.ahead(1)) {
		if found, err := p.identity(t.text); found != nil || err != nil {
			p.next()
			return found, err
		}
	}
	left, err := p.operand()
	if err != nil {
		return nil, err
	}
	switch op := p.peek(); {
	case isComparison(op):
		return p.compare(left, quantify(comparisons[p.next().text]))
	case p.accept("contains"):
		return p.contains(left, every)
	case p.accept("matches"):
		return p.matches(left, every)
	case p.accept("in"):
		return p.set(left, every)
	case op.is("!") && p.ahead(1).is("in"):
		p.at += 2
		t, err := p.set(left, every)
		return not(t), err
	case left.isSwitch:
		return left.test(isSet, every), nil
	}
	return func(r *field.Reader) bool { return len(left.values(r)) > 0 }, nil
}

func isSet(v *value.Value) bool {
	return v.Number != 0 || slices.ContainsFunc(v.Bytes, func(b byte) bool { return b != 0 })
}

// valueFirst reads "80 == tcp.port".
func (p *parser) valueFirst(quantify func(comparison) comparison) (test, error) {
	first := p.at
	c := quantify(comparisons[p.ahead(1).text])
	c.less, c.greater = c.greater, c.less
	p.at += 2
	right, err := p.operand()
	if err != nil {
		return nil, err
	}
	defer func(end int) { p.at = end }(p.at)
	p.at = first
	return p.compare(right, c)
}

func (p *parser) compare(left *operand, c comparison) (test, error) {
	if p.operandFollows(left) {
		return p.between(left, c.all, func(a, b *value.Value) bool {
			if !a.Type.Comparable(b.Type) {
				return c.isInequality()
			}
			return c.holds(value.Compare(a, b))
		})
	}
	l, err := p.literal(left)
	if c.isInequality() {
		return left.test(func(v *value.Value) bool { return !l.satisfied(v, equal) }, c.all), err
	}
	return left.test(func(v *value.Value) bool { return l.satisfied(v, c) }, c.all), err
}

// between relates left to the operand that follows.
func (p *parser) between(left *operand, all bool, related func(a, b *value.Value) bool) (test, error) {
	right, err := p.operand()
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(left.types, func(t value.Type) bool { return right.has(t.Comparable) }) {
		return nil, right.errorf("%s is %v, and %s is %v", p.source(left.span), left.types[0], p.source(right.span), right.types[0])
	}
	var a *value.Value
	var others []value.Value
	inner := predicate(func(b *value.Value) bool { return related(a, b) })
	outer := predicate(func(v *value.Value) bool {
		a = v
		return inner.holds(others, all)
	})
	return func(r *field.Reader) bool {
		others = right.values(r)
		return len(others) > 0 && outer.holds(left.values(r), all)
	}, nil
}

func (p *parser) contains(left *operand, all bool) (test, error) {
	if err := p.needBytes(left, "contains"); err != nil {
		return nil, err
	}
	if p.operandFollows(left) {
		return p.between(left, all, func(a, b *value.Value) bool { return b.Type.HasBytes() && bytes.Contains(a.Bytes, b.Bytes) })
	}
	if !left.has(func(t value.Type) bool { return t == value.Text }) {
		left = left.retyped(value.Bytes)
	}
	left.words = nil // a part of a word will do
	l, err := p.literal(left)
	return left.test(func(v *value.Value) bool {
		for i := range l {
			if l[i].fits(v) && v.Type.HasBytes() && bytes.Contains(v.Bytes, l[i].Bytes) {
				return true
			}
		}
		return false
	}, all), err
}

func (p *parser) matches(left *operand, all bool) (test, error) {
	if err := p.needBytes(left, "matches"); err != nil {
		return nil, err
	}
	if kind := p.peek().kind; kind != quoted && kind != word {
		return nil, p.unexpected("a regular expression in double quotes")
	}
	t := p.next()
	pattern, err := regexp.Compile("(?i)" + t.text)
	if bad, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, t.errorf("bad regular expression: %s", bad.Code)
	} else if err != nil {
		return nil, t.errorf("%v", err)
	}
	return left.test(func(v *value.Value) bool { return v.Type.HasBytes() && pattern.Match(v.Bytes) }, all), nil
}

// set reads "{a, b..c}". Wireshark 3 separated the members with spaces, so that works too.
func (p *parser) set(left *operand, all bool) (test, error) {
	if err := p.expect("{"); err != nil {
		return nil, err
	}
	var members literal
	var spans [][2]literal
	for closed := false; !closed; closed = p.accept("}") {
		low, err := p.literal(left)
		if err != nil {
			return nil, err
		}
		if p.accept("..") {
			high, err := p.literal(left)
			if err != nil {
				return nil, err
			}
			spans = append(spans, [2]literal{low, high})
		} else {
			members = append(members, low...)
		}
		if !p.accept(",") && p.peek().kind == endOfText {
			return nil, p.unexpected("}")
		}
	}
	return left.test(func(v *value.Value) bool {
		for _, s := range spans {
			if s[0].satisfied(v, atLeast) && s[1].satisfied(v, atMost) {
				return true
			}
		}
		return members.satisfied(v, equal)
	}, all), nil
}
