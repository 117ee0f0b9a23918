package pfcp

import (
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// ruleTable has each PDR, FAR, QER, URR and traffic endpoint of a session as the
// element that would create it as it is now. Those bytes never change.
type ruleTable map[ruleKey][]byte

type ruleKey struct {
	create ie.Type
	id     uint32
}

// maxRules bounds a table, since each change compiles all its PDRs again.
const maxRules = 1024

// ruleKinds has the elements that concern each kind of rule.
var ruleKinds = [...]struct{ create, update, remove, id ie.Type }{
	{pfcp.CreatePDR, pfcp.UpdatePDR, pfcp.RemovePDR, pfcp.PDRID},
	{pfcp.CreateFAR, pfcp.UpdateFAR, pfcp.RemoveFAR, pfcp.FARID},
	{pfcp.CreateQER, pfcp.UpdateQER, pfcp.RemoveQER, pfcp.QERID},
	{pfcp.CreateURR, pfcp.UpdateURR, pfcp.RemoveURR, pfcp.URRID},
	{pfcp.CreateTrafficEndpoint, pfcp.UpdateTrafficEndpoint, pfcp.RemoveTrafficEndpoint, pfcp.TrafficEndpointID},
}

func decode(encoded []byte) ie.Element {
	w := pfcp.Protocol.Walk(encoded)
	w.Next()
	return w.Element
}

func appendElement(out []byte, t ie.Type, data []byte) []byte {
	data = data[:min(len(data), 0xffff)]
	out = binary.BigEndian.AppendUint16(out, uint16(t))
	return append(binary.BigEndian.AppendUint16(out, uint16(len(data))), data...)
}

// apply applies a request: its removals, then its creations and updates. It returns
// what it replaced, with nil for a new rule, and whether all had room.
func (t ruleTable) apply(m *ie.Message) (before ruleTable, complete bool) {
	before, complete = ruleTable{}, true
	set := func(k ruleKey, encoded []byte) {
		if _, known := before[k]; !known {
			before[k] = t[k]
		}
		t.restore(ruleTable{k: encoded})
	}
	for _, kind := range ruleKinds {
		for w := m.Elements(); w.Find(kind.remove); {
			set(ruleKey{create: kind.create, id: pfcp.ID(w.Member(kind.id))}, nil)
		}
		for w := m.Elements(); w.Next(); {
			if w.Type != kind.create && w.Type != kind.update {
				continue
			}
			switch k := (ruleKey{create: kind.create, id: pfcp.ID(w.Member(kind.id))}); {
			case t[k] == nil && len(t) >= maxRules:
				complete = false
			case w.Type == kind.create:
				set(k, appendElement(nil, k.create, w.Data))
			default:
				set(k, appendElement(nil, k.create, merge(decode(t[k]), w.Element)))
			}
		}
	}
	return before, complete
}

func (t ruleTable) restore(before ruleTable) {
	for k, encoded := range before {
		t[k] = encoded
		if encoded == nil {
			delete(t, k)
		}
	}
}

// merge returns the members of a group after an update. What is sent replaces all
// of its type, an empty element removes them, and the rest stay (§5.6.3, §7.5.4).
func merge(old, update ie.Element) (members []byte) {
	var sent []ie.Type
	var changes []byte
	for w := update.Members(); w.Next(); {
		t, data := w.Type, w.Data
		if t == pfcp.UpdateForwardingParameters && old.Type != pfcp.ForwardingParameters {
			t = pfcp.ForwardingParameters
			parameters := old.Member(t)
			parameters.Type = t
			data = merge(parameters, w.Element)
		}
		if !slices.Contains(sent, t) {
			sent = append(sent, t)
		}
		if len(data) > 0 {
			changes = appendElement(changes, t, data)
		}
	}
	for w := old.Members(); w.Next(); {
		if !slices.Contains(sent, w.Type) {
			members = appendElement(members, w.Type, w.Data)
		}
	}
	return append(changes, members...)
}

// applyChoices puts the tunnels and addresses that the user plane chose in place
// of the requests for them (§5.5.3, §5.21.3). It reports whether there were any.
func (t ruleTable) applyChoices(m *ie.Message) (changed bool) {
	for w := m.Elements(); w.Next(); {
		var choices []byte
		for member := w.Members(); w.IsGroup() && member.Next(); {
			if member.Type == pfcp.FTEID || member.Type == pfcp.UEIPAddress {
				choices = appendElement(choices, member.Type, member.Data)
			}
		}
		update := decode(appendElement(nil, pfcp.PDI, choices))
		pdr := ruleKey{create: pfcp.CreatePDR, id: pfcp.ID(w.Member(pfcp.PDRID))}
		endpoint := ruleKey{create: pfcp.CreateTrafficEndpoint, id: pfcp.ID(w.Member(pfcp.TrafficEndpointID))}
		switch {
		case choices == nil:
		case (w.Type == pfcp.CreatedPDR || w.Type == pfcp.UpdatedPDR) && t[pdr] != nil:
			t.setInPDI(pdr, update)
			changed = true
		case w.Type == pfcp.CreatedTrafficEndpoint && t[endpoint] != nil:
			t[endpoint] = appendElement(nil, endpoint.create, merge(decode(t[endpoint]), update))
			changed = true
		}
	}
	return changed
}

// setInPDI merges a choice into a PDR's PDI, and its F-TEID into those of the PDRs with the same CHOOSE ID.
func (t ruleTable) setInPDI(k ruleKey, choice ie.Element) {
	asked := func(k ruleKey) pfcp.Endpoint {
		end, _ := ie.Get(decode(t[k]).Member(pfcp.PDI).Member(pfcp.FTEID), pfcp.ReadFTEID)
		return end
	}
	set := func(k ruleKey, choice ie.Element) {
		pdr := decode(t[k])
		pdi := appendElement(nil, pfcp.PDI, merge(pdr.Member(pfcp.PDI), choice))
		var members []byte
		for w := pdr.Members(); w.Next(); {
			if w.Type == pfcp.PDI {
				members = append(members, pdi...)
			} else {
				members = appendElement(members, w.Type, w.Data)
			}
		}
		t[k] = appendElement(nil, k.create, members)
	}
	own, tunnel := asked(k), choice.Member(pfcp.FTEID)
	set(k, choice)
	for other := range t {
		if own.HasChooseID && tunnel.Present() && other.create == pfcp.CreatePDR && asked(other) == own {
			set(other, decode(appendElement(nil, pfcp.PDI, appendElement(nil, pfcp.FTEID, tunnel.Data))))
		}
	}
}
