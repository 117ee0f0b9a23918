package diameter_test

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/test/seeded"
)

func TestMain(m *testing.M) { seeded.Main(m) }

func unhex(t testing.TB, digits string) []byte {
	t.Helper()
	data, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestHeader(t *testing.T) {
	m := diameter.Message(unhex(t, "01 010014 d0 80001b 01000056 0a0b0c0d fffffffe"))
	got := fmt.Sprintf("%d %d %#x %v %d %d %#x %#x",
		m.Version(), m.Length(), m.Flags(), m.IsRequest(), m.Command(), m.Application(), m.HopByHop(), m.EndToEnd())
	if want := "1 65556 0xd0 true 8388635 16777302 0xa0b0c0d 0xfffffffe"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

var walks = []struct {
	name, data string
	want       []string // each AVP, and then the error if there is one
}{
	{"nothing", "", nil},
	{"no data", "00000001 00000008", []string{"AVP 1 at 0: "}},
	{"padding", "00000001 40000009 61000000 00000002 4000000a 62630000", []string{"AVP 1 at 0: 61", "AVP 2 at 12: 6263"}},
	{"no last padding", "00000001 40000009 61", []string{"AVP 1 at 0: 61"}},
	{"vendor", "000001ff c0000010 000028af 00000002", []string{"AVP 511 of vendor 10415 at 0: 00000002"}},
	{"stray bytes", "00000001 00000008 000000", []string{"AVP 1 at 0: ", "at 8: 3 stray bytes are too few for an AVP header"}},
	{"too long", "00000001 00000008 00000002 4000000d 61626364", []string{"AVP 1 at 0: ", "at 8: AVP 2 claims 13 bytes where 12 are left"}},
	{"zero length", "00000001 40000000 00000002 40000008", []string{"at 0: AVP 1 claims 0 bytes, less than its own header"}},
	{"no room for the vendor", "00000001 c0000008 000028af", []string{"at 0: AVP 1 of vendor 10415 claims 8 bytes, less than its own header"}},
	{"cut in the vendor", "00000001 c000000c 0000", []string{"at 0: AVP 1 claims 12 bytes where 10 are left"}},
}

func TestWalk(t *testing.T) {
	for _, test := range walks {
		var got []string
		w := diameter.Walk(unhex(t, test.data))
		for w.Next() {
			got = append(got, fmt.Sprintf("%v at %d: %x", w.Code, w.Offset, w.Data))
		}
		if err, ok := errors.AsType[*diameter.LengthError](w.Err()); ok {
			got = append(got, fmt.Sprintf("at %d: %v", err.Offset, err))
		}
		if diff := cmp.Diff(test.want, got); diff != "" {
			t.Errorf("%s: %s", test.name, diff)
		}
	}
}

func TestBadChildSparesTheGroupsSiblings(t *testing.T) {
	w := diameter.Walk(unhex(t, "000001fd c0000014 000028af 00000001 400000ff  0000010c 4000000c 000007d1"))
	w.Next()
	children := w.Children()
	if children.Next() {
		t.Fatal("read a child that is longer than its group")
	}
	want := &diameter.LengthError{Code: 1, Offset: 12, Length: 255, Left: 8}
	if diff := cmp.Diff(want, children.Err()); diff != "" {
		t.Error(diff)
	}
	if !w.Find(268) || w.Offset != 20 || w.Find(268) || w.Err() != nil {
		t.Errorf("after the group: %v at %d, error %v", w.Code, w.Offset, w.Err())
	}
}

func TestGetters(t *testing.T) {
	type getter func(*diameter.AVP) string
	var (
		uint32Of  getter = func(a *diameter.AVP) string { return shown(a.Uint32()) }
		uint64Of  getter = func(a *diameter.AVP) string { return shown(a.Uint64()) }
		float32Of getter = func(a *diameter.AVP) string { return shown(a.Float32()) }
		addressOf getter = func(a *diameter.AVP) string { return shown(a.Address()) }
		prefixOf  getter = func(a *diameter.AVP) string { return shown(a.IPv6Prefix()) }
		timeOf    getter = func(a *diameter.AVP) string {
			when, ok := a.Time()
			return shown(when.Format(time.RFC3339), ok)
		}
	)
	for i, test := range []struct {
		get        getter
		data, want string
	}{
		{uint32Of, "ffffffff", "4294967295"}, {uint32Of, "ffffff", refused}, {uint32Of, "00000000 01", refused},
		{uint64Of, "00000001 00000000", "4294967296"}, {uint64Of, "00000001", refused},
		{float32Of, "3fc00000", "1.5"}, {float32Of, "", refused},
		// The three limits of RFC 4330 §3.
		{timeOf, "80000000", "1968-01-20T03:14:08Z"}, {timeOf, "00000000", "2036-02-07T06:28:16Z"},
		{timeOf, "7fffffff", "2104-02-26T09:42:23Z"}, {timeOf, "00", refused},
		{addressOf, "0001 c0000201", "192.0.2.1"}, {addressOf, "0002 00000000 00000000 0000ffff c0000201", "::ffff:192.0.2.1"},
		{addressOf, "0002 c0000201", refused}, {addressOf, "0008 31353535", refused}, {addressOf, "c0000201", refused},
		{prefixOf, "0020 20010db8", "2001:db8::/32"}, {prefixOf, "0000", "::/0"},
		{prefixOf, "0080 20010db8 00000000 00000000 00000001", "2001:db8::1/128"},
		{prefixOf, "0081 20010db8", refused}, {prefixOf, "00", refused}, {prefixOf, "0040" + strings.Repeat("00", 17), refused},
	} {
		if got := test.get(&diameter.AVP{Data: unhex(t, test.data)}); got != test.want {
			t.Errorf("case %d, %s: got %s, want %s", i, test.data, got, test.want)
		}
	}
}

const refused = "refused"

func shown[T any](value T, ok bool) string {
	if !ok {
		return refused
	}
	return fmt.Sprint(value)
}

func TestWalkingAllocatesNothing(t *testing.T) {
	data := unhex(t, "000001fd 40000014 000001fe 4000000c 0000000a")
	allocations := testing.AllocsPerRun(10, func() {
		for w := diameter.Walk(data); w.Next(); {
			if children := w.Children(); !children.Find(510) || children.Err() != nil {
				t.Fail()
			}
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

// FuzzWalk opens every AVP as a group, and holds that the AVPs and the error
// together account for each byte, at the offsets they give.
func FuzzWalk(f *testing.F) {
	for _, test := range walks {
		f.Add(unhex(f, test.data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var walk func(w diameter.Walker, next, end, depth int)
		walk = func(w diameter.Walker, next, end, depth int) {
			for w.Next() {
				start := w.Offset + w.HeaderSize()
				stop := start + len(w.Data)
				if w.Offset != next || stop > end || string(data[start:stop]) != string(w.Data) {
					t.Fatalf("%v lies at %d-%d, want it from %d and within %d", w.Code, w.Offset, stop, next, end)
				}
				w.Time()
				w.Address()
				w.IPv6Prefix()
				if depth < diameter.MaxDepth {
					walk(w.Children(), start, stop, depth+1)
				}
				next = min((stop+3)&^3, end)
			}
			err, failed := errors.AsType[*diameter.LengthError](w.Err())
			if failed != (next < end) || failed && (err.Offset != next || err.Left != end-next) {
				t.Fatalf("stopped at %d of %d with %#v", next, end, w.Err())
			}
		}
		walk(diameter.Walk(data), 0, len(data), 0)
	})
}
