package topology

// This file works out what BGP would carry between the ASes. docs/topology.md gives the rules.

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// A peering is one direction of a BGP session.
type peering struct {
	sender, receiver *Router
	relation         Relation // what the sender's AS is to the receiver's
}

// addExternalRoutes has each border router announce the prefixes that it would learn
// from other ASes, and that its AS would choose.
func (n *convergedNetwork) addExternalRoutes() {
	peerings := n.peerings()
	if peerings == nil {
		return
	}
	origins := map[netip.Prefix][]int{} // the domains that hold each prefix
	for domain, members := range n.domains {
		for _, router := range members {
			for _, entry := range n.entries[router.Index] {
				if !slices.Contains(origins[entry.Prefix], domain) {
					origins[entry.Prefix] = append(origins[entry.Prefix], domain)
				}
			}
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(origins), netip.Prefix.Compare) {
		n.propagate(prefix, origins[prefix], peerings)
	}
}

// peerings returns the sessions that are up, by the sender's domain, or nil if there are none.
func (n *convergedNetwork) peerings() [][]peering {
	var peerings [][]peering
	for _, link := range n.state.Links {
		if !link.Border() {
			continue
		}
		for _, sender := range link.Ends {
			for adjacency := range link.Adjacencies(sender) {
				if !n.state.Adjacent(adjacency) {
					continue
				}
				if peerings == nil {
					peerings = make([][]peering, len(n.domains))
				}
				domain, receiver := n.domainOf[sender.Index], adjacency.To
				peerings[domain] = append(peerings[domain], peering{sender, receiver, n.state.Policy(receiver.AS, sender.AS)})
			}
		}
	}
	return peerings
}

// An offer is a route on its way over a session.
type offer struct {
	*peering
	path []uint32
}

// A choice is the route that a domain has chosen.
type choice struct {
	relation Relation
	length   int // of the AS path
}

// propagate spreads one prefix outward from its origins.
//
// Offers are handled in the order in which a receiver would prefer them: by relation, and then by
// the length of the path. Passing a route on never makes it better in that order. So the first
// offer that a domain gets is its best, and is the one that it passes on. Every border router that
// gets an equally good offer announces the prefix in the domain, which lets each router choose its
// nearest exit.
func (n *convergedNetwork) propagate(prefix netip.Prefix, origins []int, peerings [][]peering) {
	chosen := map[int]choice{}          // by domain
	var pending [Provider + 1][][]offer // by relation, and then by the length of the path

	export := func(domain int, learnedFrom Relation, learnedPath []uint32) {
		path := append([]uint32{n.domains[domain][0].AS}, learnedPath...)
		for i := range peerings[domain] {
			p := &peerings[domain][i]
			_, hasChosen := chosen[n.domainOf[p.receiver.Index]]
			isLoop := slices.Contains(path, p.receiver.AS) // RFC 4271, section 9.1.2
			if hasChosen || isLoop || !learnedFrom.ExportsTo(p.relation.Reverse()) {
				continue
			}
			for len(pending[p.relation]) <= len(path) {
				pending[p.relation] = append(pending[p.relation], nil)
			}
			pending[p.relation][len(path)] = append(pending[p.relation][len(path)], offer{p, path})
		}
	}
	accept := func(o offer) {
		domain := n.domainOf[o.receiver.Index]
		offered := choice{o.relation, len(o.path)}
		best, hasChosen := chosen[domain]
		if hasChosen && best != offered {
			return
		}
		entry := layers.Entry{Destination: layers.Destination{Prefix: prefix}, Via: o.sender.Name, ASPath: o.path}
		n.entries[o.receiver.Index] = append(n.entries[o.receiver.Index], entry)
		if !hasChosen {
			chosen[domain] = offered
			export(domain, o.relation, o.path)
		}
	}

	for _, domain := range origins {
		chosen[domain] = choice{}
	}
	for _, domain := range origins {
		export(domain, NoRelation, nil)
	}
	for relation := range pending {
		for length := 0; length < len(pending[relation]); length++ { // the list grows meanwhile
			for _, o := range pending[relation][length] {
				accept(o)
			}
		}
	}
}
