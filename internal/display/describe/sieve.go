package describe

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/dissect/packet"
	"github.com/diamscope/diamscope/dissect/tree"
	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// Sieve rules out the rows that cannot have some text in their columns, their verdicts, their
// message's tree or their packet's bytes, at a small part of the cost of making that text.
// It serves one goroutine at a time.
type Sieve struct {
	dict    *dict.Dictionary
	word    string // the text's longest, in lower case; "" lets every row through
	numeric bool   // word may be part of a number, in decimal or hex

	// These are reused from row to row.
	lower []byte
	stack header.Stack
	inner packet.Headers

	// These remember what holds word. Each has at most maxRemembered entries.
	headers   map[headerKey]bool
	addresses map[netip.Addr]bool
	codes     map[diameter.Code]codeFacts
	values    map[string]bool      // whole AVPs, by their bytes
	lacking   map[packetShape]bool // and this, what does not
}

type headerKey struct {
	command     diameter.Command
	application diameter.Application
	flags       byte
	version     byte
}

type codeFacts struct {
	named  bool // its name has the word
	isText bool // its value is shown as it is
}

const maxRemembered = 1 << 14

// infoWords are those that Info has of its own.
const infoWords = "remove install rules report for rating group in and more (no name) [retransmitted] # ns µs ms len"

// NewSieve is for text in any letter case.
func NewSieve(text string, d *dict.Dictionary) *Sieve {
	s := &Sieve{
		dict: d, headers: map[headerKey]bool{}, addresses: map[netip.Addr]bool{},
		codes: map[diameter.Code]codeFacts{}, values: map[string]bool{}, lacking: map[packetShape]bool{},
	}
	for word := range strings.FieldsSeq(strings.ToLower(text)) {
		word = strings.Trim(word, ",:;?↻") // what joins the parts of a column
		if len(word) > len(s.word) && !strings.Contains(infoWords, word) {
			s.word = word
		}
	}
	s.numeric = strings.Trim(s.word, "0123456789abcdefx.") == ""
	return s
}

// Passes reports whether a row may have the text.
func (s *Sieve) Passes(r *row.Row) bool {
	if s.word == "" || s.numeric && r.Original != 0 && s.in(strconv.FormatUint(r.Original, 10)) {
		return true
	}
	for _, v := range r.Verdicts {
		if s.in(v.Rule) || s.in(v.Treatment) {
			return true
		}
	}
	for comment := range r.Comments() {
		if s.in(string(comment)) {
			return true
		}
	}
	m := r.Message
	if m == nil {
		return s.passesPacket(r)
	}
	if len(m) < m.Length() || r.Session != nil && slices.ContainsFunc(r.Session.Subscriber, s.in) {
		return true
	}
	return s.inHeader(m) || s.inAddress(r.Src.Addr()) || s.inAddress(r.Dst.Addr()) || s.numeric && s.inNumbers(r) || s.inAVPs(m, m.AVPs(), 1)
}

func (s *Sieve) in(text string) bool { return strings.Contains(strings.ToLower(text), s.word) }

// inASCII folds the case of ASCII letters alone.
func (s *Sieve) inASCII(text []byte) bool {
	if len(text) < len(s.word) {
		return false
	}
	s.lower = append(s.lower[:0], text...)
	lower := s.lower
	for i, b := range lower {
		if b-'A' <= 'Z'-'A' {
			lower[i] = b + 'a' - 'A'
		}
	}
	return bytes.Contains(lower, []byte(s.word))
}

func remember[Key comparable, Value any](known map[Key]Value, key Key, value Value) Value {
	if len(known) == maxRemembered {
		clear(known)
	}
	known[key] = value
	return value
}

func (s *Sieve) inAddress(a netip.Addr) bool {
	if found, known := s.addresses[a]; known {
		return found
	}
	return remember(s.addresses, a, s.in(a.String()))
}

// inHeader is for what many headers share. The rest is inNumbers'.
func (s *Sieve) inHeader(m diameter.Message) bool {
	key := headerKey{command: m.Command(), application: m.Application(), flags: byte(m.Flags()), version: m[0]}
	if found, known := s.headers[key]; known {
		return found
	}
	shared := slices.Clone(m[:diameter.HeaderSize])
	copy(shared[1:4], []byte{0, 0, diameter.HeaderSize}) // the length
	clear(shared[12:])                                   // the identifiers
	found := s.inNodes([]*tree.Node{tree.Message(shared, s.dict)}) || s.in("application")
	for _, suffix := range slices.Concat(requestSuffixes, recordSuffixes) {
		found = found || s.in(s.dict.Abbreviation(m)+suffix)
	}
	return remember(s.headers, key, found)
}

func (s *Sieve) inNumbers(r *row.Row) bool {
	var buffer [48]byte
	text := strconv.AppendInt(buffer[:0], int64(r.Message.Length()), 10)
	for _, identifier := range [...][]byte{r.Message[12:16], r.Message[16:20]} {
		text = hex.AppendEncode(append(text, " 0x"...), identifier)
	}
	const longestTime = len("1.25")
	return s.inASCII(text) || r.Request != 0 && len(s.word) <= longestTime && s.in(units.Duration(r.ResponseTime))
}

func (s *Sieve) inNodes(nodes []*tree.Node) bool {
	return slices.ContainsFunc(nodes, func(n *tree.Node) bool { return s.in(n.Name) || s.in(n.Value) || s.inNodes(n.Children) })
}

// inAVPs lets a fault through, as Info tells of it.
func (s *Sieve) inAVPs(m diameter.Message, w diameter.Walker, depth int) bool {
	for w.Next() {
		if s.inAVP(m, &w.AVP, depth) {
			return true
		}
	}
	return w.Err() != nil
}

func (s *Sieve) inAVP(m diameter.Message, a *diameter.AVP, depth int) bool {
	facts, known := s.codes[a.Code]
	if !known {
		def := s.dict.AVP(a.Code)
		facts = remember(s.codes, a.Code, codeFacts{named: s.in(s.dict.Name(a.Code)), isText: def != nil && def.Type.IsText()})
	}
	if facts.named || depth == diameter.MaxDepth {
		return true
	}
	if facts.isText && isPlain(a.Data) { // such as a Session-Id, which is not worth remembering
		return s.inASCII(a.Data)
	}
	whole := m[a.Offset:][:a.HeaderSize()+len(a.Data)]
	if found, known := s.values[string(whole)]; known {
		return found
	}
	var found bool
	switch {
	case s.dict.Check(a) != nil:
		found = true
	case a.Code == avp.ExperimentalResult: // its members name each other
		found = s.inNodes(tree.AVPs(diameter.Walk(whole), s.dict))
	case s.dict.IsGroup(a):
		found = s.inAVPs(m, a.Children(), depth+1)
	default:
		found = s.in(s.dict.Format(a))
	}
	const longestRemembered = 2048
	if len(whole) > longestRemembered {
		return found
	}
	return remember(s.values, string(whole), found)
}

// isPlain reports whether text is all printable ASCII.
func isPlain(text []byte) bool {
	for _, b := range text {
		if b < ' ' || b > '~' {
			return false
		}
	}
	return true
}
