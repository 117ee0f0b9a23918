package pfcp

import "github.com/diamscope/diamscope/internal/control/ie"

// messageNames is table 7.3-1.
var messageNames = ie.NewNames(`1 Heartbeat Request; Heartbeat Response; PFD Management Request; PFD Management Response
5 Association Setup Request; Association Setup Response; Association Update Request; Association Update Response
9 Association Release Request; Association Release Response; Version Not Supported Response; Node Report Request; Node Report Response
14 Session Set Deletion Request; Session Set Deletion Response; Session Set Modification Request; Session Set Modification Response
50 Session Establishment Request; Session Establishment Response; Session Modification Request; Session Modification Response
54 Session Deletion Request; Session Deletion Response; Session Report Request; Session Report Response`)

// causeNames is table 8.2.1-1.
var causeNames = ie.NewNames(`1 Request accepted; More Usage Report to send; Request partially accepted
64 Request rejected; Session context not found; Mandatory IE missing; Conditional IE missing; Invalid length; Mandatory IE incorrect
70 Invalid Forwarding Policy; Invalid F-TEID allocation option; No established PFCP Association; Rule creation or modification failure
74 PFCP entity in congestion; No resources available; Service not supported; System failure; Redirection Requested
79 All dynamic addresses are occupied; Unknown Pre-defined Rule; Unknown Application ID; L2TP tunnel establishment failure
83 L2TP session establishment failure; L2TP tunnel release; L2TP session release; PFCP session restoration failure`)

// groups are the elements that hold others, in order.
var groups = []ie.Type{
	1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 51, 54, 58, 59, 68, 77, 78, 79, 80, 83, 85, 86, 87, 99,
	102, 105, 118, 127, 128, 129, 130, 132, 143, 147, 165, 166, 167, 168, 169, 175, 176, 183, 187, 188, 189, 190, 195, 199,
	200, 201, 203, 205, 211, 212, 213, 214, 216, 218, 220, 221, 225, 226, 227, 233, 238, 239, 240, 242, 247, 252, 254, 255, 256,
	261, 263, 264, 267, 270, 271, 272, 276, 277, 279, 290, 295, 300, 301, 302, 303, 304, 310, 311, 315, 316,
}

// elementNames is table 8.1.2-1.
var elementNames = ie.NewNames(`1 Create PDR; PDI; Create FAR; Forwarding Parameters; Duplicating Parameters; Create URR; Create QER; Created PDR; Update PDR
10 Update FAR; Update Forwarding Parameters; Update BAR; Update URR; Update QER; Remove PDR; Remove FAR; Remove URR; Remove QER; Cause
20 Source Interface; F-TEID; Network Instance; SDF Filter; Application ID; Gate Status; MBR; GBR; QER Correlation ID; Precedence
30 Transport Level Marking; Volume Threshold; Time Threshold; Monitoring Time; Subsequent Volume Threshold; Subsequent Time Threshold
36 Inactivity Detection Time; Reporting Triggers; Redirect Information; Report Type
40 Offending IE; Forwarding Policy; Destination Interface; UP Function Features; Apply Action; Downlink Data Service Information
46 Downlink Data Notification Delay; DL Buffering Duration; DL Buffering Suggested Packet Count; PFCPSMReq-Flags
50 PFCPSRRsp-Flags; Load Control Information; Sequence Number; Metric; Overload Control Information; Timer; PDR ID; F-SEID
58 Application ID's PFDs; PFD Context
60 Node ID; PFD Contents; Measurement Method; Usage Report Trigger; Measurement Period; FQ-CSID; Volume Measurement; Duration Measurement
68 Application Detection Information; Time of First Packet
70 Time of Last Packet; Quota Holding Time; Dropped DL Traffic Threshold; Volume Quota; Time Quota; Start Time; End Time; Query URR
78 Usage Report; Usage Report
80 Usage Report; URR ID; Linked URR ID; Downlink Data Report; Outer Header Creation; Create BAR; Update BAR; Remove BAR; BAR ID; CP Function Features
90 Usage Information; Application Instance ID; Flow Information; UE IP Address; Packet Rate; Outer Header Removal; Recovery Time Stamp
97 DL Flow Level Marking; Header Enrichment; Error Indication Report
100 Measurement Information; Node Report Type; User Plane Path Failure Report; Remote GTP-U Peer; UR-SEQN; Update Duplicating Parameters
106 Activate Predefined Rules; Deactivate Predefined Rules; FAR ID; QER ID
110 OCI Flags; PFCP Association Release Request; Graceful Release Period; PDN Type; Failed Rule ID; Time Quota Mechanism
116 User Plane IP Resource Information; User Plane Inactivity Timer; Aggregated URRs; Multiplier
120 Aggregated URR ID; Subsequent Volume Quota; Subsequent Time Quota; RQI; QFI; Query URR Reference; Additional Usage Reports Information
127 Create Traffic Endpoint; Created Traffic Endpoint; Update Traffic Endpoint
130 Remove Traffic Endpoint; Traffic Endpoint ID; Ethernet Packet Filter; MAC Address; C-TAG; S-TAG; Ethertype; Proxying; Ethernet Filter ID
139 Ethernet Filter Properties
140 Suggested Buffering Packets Count; User ID; Ethernet PDU Session Information; Ethernet Traffic Information; MAC Addresses Detected
145 MAC Addresses Removed; Ethernet Inactivity Timer; Additional Monitoring Time; Event Quota; Event Threshold
150 Subsequent Event Quota; Subsequent Event Threshold; Trace Information; Framed-Route; Framed-Routing; Framed-IPv6-Route; Time Stamp
157 Averaging Window; Paging Policy Indicator; APN/DNN
160 3GPP Interface Type; PFCPSRReq-Flags; PFCPAUReq-Flags; Activation Time; Deactivation Time; Create MAR
166 3GPP Access Forwarding Action Information; Non-3GPP Access Forwarding Action Information; Remove MAR; Update MAR
170 MAR ID; Steering Functionality; Steering Mode; Weight; Priority; Update 3GPP Access Forwarding Action Information
176 Update Non-3GPP Access Forwarding Action Information; UE IP Address Pool Identity; Alternative SMF IP Address
179 Packet Replication and Detection Carry-On Information
180 SMF Set ID; Quota Validity Time; Number of Reports; PFCP Session Retention Information; PFCPASRsp-Flags; CP PFCP Entity IP Address
186 PFCPSEReq-Flags; User Plane Path Recovery Report; IP Multicast Addressing Info; Join IP Multicast Information
190 Leave IP Multicast Information; IP Multicast Address; Source IP Address; Packet Rate Status; Create Bridge Info for TSC
195 Created Bridge Info for TSC; DS-TT Port Number; NW-TT Port Number; 5GS User Plane Node; TSC Management Information
200 TSC Management Information; TSC Management Information; Port Management Information Container; Clock Drift Control Information
204 Requested Clock Drift Information; Clock Drift Report; Time Domain Number; Time Offset Threshold; Cumulative rateRatio Threshold
209 Time Offset Measurement
210 Cumulative rateRatio Measurement; Remove SRR; Create SRR; Update SRR; Session Report; SRR ID; Access Availability Control Information
217 Requested Access Availability Information; Access Availability Report; Access Availability Information
220 Provide ATSSS Control Information; ATSSS Control Parameters; MPTCP Control Information; ATSSS-LL Control Information
224 PMF Control Information; MPTCP Parameters; ATSSS-LL Parameters; PMF Parameters; MPTCP Address Information; UE Link-Specific IP Address
230 PMF Address Information; ATSSS-LL Information; Data Network Access Identifier; UE IP Address Pool Information; Average Packet Delay
235 Minimum Packet Delay; Maximum Packet Delay; QoS Report Trigger; GTP-U Path QoS Control Information; GTP-U Path QoS Report
240 QoS Information; GTP-U Path Interface Type; QoS Monitoring per QoS Flow Control Information; Requested QoS Monitoring
244 Reporting Frequency; Packet Delay Thresholds; Minimum Wait Time; QoS Monitoring Report; QoS Monitoring Measurement; MT-EDT Control Information
250 DL Data Packets Size; QER Control Indications; Packet Rate Status Report; NF Instance ID; Ethernet Context Information
255 Redundant Transmission Detection Parameters; Updated PDR; S-NSSAI; IP Version; PFCPASReq-Flags
260 Data Status; Provide RDS Configuration Information; RDS Configuration Information; Query Packet Rate Status; Packet Rate Status Report
265 MPTCP Applicable Indication; User Plane Node Management Information Container; UE IP Address Usage Information
268 Number of UE IP Addresses; Validity Timer
270 Redundant Transmission Forwarding Parameters; Transport Delay Reporting; Partial Failure Information
274 Offending IE Information; RAT Type; L2TP Tunnel Information; L2TP Session Information; L2TP User Authentication; Created L2TP Session
280 LNS Address; Tunnel Preference; Calling Number; Called Number; L2TP Session Indications; DNS Server Address; NBNS Server Address
287 Maximum Receive Unit; Thresholds; Steering Mode Indicator
290 PFCP Session Change Info; Group ID; CP IP Address; IP Address and Port Number Replacement; DNS Query Filter; Direct Reporting Information
296 Event Notification URI; Notification Correlation ID; Reporting Flags; Predefined Rules Name
300 MBS Session N4mb Control Information; MBS Multicast Parameters; Add MBS Unicast Parameters; MBS Session N4mb Information
304 Remove MBS Unicast Parameters; MBS Session Identifier; Multicast Transport Information; MBSN4mbReq-Flags; Local Ingress Tunnel
309 MBS Unicast Parameters ID
310 MBS Session N4 Control Information; MBS Session N4 Information; MBSN4Resp-Flags; Tunnel Password; Area Session ID; Peer UP Restart Report
316 DSCP to PPI Control Information; DSCP to PPI Mapping Information; PFCPSDRsp-Flags; QER Indications; Vendor-Specific Node Report Type`)
