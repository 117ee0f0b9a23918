package filter

import (
	"errors"
	"iter"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/field"
)

// Complete returns what may replace text[start:cursor]: the names of fields, the
// likeliest first, or after a comparison those of the field's values, sorted.
// Cursor counts bytes.
func Complete(text string, cursor int, d *dict.Dictionary) (start int, candidates []string) {
	text = text[:max(0, min(cursor, len(text)))]
	if len(text) > MaxLength {
		return len(text), nil
	}
	before, start, typed, ok := splitLast(text)
	if !ok {
		return len(text), nil
	}
	if name, ok := compared(before); ok {
		if f := field.Find(name, d); f != nil && (f.Names != nil || f.Words != nil) {
			o := operand{names: f.Names, words: f.Words}
			candidates = matching(typed, slices.Values(o.choices()))
			for i, name := range candidates {
				candidates[i] = quoteIfNeeded(name)
			}
			return start, candidates
		}
		if !strings.Contains(typed, ".") { // more likely a value than another field
			return start, nil
		}
	} else if n := len(before); n > 0 && (before[n-1].kind != operator || before[n-1].is(")") || before[n-1].is("}")) {
		return start, matching(typed, slices.Values([]string{"and", "contains", "in", "matches", "or"}))
	}
	if typed != text[start:] { // in quotes
		return start, nil
	}
	return start, matchingFields(typed, d)
}

// likely are the fields that are filtered on most, in that order.
var likely = strings.Fields(`diameter subscriber failed unanswered rule.name verdict finding session ip tcp udp sctp gtp gtpv2 pfcp sip dns frame
	diameter.cmd.code diameter.Session-Id diameter.Result-Code diameter.applicationId diameter.flags.request diameter.CC-Request-Type
	diameter.Origin-Host diameter.Subscription-Id-Data diameter.Framed-IP-Address diameter.Charging-Rule-Name diameter.resp_time
	diameter.Experimental-Result-Code diameter.User-Name diameter.Destination-Host diameter.Called-Station-Id diameter.Rating-Group
	diameter.QoS-Class-Identifier diameter.Event-Trigger diameter.hopbyhopid diameter.avp.code
	e212.imsi e164.msisdn ip.addr ip.src ip.dst ip.dsfield.dscp ip.proto ipv6.addr ipv6.src ipv6.dst eth.addr vlan.id icmp.type
	tcp.port tcp.stream tcp.flags.syn tcp.flags.reset tcp.analysis.retransmission udp.port udp.stream sctp.port sctp.assoc_index
	frame.number frame.time frame.len frame.comment gtp.teid gtpv2.message_type gtpv2.cause gtpv2.teid pfcp.msg_type pfcp.cause pfcp.seid
	sip.Method sip.Status-Code sip.Call-ID dns.qry.name dhcp.option.dhcp radius.code radius.User_Name s1ap.procedureCode ngap.procedureCode`)

// matchingFields puts first what was typed in full, then the likely fields, and then the others by their depth.
func matchingFields(typed string, d *dict.Dictionary) []string {
	names := matching(typed, field.Names(d))
	if len(typed) > 2 && !strings.Contains(typed, ".") { // "ses" finds diameter.Session-Id as well as session
		for _, name := range likely {
			if strings.Contains(strings.ToLower(name), "."+strings.ToLower(typed)) && !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	ranks := map[string]int{}
	for i, name := range likely {
		ranks[name] = i - len(likely)
	}
	for _, name := range names {
		if strings.EqualFold(name, typed) {
			ranks[name] = -len(likely) - 1
		} else if ranks[name] == 0 {
			ranks[name] = strings.Count(name, ".")
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return ranks[a] - ranks[b] })
	return names
}

// splitLast separates the word or string that is being typed from the tokens before it.
func splitLast(text string) (before []token, start int, typed string, ok bool) {
	tokens, err := scan(text)
	if bad, failed := errors.AsType[*Error](err); failed {
		typed, ok = strings.CutPrefix(text[bad.Offset:], `"`)
		return tokens, bad.Offset, typed, ok
	}
	tokens = tokens[:len(tokens)-1]
	if n := len(tokens) - 1; n >= 0 && tokens[n].end == len(text) {
		last := text[tokens[n].start:]
		if wordLength(last) == len(last) {
			return tokens[:n], tokens[n].start, last, true
		}
		return tokens, len(text), "", tokens[n].kind == operator
	}
	return tokens, len(text), "", true
}

// compared returns the name of the field whose value would follow tokens.
func compared(tokens []token) (string, bool) {
	for i, t := range slices.Backward(tokens) {
		if t.is("}") {
			break
		}
		if t.is("{") && i > 0 && tokens[i-1].is("in") {
			tokens = tokens[:i]
			break
		}
	}
	if len(tokens) == 0 || !isRelation(tokens[len(tokens)-1]) {
		return "", false
	}
	at := len(tokens) - 2
	if at > 0 && tokens[at].is("!") {
		at--
	}
	if at > 1 && tokens[at-1].is("#") {
		at -= 2
	}
	if at < 0 {
		return "", true
	}
	return tokens[at].text, true
}

// matching returns the names that start with typed or, failing that, contain it.
func matching(typed string, names iter.Seq[string]) []string {
	typed = strings.ToLower(typed)
	// "diameter.rule" finds diameter.Charging-Rule-Name.
	dot := strings.LastIndexByte(typed, '.') + 1
	var starting, containing []string
	for name := range names {
		rest, ok := strings.CutPrefix(strings.ToLower(name), typed[:dot])
		if at := strings.Index(rest, typed[dot:]); ok && at == 0 {
			starting = append(starting, name)
		} else if ok && at > 0 {
			containing = append(containing, name)
		}
	}
	if len(starting) == 0 {
		starting = containing
	}
	slices.Sort(starting)
	return slices.Compact(starting)
}
