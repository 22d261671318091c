package live

// This file describes a router of the topology to package routerconfig.

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// plan returns what a router's configuration should be in the network's present state.
func (s *suiteRouting) plan(r *router) *routerconfig.Router {
	n := s.network
	config := &routerconfig.Router{
		Name:      r.node.Name,
		ID:        routerID(r.Router),
		Loopbacks: r.loopbacks(),
		Prefixes:  s.prefixes(r),
		Hello:     s.hello,
		Key:       cmp.Or(r.Key, string(n.config.Router.Key)),
		LANHost:   r.IsLANHost(),
		AS:        r.AS,
	}
	for _, link := range r.Links {
		config.Interfaces = append(config.Interfaces, routerconfig.Interface{
			Name:      r.ports[link].device,
			LeadsTo:   n.hostNames[link.Other(r.Router).Index],
			Only:      link.Only,
			Cost:      s.ospfCost(r.Router, link),
			Broadcast: link.LAN() != nil,
			Passive:   link.Border(),
		})
	}
	for _, session := range s.sessions(r) {
		config.Sessions = append(config.Sessions, session.Session)
	}
	if isBorderRouter(r.Router) {
		config.ASPrefixes = n.prefixesOfAS(r.AS)
	}
	return config
}

// routerID returns a router's ID, which it has even if it routes only IPv6.
func routerID(r *topology.Router) netip.Addr { return Loopback(r, inet.IPv4) }

// loopbacks returns the router's loopback address of each IP version that it routes.
func (r *router) loopbacks() []netip.Addr {
	var addrs []netip.Addr
	for _, family := range inet.Families {
		if r.routes(family) {
			addrs = append(addrs, Loopback(r.Router, family))
		}
	}
	return addrs
}

func (r *router) routes(family inet.Family) bool {
	return slices.Contains(r.node.Addresses, Loopback(r.Router, family))
}

// ospfCost returns the cost of a router's interface. A link keeps its cost while it is down.
//
// OSPFv2 cannot forbid transit, so a router with transit=no discourages it with high costs, as in
// RFC 6987. All its costs rise by the same amount, which leaves its own choice of paths as it was.
func (s *suiteRouting) ospfCost(r *topology.Router, link *topology.Link) uint32 {
	costOf := func(l *topology.Link) uint32 { return s.network.state.Costs[l.Index][l.End(r)] }
	if !r.NoTransit || len(r.Links) == 1 {
		return costOf(link)
	}
	var highest uint32
	for _, l := range r.Links {
		highest = max(highest, costOf(l))
	}
	return costOf(link) + routerconfig.MaxCost - highest
}

// prefixes returns all that a router may announce in OSPF: its own prefixes, and its LANs'.
func (s *suiteRouting) prefixes(r *router) []routerconfig.Prefix {
	costs := map[netip.Prefix]uint32{}
	for _, entry := range s.network.state.Entries(r.Router) {
		if cost, seen := costs[entry.Prefix]; !seen || entry.Cost < cost {
			costs[entry.Prefix] = entry.Cost
		}
	}
	var prefixes []routerconfig.Prefix
	for _, prefix := range attachedPrefixes(r.Router) {
		isLoopback := prefix.IsSingleIP() && slices.Contains(r.loopbacks(), prefix.Addr())
		if cost, announced := costs[prefix]; !isLoopback {
			prefixes = append(prefixes, routerconfig.Prefix{Prefix: prefix, Cost: cost, Withdrawn: !announced})
		}
	}
	return prefixes
}

// attachedPrefixes returns the prefixes of some routers and of their LANs, sorted.
func attachedPrefixes(routers ...*topology.Router) []netip.Prefix {
	var prefixes []netip.Prefix
	for _, r := range routers {
		prefixes = append(prefixes, r.Prefixes...)
		for _, link := range r.Links {
			if lan := link.LAN(); lan != nil {
				prefixes = append(prefixes, lan.Prefixes...)
			}
		}
	}
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

func (n *Network) prefixesOfAS(as uint32) []netip.Prefix {
	isOutside := func(r *topology.Router) bool { return r.AS != as }
	members := slices.DeleteFunc(slices.Clone(n.Routers), isOutside)
	prefixes := append(attachedPrefixes(members...), n.natSubnets(as)...)
	slices.SortFunc(prefixes, netip.Prefix.Compare)
	return slices.Compact(prefixes)
}

func isBorderRouter(r *topology.Router) bool {
	return slices.ContainsFunc(r.Links, (*topology.Link).Border)
}

// A bgpSession is one end of a BGP session.
type bgpSession struct {
	routerconfig.Session
	adjacency topology.Adjacency // for iBGP, this has no links
}

var roles = map[routing.Relation]routerconfig.Role{
	routing.NoRelation: routerconfig.Neighbour,
	routing.Customer:   routerconfig.Customer,
	routing.Peer:       routerconfig.Peer,
	routing.Provider:   routerconfig.Provider,
}

// sessions returns a router's BGP sessions. Only border routers have routes to tell
// of, so the mesh of iBGP leaves out the pairs in which neither is one.
func (s *suiteRouting) sessions(r *router) []bgpSession {
	if r.AS == 0 || r.IsLANHost() {
		return nil
	}
	var sessions []bgpSession
	add := func(a topology.Adjacency, role routerconfig.Role, local, remote netip.Addr) {
		sessions = append(sessions, bgpSession{adjacency: a, Session: routerconfig.Session{
			Neighbour: s.network.Node(a.To).Name,
			AS:        a.To.AS,
			Role:      role,
			Local:     local,
			Remote:    remote,
			Passive:   a.From.Index > a.To.Index,
		}})
	}
	for _, family := range inet.Families {
		for a := range r.Adjacencies() {
			if a.Border() && a.Near.Carries(family) {
				role := roles[s.network.Policy(r.AS, a.To.AS)]
				add(a, role, r.ports[a.Near].addresses[family], s.network.routerOf(a.To).ports[a.Far].addresses[family])
			}
		}
		for _, other := range s.network.routers {
			isInternal := other != r && other.AS == r.AS && !other.IsLANHost()
			if isInternal && r.routes(family) && other.routes(family) &&
				(isBorderRouter(r.Router) || isBorderRouter(other.Router)) {
				a := topology.Adjacency{From: r.Router, To: other.Router}
				add(a, routerconfig.Internal, Loopback(r.Router, family), Loopback(other.Router, family))
			}
		}
	}
	return sessions
}
