package payload

import (
	"encoding/binary"

	"github.com/diamscope/diamscope/internal/control/ie"
	"github.com/diamscope/diamscope/internal/text/phrase"
)

var ntp = Protocol{Name: "ntp", Label: "NTP", Fields: &ntpFields, carries: carriesNTP, decode: decodeNTP}

var (
	ntpFields ie.Fields

	ntpFlags   = ntpFields.Hex("ntp.flags", "Flags", 1)
	ntpLeap    = ntpFields.Enum("ntp.flags.li", "Leap Indicator", 0xc0, ie.NewNames("no warning; a second is added; a second is left out; not synchronized"))
	ntpVersion = ntpFields.Enum("ntp.flags.vn", "Version", 0x38, nil)
	ntpMode    = ntpFields.Enum("ntp.flags.mode", "Mode", 0x07, ie.NewNames("1 symmetric active; symmetric passive; client; server; broadcast"))
	ntpStratum = ntpFields.Number("ntp.stratum", "Stratum", 1)
	ntpHeader  = []*ie.Field{
		ntpStratum,
		ntpFields.Number("ntp.ppoll", "Poll Exponent", 1),
		ntpFields.Number("ntp.precision", "Precision Exponent", 1),
		ntpFields.Amount("ntp.rootdelay", "Root Delay", 4, "× 1/65,536 s"),
		ntpFields.Amount("ntp.rootdispersion", "Root Dispersion", 4, "× 1/65,536 s"),
		ntpFields.Add(ie.Field{Name: "ntp.refid", Label: "Reference ID", Kind: ie.Bytes, Size: 4}),
	}
	ntpTimes = []*ie.Field{
		ntpFields.Of(ie.Time, "ntp.reftime", "Reference Time"),
		ntpFields.Of(ie.Time, "ntp.org", "Origin Time"),
		ntpFields.Of(ie.Time, "ntp.rec", "Receive Time"),
		ntpFields.Of(ie.Time, "ntp.xmt", "Transmit Time"),
	}
)

// carriesNTP leaves out the control modes, whose layout is another.
func carriesNTP(t transport) bool {
	const size = 48
	version, mode := t.payload[0]>>3&7, t.payload[0]&7
	return t.isUDP() && t.serves(123) && len(t.payload) >= size && version >= 1 && version <= 4 && mode >= 1 && mode <= 5
}

func decodeNTP(t transport) []Message {
	const firstTime, secondsBefore1970 = 16, 2208988800
	m := t.message(0)
	m.read(0, ntpFlags, ntpLeap, ntpVersion, ntpMode)
	m.readAll(1, ntpHeader...)
	for i, f := range ntpTimes {
		at := firstTime + 8*i
		if stamp := binary.BigEndian.Uint64(t.payload[at:]); stamp != 0 { // 0 is "not known"
			seconds := uint32(stamp>>32) - secondsBefore1970 // which wraps into the era of 2036
			m.addNumber(f, at, at+8, uint64(seconds)*1e9+stamp&0xffffffff*1e9>>32)
		}
	}
	m.Text = phrase.List("version "+m.brief(ntpVersion), m.brief(ntpMode), "stratum "+m.brief(ntpStratum))
	return []Message{m}
}
