package rulefile

import (
	"fmt"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/engine/ipfilter"
	"github.com/diamscope/diamscope/internal/rulefile/internal/value"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// Format writes a run of AVPs such as Entry holds, so that Parse returns the
// same codes and values whatever bytes are in them. The text is safe to print.
// An AVP that is not allowed outside a rule is shown in a comment.
func Format(avps avp.Encoded) string {
	var out strings.Builder
	w := diameter.Walk(avps)
	for w.Next() {
		if out.Len() > 0 {
			out.WriteByte('\n')
		}
		if !isAllowed(w.Code, outside) {
			out.WriteString("# Not a rule: ")
		}
		writeAVP(&out, &w.AVP, outside, 0, false)
	}
	if err := w.Err(); err != nil {
		fmt.Fprintf(&out, "# The rest cannot be read: %v.\n", err)
	}
	return out.String()
}

// writeAVP falls back on a numbered name and raw bytes wherever the usual form
// would not be read back the same. again is set if parent already had such an AVP.
func writeAVP(out *strings.Builder, a *diameter.AVP, parent diameter.Code, depth int, again bool) {
	indent := strings.Repeat("    ", depth)
	out.WriteString(indent)
	// The M flag matters only on an AVP that the grammar does not know.
	member, isMember := grammarOf(parent).Member(a.Code)
	if !isMember && a.Flags&diameter.AVPMandatory == 0 {
		out.WriteString("optional ")
	}
	def := dict.Builtin().AVP(a.Code)
	switch {
	case def == nil:
		fmt.Fprintf(out, "%s = %s;\n", numberedName(a.Code), value.Bytes(a.Data))
	case !isWritable(def, parent) || again && isMember && !member.Repeats:
		fmt.Fprintf(out, "%s = %s;  # %s\n", numberedName(a.Code), value.Bytes(a.Data), safe.Text(def.Name))
	case def.Type == dict.Grouped && depth < diameter.MaxDepth && isWhole(a):
		if short := shortPair(a); short != "" {
			fmt.Fprintf(out, "%s = %s;\n", def.Name, short)
			return
		}
		fmt.Fprintf(out, "%s = {\n", def.Name)
		seen := map[diameter.Code]bool{}
		for w := a.Children(); w.Next(); seen[w.Code] = true {
			writeAVP(out, &w.AVP, a.Code, depth+1, seen[w.Code])
		}
		out.WriteString(indent + "}\n")
	case def.Type == dict.Grouped, value.IsTextRule(def) && !isTextRule(a.Data):
		fmt.Fprintf(out, "%s = %s;\n", def.Name, value.Raw(a.Data))
	default:
		fmt.Fprintf(out, "%s = %s;\n", def.Name, value.Format(def, a))
	}
}

// isWritable reports whether def's name, read in parent, means def again.
func isWritable(def *dict.AVP, parent diameter.Code) bool {
	meant, _ := resolve(def.Name, parent)
	_, isNumbered := parseNumberedName(def.Name)
	_, isDraft := draftNamed(def.Name, parent)
	return meant == def && !isNumbered && !isDraft && !strings.ContainsAny(def.Name, ` {}=;(),|"#/`)
}

func isWhole(group *diameter.AVP) bool {
	w := group.Children()
	for w.Next() {
		continue
	}
	return w.Err() == nil
}

func isTextRule(data []byte) bool {
	_, err := ipfilter.Parse(string(data))
	return err == nil
}

// shortPair writes a group as 192.0.2.0/24 or 5000-6000 if that loses nothing.
func shortPair(group *diameter.AVP) string {
	for _, p := range pairs {
		if p.group != group.Code {
			continue
		}
		var halves []string
		w := group.Children()
		for _, code := range []diameter.Code{p.first, p.second} {
			if !w.Next() || w.Code != code {
				return ""
			}
			halves = append(halves, value.Format(dict.Builtin().AVP(code), &w.AVP))
		}
		if !w.Next() && !strings.ContainsAny(halves[0]+halves[1], " -") {
			return strings.Join(halves, p.separator)
		}
	}
	return ""
}
