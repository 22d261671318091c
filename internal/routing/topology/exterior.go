package topology

// This file works out what BGP would carry between the ASes. docs/topology.md gives the rules.

import (
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A peering is one direction of a BGP session.
type peering struct {
	sender, receiver *Router
	relation         routing.Relation // what the sender's AS is to the receiver's
}

// addExternalRoutes has each border router announce the prefixes that it would learn
// from other ASes, and that its AS would choose.
func (n *convergedNetwork) addExternalRoutes() {
	peerings := n.peerings()
	if len(peerings) == 0 {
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
	chosen := make([]choice, len(n.domains))
	for _, prefix := range slices.SortedFunc(maps.Keys(origins), netip.Prefix.Compare) {
		n.propagate(prefix, origins[prefix], peerings, chosen)
	}
}

// sessions yields both directions of each BGP session that is up.
func (s *State) sessions() iter.Seq[Adjacency] {
	return func(yield func(Adjacency) bool) {
		for _, link := range s.Links {
			if !link.Border() {
				continue
			}
			for _, end := range link.Ends {
				for adjacency := range link.Adjacencies(end) {
					if s.Adjacent(adjacency) && !yield(adjacency) {
						return
					}
				}
			}
		}
	}
}

// peerings returns the sessions by the sender's domain.
func (n *convergedNetwork) peerings() map[int][]peering {
	peerings := map[int][]peering{}
	for session := range n.state.sessions() {
		sender, receiver := session.From, session.To
		domain := n.domainOf[sender.Index]
		peerings[domain] = append(peerings[domain], peering{sender, receiver, n.state.Policy(receiver.AS, sender.AS)})
	}
	return peerings
}

// An offer is a route on its way over a session.
type offer struct {
	*peering
	path []uint32
}

// A choice is the route that a domain chose last.
type choice struct {
	prefix   netip.Prefix
	relation routing.Relation
	length   int // of the AS path
}

// propagate spreads one prefix outward from its origins.
//
// Offers are handled in the order in which a receiver would prefer them: by relation, and then by
// the length of the path. Passing a route on never makes it better in that order. So the first
// offer that a domain gets is its best, and is the one that it passes on. Every border router that
// gets an equally good offer announces the prefix in the domain, which lets each router choose its
// nearest exit.
//
// chosen has a choice for each domain. It serves all prefixes in turn, which saves clearing it.
func (n *convergedNetwork) propagate(prefix netip.Prefix, origins []int, peerings map[int][]peering, chosen []choice) {
	var pending [routing.Provider + 1][][]offer // by relation, and then by the length of the path

	export := func(domain int, learnedFrom routing.Relation, learnedPath []uint32) {
		path := append([]uint32{n.domains[domain][0].AS}, learnedPath...)
		sessions := peerings[domain]
		for i := range sessions {
			p := &sessions[i]
			hasChosen := chosen[n.domainOf[p.receiver.Index]].prefix == prefix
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
		offered := choice{prefix, o.relation, len(o.path)}
		hasChosen := chosen[domain].prefix == prefix
		if hasChosen && chosen[domain] != offered {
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
		chosen[domain] = choice{prefix: prefix}
	}
	for _, domain := range origins {
		export(domain, routing.NoRelation, nil)
	}
	for relation := range pending {
		for length := 0; length < len(pending[relation]); length++ { // the list grows meanwhile
			for _, o := range pending[relation][length] {
				accept(o)
			}
		}
	}
}

// offers returns the routes to a prefix that an AS gets from its neighbours, chosen or not.
func (s *State) offers(as uint32, to layers.Destination, tableOf func(router string) *layers.Table) []routing.Exit {
	var exits []routing.Exit
	for session := range s.sessions() {
		gateway, peer := session.From, session.To
		if gateway.AS != as || !session.Near.Only.Has(to.Prefix.Addr()) {
			continue
		}
		route, has := tableOf(peer.Name).Get(to)
		learnedFrom := routing.NoRelation
		if len(route.ASPath) > 0 {
			learnedFrom = s.Policy(peer.AS, route.ASPath[0])
		}
		if !has || slices.Contains(route.ASPath, as) || !learnedFrom.ExportsTo(s.Policy(peer.AS, as)) {
			continue
		}
		relation := s.Policy(as, peer.AS)
		exits = append(exits, routing.Exit{
			Gateway: gateway.Name,
			ASPath:  append([]uint32{peer.AS}, route.ASPath...),
			From:    relation.String(),
			Rank:    int(relation),
		})
	}
	return exits
}
