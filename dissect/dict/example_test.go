package dict_test

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
)

func ExampleDictionary_Format() {
	d := dict.Builtin()
	for _, a := range []diameter.AVP{
		{Code: 563, Data: []byte{0, 0, 0, 0x41}},
		{Code: diameter.VendorCode(10415, 515), Data: []byte{0, 0x1e, 0x84, 0x80}},
		{Code: diameter.VendorCode(32473, 7), Data: []byte("gold")},
	} {
		fmt.Printf("%s: %s\n", d.Name(a.Code), d.Format(&a))
	}
	// Output:
	// Day-Of-Week-Mask: SUNDAY | SATURDAY (0x00000041)
	// Max-Requested-Bandwidth-DL: 2000000 bit/s (2 Mbit/s)
	// AVP 7 of vendor 32473: gold
}
