package field

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/bits"
	"slices"
	"strings"

	"github.com/diamscope/diamscope/dissect/dict"
	"github.com/diamscope/diamscope/internal/display/value"
	"github.com/diamscope/diamscope/internal/text/safe"
)

// wiresharkTypes leaves the width of a whole number to be added.
var wiresharkTypes = [...]string{
	value.Unsigned: "FT_UINT", value.Signed: "FT_INT", value.Flag: "FT_BOOLEAN", value.Float32: "FT_FLOAT", value.Float64: "FT_DOUBLE",
	value.Duration: "FT_RELATIVE_TIME", value.Time: "FT_ABSOLUTE_TIME", value.Text: "FT_STRING", value.Bytes: "FT_BYTES",
	value.Address: "FT_BYTES", value.MAC: "FT_ETHER", value.IPv4: "FT_IPv4", value.IPv6: "FT_IPv6", value.Protocol: "FT_NONE",
}

// WriteGlossary lists every protocol and field by name, in the columns of
// `tshark -G fields`. The base, the mask and the description are left empty.
func WriteGlossary(w io.Writer, d *dict.Dictionary) {
	for _, name := range slices.Compact(slices.Sorted(Names(d))) {
		f := Find(name, d)
		label := safe.Text(cmp.Or(f.Label, name))
		protocol, _, isMember := strings.Cut(name, ".")
		if f.Types[0] == value.Protocol && !isMember {
			fmt.Fprintf(w, "P\t%s\t%s\n", label, name)
			continue
		}
		kind := wiresharkTypes[f.Types[0]]
		if f.Types[0] == value.Unsigned || f.Types[0] == value.Signed {
			kind += fmt.Sprint((bits.Len64(cmp.Or(f.Max, f.width, math.MaxUint32)) + 7) &^ 7)
		}
		fmt.Fprintf(w, "F\t%s\t%s\t%s\t%s\t\t0x0\t\n", label, name, kind, protocol)
	}
}
