// Package field gives the values of a row's fields by their names, which are
// Wireshark's wherever Wireshark has the field.
package field

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/header"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/suggest"
)

// Field is something that a row has any number of values of.
type Field struct {
	Name  string
	Label string              // as in a tree, or ""
	Types []value.Type        // never empty; several when vendors give one name to different AVPs
	Max   uint64              // of an Unsigned, or 0 for any
	Names func() []dict.Value // its named numbers, or nil
	Words []string            // all the values of a Text, or nil for any
	// IsSwitch marks a flag whose bare name in a filter means "is set". For any
	// other field it means "is there".
	IsSwitch bool
	// FromRules marks a field that has no value unless sessions are followed.
	FromRules bool
	// FromHindsight marks a field that depends on later frames, and so only kept rows have.
	FromHindsight bool
	// FromConversations marks a field that depends on the earlier packets of a connection.
	FromConversations bool
	// Qualifier, unless nil, tells apart names that share a number, as CCR and CCA
	// do. Such a name equals only a value that has its qualifier in Bytes.
	Qualifier func(name string) []byte

	width   uint64                              // the largest number of its type, if Max does not say; or 0
	read    readFunc                            // never nil
	names   func(*dict.Dictionary) []dict.Value // Find makes Names of it; or nil
	sources []*source                           // nil unless it is in a packet header
}

// readFunc appends a field's values in the loaded row.
type readFunc func(dst []value.Value, r *Reader) []value.Value

// Append appends f's values in the row that r has loaded, in the order of their
// bytes. They are valid until r loads the next.
func (f *Field) Append(dst []value.Value, r *Reader) []value.Value { return f.read(dst, r) }

func newField(name string, t value.Type, read readFunc) *Field {
	f := &Field{Name: name, Types: []value.Type{t}, read: read}
	if t == value.Flag {
		f.names = flagNames
	}
	return f
}

func flagNames(*dict.Dictionary) []dict.Value {
	return []dict.Value{{Number: 1, Name: "True"}, {Name: "False"}, {Number: 1, Name: "Set"}, {Name: "Not set"}}
}

// fixed holds the fields that do not depend on a dictionary, by lower-case name.
var fixed = sync.OnceValue(func() map[string]*Field {
	fields := map[string]*Field{}
	for _, list := range [][]*Field{
		frameFields(), headerFields(), unopenedFields(), conversationFields(), messageFields(), controlFields(), payloadFields(),
		verdictFields(), troubleFields(),
	} {
		for _, f := range list {
			fields[strings.ToLower(f.Name)] = f
		}
	}
	return fields
})

// Find returns the field with a name in any letter case, or nil.
func Find(name string, d *dict.Dictionary) *Field {
	shared := fixed()[strings.ToLower(name)]
	if shared == nil {
		shared = fixed()[OfLabel(name)]
	}
	// An AVP may differ from one of Diameter's own fields in letter case alone.
	if shared == nil || shared.Name != name {
		if f := avpField(name, d); f != nil || shared == nil {
			return f
		}
	}
	f := *shared
	if f.names != nil {
		f.Names = sync.OnceValue(func() []dict.Value { return f.names(d) })
	}
	return &f
}

// OfLabel returns the name of the protocol that the Protocol column calls label, or "".
func OfLabel(label string) string {
	for _, format := range header.Formats {
		if strings.EqualFold(format.Label, label) {
			return format.Name
		}
	}
	return ""
}

// Names yields the name of every field, in no order.
func Names(d *dict.Dictionary) iter.Seq[string] {
	var names []string
	for _, f := range fixed() {
		names = append(names, f.Name)
	}
	for def := range d.All() {
		name := header.AVPName(def)
		names = append(names, name)
		if header.AVPType(d, def) == value.Address {
			for _, part := range addressParts {
				names = append(names, name+part.suffix)
			}
		}
	}
	return slices.Values(names)
}

// alternatives says what to use for Wireshark's fields that need what a row does not have.
var alternatives = map[string]string{
	"sctp.data_tsn":              "relative numbers are not kept; use sctp.data_tsn_raw",
	"tcp.window_size":            "windows are not scaled; use tcp.window_size_value",
	"tcp.analysis":               "there are tcp.analysis.flags, .retransmission, .out_of_order, .lost_segment, .duplicate_ack, .zero_window and a few more",
	"frame.time_delta_displayed": "list -t dd gives it",

	"gtpv2.response_in": "a row does not know the frames after it; use gtpv2.response_to on the response",
	"pfcp.response_in":  "a row does not know the frames after it; use pfcp.response_to on the response",

	"bootp":   "it is called dhcp",
	"ssl":     "it is called tls",
	"nas-eps": "S1AP is not opened beyond s1ap.procedureCode",
	"nas-5gs": "NGAP is not opened beyond ngap.procedureCode",
	"http2":   "try tcp.port with the server's port",
	"quic":    "try udp.port == 443",
	"dhcpv6":  "try udp.port == 547",
	"host":    "that is a capture filter's word; type the address alone, or ip.addr == ADDRESS",
	"port":    "that is a capture filter's word; use tcp.port, udp.port or sctp.port",
	"imsi":    "type the number alone, or e212.imsi == NUMBER",
	"msisdn":  "type the number alone, or e164.msisdn == NUMBER",
}

// Lookup is Find with an error that says what was probably meant.
func Lookup(name string, d *dict.Dictionary) (*Field, error) {
	if f := Find(name, d); f != nil {
		return f, nil
	}
	return nil, fmt.Errorf("%.60q is not a field%s", name, hint(name, d))
}

// hint is the end of the error for an unknown name, or "".
func hint(name string, d *dict.Dictionary) string {
	for known, advice := range alternatives {
		if name == known || strings.HasPrefix(name, known+".") {
			return " here: " + advice
		}
	}
	if f := Find(avpPrefix+name, d); f != nil {
		return "; did you mean " + f.Name + "?"
	}
	if near, ok := suggest.Nearest(name, Names(d)); ok {
		return "; did you mean " + near + "?"
	}
	return ""
}
