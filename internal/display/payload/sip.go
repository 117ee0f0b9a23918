package payload

import (
	"bytes"
	"regexp"
	"strings"
	"sync"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/units"
)

// SIP is that of RFC 3261.
var SIP = textProtocol{
	version:  "SIP/",
	method:   sipFields.Of(ie.Text, "sip.Method", "Method"),
	uri:      sipURI,
	status:   sipFields.Number("sip.Status-Code", "Status Code", 4),
	headers:  sipHeaders(),
	readMore: readWithin,
}.protocol("sip", "SIP", &sipFields)

var (
	sipFields ie.Fields
	sipURI    = sipFields.Of(ie.Text, "sip.r-uri", "Request URI")

	// SDP is the protocol of the bodies that describe media. It is in no packet on its own.
	SDP = Protocol{Name: "sdp", Label: "SDP", Fields: &sdpFields}

	sdpFields    ie.Fields
	sdpAttribute = sdpFields.Of(ie.Text, "sdp.media_attr", "Media Attribute")
	sdpLines     = map[byte]*ie.Field{
		'v': sdpFields.Of(ie.Text, "sdp.version", "Version"),
		'o': sdpFields.Of(ie.Text, "sdp.owner", "Owner"),
		'c': sdpFields.Of(ie.Text, "sdp.connection_info", "Connection"),
		'b': sdpFields.Of(ie.Text, "sdp.bandwidth", "Bandwidth"),
		'm': sdpFields.Of(ie.Text, "sdp.media", "Media"),
		'a': sdpFields.Of(ie.Text, "sdp.session_attr", "Session Attribute"),
	}
)

// sipHeaders also has the compact forms (RFC 3261 §7.3.3).
func sipHeaders() map[string]*ie.Field {
	headers := map[string]*ie.Field{}
	for name := range strings.FieldsSeq("Call-ID From To Via Contact CSeq Route Record-Route Content-Type User-Agent Reason " +
		"P-Asserted-Identity P-Access-Network-Info P-Charging-Vector") {
		headers[strings.ToLower(name)] = sipFields.Of(ie.Text, "sip."+name, name)
	}
	for name := range strings.FieldsSeq("Content-Length Expires Max-Forwards") {
		headers[strings.ToLower(name)] = sipFields.Number("sip."+name, name, 4)
	}
	for short, name := range map[string]string{"i": "call-id", "f": "from", "t": "to", "v": "via", "m": "contact", "c": "content-type", "l": "content-length"} {
		headers[short] = headers[name]
	}
	return headers
}

// innerField is a part of another field's text: the group of a pattern that matches.
type innerField struct {
	*ie.Field
	pattern func() *regexp.Regexp
}

func inner(f *ie.Field, pattern string) innerField {
	return innerField{Field: f, pattern: sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })}
}

const (
	addressPattern = `^[^<]*<([^>]*)>|^([^;]*)`
	userPattern    = `(?i)sips?:([^@:>]*)(?::[^@>]*)?@`
)

// innerFields has those of each field, by its name.
var innerFields = map[string][]innerField{
	"sip.r-uri": {inner(sipFields.Of(ie.Text, "sip.r-uri.user", "User"), userPattern)},
	"sip.From": {
		inner(sipFields.Of(ie.Text, "sip.from.addr", "Address"), addressPattern),
		inner(sipFields.Of(ie.Text, "sip.from.user", "User"), userPattern),
	},
	"sip.To": {
		inner(sipFields.Of(ie.Text, "sip.to.addr", "Address"), addressPattern),
		inner(sipFields.Of(ie.Text, "sip.to.user", "User"), userPattern),
	},
	"sip.CSeq": {
		inner(sipFields.Number("sip.CSeq.seq", "Sequence Number", 4), `^(\d+)`),
		inner(sipFields.Of(ie.Text, "sip.CSeq.method", "Method"), `^\d+\s+(\S+)`),
	},
	"sdp.connection_info": {inner(sdpFields.Of(ie.Text, "sdp.connection_info.address", "Address"), `^\S+ \S+ ([^/ ]+)`)},
	"sdp.media":           {inner(sdpFields.Number("sdp.media.port", "Port", 2), `^\S+ (\d+)`)},
}

func readWithin(line *Part, v ie.Value) {
	for _, f := range innerFields[v.Name] {
		match := f.pattern().FindSubmatchIndex(v.Bytes)
		for group := 2; group < len(match); group += 2 {
			if offset := v.Start - line.Start; match[group] >= 0 {
				line.readText(f.Field, offset+match[group], offset+match[group+1])
			}
		}
	}
}

func readBody(body *Part, isSDP bool) {
	body.Text = units.Plural(body.End-body.Start, "byte")
	if !isSDP {
		return
	}
	body.Label = SDP.Label
	at, inMedia := 0, false
	for line := range bytes.Lines(body.bytes()) {
		text := bytes.TrimRight(line, "\r\n")
		start := at
		at += len(line)
		if len(text) < 2 || text[1] != '=' || len(text) == len(line) { // the last may be cut
			continue
		}
		p := body.part(string(text[:1]), start, start+len(text))
		p.Text = string(text[2:])
		inMedia = inMedia || text[0] == 'm'
		f := sdpLines[text[0]]
		if text[0] == 'a' && inMedia {
			f = sdpAttribute
		}
		if f != nil {
			p.Label = f.Label
			p.readText(f, 2, len(text))
			readWithin(&p, p.Values[0])
		}
		body.Parts = append(body.Parts, p)
	}
}
