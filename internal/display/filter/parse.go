package filter

import (
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/field"
)

// parser compiles as it reads:
//
//	filter   = xors { "or" xors }
//	xors     = ands { "xor" ands }
//	ands     = unary { "and" unary }
//	unary    = "not" unary | "(" filter ")" | [ "any" | "all" ] relation
//	relation = identity | operand [ comparison operand | "matches" string | [ "not" ] "in" set ]
//	operand  = ( field [ "#" layer ] | function "(" operand ")" ) { "[" ranges "]" | "&" value } | value
type parser struct {
	text   string
	tokens []token // the last is endOfText
	at     int     // the index of the next token, which may be past the end
	depth  int     // of nesting
	dict   *dict.Dictionary

	needsRules         bool // some field so far is FromRules
	needsHindsight     bool // likewise
	needsConversations bool // likewise
}

func (p *parser) peek() token { return p.ahead(0) }

func (p *parser) ahead(n int) token { return p.tokens[min(p.at+n, len(p.tokens)-1)] }

func (p *parser) next() token {
	t := p.peek()
	p.at++
	return t
}

func (p *parser) accept(op string) bool {
	found := p.peek().is(op)
	if found {
		p.at++
	}
	return found
}

func (p *parser) expect(op string) error {
	if p.accept(op) {
		return nil
	}
	return p.unexpected(op)
}

// unexpected is the error for a next token that is not what is wanted.
func (p *parser) unexpected(wanted string) error {
	t := p.peek()
	if t.kind == endOfText {
		return t.errorf("the filter ends where %s should follow", wanted)
	}
	return t.errorf("expected %s, not %.40q", wanted, p.source(t.span))
}

func (p *parser) source(s span) string { return p.text[s.start:s.end] }

// since is the span from start to the end of the last token read.
func (p *parser) since(start int) span { return span{start, p.ahead(-1).end} }

// nest goes one level down. The caller restores p.depth.
func (p *parser) nest() error {
	p.depth++
	if p.depth > MaxNesting {
		return p.peek().errorf("a filter may nest at most %d deep", MaxNesting)
	}
	return nil
}

func (p *parser) filter() (test, error) {
	if p.peek().kind == endOfText {
		return nil, nil
	}
	t, err := p.ors()
	if err == nil && p.peek().kind != endOfText {
		err = p.unexpected(`an operator such as "==", "and" or "or"`)
	}
	return t, err
}

func (p *parser) ors() (test, error)  { return p.list("||", p.xors, shortCircuit(true)) }
func (p *parser) xors() (test, error) { return p.list("^^", p.ands, exclusiveOr) }
func (p *parser) ands() (test, error) { return p.list("&&", p.unary, shortCircuit(false)) }

// list reads tests joined by op. They stay in one slice, so a long list adds no depth.
func (p *parser) list(op string, item func() (test, error), join func([]test) test) (test, error) {
	var tests []test
	for more := true; more; more = p.accept(op) {
		t, err := item()
		if err != nil {
			return nil, err
		}
		tests = append(tests, t)
	}
	if len(tests) == 1 {
		return tests[0], nil
	}
	return join(tests), nil
}

// shortCircuit joins tests so that the first with the given result decides.
func shortCircuit(decisive bool) func([]test) test {
	return func(tests []test) test {
		return func(r *field.Reader) bool {
			for _, t := range tests {
				if t(r) == decisive {
					return decisive
				}
			}
			return !decisive
		}
	}
}

func exclusiveOr(tests []test) test {
	return func(r *field.Reader) (odd bool) {
		for _, t := range tests {
			odd = odd != t(r)
		}
		return odd
	}
}

func not(t test) test { return func(r *field.Reader) bool { return !t(r) } }

func (p *parser) unary() (test, error) {
	defer func(depth int) { p.depth = depth }(p.depth)
	if !p.peek().is("!") && (!p.peek().is("(") || p.bracketsOperand()) {
		return p.relation()
	}
	if err := p.nest(); err != nil {
		return nil, err
	}
	if p.next().is("!") {
		t, err := p.unary()
		return not(t), err
	}
	t, err := p.ors()
	if err != nil {
		return nil, err
	}
	return t, p.expect(")")
}

// bracketsOperand reports whether the bracket ahead is that of "(tcp.flags & 6) == 2".
func (p *parser) bracketsOperand() bool {
	open := 0
	for i, t := range p.tokens[p.at:] {
		if t.is("(") {
			open++
		} else if t.is(")") {
			open--
		}
		if open == 0 {
			return isRelation(p.ahead(i + 1))
		}
	}
	return false
}
