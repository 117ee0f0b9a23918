package gtpv2

import "github.com/diamscope/diamscope/internal/control/ie"

// messageNames is table 6.1-1.
var messageNames = ie.NewNames(`1 Echo Request; Echo Response; Version Not Supported Indication
25 SRVCC PS to CS Request; SRVCC PS to CS Response; SRVCC PS to CS Complete Notification; SRVCC PS to CS Complete Acknowledge
29 SRVCC PS to CS Cancel Notification; SRVCC PS to CS Cancel Acknowledge; SRVCC CS to PS Request
32 Create Session Request; Create Session Response; Modify Bearer Request; Modify Bearer Response; Delete Session Request; Delete Session Response
38 Change Notification Request; Change Notification Response; Remote UE Report Notification; Remote UE Report Acknowledge
64 Modify Bearer Command; Modify Bearer Failure Indication; Delete Bearer Command; Delete Bearer Failure Indication
68 Bearer Resource Command; Bearer Resource Failure Indication; Downlink Data Notification Failure Indication
71 Trace Session Activation; Trace Session Deactivation; Stop Paging Indication
95 Create Bearer Request; Create Bearer Response; Update Bearer Request; Update Bearer Response; Delete Bearer Request; Delete Bearer Response
101 Delete PDN Connection Set Request; Delete PDN Connection Set Response; PGW Downlink Triggering Notification; PGW Downlink Triggering Acknowledge
128 Identification Request; Identification Response; Context Request; Context Response; Context Acknowledge
133 Forward Relocation Request; Forward Relocation Response; Forward Relocation Complete Notification; Forward Relocation Complete Acknowledge
137 Forward Access Context Notification; Forward Access Context Acknowledge; Relocation Cancel Request; Relocation Cancel Response
141 Configuration Transfer Tunnel
149 Detach Notification; Detach Acknowledge; CS Paging Indication; RAN Information Relay; Alert MME Notification; Alert MME Acknowledge
155 UE Activity Notification; UE Activity Acknowledge; ISR Status Indication; UE Registration Query Request; UE Registration Query Response
160 Create Forwarding Tunnel Request; Create Forwarding Tunnel Response; Suspend Notification; Suspend Acknowledge
164 Resume Notification; Resume Acknowledge; Create Indirect Data Forwarding Tunnel Request; Create Indirect Data Forwarding Tunnel Response
168 Delete Indirect Data Forwarding Tunnel Request; Delete Indirect Data Forwarding Tunnel Response
170 Release Access Bearers Request; Release Access Bearers Response
176 Downlink Data Notification; Downlink Data Notification Acknowledge; 179 PGW Restart Notification; PGW Restart Notification Acknowledge
200 Update PDN Connection Set Request; Update PDN Connection Set Response; 211 Modify Access Bearers Request; Modify Access Bearers Response
231 MBMS Session Start Request; MBMS Session Start Response; MBMS Session Update Request; MBMS Session Update Response
235 MBMS Session Stop Request; MBMS Session Stop Response
240 SRVCC CS to PS Response; SRVCC CS to PS Complete Notification; SRVCC CS to PS Complete Acknowledge
243 SRVCC CS to PS Cancel Notification; SRVCC CS to PS Cancel Acknowledge`)

// causeNames is table 8.4-1.
var causeNames = ie.NewNames(`2 Local Detach; Complete Detach; RAT changed from 3GPP to Non-3GPP; ISR deactivation; Error Indication received
7 IMSI Detach Only; Reactivation Requested; PDN reconnection to this APN disallowed; Access changed from Non-3GPP to 3GPP
11 PDN connection inactivity timer expires; PGW not responding; Network Failure; QoS parameter mismatch; EPS to 5GS Mobility
16 Request accepted; Request accepted partially; New PDN type due to network preference; New PDN type due to single address bearer only
64 Context Not Found; Invalid Message Format; Version not supported by next peer; Invalid length; Service not supported
69 Mandatory IE incorrect; Mandatory IE missing; 72 System failure; No resources available; Semantic error in the TFT operation
75 Syntactic error in the TFT operation; Semantic errors in packet filters; Syntactic errors in packet filters; Missing or unknown APN
80 GRE key not found; Relocation failure; Denied in RAT; Preferred PDN type not supported; All dynamic addresses are occupied
85 UE context without TFT already activated; Protocol type not supported; UE not responding; UE refuses; Service denied
90 Unable to page UE; No memory available; User authentication failed; APN access denied, no subscription; Request rejected
95 P-TMSI Signature mismatch; IMSI/IMEI not known; Semantic error in the TAD operation; Syntactic error in the TAD operation
100 Remote peer not responding; Collision with network initiated request; Unable to page UE due to Suspension; Conditional IE missing
104 APN Restriction type incompatible with an active PDN connection; Invalid overall length of a response and its piggybacked message
106 Data forwarding not supported; Invalid reply from remote peer; Fallback to GTPv1; Invalid peer
110 Temporarily rejected due to handover, TAU or RAU; Modifications not limited to S1-U bearers; Request rejected for a PMIPv6 reason
113 APN Congestion; Bearer handling not supported; UE already re-attached; Multiple PDN connections for a given APN not allowed
117 Target access restricted for the subscriber; 119 MME/SGSN refuses due to VPLMN Policy
120 GTP-C Entity Congestion; Late Overlapping Request; Timed out Request; UE is temporarily not reachable due to power saving
124 Relocation failure due to NAS message redirection; UE not authorised by OCS or external AAA Server
126 Multiple accesses to a PDN connection not allowed; Request rejected due to UE capability; S1-U Path Failure; 5GC not allowed
130 PGW mismatch with network slice subscribed by the UE; Rejection due to paging restriction`)

// interfaceNames is the list in §8.22.
var interfaceNames = ie.NewNames(`S1-U eNodeB; S1-U SGW; S12 RNC; S12 SGW; S5/S8-U SGW; S5/S8-U PGW; S5/S8-C SGW; S5/S8-C PGW; S5/S8 SGW PMIPv6; S5/S8 PGW PMIPv6
10 S11 MME; S11/S4 SGW; S10 MME; S3 MME; S3 SGSN; S4-U SGSN; S4-U SGW; S4-C SGSN; S16 SGSN; eNodeB for downlink forwarding
20 eNodeB for uplink forwarding; RNC for forwarding; SGSN for forwarding; SGW for downlink forwarding; Sm MBMS GW; Sn MBMS GW; Sm MME
27 Sn-C SGSN; SGW for uplink forwarding; Sn-U SGSN
30 S2b-C ePDG; S2b-U ePDG; S2b-C PGW; S2b-U PGW; S2a-U TWAN; S2a-C TWAN; S2a-C PGW; S2a-U PGW; S11-U MME; S11-U SGW; N26 AMF`)

// groups are the elements that hold others.
var groups = []ie.Type{BearerContext, 109, 180, 181, 191, 195, 208, 209, 214}

// elementNames is table 8.1-1.
var elementNames = ie.NewNames(`1 IMSI; Cause; Recovery
51 STN-SR; Source to Target Transparent Container; Target to Source Transparent Container; MM Context for E-UTRAN SRVCC
55 MM Context for UTRAN SRVCC; SRVCC Cause; Target RNC ID; Target Global Cell ID; TEID-C; Sv Flags; Service Area Identifier
62 MM Context for CS to PS SRVCC
71 APN; AMBR; EBI; IP Address; MEI; MSISDN; Indication; Protocol Configuration Options; PDN Address Allocation
80 Bearer QoS; Flow QoS; RAT Type; Serving Network; Bearer TFT; Traffic Aggregate Description; User Location Information; F-TEID; TMSI; Global CN-Id
90 S103 PDN Data Forwarding Info; S1-U Data Forwarding Info; Delay Value; Bearer Context; Charging ID; Charging Characteristics
96 Trace Information; Bearer Flags; 99 PDN Type; Procedure Transaction ID
103 MM Context; MM Context; MM Context; MM Context; MM Context; MM Context; PDN Connection
110 PDU Numbers; P-TMSI; P-TMSI Signature; Hop Counter; UE Time Zone; Trace Reference; Complete Request Message; GUTI; F-Container; F-Cause
120 PLMN ID; Target Identification; 123 Packet Flow ID; RAB Context; Source RNC PDCP Context Info; Port Number; APN Restriction
128 Selection Mode; Source Identification
131 Change Reporting Action; FQ-CSID; Channel Needed; eMLPP Priority; Node Type; FQDN; Transaction Identifier; MBMS Session Duration; MBMS Service Area
140 MBMS Session Identifier; MBMS Flow Identifier; MBMS IP Multicast Distribution; MBMS Distribution Acknowledge; RFSP Index
145 User CSG Information; CSG Information Reporting Action; CSG ID; CSG Membership Indication; Service Indicator
150 Detach Type; Local Distinguished Name; Node Features; MBMS Time to Data Transfer; Throttling; ARP; EPC Timer; Signalling Priority Indication
158 TMGI; Additional MM Context for SRVCC
160 Additional Flags for SRVCC; 162 MDT Configuration; Additional Protocol Configuration Options; Absolute Time of MBMS Data Transfer
165 H(e)NB Information Reporting; IPv4 Configuration Parameters; Change to Report Flags; Action Indication; TWAN Identifier
170 ULI Timestamp; MBMS Flags; RAN/NAS Cause; CN Operator Selection Entity; Trusted WLAN Mode Indication; Node Number; Node Identifier
177 Presence Reporting Area Action; Presence Reporting Area Information; TWAN Identifier Timestamp
180 Overload Control Information; Load Control Information; Metric; Sequence Number; APN and Relative Capacity; WLAN Offloadability Indication
186 Paging and Service Information; Integer Number; Millisecond Time Stamp; Monitoring Event Information
190 ECGI List; Remote UE Context; Remote User ID; Remote UE IP Information; CIoT Optimizations Support Indication; SCEF PDN Connection
196 Header Compression Configuration; Extended Protocol Configuration Options; Serving PLMN Rate Control; Counter
200 Mapped UE Usage Type; Secondary RAT Usage Data Report; UP Function Selection Indication Flags; Maximum Packet Loss Rate
204 APN Rate Control Status; Extended Trace Information; Monitoring Event Extension Information; Additional RRM Policy Index
208 V2X Context; PC5 QoS Parameters
210 Services Authorized; Bit Rate; PC5 QoS Flow; SGi PtP Tunnel Address; PGW Change Info; PGW FQDN; Group ID; PSCell ID
218 UP Security Policy; Alternative IMSI; 254 Extended Type; Private Extension`)
