// Package syntax reads the text of a rule file into statements. It knows how
// people type and paste, and nothing of what the names mean.
package syntax

import (
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// MaxTokens bounds the memory that a file can take. 10,000 rules of 20 AVPs
// each have 800,000.
const MaxTokens = 2_000_000

// Statement is Name = Value, Name = { Members }, or a line of a text rule,
// which has a Value and no Name.
type Statement struct {
	Pos
	Name     string
	Optional bool         // the word "optional" came before it
	Value    Value        // nil for a block, and otherwise never empty
	Members  []*Statement // of a block
}

// IsBlock reports whether s has braces, even empty ones.
func (s *Statement) IsBlock() bool { return s.Value == nil }

// Parse returns the statements that it could read, and reports the others.
func Parse(data []byte, report *Report) []*Statement {
	text, guessed := decode(data)
	p := parser{scanner: scanner{rest: text, at: Pos{Line: 1, Column: 1}, guessed: guessed, report: report}}
	if zero := strings.IndexByte(text, 0); zero >= 0 {
		p.consume(zero)
		report.Stop(p.at, `a zero byte, so this is not a text file; if it is a capture, "rules export" prints its rules`)
		return nil
	}
	p.advance()
	p.advance()
	return p.statements(nil, 0)
}

type parser struct {
	scanner
	current, ahead Token
}

func (p *parser) advance() Token {
	t := p.current
	p.current = p.ahead
	p.ahead = p.next()
	return t
}

// statements reads to the brace that closes block, or with none to the end.
func (p *parser) statements(block *Statement, depth int) []*Statement {
	var list []*Statement
	for p.current.Kind != end {
		switch {
		case p.current.Is(";"), p.current.Is(","):
			p.advance()
		case p.current.Is("}") && block != nil:
			p.advance()
			return list
		case p.current.Is("}"):
			p.report.Errorf(p.advance().Pos, "this } closes nothing")
		default:
			if s := p.statement(depth); s != nil {
				list = append(list, s)
			}
		}
	}
	if block != nil {
		p.report.Errorf(block.Pos, "%s has no closing }", block.Name)
	}
	return list
}

func (p *parser) statement(depth int) *Statement {
	s := &Statement{Pos: p.current.Pos}
	if p.current.Kind == Word && startsTextRule(p.current.Text) && !p.ahead.Is("=") {
		s.Value = p.value()
		return s
	}
	if strings.EqualFold(p.current.Text, "optional") && p.ahead.Kind == Word {
		p.advance()
		s.Pos, s.Optional = p.current.Pos, true
	}
	if p.current.Kind != Word || !p.ahead.Is("=") && !p.ahead.Is("{") {
		p.skipBadLine(depth)
		return nil
	}
	s.Name = p.advance().Text
	if p.current.Is("=") {
		p.advance()
	}
	if p.current.Is("{") {
		p.block(s, depth)
		return s
	}
	if p.endsStatement() {
		p.report.Errorf(s.Pos, "%s has no value", s.Name)
		return nil
	}
	s.Value = p.value()
	if s.Value[len(s.Value)-1].unclosed {
		return nil
	}
	return s
}

func (p *parser) block(s *Statement, depth int) {
	brace := p.advance()
	if depth >= diameter.MaxDepth {
		p.report.Stop(brace.Pos, "braces are nested more than %d deep, which is the limit", diameter.MaxDepth)
		return
	}
	s.Members = p.statements(s, depth+1)
}

// skipBadLine reports and skips a line that is no statement, with any block it opens.
func (p *parser) skipBadLine(depth int) {
	first := p.current
	if meant, ok := suggest.Nearest(first.Text, slices.Values(actions)); ok && depth == 0 && !p.ahead.newLine {
		p.report.Errorf(first.Pos, "unknown action %q; did you mean %s?", first.Text, meant)
	} else {
		p.report.Errorf(first.Pos, "expected Name = value, or a rule that starts with permit or deny, but found %q", first.Text)
	}
	for !p.current.Is("{") {
		p.advance()
		if p.current.newLine || p.current.Is(";") || p.current.Is("}") {
			return
		}
	}
	p.block(&Statement{Pos: first.Pos, Name: "this block"}, depth)
}

// endsStatement also sees the next statement where a semicolon is missing.
func (p *parser) endsStatement() bool {
	t := p.current
	return t.Kind == end || t.Is(";") || t.Is("}") || t.Is("{") ||
		t.Kind == Word && (p.ahead.Is("=") || p.ahead.Is("{") && !p.ahead.newLine)
}

// value reads to the end of the line, and on while the value is unfinished.
func (p *parser) value() Value {
	var v Value
	for open := 0; ; {
		t := p.advance()
		v = append(v, t)
		if t.Is("(") {
			open++
		} else if t.Is(")") {
			open--
		}
		continues := open > 0 || t.Is("|") || t.Is(",") || p.current.Is("|")
		if p.endsStatement() || p.current.newLine && (!continues || startsTextRule(p.current.Text)) {
			break
		}
	}
	if last := len(v) - 1; last > 0 && v[last].Is(",") {
		return v[:last]
	}
	return v
}

var actions = []string{"permit", "deny", "tag", "meter"}

// startsTextRule also accepts "v1", which starts a NAS-Traffic-Rule.
func startsTextRule(line string) bool {
	first, _, _ := strings.Cut(strings.ToLower(strings.TrimSpace(line)), " ")
	return first == "v1" || slices.Contains(actions, first)
}
