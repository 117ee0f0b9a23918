package payload

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

// ranProtocol is S1AP or NGAP, between a base station and the core. Only the
// first two bytes of a message are read: its kind and its procedure.
type ranProtocol struct {
	identifier      uint32 // SCTP's payload protocol
	port            uint16 // for senders that leave the identifier 0
	kind, procedure *ie.Field
}

var (
	s1apFields, ngapFields ie.Fields
	ranKinds               = ie.NewNames("initiatingMessage; successfulOutcome; unsuccessfulOutcome")

	// The procedures are those of TS 36.413 §9.3.6.
	s1ap = ranProtocol{
		identifier: 18, port: 36412,
		kind: s1apFields.Enum("s1ap.S1AP_PDU", "Kind", 0x60, ranKinds),
		procedure: s1apFields.Enum("s1ap.procedureCode", "Procedure", 0, ie.NewNames(`HandoverPreparation; HandoverResourceAllocation
			HandoverNotification; PathSwitchRequest; HandoverCancel; E-RABSetup; E-RABModify; E-RABRelease; E-RABReleaseIndication
			9 InitialContextSetup; Paging; DownlinkNASTransport; InitialUEMessage; UplinkNASTransport; Reset; ErrorIndication
			16 NASNonDeliveryIndication; S1Setup; UEContextReleaseRequest; DownlinkS1cdma2000tunnelling; UplinkS1cdma2000tunnelling
			21 UEContextModification; UECapabilityInfoIndication; UEContextRelease; eNBStatusTransfer; MMEStatusTransfer; DeactivateTrace
			27 TraceStart; TraceFailureIndication; ENBConfigurationUpdate; MMEConfigurationUpdate; LocationReportingControl
			32 LocationReportingFailureIndication; LocationReport; OverloadStart; OverloadStop; WriteReplaceWarning
			37 eNBDirectInformationTransfer; MMEDirectInformationTransfer; PrivateMessage; eNBConfigurationTransfer
			41 MMEConfigurationTransfer; CellTrafficTrace; Kill; DownlinkUEAssociatedLPPaTransport; UplinkUEAssociatedLPPaTransport
			46 DownlinkNonUEAssociatedLPPaTransport; UplinkNonUEAssociatedLPPaTransport; UERadioCapabilityMatch; PWSRestartIndication
			50 E-RABModificationIndication; PWSFailureIndication; RerouteNASRequest; UEContextModificationIndication
			54 ConnectionEstablishmentIndication; UEContextSuspend; UEContextResume; NASDeliveryIndication; RetrieveUEInformation
			59 UEInformationTransfer; eNBCPRelocationIndication; MMECPRelocationIndication; SecondaryRATDataUsageReport
			63 UERadioCapabilityIDMapping; HandoverSuccess; eNBEarlyStatusTransfer; MMEEarlyStatusTransfer`)),
	}.protocol("s1ap", "S1AP", &s1apFields)

	// The procedures are those of TS 38.413 §9.4.7.
	ngap = ranProtocol{
		identifier: 60, port: 38412,
		kind: ngapFields.Enum("ngap.NGAP_PDU", "Kind", 0x60, ranKinds),
		procedure: ngapFields.Enum("ngap.procedureCode", "Procedure", 0, ie.NewNames(`AMFConfigurationUpdate; AMFStatusIndication
			CellTrafficTrace; DeactivateTrace; DownlinkNASTransport; DownlinkNonUEAssociatedNRPPaTransport
			6 DownlinkRANConfigurationTransfer; DownlinkRANStatusTransfer; DownlinkUEAssociatedNRPPaTransport; ErrorIndication
			10 HandoverCancel; HandoverNotification; HandoverPreparation; HandoverResourceAllocation; InitialContextSetup
			15 InitialUEMessage; LocationReportingControl; LocationReportingFailureIndication; LocationReport; NASNonDeliveryIndication
			20 NGReset; NGSetup; OverloadStart; OverloadStop; Paging; PathSwitchRequest; PDUSessionResourceModify
			27 PDUSessionResourceModifyIndication; PDUSessionResourceRelease; PDUSessionResourceSetup; PDUSessionResourceNotify
			31 PrivateMessage; PWSCancel; PWSFailureIndication; PWSRestartIndication; RANConfigurationUpdate; RerouteNASRequest
			37 RRCInactiveTransitionReport; TraceFailureIndication; TraceStart; UEContextModification; UEContextRelease
			42 UEContextReleaseRequest; UERadioCapabilityCheck; UERadioCapabilityInfoIndication; UETNLABindingRelease; UplinkNASTransport
			47 UplinkNonUEAssociatedNRPPaTransport; UplinkRANConfigurationTransfer; UplinkRANStatusTransfer
			50 UplinkUEAssociatedNRPPaTransport; WriteReplaceWarning; SecondaryRATDataUsageReport; UplinkRIMInformationTransfer
			54 DownlinkRIMInformationTransfer; RetrieveUEInformation; UEInformationTransfer; RANCPRelocationIndication; UEContextResume
			59 UEContextSuspend; UERadioCapabilityIDMapping; HandoverSuccess; UplinkRANEarlyStatusTransfer
			63 DownlinkRANEarlyStatusTransfer; AMFCPRelocationIndication; ConnectionEstablishmentIndication`)),
	}.protocol("ngap", "NGAP", &ngapFields)
)

func (r ranProtocol) protocol(name, label string, fields *ie.Fields) Protocol {
	carries := func(t transport) bool {
		if t.Format != &header.SCTP {
			return false
		}
		var room [16]header.Part
		return slices.ContainsFunc(header.AppendChunks(room[:0], t.Header), func(chunk header.Part) bool { return r.starts(t, chunk) })
	}
	return Protocol{Name: name, Label: label, Fields: fields, carries: carries, decode: r.decode}
}

const dataHeaderSize = 16

// starts reports whether a chunk is DATA that begins a message of r.
func (r *ranProtocol) starts(t transport, chunk header.Part) bool {
	const beginning = 0x02
	b := t.Data[chunk.Start:chunk.End]
	if len(b) < dataHeaderSize+2 || b[0] != 0 || b[1]&beginning == 0 {
		return false
	}
	identifier := binary.BigEndian.Uint32(b[12:])
	return identifier == r.identifier || identifier == 0 && t.uses(r.port)
}

func (r *ranProtocol) decode(t transport) (messages []Message) {
	for _, chunk := range t.Parts(nil) {
		if !r.starts(t, chunk) {
			continue
		}
		m := Message{Part: Part{Start: chunk.Start + dataHeaderSize, End: chunk.End, data: t.Data}}
		kind, procedure := m.read(0, r.kind), m.read(1, r.procedure)
		name := cmp.Or(procedure.Names.Of(procedure.Number), "procedure "+procedure.Brief())
		m.Text = phrase.Words(name, [...]string{1: "response", 2: "failure", 3: ""}[kind.Number])
		messages = append(messages, m)
	}
	return messages
}
