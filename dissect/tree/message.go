package tree

import (
	"errors"
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

// maxAVPs bounds a tree's memory. A message of 16 MiB can hold two million
// AVPs; one with 10,000 rules has some 150,000.
const maxAVPs = 300_000

// Message returns the tree of m: the fields of its header, then its AVPs.
func Message(m diameter.Message, d *dict.Dictionary) *Node {
	h, at := header.OfMessage(m), origin{buffer: InMessage}
	root := at.node(h.Label, 0, len(m))
	root.Filter, root.Topic = h.Name, h.Label

	kind := "Answer"
	if m.IsRequest() {
		kind = "Request"
	}
	root.Value = fmt.Sprintf("Command %d %s", m.Command(), kind)
	if name, _ := d.Command(m.Command()); name != "" {
		root.Value = name + "-" + kind
	}
	if name := d.Application(m.Application()); name != "" && m.Application() != avp.AppBase {
		root.Value += ", " + name
	}

	b := builder{dict: d}
	if len(m) < m.Length() {
		root.Fault = endsAfter(len(m), m.Length())
		b.cut = m
	}
	root.Children = append(at.fields(h, d), nodesOf(b.members(m.AVPs(), 1, b.cut != nil))...)
	return root
}

// AVPs returns a node for each AVP of w. Their ranges are InMessage, by the
// walker's offsets. A group's children are its members, and a leaf has none.
func AVPs(w diameter.Walker, d *dict.Dictionary) []*Node {
	b := builder{dict: d}
	return nodesOf(b.members(w, 1, false))
}

func endsAfter(captured, length int) string {
	return fmt.Sprintf("the capture kept %s of its %s", units.Count(captured), units.Plural(length, "byte"))
}

type builder struct {
	dict  *dict.Dictionary
	cut   diameter.Message // the message if the snaplen cut it, or nil
	count int              // of AVPs so far; reading stops once it passes maxAVPs
}

func nodesOf(members group) []*Node {
	var nodes []*Node
	for _, m := range members {
		nodes = append(nodes, m.node)
	}
	return nodes
}

// members reads the AVPs of w. isCut is set if the snaplen cut their parent.
func (b *builder) members(w diameter.Walker, depth int, isCut bool) (members group) {
	for b.count <= maxAVPs && w.Next() {
		m := b.avp(w.AVP, w.HeaderSize()+len(w.Data), depth)
		members = append(members, m)
		if b.count > maxAVPs && m.node.Children == nil {
			m.node.Fault = "a tree shows at most " + units.Plural(maxAVPs, "AVP") + "; the rest are left out"
		}
	}
	var bad *diameter.LengthError
	if b.count > maxAVPs || !errors.As(w.Err(), &bad) {
		return members
	}
	n := &Node{Name: "Stray bytes", Fault: bad.Error(), Buffer: InMessage, Start: bad.Offset, End: bad.Offset + bad.Left}
	if bad.Code != 0 {
		n.Name = b.dict.Name(bad.Code)
	}
	if isCut {
		if a, ok := header.CutAVP(b.cut, bad.Offset); ok {
			return append(members, b.avp(a, bad.Length, depth))
		}
		if bad.Left < header.LongestAVPHeader {
			n.Name, n.Fault = "AVP", "the capture ends here"
		}
	}
	return append(members, member{node: n})
}

// avp makes the node of a. The length from its header exceeds its bytes if the snaplen cut it.
func (b *builder) avp(a diameter.AVP, length, depth int) member {
	b.count++
	size, def := a.HeaderSize()+len(a.Data), b.dict.AVP(a.Code)
	n := &Node{Name: b.dict.Name(a.Code), Detail: b.detail(&a, length), Buffer: InMessage, Start: a.Offset, End: a.Offset + size}
	m := member{AVP: a, node: n}
	if def != nil {
		n.Topic = def.Name
	}
	switch {
	case !b.dict.IsGroup(&a):
		n.Value = b.dict.Format(&a)
		m.brief = brief(def, n.Value)
	case depth >= diameter.MaxDepth && len(a.Data) > 0:
		n.Fault = fmt.Sprintf("groups are opened at most %d deep", diameter.MaxDepth)
	default:
		m.members = b.members(a.Children(), depth+1, size < length)
		if a.Code == avp.ExperimentalResult {
			b.nameResult(m.members)
		}
		n.Value = shorten(m.members.summary(a.Code))
		n.Children = nodesOf(m.members)
		m.brief = n.Value
	}
	if size < length {
		n.Fault = endsAfter(size, length)
		return m
	}
	if err := b.dict.Check(&a); err != nil {
		n.Fault = err.Error()
	}
	n.Filter = b.filter(&a, def)
	return m
}

// nameResult names an Experimental-Result-Code by the Vendor-Id beside it.
func (b *builder) nameResult(members group) {
	vendor, hasVendor := members.find(avp.VendorID).Uint32()
	result := members.find(avp.ExperimentalResultCode)
	if code, ok := result.Uint32(); ok && hasVendor {
		result.brief = fmt.Sprint(code)
		result.node.Value = result.brief
		if name := b.dict.Result(vendor, code); name != "" {
			result.brief, result.node.Value = name, fmt.Sprintf("%s (%d)", name, code)
		}
	}
}

func (b *builder) filter(a *diameter.AVP, def *dict.AVP) string {
	var v value.Value
	switch {
	case def == nil || !header.ReadAVP(a, def, header.AVPType(b.dict, def), &v):
		return fmt.Sprintf("diameter.avp.code == %d", a.Code.Number())
	case def.Type == dict.Grouped:
		return header.AVPName(def)
	}
	return value.Filter(header.AVPName(def), v)
}

func (b *builder) detail(a *diameter.AVP, length int) string {
	flags := []byte("VMP")
	for i := range flags {
		if a.Flags&(diameter.AVPVendor>>i) == 0 {
			flags[i] = '-'
		}
	}
	vendor := ""
	if id := a.Code.Vendor(); a.Flags&diameter.AVPVendor != 0 {
		vendor = fmt.Sprintf(", vendor %d", id)
		if name := b.dict.Vendor(id); name != "" {
			vendor = fmt.Sprintf(", vendor %s (%d)", name, id)
		}
	}
	return fmt.Sprintf("code %d%s, flags %s, length %d", a.Code.Number(), vendor, flags, length)
}
