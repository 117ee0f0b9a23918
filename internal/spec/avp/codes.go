// Package avp names the AVPs, commands and applications that the code itself
// acts on, and encodes AVPs. Names for display are in dissect/dict.
package avp

import "github.com/diamscope/diamscope/dissect/diameter"

// Vendor3GPP is the enterprise number of 3GPP.
const Vendor3GPP = 10415

const tgpp = Vendor3GPP << 32

// The base protocol, NASREQ and EAP (RFC 6733, 7155, 4072).
const (
	UserName                diameter.Code = 1
	FramedIPAddress         diameter.Code = 8
	FilterID                diameter.Code = 11
	FramedRoute             diameter.Code = 22
	SessionTimeout          diameter.Code = 27
	CalledStationID         diameter.Code = 30
	FramedIPv6Prefix        diameter.Code = 97
	FramedIPv6Route         diameter.Code = 99
	HostIPAddress           diameter.Code = 257
	AuthApplicationID       diameter.Code = 258
	SessionID               diameter.Code = 263
	OriginHost              diameter.Code = 264
	VendorID                diameter.Code = 266
	ResultCode              diameter.Code = 268
	ProductName             diameter.Code = 269
	AuthRequestType         diameter.Code = 274
	AuthGracePeriod         diameter.Code = 276
	AuthSessionState        diameter.Code = 277
	FailedAVP               diameter.Code = 279
	ErrorMessage            diameter.Code = 281
	DestinationRealm        diameter.Code = 283
	ReAuthRequestType       diameter.Code = 285
	AuthorizationLifetime   diameter.Code = 291
	DestinationHost         diameter.Code = 293
	TerminationCause        diameter.Code = 295
	OriginRealm             diameter.Code = 296
	ExperimentalResult      diameter.Code = 297
	ExperimentalResultCode  diameter.Code = 298
	AccountingInputOctets   diameter.Code = 363
	AccountingOutputOctets  diameter.Code = 364
	AccountingInputPackets  diameter.Code = 365
	AccountingOutputPackets diameter.Code = 366
	NASFilterRule           diameter.Code = 400
	QoSFilterRule           diameter.Code = 407
	EAPPayload              diameter.Code = 462
	AccountingRecordType    diameter.Code = 480
)

// Credit control (RFC 8506).
const (
	CCInputOctets                 diameter.Code = 412
	CCMoney                       diameter.Code = 413
	CCOutputOctets                diameter.Code = 414
	CCRequestNumber               diameter.Code = 415
	CCRequestType                 diameter.Code = 416
	CCServiceSpecificUnits        diameter.Code = 417
	CCTime                        diameter.Code = 420
	CCTotalOctets                 diameter.Code = 421
	CreditControlFailureHandling  diameter.Code = 427
	FinalUnitIndication           diameter.Code = 430
	GrantedServiceUnit            diameter.Code = 431
	RatingGroup                   diameter.Code = 432
	RedirectAddressType           diameter.Code = 433
	RedirectServer                diameter.Code = 434
	RedirectServerAddress         diameter.Code = 435
	RequestedServiceUnit          diameter.Code = 437
	RestrictionFilterRule         diameter.Code = 438
	ServiceIdentifier             diameter.Code = 439
	SubscriptionID                diameter.Code = 443
	SubscriptionIDData            diameter.Code = 444
	UsedServiceUnit               diameter.Code = 446
	ValidityTime                  diameter.Code = 448
	FinalUnitAction               diameter.Code = 449
	SubscriptionIDType            diameter.Code = 450
	MultipleServicesCreditControl diameter.Code = 456
	GSUPoolReference              diameter.Code = 457
	ServiceContextID              diameter.Code = 461
	QoSFinalUnitIndication        diameter.Code = 669
)

// QoS parameters (RFC 5624).
const (
	TMOD1              diameter.Code = 495
	TokenRate          diameter.Code = 496
	BucketDepth        diameter.Code = 497
	PeakTrafficRate    diameter.Code = 498
	MinimumPolicedUnit diameter.Code = 499
	MaximumPacketSize  diameter.Code = 500
	TMOD2              diameter.Code = 501
	Bandwidth          diameter.Code = 502
	PHBClass           diameter.Code = 503
)

// Rules (RFC 5777) and congestion (RFC 7660).
const (
	QoSResources                   diameter.Code = 508
	FilterRule                     diameter.Code = 509
	FilterRulePrecedence           diameter.Code = 510
	Classifier                     diameter.Code = 511
	ClassifierID                   diameter.Code = 512
	Protocol                       diameter.Code = 513
	Direction                      diameter.Code = 514
	FromSpec                       diameter.Code = 515
	ToSpec                         diameter.Code = 516
	Negated                        diameter.Code = 517
	IPAddress                      diameter.Code = 518
	IPAddressRange                 diameter.Code = 519
	IPAddressStart                 diameter.Code = 520
	IPAddressEnd                   diameter.Code = 521
	IPAddressMask                  diameter.Code = 522
	IPBitMaskWidth                 diameter.Code = 523
	MACAddress                     diameter.Code = 524
	MACAddressMask                 diameter.Code = 525
	MACAddressMaskPattern          diameter.Code = 526
	EUI64Address                   diameter.Code = 527
	EUI64AddressMask               diameter.Code = 528
	EUI64AddressMaskPattern        diameter.Code = 529
	Port                           diameter.Code = 530
	PortRange                      diameter.Code = 531
	PortStart                      diameter.Code = 532
	PortEnd                        diameter.Code = 533
	UseAssignedAddress             diameter.Code = 534
	DiffservCodePoint              diameter.Code = 535
	FragmentationFlag              diameter.Code = 536
	IPOption                       diameter.Code = 537
	IPOptionType                   diameter.Code = 538
	IPOptionValue                  diameter.Code = 539
	TCPOption                      diameter.Code = 540
	TCPOptionType                  diameter.Code = 541
	TCPOptionValue                 diameter.Code = 542
	TCPFlags                       diameter.Code = 543
	TCPFlagType                    diameter.Code = 544
	ICMPType                       diameter.Code = 545
	ICMPTypeNumber                 diameter.Code = 546
	ICMPCode                       diameter.Code = 547
	ETHOption                      diameter.Code = 548
	ETHProtoType                   diameter.Code = 549
	ETHEtherType                   diameter.Code = 550
	ETHSAP                         diameter.Code = 551
	VLANIDRange                    diameter.Code = 552
	SVIDStart                      diameter.Code = 553
	SVIDEnd                        diameter.Code = 554
	CVIDStart                      diameter.Code = 555
	CVIDEnd                        diameter.Code = 556
	UserPriorityRange              diameter.Code = 557
	LowUserPriority                diameter.Code = 558
	HighUserPriority               diameter.Code = 559
	TimeOfDayCondition             diameter.Code = 560
	TimeOfDayStart                 diameter.Code = 561
	TimeOfDayEnd                   diameter.Code = 562
	DayOfWeekMask                  diameter.Code = 563
	DayOfMonthMask                 diameter.Code = 564
	MonthOfYearMask                diameter.Code = 565
	AbsoluteStartTime              diameter.Code = 566
	AbsoluteStartFractionalSeconds diameter.Code = 567
	AbsoluteEndTime                diameter.Code = 568
	AbsoluteEndFractionalSeconds   diameter.Code = 569
	TimezoneFlag                   diameter.Code = 570
	TimezoneOffset                 diameter.Code = 571
	TreatmentAction                diameter.Code = 572
	QoSProfileID                   diameter.Code = 573
	QoSProfileTemplate             diameter.Code = 574
	QoSSemantics                   diameter.Code = 575
	QoSParameters                  diameter.Code = 576
	ExcessTreatment                diameter.Code = 577
	QoSCapability                  diameter.Code = 578
	ECNIPCodepoint                 diameter.Code = 628
	CongestionTreatment            diameter.Code = 629
	FlowCount                      diameter.Code = 630
	PacketCount                    diameter.Code = 631
)

// Gx, Rx, Gy and S6a (3GPP TS 29.212, 29.214, 32.299, 29.272).
const (
	IMSI                              diameter.Code = tgpp | 1
	MSTimeZone                        diameter.Code = tgpp | 23
	FlowDescription                   diameter.Code = tgpp | 507
	FlowNumber                        diameter.Code = tgpp | 509
	FlowUsage                         diameter.Code = tgpp | 512
	ServiceInfoStatus                 diameter.Code = tgpp | 527
	RxRequestType                     diameter.Code = tgpp | 533
	FlowStatus                        diameter.Code = tgpp | 511
	MaxRequestedBandwidthDL           diameter.Code = tgpp | 515
	MaxRequestedBandwidthUL           diameter.Code = tgpp | 516
	MediaComponentDescription         diameter.Code = tgpp | 517
	MediaComponentNumber              diameter.Code = tgpp | 518
	MediaSubComponent                 diameter.Code = tgpp | 519
	MediaType                         diameter.Code = tgpp | 520
	ExtendedMaxRequestedBWDL          diameter.Code = tgpp | 554
	ExtendedMaxRequestedBWUL          diameter.Code = tgpp | 555
	MSISDN                            diameter.Code = tgpp | 701
	TimeQuotaThreshold                diameter.Code = tgpp | 868
	VolumeQuotaThreshold              diameter.Code = tgpp | 869
	QuotaHoldingTime                  diameter.Code = tgpp | 871
	ReportingReason                   diameter.Code = tgpp | 872
	ServiceInformation                diameter.Code = tgpp | 873
	PSInformation                     diameter.Code = tgpp | 874
	QuotaConsumptionTime              diameter.Code = tgpp | 881
	ChargingRuleInstall               diameter.Code = tgpp | 1001
	ChargingRuleRemove                diameter.Code = tgpp | 1002
	ChargingRuleDefinition            diameter.Code = tgpp | 1003
	ChargingRuleBaseName              diameter.Code = tgpp | 1004
	ChargingRuleName                  diameter.Code = tgpp | 1005
	EventTrigger                      diameter.Code = tgpp | 1006
	Online                            diameter.Code = tgpp | 1009
	Precedence                        diameter.Code = tgpp | 1010
	ToSTrafficClass                   diameter.Code = tgpp | 1014
	QoSInformation                    diameter.Code = tgpp | 1016
	ChargingRuleReport                diameter.Code = tgpp | 1018
	PCCRuleStatus                     diameter.Code = tgpp | 1019
	GuaranteedBitrateDL               diameter.Code = tgpp | 1025
	GuaranteedBitrateUL               diameter.Code = tgpp | 1026
	IPCANType                         diameter.Code = tgpp | 1027
	QoSClassIdentifier                diameter.Code = tgpp | 1028
	RuleFailureCode                   diameter.Code = tgpp | 1031
	RATType                           diameter.Code = tgpp | 1032
	AllocationRetentionPriority       diameter.Code = tgpp | 1034
	APNAggregateMaxBitrateDL          diameter.Code = tgpp | 1040
	APNAggregateMaxBitrateUL          diameter.Code = tgpp | 1041
	RevalidationTime                  diameter.Code = tgpp | 1042
	RuleActivationTime                diameter.Code = tgpp | 1043
	RuleDeactivationTime              diameter.Code = tgpp | 1044
	SessionReleaseCause               diameter.Code = tgpp | 1045
	PriorityLevel                     diameter.Code = tgpp | 1046
	PreemptionCapability              diameter.Code = tgpp | 1047
	PreemptionVulnerability           diameter.Code = tgpp | 1048
	DefaultEPSBearerQoS               diameter.Code = tgpp | 1049
	QoSRuleInstall                    diameter.Code = tgpp | 1051
	QoSRuleRemove                     diameter.Code = tgpp | 1052
	QoSRuleDefinition                 diameter.Code = tgpp | 1053
	QoSRuleName                       diameter.Code = tgpp | 1054
	QoSRuleReport                     diameter.Code = tgpp | 1055
	SecurityParameterIndex            diameter.Code = tgpp | 1056
	FlowLabel                         diameter.Code = tgpp | 1057
	FlowInformation                   diameter.Code = tgpp | 1058
	PacketFilterIdentifier            diameter.Code = tgpp | 1060
	MonitoringKey                     diameter.Code = tgpp | 1066
	UsageMonitoringInformation        diameter.Code = tgpp | 1067
	UsageMonitoringLevel              diameter.Code = tgpp | 1068
	UsageMonitoringReport             diameter.Code = tgpp | 1069
	UsageMonitoringSupport            diameter.Code = tgpp | 1070
	QoSRuleBaseName                   diameter.Code = tgpp | 1074
	FlowDirection                     diameter.Code = tgpp | 1080
	RedirectInformation               diameter.Code = tgpp | 1085
	RedirectSupport                   diameter.Code = tgpp | 1086
	TDFApplicationIdentifier          diameter.Code = tgpp | 1088
	ADCRuleInstall                    diameter.Code = tgpp | 1092
	ADCRuleRemove                     diameter.Code = tgpp | 1093
	ADCRuleDefinition                 diameter.Code = tgpp | 1094
	ADCRuleBaseName                   diameter.Code = tgpp | 1095
	ADCRuleName                       diameter.Code = tgpp | 1096
	ADCRuleReport                     diameter.Code = tgpp | 1097
	PDPAddress                        diameter.Code = tgpp | 1227
	SubscriptionData                  diameter.Code = tgpp | 1400
	ServiceDataContainer              diameter.Code = tgpp | 2040
	TrafficDataVolumes                diameter.Code = tgpp | 2046
	ConditionalAPNAggregateMaxBitrate diameter.Code = tgpp | 2818
	MonitoringFlags                   diameter.Code = tgpp | 2828
	ExtendedAPNAMBRDL                 diameter.Code = tgpp | 2848
	ExtendedAPNAMBRUL                 diameter.Code = tgpp | 2849
	ExtendedGBRDL                     diameter.Code = tgpp | 2850
	ExtendedGBRUL                     diameter.Code = tgpp | 2851
)

// Applications.
const (
	AppBase          diameter.Application = 0
	AppNASREQ        diameter.Application = 1
	AppCreditControl diameter.Application = 4
	AppEAP           diameter.Application = 5
	AppQoS           diameter.Application = 9
	AppRx            diameter.Application = 16777236
	AppGx            diameter.Application = 16777238
	AppS6a           diameter.Application = 16777251
	AppGxx           diameter.Application = 16777266
	AppSd            diameter.Application = 16777303
)

// Commands.
const (
	CmdCapabilities       diameter.Command = 257
	CmdReAuth             diameter.Command = 258
	CmdAA                 diameter.Command = 265
	CmdEAP                diameter.Command = 268
	CmdAccounting         diameter.Command = 271
	CmdCreditControl      diameter.Command = 272
	CmdAbortSession       diameter.Command = 274
	CmdSessionTermination diameter.Command = 275
	CmdWatchdog           diameter.Command = 280
	CmdUpdateLocation     diameter.Command = 316
	CmdQoSAuthorization   diameter.Command = 326
	CmdQoSInstall         diameter.Command = 327

	CmdRegistrationTermination    diameter.Command = 304
	CmdPushProfile                diameter.Command = 305
	CmdPushNotification           diameter.Command = 309
	CmdCancelLocation             diameter.Command = 317
	CmdInsertSubscriberData       diameter.Command = 319
	CmdDeleteSubscriberData       diameter.Command = 320
	CmdReset                      diameter.Command = 322
	CmdSpendingStatusNotification diameter.Command = 8388636
	CmdTDFSession                 diameter.Command = 8388637
)
