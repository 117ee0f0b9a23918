package grammar

import (
	"strconv"
	"strings"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/dissect/dict"
)

// ParseCode reads an AVP code as people write it: "511" or "10415:511".
func ParseCode(text string) (diameter.Code, bool) {
	first, second, hasVendor := strings.Cut(text, ":")
	if !hasVendor {
		first, second = "0", first
	}
	vendor, vendorErr := strconv.ParseUint(first, 10, 32)
	number, numberErr := strconv.ParseUint(second, 10, 32)
	return diameter.VendorCode(uint32(vendor), uint32(number)), vendorErr == nil && numberErr == nil
}

// assigned lists the names in the two blocks that IANA assigns from: the IETF's
// at 0 and the vendors' at vendorBlock.
func assigned(vendorBlock int64, nameOf func(int64) string) (names []dict.Value) {
	const blockSize = 1024
	for _, block := range []int64{0, vendorBlock} {
		for n := block; n < block+blockSize; n++ {
			if name := nameOf(n); name != "" {
				names = append(names, dict.Value{Number: n, Name: name})
			}
		}
	}
	return names
}

// Commands lists the commands that d knows.
func Commands(d *dict.Dictionary) []dict.Value {
	return assigned(1<<23, func(n int64) string {
		name, _ := d.Command(diameter.Command(n))
		return name
	})
}

// Applications lists the applications that d knows.
func Applications(d *dict.Dictionary) []dict.Value {
	return assigned(1<<24, func(n int64) string { return d.Application(diameter.Application(n)) })
}
