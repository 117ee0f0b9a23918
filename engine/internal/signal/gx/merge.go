package gx

import (
	"bytes"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// merge returns the Charging-Rule-Definition that results when update modifies
// def (TS 29.212 §5.3.4): what is sent overwrites and what is left out stays.
// Any filter replaces all earlier filters.
func (def *definition) merge(update *diameter.AVP) *diameter.AVP {
	old := diameter.Walk(def.base.Source)
	old.Next()
	return mergeGroups(&old.AVP, update)
}

func mergeGroups(old, update *diameter.AVP) *diameter.AVP {
	sent := map[diameter.Code]bool{}
	var members avp.Encoded
	w := update.Children()
	for w.Next() {
		sent[slot(w.Code)] = true
		member := &w.AVP
		if was := old.Children(); w.Code == avp.QoSInformation && old.Code != w.Code && was.Find(w.Code) {
			member = mergeGroups(&was.AVP, member)
		}
		if w.Code == avp.FlowInformation && onlyNamesFilter(member) {
			member = namedFilter(old, member)
		}
		members = append(members, avp.Copy(member)...)
	}
	if w.Err() != nil {
		return update // so that its fault is seen
	}
	for w := old.Children(); w.Next(); {
		if !sent[slot(w.Code)] {
			members = append(members, avp.Copy(&w.AVP)...)
		}
	}
	return &diameter.AVP{Code: update.Code, Flags: update.Flags, Data: members}
}

// namedFilter returns the Flow-Information of old that a reference names, or else the reference.
func namedFilter(old, reference *diameter.AVP) *diameter.AVP {
	for w := old.Children(); w.Find(avp.FlowInformation); {
		if bytes.Equal(filterID(&w.AVP), filterID(reference)) {
			return &w.AVP
		}
	}
	return reference
}

// slot maps AVPs that stand in for each other to one of them.
func slot(code diameter.Code) diameter.Code {
	switch code {
	case avp.FlowDescription:
		return avp.FlowInformation
	case avp.ExtendedMaxRequestedBWUL:
		return avp.MaxRequestedBandwidthUL
	case avp.ExtendedMaxRequestedBWDL:
		return avp.MaxRequestedBandwidthDL
	}
	return code
}
