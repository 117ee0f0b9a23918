package report

import (
	"encoding/hex"

	"github.com/diamscope/diamscope/internal/analysis/row"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/describe"
	"github.com/diamscope/diamscope/internal/display/header"
)

// controlJSON writes a row's GTPv2-C or PFCP messages, if it has any, as a list under the protocol's name.
func controlJSON(j *jsonWriter, r *row.Row) {
	p, data := describe.Control(r)
	if p == nil {
		return
	}
	j.open(p.Name, '[')
	for m := range p.Read(data) {
		root := m.Decode()
		j.open("", '{')
		j.count("type", uint64(m.Type))
		j.flag("request", !m.IsResponse())
		if m.Start == 0 && r.Request != 0 {
			j.count("answer_to", r.Request)
			j.seconds("response_time", r.ResponseTime)
		}
		root.Values = root.Header
		contentJSON(j, &root)
		j.close('}')
	}
	j.close(']')
}

func contentJSON(j *jsonWriter, n *ie.Node) {
	j.text("name", n.Label)
	j.optional("fault", n.Fault)
	switch {
	case n.Values != nil:
		objects(j, "fields", n.Values, func(v *ie.Value) {
			shown := header.ControlValue(v)
			j.text("name", v.Name)
			j.text("value", string(shown.Append(nil)))
		})
	case n.Members == nil:
		j.optional("data", hex.EncodeToString(n.Data))
	}
	if n.Members != nil {
		objects(j, "elements", n.Members, func(e *ie.Node) {
			j.count("type", uint64(e.Type))
			if e.Instance != 0 {
				j.count("instance", uint64(e.Instance))
			}
			contentJSON(j, e)
		})
	}
}
