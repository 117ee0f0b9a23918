package value

import (
	"math"
	"testing"
	"time"
)

func signed(t Type, n int64) Value { return Value{Type: t, Number: uint64(n)} }

func TestAppend(t *testing.T) {
	for want, v := range map[string]Value{
		"0x00001a2b":                          {Hex: 8, Number: 0x1a2b},
		"18446744073709551615":                {Number: math.MaxUint64},
		"-3600":                               signed(Signed, -3600),
		"1.25e+06":                            OfFloat(Float32, 1250000),
		"-inf":                                OfFloat(Float32, math.Inf(-1)),
		"-0.000095000":                        signed(Duration, -95000),
		"May  5, 2021 20:31:11.804516000 UTC": signed(Time, time.Date(2021, 5, 5, 20, 31, 11, 804516000, time.UTC).UnixNano()),
		"02:00:00:00:00:ff":                   {Type: MAC, Bytes: []byte{2, 0, 0, 0, 0, 255}},
		"0a010005":                            {Type: Address, Bytes: []byte{10, 1, 0, 5}},
	} {
		if got := string(v.Append(nil)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestCompareOrdersIntegersOfBothSigns(t *testing.T) {
	rising := []Value{signed(Signed, math.MinInt64), signed(Signed, -1), {}, OfFlag(true), signed(Signed, math.MaxInt64), {Number: math.MaxUint64}}
	for i := range rising {
		for j := range rising {
			if got := Compare(&rising[i], &rising[j]); got != max(-1, min(i-j, 1)) {
				t.Errorf("%d against %d: got %d", i, j, got)
			}
		}
	}
}
