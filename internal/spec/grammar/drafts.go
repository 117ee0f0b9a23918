package grammar

import (
	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Draft is an AVP name from the drafts of RFC 5777, which never had codes.
type Draft struct {
	Name   string
	Became diameter.Code // the AVP that does its job in the RFC, or 0
}

// The draft names that are more than another name for an AVP of the RFC.
const (
	DraftFlowDirection = "QoS-Flow-Direction"
	DraftTrafficRule   = "NAS-Traffic-Rule"
)

// Drafts are the names of draft-ietf-dime-qos-attributes-05, -08 and -09 that
// the RFC does not have.
var Drafts = []Draft{
	{"Rule-Set", avp.QoSResources},
	{"Rule", avp.FilterRule},
	{"Extended-QoS-Filter-Rule", avp.FilterRule},
	{"Action", avp.TreatmentAction},
	{"Excess-Treatment-Action", avp.TreatmentAction},
	{"Rule-Precedence", avp.FilterRulePrecedence},
	{"QoS-Rule-Precedence", avp.FilterRulePrecedence},
	{DraftFlowDirection, avp.Direction},
	{DraftTrafficRule, avp.Classifier},
	{"ETH-Priority-Range", avp.UserPriorityRange},
	{"ETH-Low-Priority", avp.LowUserPriority},
	{"ETH-High-Priority", avp.HighUserPriority},
	{"Vendor-Specific-QoS-Profile-Template", avp.QoSProfileTemplate},
	{"QoS-Flow-State", 0},
}
