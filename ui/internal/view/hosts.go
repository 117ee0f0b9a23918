package view

import (
	"cmp"
	"net/netip"

	"github.com/diamscope/diamscope/engine"
	"github.com/diamscope/diamscope/internal/report"
)

// hostNames are what Diameter nodes call themselves. DNS is never asked.
type hostNames struct {
	byPeer    map[peerEnds][2]string // of the client and the server, which may share an address
	byAddress map[string]string      // "" for an address that has several
}

type peerEnds struct {
	client netip.Addr
	server netip.AddrPort
}

func readHostNames(e *engine.Engine, _ struct{}) hostNames {
	names := hostNames{byPeer: map[peerEnds][2]string{}, byAddress: map[string]string{}}
	add := func(address netip.Addr, host string) string {
		name := report.ShortHost(host)
		if other, known := names.byAddress[address.String()]; known && other != name {
			names.byAddress[address.String()] = ""
		} else {
			names.byAddress[address.String()] = name
		}
		return name
	}
	for _, peer := range e.Peers() {
		client := add(peer.Client, peer.ClientHost)
		server := add(peer.Server.Addr(), peer.ServerHost)
		names.byPeer[peerEnds{client: peer.Client, server: peer.Server}] = [2]string{client, server}
	}
	return names
}

// of returns a row's source and destination, each by its name if it has one.
func (h hostNames) of(l *listEntry) (source, destination string) {
	source, destination = h.byAddress[l.Source], h.byAddress[l.Destination]
	if names, ok := h.byPeer[peerEnds{client: l.from.Addr(), server: l.to}]; ok {
		source, destination = names[0], names[1]
	} else if names, ok := h.byPeer[peerEnds{client: l.to.Addr(), server: l.from}]; ok {
		source, destination = names[1], names[0]
	}
	if source == destination { // the addresses say more
		return l.Source, l.Destination
	}
	return cmp.Or(source, l.Source), cmp.Or(destination, l.Destination)
}
