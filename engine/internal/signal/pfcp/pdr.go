package pfcp

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/engine/finding"
	"github.com/diamscope/diamscope/engine/internal/bearer"
	"github.com/diamscope/diamscope/engine/internal/rule"
	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/control/pfcp"
)

// pdr is a PDR with what it refers to, as read from a table.
type pdr struct {
	*rule.Rule // without its Conditions and Plans, which depend on the other PDRs
	id         uint32
	direction  rule.Direction
	// hasPDI is false for a PDR from before the capture, of which only updates are known.
	hasPDI bool

	tunnel    *pfcp.Endpoint // nil if its packets arrive bare
	addresses []netip.Prefix
	filters   []pfcp.Filter
	qfis      []uint8
	network   string
	missing   []ruleKey // the rules that it names and the session lacks

	action pfcp.Action   // 0 if its FAR is not known
	out    pfcp.Endpoint // zero if its packets leave bare
	qers   []qer
}

type qer struct {
	id       uint32
	closed   [2]bool
	mbr, gbr [2]float64 // bytes a second; 0 for none
	qfi      uint8
	hasQFI   bool
}

// readPDRs returns a table's PDRs by id. isWhole says that it has had all of the session's messages.
func (t ruleTable) readPDRs(isWhole bool) (pdrs []*pdr) {
	for _, k := range slices.SortedFunc(maps.Keys(t), func(a, b ruleKey) int { return cmp.Compare(a.id, b.id) }) {
		if k.create == pfcp.CreatePDR {
			pdrs = append(pdrs, t.readPDR(k, isWhole))
		}
	}
	// A filter may be only the id of one that another PDR has in full (§5.2.1A.3).
	full := map[uint32]pfcp.Filter{}
	for _, d := range pdrs {
		for _, f := range d.filters {
			if f.HasID && !isReference(f) {
				full[f.ID] = f
			}
		}
	}
	for _, d := range pdrs {
		for i, f := range d.filters {
			if known, ok := full[f.ID]; isReference(f) && ok {
				d.filters[i] = known
			} else if isReference(f) {
				d.Predefined = true
			}
		}
	}
	return pdrs
}

func isReference(f pfcp.Filter) bool { return f == pfcp.Filter{HasID: true, ID: f.ID} }

func (t ruleTable) readPDR(k ruleKey, isWhole bool) *pdr {
	element := decode(t[k])
	d := &pdr{id: k.id, Rule: &rule.Rule{Name: fmt.Sprint("pdr-", k.id), Elements: slices.Clone(t[k]), Precedence: rule.NoPrecedence, Semantics: rule.Unstated}}
	if precedence, ok := ie.Get(element.Member(pfcp.Precedence), pfcp.ReadPrecedence); ok {
		d.Precedence = uint64(precedence)
	}
	d.Predefined = element.Member(pfcp.ActivatePredefinedRules).Present()
	pdi := element.Member(pfcp.PDI)
	d.hasPDI = pdi.Present()
	d.readDetection(pdi)
	if id := pdi.Member(pfcp.TrafficEndpointID); id.Present() {
		endpoint := d.refer(t, pfcp.CreateTrafficEndpoint, id, isWhole)
		d.Predefined = d.Predefined || !endpoint.Present()
		d.readDetection(endpoint)
	}

	var far ie.Element
	for w := element.Members(); w.Next(); {
		switch w.Type {
		case pfcp.FARID:
			far = d.refer(t, pfcp.CreateFAR, w.Element, isWhole)
		case pfcp.QERID:
			d.qers = append(d.qers, readQER(d.refer(t, pfcp.CreateQER, w.Element, isWhole)))
		case pfcp.URRID:
			d.refer(t, pfcp.CreateURR, w.Element, isWhole)
			d.Groups = append(d.Groups, rule.Group{Kind: rule.URR, Number: pfcp.ID(w.Element)})
		}
	}
	d.action, _ = ie.Get(far.Member(pfcp.ApplyAction), pfcp.ReadAction)
	forwarding := far.Member(pfcp.ForwardingParameters)
	d.out, _ = ie.Get(forwarding.Member(pfcp.OuterHeaderCreation), pfcp.ReadOuterHeader)
	source, hasSource := ie.Get(pdi.Member(pfcp.SourceInterface), pfcp.ReadSource)
	destination, hasDestination := ie.Get(forwarding.Member(pfcp.DestinationInterface), pfcp.ReadDestination)
	d.direction = rule.Down
	switch {
	case source == pfcp.Access && hasDestination && destination == pfcp.Access && d.addresses == nil:
		// It forwards the downlink from one base station to the next in a handover.
	case source == pfcp.Access, source == pfcp.CPFunction && (destination == pfcp.Core || destination == pfcp.SGiLAN):
		d.direction = rule.Up
	}

	if err := pfcp.Protocol.Walk(d.Elements).Fault(); err != nil {
		d.invalid(pfcp.Protocol.Clause, "%v", err)
	} else if !hasSource && (isWhole || d.hasPDI) {
		d.invalid("TS 29.244 §7.5.2.2", "it has no PDI with a Source Interface")
	}
	d.Predefined = d.Predefined || !d.hasPDI
	return d
}

func (d *pdr) invalid(clause, format string, args ...any) {
	if d.Fault == nil {
		d.Fault = &rule.Remark{Kind: finding.InvalidRule, Text: fmt.Sprintf(format, args...), Clause: clause}
	}
}

// refer returns the rule that an id names, and adds it to the PDR's definition.
func (d *pdr) refer(t ruleTable, create ie.Type, id ie.Element, isWhole bool) ie.Element {
	k := ruleKey{create: create, id: pfcp.ID(id)}
	d.Elements = append(d.Elements, t[k]...)
	if t[k] == nil && isWhole && k.id&pfcp.Predefined == 0 {
		d.missing = append(d.missing, k)
	}
	return decode(t[k])
}

// readDetection reads a PDI, or the traffic endpoint that stands for a part of one.
func (d *pdr) readDetection(group ie.Element) {
	for w := group.Members(); w.Next(); {
		switch w.Type {
		case pfcp.FTEID:
			if end, ok := ie.Get(w.Element, pfcp.ReadFTEID); ok {
				d.tunnel = &end
			}
		case pfcp.UEIPAddress:
			addresses, _ := ie.Get(w.Element, pfcp.ReadUEAddress)
			d.addresses = append(d.addresses, addresses...)
		case pfcp.FramedRoute, pfcp.FramedIPv6Route:
			destination, _, _ := strings.Cut(strings.TrimSpace(string(w.Data)), " ")
			if route, err := netip.ParsePrefix(destination); err == nil && route.Bits() > 0 {
				d.addresses = append(d.addresses, route.Masked())
			}
		case pfcp.SDFFilter:
			if f, ok := ie.Get(w.Element, pfcp.ReadFilter); ok {
				d.filters = append(d.filters, f)
			}
		case pfcp.QFI:
			if qfi, ok := ie.Get(w.Element, pfcp.ReadQFI); ok {
				d.qfis = append(d.qfis, qfi)
			}
		case pfcp.NetworkInstance:
			d.network = string(w.Data)
		case pfcp.ApplicationID, pfcp.EthernetPacketFilter:
			d.Predefined = true
		}
	}
}

func readQER(e ie.Element) qer {
	q := qer{id: pfcp.ID(e.Member(pfcp.QERID))}
	q.closed, _ = ie.Get(e.Member(pfcp.GateStatus), pfcp.ReadGates)
	q.qfi, q.hasQFI = ie.Get(e.Member(pfcp.QFI), pfcp.ReadQFI)
	mbr, _ := ie.Get(e.Member(pfcp.MBR), pfcp.ReadMBR)
	gbr, _ := ie.Get(e.Member(pfcp.GBR), pfcp.ReadGBR)
	q.mbr, q.gbr = bearer.FromKilobits(mbr), bearer.FromKilobits(gbr)
	return q
}
