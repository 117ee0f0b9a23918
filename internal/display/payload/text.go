package payload

import (
	"bytes"
	"strconv"

	"github.com/diamscope/diamscope/internal/control/ie"
)

// textProtocol is one whose messages have a first line and headers, as HTTP's do.
type textProtocol struct {
	version             string // "SIP/"
	method, uri, status *ie.Field
	request, response   *ie.Field            // flags that only a message of that kind has; or nil
	headers             map[string]*ie.Field // by lower-case name
	// readMore, unless nil, adds the fields within the one that a line ends with.
	readMore func(line *Part, v ie.Value)
}

var (
	httpFields, rtspFields ie.Fields

	http = textProtocol{
		version:  "HTTP/",
		request:  httpFields.Of(ie.Flag, "http.request", "Request"),
		response: httpFields.Of(ie.Flag, "http.response", "Response"),
		method:   httpFields.Of(ie.Text, "http.request.method", "Method"),
		uri:      httpFields.Of(ie.Text, "http.request.uri", "URI"),
		status:   httpFields.Number("http.response.code", "Status Code", 2),
		headers: map[string]*ie.Field{
			"host":       httpFields.Of(ie.Text, "http.host", "Host"),
			"user-agent": httpFields.Of(ie.Text, "http.user_agent", "User-Agent"),
			"location":   httpFields.Of(ie.Text, "http.location", "Location"),
		},
	}.protocol("http", "HTTP", &httpFields)

	rtsp = textProtocol{
		version: "RTSP/",
		method:  rtspFields.Of(ie.Text, "rtsp.method", "Method"),
		uri:     rtspFields.Of(ie.Text, "rtsp.url", "URL"),
		status:  rtspFields.Number("rtsp.status", "Status Code", 2),
	}.protocol("rtsp", "RTSP", &rtspFields)
)

func (x textProtocol) protocol(name, label string, fields *ie.Fields) Protocol {
	carries := func(t transport) bool { return (t.isTCP() || t.isUDP()) && x.starts(t.payload) }
	return Protocol{Name: name, Label: label, Fields: fields, carries: carries, decode: x.decode}
}

var newLine, space = []byte("\r\n"), []byte(" ")

// starts reports whether data begins with a request line or a status line.
func (x *textProtocol) starts(data []byte) bool {
	const maxLength = 1024
	if len(data) == 0 || data[0] < 'A' || data[0] > 'Z' {
		return false
	}
	line, _, whole := bytes.Cut(data[:min(len(data), maxLength)], newLine)
	if !whole || bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' }) {
		return false
	}
	last, spaces := line[bytes.LastIndexByte(line, ' ')+1:], bytes.Count(line, space)
	return spaces > 0 && x.isVersion(line) || spaces == 2 && x.isVersion(last)
}

func (x *textProtocol) isVersion(word []byte) bool { return bytes.HasPrefix(word, []byte(x.version)) }

// decode reads on after a message of a known length, since a segment may hold several.
func (x *textProtocol) decode(t transport) (messages []Message) {
	for at := 0; x.starts(t.payload[at:]); {
		m := t.message(at)
		x.readMessage(&m.Part)
		messages = append(messages, m)
		at += m.End - m.Start
	}
	return messages
}

func (x *textProtocol) readMessage(m *Part) {
	length, isSDP := -1, false // of the body
	at := x.readFirstLine(m)
	for {
		line, _, whole := bytes.Cut(m.bytes()[at:], newLine)
		if !whole { // the rest is in another packet
			return
		}
		start := at
		at += len(line) + len(newLine)
		if len(line) == 0 {
			break
		}
		name, content, _ := bytes.Cut(line, []byte(":"))
		name, content = bytes.TrimSpace(name), bytes.TrimLeft(content, " \t")
		p := m.part(string(name), start, start+len(line))
		p.Text = string(content)
		key := string(bytes.ToLower(name))
		x.readField(&p, x.headers[key], len(line)-len(content), len(line))
		m.Parts = append(m.Parts, p)
		switch key {
		case "content-length", "l":
			if n, err := strconv.ParseUint(string(bytes.TrimSpace(content)), 10, 30); err == nil {
				length = int(n)
			}
		case "content-type", "c":
			isSDP = bytes.HasPrefix(bytes.ToLower(content), []byte("application/sdp"))
		}
	}
	if length >= 0 {
		m.End = m.Start + min(m.End-m.Start, at+length)
	}
	if body := m.part("Body", at, m.End-m.Start); body.End > body.Start {
		readBody(&body, isSDP)
		m.Parts = append(m.Parts, body)
	}
}

// readFirstLine returns where the next line starts.
func (x *textProtocol) readFirstLine(m *Part) int {
	line, _, _ := bytes.Cut(m.bytes(), newLine)
	m.Text = string(line)
	words := bytes.Split(line, space)
	start := len(words[0]) + 1
	kind := x.request
	if x.isVersion(line) {
		kind = x.response
		x.readField(m, x.status, start, start+len(words[1]))
	} else {
		x.readField(m, x.method, 0, len(words[0]))
		x.readField(m, x.uri, start, start+len(words[1]))
	}
	if kind != nil {
		m.addNumber(kind, 0, len(line), 1)
	}
	return len(line) + len(newLine)
}

// readField does nothing if f is nil.
func (x *textProtocol) readField(p *Part, f *ie.Field, start, end int) {
	if f != nil && p.readText(f, start, end) && x.readMore != nil {
		x.readMore(p, p.Values[len(p.Values)-1])
	}
}

// readText adds the text or the decimal number in the bytes [start, end) of p, and reports whether there is one.
func (p *Part) readText(f *ie.Field, start, end int) bool {
	text := p.bytes()[start:end]
	if f.Kind == ie.Text {
		p.add(f, start, end, text)
		return true
	}
	n, err := strconv.ParseUint(string(bytes.TrimSpace(text)), 10, 8*f.Size)
	if err == nil {
		p.addNumber(f, start, end, n)
	}
	return err == nil
}
