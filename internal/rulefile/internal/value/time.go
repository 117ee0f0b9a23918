package value

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/spec/avp"
	"github.com/diamscope/diamscope/internal/text/units"
)

var (
	clock       = pattern(`(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)? ?(?:([ap])\.?m\.?)?`)
	offset      = pattern(`(?:utc|gmt)? ?([+-]?)(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)?`)
	clockDigits = pattern(`[+-]?0\d+`)
)

// readSeconds reads a bare number, unless it looks like a clock's digits.
func readSeconds(def *dict.AVP, text string) ([]byte, error) {
	if clockDigits().MatchString(text) {
		return nil, fmt.Errorf("%q could be seconds or hours and minutes: write a colon, or drop the leading zero", text)
	}
	return readInteger(def, text)
}

// seconds adds up hours, minutes and seconds, each digits or empty.
func seconds(parts []string) int {
	total := 0
	for _, part := range parts {
		n, _ := strconv.Atoi(part)
		total = total*60 + n
	}
	return total
}

func readTimeOfDay(def *dict.AVP, text string) ([]byte, error) {
	const hour, halfDay = 3600, 12 * 3600
	if IsNumber(text) || HasThousands(text) {
		return readSeconds(def, text)
	}
	if m := clock().FindStringSubmatch(text); m != nil {
		n, half := seconds(m[1:4]), strings.ToLower(m[4])
		if half == "" {
			return uint32Data(uint32(n)), nil
		}
		if n >= hour && n < halfDay+hour {
			return uint32Data(uint32(n%halfDay + strings.Index("ap", half)*halfDay)), nil
		}
	}
	return nil, fmt.Errorf("%q is not a time of day, such as 09:00 or 17:30:15", text)
}

func writeTimeOfDay(def *dict.AVP, a *diameter.AVP) string {
	if n, _ := a.Uint32(); n <= 24*3600 {
		return units.TimeOfDay(n)
	}
	return integerOf(def, a).String()
}

func readOffset(def *dict.AVP, text string) ([]byte, error) {
	if IsNumber(text) || HasThousands(text) {
		return readSeconds(def, text)
	}
	m := offset().FindStringSubmatch(text)
	if m == nil {
		return nil, fmt.Errorf("%q is not an offset from UTC, such as +02:00", text)
	}
	n := seconds(m[2:5])
	if m[1] == "-" {
		n = -n
	}
	return uint32Data(uint32(n)), nil
}

func writeOffset(def *dict.AVP, a *diameter.AVP) string {
	switch n := integerOf(def, a).Int64(); {
	case n >= 0 && n <= 24*3600:
		return "+" + units.TimeOfDay(uint32(n))
	case n < 0 && n >= -24*3600:
		return "-" + units.TimeOfDay(uint32(-n))
	default:
		return strconv.FormatInt(n, 10)
	}
}

var dateAndTime = pattern(`(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d)(:\d\d)?(\.\d+)?)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?`)

func readTime(def *dict.AVP, text string) ([]byte, error) {
	if IsNumber(text) {
		return readInteger(def, text)
	}
	m := dateAndTime().FindStringSubmatch(text)
	switch {
	case m == nil:
		return nil, fmt.Errorf("%q is not a time with the year first, such as 2030-01-31T09:00Z; other orders are ambiguous", text)
	case strings.Trim(m[4], ".0") != "":
		return nil, fmt.Errorf("%q has a fraction, but this AVP holds whole seconds", text)
	case m[5] == "":
		return nil, fmt.Errorf("%q could be in any time zone: add Z for UTC, or an offset such as +02:00", text)
	}
	zone := "+0000"
	if startsAsNumber(m[5]) {
		zone = (strings.ReplaceAll(m[5], ":", "") + "00")[:len(zone)]
	}
	timeOfDay := m[2] + m[3] + "00:00:00"[len(m[2]+m[3]):]
	t, err := time.Parse("2006-01-0215:04:05-0700", m[1]+timeOfDay+zone)
	if err != nil {
		return nil, fmt.Errorf("%q is not on the calendar or the clock", text)
	}
	a := diameter.AVP{Data: dataOf(avp.Time(def.Code, t))}
	if held, _ := a.Time(); !held.Equal(t) {
		return nil, fmt.Errorf("%q does not fit: a Diameter time runs from January 1968 to February 2104", text)
	}
	return a.Data, nil
}

func writeTime(_ *dict.AVP, a *diameter.AVP) string {
	t, _ := a.Time()
	return t.Format(time.RFC3339)
}
