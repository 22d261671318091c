package topology

// This file works out the tables that routers converge on, without running any protocol.

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Snapshot returns the tables that the routers converge on in this state. Unless
// [State.Over] has chosen an IP version, a route to a router may use any link, and a
// route to a prefix uses only the links that carry the prefix's IP version.
func (s *State) Snapshot() *routing.Snapshot {
	snapshot := s.snapshotOver(s.family)
	if s.family != inet.Either || !s.Mixed() {
		return snapshot
	}

	// Take the routes to routers from the table over all links, and the routes to prefixes
	// from the IPv4 and IPv6 tables.
	tableOverAnyLinks := snapshot.Table
	ipv4, ipv6 := s.snapshotOver(inet.IPv4), s.snapshotOver(inet.IPv6)
	snapshot.Table = func(name string) *layers.Table {
		table := tableOverAnyLinks(name)
		if table == nil {
			return nil
		}
		var routes []layers.Route
		for _, route := range table.Routes() {
			if !route.Destination.Prefix.IsValid() {
				routes = append(routes, route)
			}
		}
		for _, route := range slices.Concat(ipv4.Table(name).Routes(), ipv6.Table(name).Routes()) {
			if route.Destination.Prefix.IsValid() {
				routes = append(routes, route)
			}
		}
		return layers.NewTable(routes)
	}
	return snapshot
}

// snapshotOver returns the tables for the links of one IP version, or for all links.
func (s *State) snapshotOver(family inet.Family) *routing.Snapshot {
	// Tables are computed only when asked for, so they need a copy that later events leave alone.
	state := s.Over(family)
	snapshot := &routing.Snapshot{
		AS:        map[string]uint32{},
		NoTransit: map[string]bool{},
		Table:     newConvergedNetwork(state).table,
	}
	snapshot.Offers = func(router string, to layers.Destination) []routing.Exit {
		return state.offers(state.Router(router).AS, to, snapshot.Table)
	}
	for _, router := range state.Routers {
		if !router.LAN {
			snapshot.Routers = append(snapshot.Routers, router.Name)
		}
		if router.NoTransit {
			snapshot.NoTransit[router.Name] = true
		}
		if router.AS != 0 {
			snapshot.AS[router.Name] = router.AS
		}
	}
	snapshot.Settings = state.pathSettings()
	slices.Sort(snapshot.Routers)
	snapshot.LANs = state.lanNames()
	for _, link := range state.Links {
		snapshot.Links = state.appendIfWorks(snapshot.Links, link)
	}
	return snapshot
}

// appendIfWorks appends both directions of a link, if it works.
func (s *State) appendIfWorks(links []routing.Link, link *Link) []routing.Link {
	if !s.Works(link) {
		return links
	}
	for _, from := range link.Ends {
		links = append(links, routing.Link{From: from.Name, To: link.Other(from).Name, Cost: s.Cost(link, from)})
	}
	return links
}

// lanNames returns the names of the LANs, sorted.
func (t *Topology) lanNames() []string {
	var names []string
	for _, router := range t.Routers {
		if router.LAN {
			names = append(names, router.Name)
		}
	}
	slices.Sort(names)
	return names
}

// A convergedNetwork holds the prefixes that each router would announce in its AS, once routing
// has converged.
//
// An announcement spreads through one domain: the routers of an AS that can reach each
// other within it. An AS is one domain, unless failures have partitioned it.
type convergedNetwork struct {
	state     *State
	entries   [][]layers.Entry // by Router.Index: its own prefixes, and then those from other ASes
	domains   [][]*Router
	domainOf  []int       // each router's index in domains, by Router.Index
	interiors []*interior // by domain, built when first needed
}

func newConvergedNetwork(state *State) *convergedNetwork {
	n := &convergedNetwork{state: state, entries: make([][]layers.Entry, len(state.Routers))}
	n.domains, n.domainOf = state.components(func(l *Link) bool { return !l.Border() })
	n.interiors = make([]*interior, len(n.domains))
	for i, router := range state.Routers {
		n.entries[i] = state.Entries(router)
	}
	n.addExternalRoutes()
	return n
}

// table computes a router's table. It is nil for a name that is no router's.
func (n *convergedNetwork) table(name string) *layers.Table {
	router := n.state.Router(name)
	switch {
	case router == nil || router.LAN:
		return nil
	case !n.state.Running(router):
		return layers.NewTable(nil)
	case router.IsLANHost():
		return n.state.HostTable(router, n.table)
	}
	domain := n.domainOf[router.Index]
	if n.interiors[domain] == nil {
		n.interiors[domain] = newInterior(n.state, n.domains[domain], n.entries)
	}
	return n.interiors[domain].table(router)
}

// FlatSizes returns how many routes each router would have if there were no ASes: one
// for every other router and every prefix that it can reach. The sizes are not in the
// routers' order.
func (s *State) FlatSizes() []int {
	var sizes []int
	components, _ := s.components(anyLink)
	for _, members := range components {
		prefixes := map[netip.Prefix]bool{}
		for _, router := range members {
			for _, entry := range s.Entries(router) {
				prefixes[entry.Prefix] = true
			}
		}
		members = slices.DeleteFunc(members, func(r *Router) bool { return r.LAN })
		for range members {
			otherRouters := len(members) - 1
			sizes = append(sizes, otherRouters+len(prefixes))
		}
	}
	return sizes
}

// WithLANs returns a copy of a snapshot that was made from the messages of LS or DV routers, with
// this state's LANs put in. Those routers take a LAN for a link between every two of its members.
func (s *State) WithLANs(fromMessages *routing.Snapshot) *routing.Snapshot {
	shareLAN := func(from, to string) bool {
		a, b := s.Router(from), s.Router(to)
		return a != nil && slices.ContainsFunc(a.Links, func(l *Link) bool { return s.Link(b, l.LAN()) != nil })
	}
	snapshot := *fromMessages
	snapshot.Links = slices.DeleteFunc(slices.Clone(snapshot.Links), func(l routing.Link) bool {
		return shareLAN(l.From, l.To)
	})
	snapshot.Sessions = slices.DeleteFunc(slices.Clone(snapshot.Sessions), func(session routing.Session) bool {
		return shareLAN(session.From, session.To)
	})
	for _, link := range s.Links {
		if link.LAN() != nil || shareLAN(link.Ends[0].Name, link.Ends[1].Name) {
			snapshot.Links = s.appendIfWorks(snapshot.Links, link)
		}
	}
	snapshot.LANs = s.lanNames()
	return &snapshot
}
