//go:build !cgo

package live

import (
	"strings"
	"testing"
)

func TestErrorsSayWhatToDoInstead(t *testing.T) {
	_, openErr := Open("eth1", Options{})
	_, listErr := Interfaces()
	_, filterErr := Filtered(nil, "port 3868")
	for command, err := range map[string]error{
		"tcpdump -i eth1 -U -w - | diamscope -r -": openErr,
		"tcpdump -D":         listErr,
		`-w - "port 3868" |`: filterErr,
	} {
		if err == nil || !strings.Contains(err.Error(), command) {
			t.Errorf("got %v, want advice to run %s", err, command)
		}
	}
}
