package filter

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/field"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// operand is a field, or something computed from one.
type operand struct {
	span
	types     []value.Type             // never empty; several when vendors give one name to different AVPs
	max       uint64                   // of an Unsigned, or 0 for any
	names     func() []dict.Value      // nil if its numbers have none
	words     []string                 // all the values of a Text, or nil for any
	qualifier func(name string) []byte // as in field.Field
	isSwitch  bool                     // on its own it means "is not zero", not "is there"
	joined    bool                     // made of several slices; slicing it again could multiply its size without bound
	// values returns memory that the caller may change, and that the next call reuses.
	values func(*field.Reader) []value.Value
}

func (o *operand) has(wanted func(value.Type) bool) bool { return slices.ContainsFunc(o.types, wanted) }

// retyped is o with its literals read as t.
func (o *operand) retyped(t value.Type) *operand {
	return &operand{span: o.span, types: []value.Type{t}, joined: o.joined, values: o.values}
}

// converted returns an operand of type t with o's values as convert leaves them,
// less those it refuses. Convert makes new bytes by appending to scratch.
func (o *operand) converted(t value.Type, convert func(v *value.Value, scratch *[]byte) bool) *operand {
	var scratch []byte
	each := func(v *value.Value) bool { return convert(v, &scratch) }
	result := o.retyped(t)
	result.values = func(r *field.Reader) []value.Value {
		scratch = scratch[:0]
		return value.Convert(o.values(r), each)
	}
	return result
}

func (p *parser) needBytes(o *operand, use string) error {
	if o.has(value.Type.HasBytes) {
		return nil
	}
	return o.errorf("%s needs text or bytes, and %s is %v", use, p.source(o.span), o.types[0])
}

func (p *parser) isField(t token) bool { return t.kind == word && field.Find(t.text, p.dict) != nil }

// isMistyped reports whether t was surely meant as a field, and is none.
func (p *parser) isMistyped(t token) bool {
	protocol, _, dotted := strings.Cut(t.text, ".")
	if t.kind != word || !dotted || field.Find(protocol, p.dict) == nil || p.isField(t) {
		return false
	}
	_, near := suggest.Nearest(t.text, field.Names(p.dict))
	return near
}

// operandFollows tells a field from a value on the right of an operator. A word
// without a dot is a value, as in "ip.proto == udp" and "rule.name == session".
func (p *parser) operandFollows(left *operand) bool {
	t, after := p.peek(), p.ahead(1)
	if t.kind != word {
		return t.is("(")
	}
	if after.is("(") || after.kind == ranges {
		return true
	}
	return strings.Contains(t.text, ".") && p.isField(t) || left.names == nil && p.isMistyped(t)
}

func (p *parser) operand() (*operand, error) {
	defer func(depth int) { p.depth = depth }(p.depth)
	start := p.peek().start
	o, err := p.primary()
	for err == nil {
		o.span = p.since(start)
		if p.peek().kind != ranges && !p.peek().is("&") {
			return o, nil
		}
		err = p.nest()
		switch {
		case err != nil:
		case p.accept("&"):
			o, err = p.mask(o)
		default:
			o, err = p.slice(o)
		}
	}
	return nil, err
}

func (p *parser) primary() (*operand, error) {
	switch t := p.peek(); {
	case t.is("("):
		return p.bracketed()
	case t.kind != word:
		return nil, p.unexpected("a field")
	case p.ahead(1).is("("):
		return p.call()
	}
	t := p.next()
	f, err := field.Lookup(t.text, p.dict)
	if err != nil {
		return nil, t.errorf("%v", err)
	}
	p.needsRules = p.needsRules || f.FromRules
	p.needsHindsight = p.needsHindsight || f.FromHindsight
	p.needsConversations = p.needsConversations || f.FromConversations
	if p.accept("#") {
		t := p.next()
		n, err := strconv.Atoi(t.text)
		if err != nil || n == 0 {
			return nil, t.errorf("# takes a layer: 1 is the outermost, -1 the innermost")
		}
		f = f.InLayer(n)
		if f == nil {
			return nil, t.errorf("only the fields of packet headers come in layers")
		}
	}
	var values []value.Value
	return &operand{
		types: f.Types, max: f.Max, names: f.Names, words: f.Words, isSwitch: f.IsSwitch, qualifier: f.Qualifier,
		values: func(r *field.Reader) []value.Value {
			values = f.Append(values[:0], r)
			return values
		},
	}, nil
}

func (p *parser) bracketed() (*operand, error) {
	if err := p.nest(); err != nil {
		return nil, err
	}
	p.next()
	o, err := p.operand()
	if err != nil {
		return nil, err
	}
	return o, p.expect(")")
}

// functions says of each whether its argument must be text or bytes.
var functions = map[string]bool{"len": true, "lower": true, "upper": true, "count": false}

func (p *parser) call() (*operand, error) {
	t := p.next()
	name := strings.ToLower(t.text)
	needsBytes, known := functions[name]
	if !known {
		return nil, t.errorf("%.40q is no function; there are %s", t.text, strings.Join(slices.Sorted(maps.Keys(functions)), ", "))
	}
	o, err := p.bracketed()
	if err == nil && needsBytes {
		err = p.needBytes(o, name)
	}
	switch {
	case err != nil:
		return nil, err
	case name == "count":
		return count(o), nil
	case name == "len":
		return length(o), nil
	case name == "lower":
		return changeCase(o, 'A', 'a'), nil
	}
	return changeCase(o, 'a', 'A'), nil
}

func count(o *operand) *operand {
	result := make([]value.Value, 1)
	counted := o.retyped(value.Unsigned)
	counted.values = func(r *field.Reader) []value.Value {
		result[0] = value.Value{Number: uint64(len(o.values(r)))}
		// As in Wireshark 4.0, a field that is not there has no count.
		return result[:min(result[0].Number, 1)]
	}
	return counted
}

func length(o *operand) *operand {
	return o.converted(value.Unsigned, func(v *value.Value, _ *[]byte) bool {
		hasBytes := v.Type.HasBytes()
		*v = value.Value{Number: uint64(len(v.Bytes))}
		return hasBytes
	})
}

// changeCase maps the ASCII letters from one case to the other, each given by its letter A.
func changeCase(o *operand, from, to byte) *operand {
	return o.converted(value.Text, func(v *value.Value, scratch *[]byte) bool {
		start := len(*scratch)
		hasBytes := v.Type.HasBytes()
		for _, c := range v.Bytes {
			if c-from < 26 {
				c += to - from
			}
			*scratch = append(*scratch, c)
		}
		*v = value.Value{Type: value.Text, Bytes: (*scratch)[start:]}
		return hasBytes
	})
}

func (p *parser) mask(o *operand) (*operand, error) {
	if !o.has(value.Type.IsInteger) && !o.has(value.Type.HasBytes) {
		return nil, o.errorf("& needs a whole number or bytes, and %s is %v", p.source(o.span), o.types[0])
	}
	l, err := p.literal(o)
	if err != nil {
		return nil, err
	}
	mask := &l[0]
	masked := *o // keeps o's types and names
	masked.isSwitch = true
	masked.qualifier = nil
	masked.values = o.converted(o.types[0], func(v *value.Value, scratch *[]byte) bool {
		start := len(*scratch)
		for i := range min(len(v.Bytes), len(mask.Bytes)) {
			*scratch = append(*scratch, v.Bytes[i]&mask.Bytes[i])
		}
		whole := mask.fits(v) && (v.Type < value.MAC || len(mask.Bytes) >= len(v.Bytes))
		v.Number &= mask.Number
		v.Bytes = (*scratch)[start:]
		return whole
	}).values
	return &masked, nil
}
