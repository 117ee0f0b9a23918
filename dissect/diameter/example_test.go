package diameter_test

import (
	"fmt"

	"github.com/diamscope/diamscope/dissect/diameter"
)

func ExampleWalker() {
	const filterRule, precedence diameter.Code = 509, 510
	message := diameter.Message{
		1, 0, 0, 40, 0x40, 0, 1, 9, 0, 0, 0, 1, 0, 0, 0, 7, 0, 0, 0, 7, // an AA-Answer
		0, 0, 1, 253, 0x40, 0, 0, 20, // Filter-Rule
		0, 0, 1, 254, 0x40, 0, 0, 12, 0, 0, 0, 10, // Filter-Rule-Precedence
	}
	avps := message.AVPs()
	for avps.Find(filterRule) {
		if rule := avps.Children(); rule.Find(precedence) {
			n, _ := rule.Uint32()
			fmt.Println("precedence", n, "at byte", rule.Offset)
		}
	}
	if err := avps.Err(); err != nil {
		fmt.Println(err)
	}
	// Output: precedence 10 at byte 28
}
