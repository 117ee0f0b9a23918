package finding

import (
	"maps"
	"slices"
)

// Kind is the stable name of a sort of finding.
type Kind string

// What is wrong with a rule.
const (
	InvalidRule  Kind = "invalid-rule"
	Grammar      Kind = "grammar"
	SwappedEnds  Kind = "swapped-ends"
	ShadowedRule Kind = "shadowed-rule"
	TiedRules    Kind = "tied-rules"
	UnboundRule  Kind = "unbound-rule"
	RuleFailed   Kind = "rule-failed"
	NearMiss     Kind = "near-miss"
	BelowMinimum Kind = "below-minimum"
)

// What a gateway did wrong.
const (
	UsageMismatch Kind = "usage-mismatch"
	NotDropped    Kind = "not-dropped"
	NotRemarked   Kind = "not-remarked"
	OverRate      Kind = "over-rate"
	QuotaOverrun  Kind = "quota-overrun"
	MissingUpdate Kind = "missing-update"
)

// What went wrong between a call, its rule and its bearer.
const (
	RxWithoutRule  Kind = "rx-without-rule"
	StaleRule      Kind = "stale-rule"
	RuleMismatch   Kind = "rule-mismatch"
	WrongBearer    Kind = "wrong-bearer"
	QFIMismatch    Kind = "qfi-mismatch"
	ForeignAddress Kind = "foreign-address"
)

// What went wrong in the signalling.
const (
	ErrorResult       Kind = "error-result"
	UnansweredRequest Kind = "unanswered-request"
	RepeatedRequest   Kind = "repeated-request"
	MalformedMessage  Kind = "malformed-message"
	AnswerMismatch    Kind = "answer-mismatch"
	SlowAnswer        Kind = "slow-answer"
	PeerDown          Kind = "peer-down"
	PeerRestart       Kind = "peer-restart"
)

// What the capture cannot show.
const (
	CaptureLoss     Kind = "capture-loss"
	DamagedFile     Kind = "damaged-file"
	CaptureNote     Kind = "capture-note"
	CutMessage      Kind = "cut-message"
	UnseenHeader    Kind = "unseen-header"
	MalformedPacket Kind = "malformed-packet"
	Encrypted       Kind = "encrypted"
	UnknownLink     Kind = "unknown-link"
	NoUserTraffic   Kind = "no-user-traffic"
	NoSignalling    Kind = "no-signalling"
	Offload         Kind = "offload"
	ClockSkew       Kind = "clock-skew"
	LimitReached    Kind = "limit-reached"
)

// kinds is the one table of findings. A test holds docs/troubleshooting.md to it.
var kinds = map[Kind]struct {
	severity    Severity
	explanation string
}{
	InvalidRule:  {Error, "A rule cannot be understood, and counts nothing"},
	Grammar:      {Warning, "A rule breaks its grammar, but can be evaluated"},
	SwappedEnds:  {Warning, "A filter of Rx, Gx or PFCP has the terminal or its pool at the remote end, or another address at the terminal's"},
	ShadowedRule: {Warning, "An earlier rule takes all of a rule's packets"},
	TiedRules:    {Warning, "Two rules overlap and have the same precedence"},
	UnboundRule:  {Warning, "The terminal's address is not known: give `--terminal`"},
	RuleFailed:   {Error, "The gateway reports that it could not install or keep a Gx rule"},
	NearMiss:     {Warning, "A rule has no hits, and a flow almost matches it. Only info if another rule takes the flow"},
	BelowMinimum: {Warning, "An authorized or delivered rate is below the Minimum-QoS"},

	UsageMismatch: {Error, "A report lies outside what an honest gateway could count. Only info if by less than 1%"},
	NotDropped:    {Error, "A packet left the gateway, though its rule, a lack of credit or an implicit deny says stop"},
	NotRemarked:   {Error, "A packet left the gateway without the DSCP of its rule"},
	OverRate:      {Error, "Packets left the gateway more than 10% above their rule's rate, or the APN's"},
	QuotaOverrun:  {Error, "Usage passed a grant or threshold by more than a tenth, and no report followed within 5 s"},
	MissingUpdate: {Warning, "A RAR, Validity-Time or Revalidation-Time called for an update, and none followed within 5 s"},

	RxWithoutRule:  {Error, "An authorized Rx media flow has no Gx rule for 3 s while its call lasts. Only info if the rule may not have been captured"},
	StaleRule:      {Warning, "A rule is still installed 5 s after the Rx session that caused it has ended. Only info if the capture is not whole"},
	RuleMismatch:   {Error, "A TFT or PDR does not take the packets, or give the class and rates, that its Gx rule does. Only info if the capture is not whole"},
	WrongBearer:    {Error, "A rule's packets take another tunnel than it was given, or share one with another QCI or ARP. Only info if the others may be an unseen rule's"},
	QFIMismatch:    {Warning, "A PDR's packets have another QFI than it was given"},
	ForeignAddress: {Warning, "A terminal's tunnel, or its /64, carries an address that no message gave it"},

	ErrorResult:       {Warning, "An answer has a result of 3000 or more, at any level. Only info for a lost election"},
	UnansweredRequest: {Warning, "No answer came, although the capture went on for 3 s or the connection was lost"},
	RepeatedRequest:   {Warning, "A request was sent again"},
	MalformedMessage:  {Error, "An AVP has a bad length or value, an answer has no result, or bytes on the connection are no message"},
	AnswerMismatch:    {Warning, "An answer fits a request in all but its hop-by-hop id, end-to-end id or Session-Id"},
	SlowAnswer:        {Warning, "An answer took over 10 s"},
	PeerDown:          {Warning, "A connection is lost, refused or unreachable. Only info if the other transport then works"},
	PeerRestart:       {Warning, "A host's Origin-State-Id rose"},

	CaptureLoss:     {Warning, "Frames, stream bytes or fragments are missing, so counts may be low"},
	DamagedFile:     {Warning, "A part of the capture file cannot be read"},
	CaptureNote:     {Info, "A file that holds no frames was skipped, libpcap has a warning, or the capture filter has let nothing pass so far"},
	CutMessage:      {Warning, "The snaplen cut a message"},
	UnseenHeader:    {Warning, "The snaplen or the link type hides a header that a rule asks for, or frames have no time"},
	MalformedPacket: {Info, "A packet's header contradicts itself"},
	Encrypted:       {Warning, "Diameter is inside TLS or DTLS. Only info for an encrypted tunnel, such as ESP"},
	UnknownLink:     {Warning, "The link type is not known. Only info for a tunnel that is not opened"},
	NoUserTraffic:   {Info, "There are rules, but no packets of their terminals"},
	NoSignalling:    {Info, "There is traffic, but no rules for it"},
	Offload:         {Info, "A TCP packet over 1,500 bytes counts whole, since its connection's MSS was not captured"},
	ClockSkew:       {Warning, "A terminal's packets lie beside their session, or far from their other sightings, as if two clocks differed"},
	LimitReached:    {Warning, "A limit was reached. Only info if the figures stay exact, and an error if rules are left out"},
}

// Kinds returns all kinds, in the order of their names.
func Kinds() []Kind { return slices.Sorted(maps.Keys(kinds)) }

// Severity returns how grave a finding of this kind is, but for the cases that
// its Explanation names.
func (k Kind) Severity() Severity { return kinds[k].severity }

// Explanation says in a sentence or two what the kind means, or "" if it is no kind.
func (k Kind) Explanation() string { return kinds[k].explanation }
