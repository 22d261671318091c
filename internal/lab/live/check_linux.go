package live

// This file refuses the topologies that no lab can run, before anything is built.

import (
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// The limits of the address plan. The machine's memory and settings may allow less.
const (
	MaxRouters = 9999
	MaxLinks   = lab.MaxLinks
)

// maxSpeakersOnLAN limits the routers of one LAN under link state and distance vector. Those
// treat a LAN as a full mesh, on which the messages grow with the cube of its routers.
const maxSpeakersOnLAN = 32

func check(t *topology.Topology, protocol topology.Protocol) error {
	if len(t.Routers) > MaxRouters {
		return fmt.Errorf("%s: %d routers are too many for a lab: the limit is %d; pcapdv routes takes more",
			t.Where(t.Routers[MaxRouters].Line), len(t.Routers), MaxRouters)
	}
	if len(t.Links) > MaxLinks {
		return fmt.Errorf("%s: %d links are too many for a lab: the limit is %d; pcapdv routes takes more",
			t.Where(t.Links[MaxLinks].Line), len(t.Links), MaxLinks)
	}
	if !slices.ContainsFunc(t.Routers, func(r *topology.Router) bool { return !r.LAN }) {
		return fmt.Errorf("%s: a lab needs a router; give the LAN a member", t.Where(0))
	}
	isOwnProtocol := protocol == topology.LS || protocol == topology.DV
	for _, r := range t.Routers {
		switch {
		case r.LAN && len(r.Links) > lab.MaxLANMembers:
			return fmt.Errorf("%s: the LAN %s has %d members, but only %d addresses in a lab; split it",
				t.Where(r.Links[lab.MaxLANMembers].Line), r.Name, len(r.Links), lab.MaxLANMembers)
		case r.LAN && isOwnProtocol && routersOn(r) > maxSpeakersOnLAN:
			return fmt.Errorf("%s: the LAN %s has %d routers, and ls and dv take %d; "+
				"make some of them hosts, or use another --protocol", t.Where(r.Line), r.Name, routersOn(r), maxSpeakersOnLAN)
		case r.NoTransit && isOwnProtocol:
			return fmt.Errorf("%s: ls and dv cannot keep traffic from crossing %s; "+
				"remove transit=no, or use another --protocol", t.Where(r.Line), r.Name)
		}
	}
	return nil
}

// routersOn counts the members of a LAN that are not hosts.
func routersOn(lan *topology.Router) int {
	count := 0
	for _, attachment := range lan.Links {
		if !attachment.Other(lan).Host {
			count++
		}
	}
	return count
}
