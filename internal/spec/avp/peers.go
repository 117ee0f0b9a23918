package avp

import "github.com/diamscope/diamscope/dissect/diameter"

// What nodes tell their neighbours, and how agents route (RFC 6733 §5 and §6).
const (
	AcctApplicationID           diameter.Code = 259
	VendorSpecificApplicationID diameter.Code = 260
	DisconnectCause             diameter.Code = 273
	OriginStateID               diameter.Code = 278
	RouteRecord                 diameter.Code = 282
	ErrorReportingHost          diameter.Code = 294

	CmdDisconnectPeer diameter.Command     = 282
	AppRelay          diameter.Application = 0xffffffff
)
