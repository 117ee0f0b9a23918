package signal

import (
	"fmt"
	"net/netip"

	"github.com/diamscope/diamscope/dissect/diameter"
	"github.com/diamscope/diamscope/internal/spec/avp"
)

// Redirect is where a gateway is told to send a subscriber.
type Redirect struct {
	Text    string     // "" if the gateway is to choose
	Address netip.Addr // if Text is one
	Fault   string     // a clause that says how Text is not of its type, or ""
}

// RedirectIn reads a Redirect-Server or a Redirect-Information (RFC 8506 §8.37).
func RedirectIn(group *diameter.AVP) (r Redirect) {
	const ipv4, ipv6 = 0, 1 // of Redirect-Address-Type
	w := group.Children()
	if !w.Find(avp.RedirectServerAddress) {
		return r
	}
	r.Text = string(w.Data)
	r.Address, _ = netip.ParseAddr(r.Text)
	switch kind, given := NumberIn(group, avp.RedirectAddressType); {
	case given && kind == ipv4 && !r.Address.Is4():
		r.Fault = fmt.Sprintf("its Redirect-Address-Type is IPv4, but the address is %.200q", r.Text)
	case given && kind == ipv6 && !r.Address.Is6():
		r.Fault = fmt.Sprintf("its Redirect-Address-Type is IPv6, but the address is %.200q", r.Text)
	}
	return r
}
