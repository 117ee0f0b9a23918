//go:build cgo

package live

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/diamscope/diamscope/capture"
)

// The numbers are those of pcap.h; 4 is one that a later libpcap may add.
func TestEveryPositiveResultIsAWarning(t *testing.T) {
	results := func(warning string, err error) string {
		if err != nil {
			return "error: " + err.Error()
		}
		return warning
	}
	for _, c := range []struct{ got, want string }{
		{results(judge("eth0", 0, "stale")), ""},
		{results(judge("eth0", 1, "generic")), "generic"},
		{results(judge("eth0", 2, "promiscuous")), "promiscuous"},
		{results(judge("any", 2, "promiscuous")), ""},
		{results(judge("eth0", 3, "time stamps")), "time stamps"},
		{results(judge("eth0", 4, "new")), "new"},
		{results(judge("eth0", -1, "broken")), "error: broken"},
		{results(judge("eth0", -11, "refused")), "error: refused; give -p to do without"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}

func TestWarningIsToldOnce(t *testing.T) {
	s := &source{handle: &handle{warning: "no such mode"}, from: &capture.Interface{Name: "eth0"}, ended: true}
	var told []capture.Damage
	for range 2 {
		var b capture.Batch
		if err := s.Read(&b); !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		told = append(told, b.Damage...)
	}
	if len(told) != 1 || told[0].Kind != capture.Remark || !strings.Contains(told[0].Text, "no such mode") {
		t.Errorf("got %+v", told)
	}
}
