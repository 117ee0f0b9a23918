package syntax

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Kind is the class of a Token.
type Kind uint8

// The kinds of token.
const (
	Word   Kind = iota
	Quoted      // Text is what was between the quotes, with escapes resolved
	Mark        // one of marks
	end
)

const marks = "{}=;(),|"

// Token is one word, string or mark.
type Token struct {
	Pos
	Text     string
	Kind     Kind
	spaced   bool // a blank or a comment is between it and the token before
	newLine  bool // it is the first on its line
	unclosed bool // a string whose error is already reported
}

// Is reports whether t is the given mark.
func (t Token) Is(mark string) bool { return t.Kind == Mark && t.Text == mark }

type scanner struct {
	rest    string // not yet read
	at      Pos    // of rest
	last    Token  // zero before the first
	count   int    // of tokens
	guessed bool   // some of the text was read as Windows-1252
	report  *Report
}

// consume returns the next n bytes and moves past them.
func (s *scanner) consume(n int) string {
	text := s.rest[:n]
	s.rest = s.rest[n:]
	for _, r := range text {
		s.at.Column++
		if r == '\n' {
			s.at = Pos{Line: s.at.Line + 1, Column: 1}
		}
	}
	return text
}

func (s *scanner) line() string {
	line, _, _ := strings.Cut(s.rest, "\n")
	return line
}

func (s *scanner) next() Token {
	before := s.at
	s.skipBlanks()
	t := Token{Pos: s.at, spaced: s.at != before, newLine: s.at.Line != s.last.Line}
	s.count++
	if s.count > MaxTokens && s.rest != "" {
		s.report.Stop(s.at, "the file has more than %d words and marks, which is the limit", MaxTokens)
	}
	switch {
	case s.rest == "" || s.report.stopped:
		t.Kind, t.newLine = end, true
	case strings.IndexByte(marks, s.rest[0]) >= 0:
		t.Kind, t.Text = Mark, s.consume(1)
	case s.rest[0] == '"' || s.rest[0] == '\'':
		s.quoted(&t)
	default:
		t.Text = s.consume(wordLength(s.rest))
	}
	s.last = t
	return t
}

// wordLength keeps a # inside a word, as in rule#1, from starting a comment.
func wordLength(text string) int {
	for i := 1; i < len(text); i++ {
		rest := text[i:]
		if strings.IndexByte(marks+" \t\n\"", rest[0]) >= 0 ||
			strings.HasPrefix(rest, "/*") || strings.HasPrefix(rest, "# ") || strings.HasPrefix(rest, "// ") {
			return i
		}
	}
	return len(text)
}

func (s *scanner) skipBlanks() {
	for s.rest != "" && !s.report.stopped {
		first := s.at.Line != s.last.Line
		switch c := s.rest[0]; {
		case c == ' ' || c == '\t' || c == '\n':
			s.consume(1)
		case c == '#' || strings.HasPrefix(s.rest, "//"), c == ';' && first && s.semicolonComment():
			s.consume(len(s.line()))
		case strings.HasPrefix(s.rest, "/*"):
			length := strings.Index(s.rest[2:], "*/")
			if length < 0 {
				s.report.Stop(s.at, "this comment has no closing */")
				return
			}
			s.consume(length + 4)
		case first && strings.HasPrefix(s.rest, "Example: ") && !strings.ContainsAny(s.line(), "={}"):
			s.skipParagraph()
		default:
			return
		}
	}
}

// semicolonComment reports whether the ; that starts this line starts a
// comment, as in the RFC's grammars, and does not end the statement before.
func (s *scanner) semicolonComment() bool {
	text := s.line()[1:]
	if s.last.Line == 0 || s.last.Is(";") || s.last.Is("{") || !strings.ContainsAny(text, "={}") {
		return true
	}
	if strings.Contains(text, "=") {
		s.report.Errorf(s.at, "this ; could start a comment or end the line before: start a comment with #")
		return true
	}
	return false
}

// skipParagraph skips the sentences that introduce an example in the RFC.
func (s *scanner) skipParagraph() {
	for {
		s.consume(min(len(s.line())+1, len(s.rest)))
		if line := s.line(); strings.TrimSpace(line) == "" || strings.ContainsAny(line, "={}") || startsTextRule(line) {
			return
		}
	}
}

func (s *scanner) quoted(t *Token) {
	quote := s.consume(1)[0]
	var text []byte
	t.Kind = Quoted
	for s.rest != "" && s.rest[0] != quote && s.rest[0] != '\n' {
		r, isRune, tail, err := strconv.UnquoteChar(s.rest, quote)
		switch {
		case err != nil:
			s.report.Errorf(s.at, `unknown escape: write \\ for a backslash, or \x and two hex digits for any byte`)
			tail = s.rest[1:]
		case isRune:
			text = utf8.AppendRune(text, r)
		default:
			text = append(text, byte(r))
		}
		if s.guessed && s.rest[0] >= utf8.RuneSelf {
			s.report.Warnf(t.Pos, "the file is not UTF-8, so this text was read as Windows-1252")
		}
		s.consume(len(s.rest) - len(tail))
	}
	t.Text = string(text)
	t.unclosed = s.rest == "" || s.rest[0] != quote
	if t.unclosed {
		s.report.Errorf(t.Pos, "this text has no closing quote on its line")
		return
	}
	s.consume(1)
}
