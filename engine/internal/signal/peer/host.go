package peer

import "net/netip"

// host is one Origin-Host.
type host struct {
	name   string
	number uint16 // its place in hostTable.hosts
	hostState
}

type hostTable struct {
	hosts       []*host // the first has no name, and stands for all that are not known
	hostsByName map[string]*host
	// names has the own name of each address, or nil if it may have several.
	names map[netip.Addr]*host
}

func newHostTable() hostTable {
	unknown := new(host)
	return hostTable{hosts: []*host{unknown}, hostsByName: map[string]*host{"": unknown}, names: map[netip.Addr]*host{}}
}

// maxName is the length of the longest domain name.
const maxName = 255

func (x *Exchanges) host(name []byte, frame uint64) *host {
	name = name[:min(len(name), maxName)]
	if h := x.hostsByName[string(name)]; h != nil {
		return h
	}
	if len(x.hosts) > maxRows {
		x.raiseLimit(frame, "hosts")
		return x.hosts[0]
	}
	h := &host{name: string(name), number: uint16(len(x.hosts))}
	x.hosts = append(x.hosts, h)
	x.hostsByName[h.name] = h
	return h
}
