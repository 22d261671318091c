package topology

// This file computes tables from the shortest paths inside an AS.

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// An interior is one domain of a [convergedNetwork], ready for shortest paths. It does what
// [layers.Network] does for link-state advertisements, but also knows LANs and routers that
// must not be crossed.
type interior struct {
	state    *State
	members  []*Router         // sorted by name; a member's index is its node in the graphs
	nodeOf   map[*Router]int   // the inverse of members
	prefixes []announcedPrefix // sorted

	// sourceOf gives a second node to each router that must not be crossed. Links lead only to
	// the router's first node and only from the second, so just its own paths can leave it.
	sourceOf map[*Router]int

	costGraph, hopGraph *layers.Graph // each built when first needed
}

// An announcedPrefix is a prefix, and the node that announces it.
type announcedPrefix struct {
	node int
	*layers.Entry
}

// newInterior prepares a domain. entries holds what each router announces, by Router.Index.
func newInterior(state *State, members []*Router, entries [][]layers.Entry) *interior {
	in := &interior{
		state:    state,
		members:  slices.SortedFunc(slices.Values(members), compareNames),
		nodeOf:   make(map[*Router]int, len(members)),
		sourceOf: map[*Router]int{},
	}
	for node, member := range in.members {
		in.nodeOf[member] = node
		if member.NoTransit {
			in.sourceOf[member] = len(members) + len(in.sourceOf)
		}
		for i := range entries[member.Index] {
			in.prefixes = append(in.prefixes, announcedPrefix{node, &entries[member.Index][i]})
		}
	}
	slices.SortStableFunc(in.prefixes, comparePrefixes)
	return in
}

func compareNames(a, b *Router) int { return strings.Compare(a.Name, b.Name) }

func comparePrefixes(a, b announcedPrefix) int { return a.Compare(b.Destination) }

// sourceNode returns the node from which a member's links leave.
func (in *interior) sourceNode(member *Router) int {
	if member.NoTransit {
		return in.sourceOf[member]
	}
	return in.nodeOf[member]
}

// newGraph returns the domain's working links. With countHops, each costs at most 1. Dijkstra's
// own count of hops would not do, as it takes the way onto a LAN and off it for two.
func (in *interior) newGraph(countHops bool) *layers.Graph {
	graph := new(layers.Graph)
	for _, member := range in.members {
		if member.LAN {
			graph.AddLAN()
		} else {
			graph.AddRouter(member.Name)
		}
	}
	for _, member := range in.members {
		if member.NoTransit {
			graph.AddRouter(member.Name)
		}
	}
	for _, member := range in.members {
		var edges []layers.Edge
		for _, link := range member.Links {
			if link.Border() || !in.state.Works(link) {
				continue
			}
			cost := in.state.Cost(link, member)
			if countHops {
				cost = min(cost, 1)
			}
			edges = append(edges, layers.Edge{To: in.nodeOf[link.Other(member)], Cost: cost})
		}
		// The order decides ties under the widest metric. A link-state router has it by name too.
		slices.SortFunc(edges, func(a, b layers.Edge) int { return a.To - b.To })
		for _, edge := range edges {
			graph.AddEdge(in.sourceNode(member), edge.To, edge.Cost)
		}
	}
	return graph
}

// shortestPaths returns the paths from a router, by its own metric.
func (in *interior) shortestPaths(router *Router) *layers.Paths {
	if router.Metric == layers.MetricHops {
		if in.hopGraph == nil {
			in.hopGraph = in.newGraph(true)
		}
		return in.hopGraph.Dijkstra(in.sourceNode(router), layers.MetricSum)
	}
	if in.costGraph == nil {
		in.costGraph = in.newGraph(false)
	}
	return in.costGraph.Dijkstra(in.sourceNode(router), router.Metric)
}

// table computes the table of one of the domain's routers.
func (in *interior) table(router *Router) *layers.Table {
	self := in.nodeOf[router]
	paths := in.shortestPaths(router)

	// The members and the prefixes are both sorted, so the routes come out in a Table's order.
	routes := make([]layers.Route, 0, len(paths.Order))
	for node, member := range in.members {
		if node == self || member.LAN || paths.Distance[node] == layers.Unreachable {
			continue
		}
		routes = append(routes, layers.Route{
			Destination: layers.Destination{Router: member.Name},
			Cost:        paths.Distance[node],
			Via:         paths.Via(node),
		})
	}
	var rivals []layers.Route // the routes to one prefix
	for _, prefix := range in.prefixesKnownTo(router) {
		if len(rivals) > 0 && rivals[0].Destination != prefix.Destination {
			routes = append(routes, chooseRoute(rivals))
			rivals = rivals[:0]
		}
		route := layers.Route{Destination: prefix.Destination, Cost: layers.Distance(prefix.Cost), ASPath: prefix.ASPath}
		switch {
		case prefix.node == self && prefix.Via != "":
			route.Via = []string{prefix.Via} // this router is the exit to another AS
		case prefix.node == self:
			// directly attached
		case paths.Distance[prefix.node] == layers.Unreachable:
			continue
		default:
			route.Cost += paths.Distance[prefix.node]
			route.Via = paths.Via(prefix.node)
		}
		rivals = append(rivals, route)
	}
	if len(rivals) > 0 {
		routes = append(routes, chooseRoute(rivals))
	}
	return layers.NewTable(routes)
}

// prefixesKnownTo returns the domain's prefixes, sorted. A router that must not be crossed also
// knows those of its own LANs, which it announces to nobody.
func (in *interior) prefixesKnownTo(router *Router) []announcedPrefix {
	if !router.NoTransit {
		return in.prefixes
	}
	prefixes := slices.Clone(in.prefixes)
	for _, entry := range in.state.lanEntries(router) {
		prefixes = append(prefixes, announcedPrefix{in.nodeOf[router], &entry})
	}
	slices.SortStableFunc(prefixes, comparePrefixes)
	return prefixes
}

// chooseRoute returns the best of the routes to a prefix, with the next hops of all that are as
// good. It gives what [layers.Route.Consider] would, but that takes quadratic time over the
// thousands of equal routes to the prefix of a large LAN.
func chooseRoute(rivals []layers.Route) layers.Route {
	if len(rivals) == 1 {
		return rivals[0]
	}
	compare := func(a, b layers.Route) int { return cmp.Or(len(a.ASPath)-len(b.ASPath), cmp.Compare(a.Cost, b.Cost)) }
	best := slices.MinFunc(rivals, compare)
	var nextHops []string
	for _, rival := range rivals {
		if compare(rival, best) != 0 {
			continue
		}
		if len(rival.Via) == 0 {
			return rival // of equal routes, one that needs no next hop wins
		}
		nextHops = append(nextHops, rival.Via...)
	}
	slices.Sort(nextHops)
	best.Via = slices.Compact(nextHops)
	return best
}

// HostTable returns the table of a host on a LAN. The host sends straight to the LAN's other
// members and to the LAN's prefixes. All else goes to its gateway, even if another router is nearer,
// and so is reachable only while the gateway is. tableOf returns the gateway's table.
func (s *State) HostTable(host *Router, tableOf func(router string) *layers.Table) *layers.Table {
	attachment := host.Links[0]
	ontoLAN := host.Metric.Extend(0, s.Cost(attachment, host))
	var routes []layers.Route
	for _, entry := range mergeEntries(s.Entries(host), s.lanEntries(host)) {
		routes = append(routes, layers.Route{Destination: entry.Destination, Cost: layers.Distance(entry.Cost)})
	}
	var gatewayRoutes []layers.Route
	for adjacency := range host.Adjacencies() {
		if !s.Adjacent(adjacency) {
			continue
		}
		neighbour := adjacency.To
		via := []string{neighbour.Name}
		routes = append(routes, layers.Route{Destination: layers.Destination{Router: neighbour.Name}, Cost: ontoLAN, Via: via})
		if neighbour == host.Gateway {
			gatewayRoutes = tableOf(neighbour.Name).Routes()
		}
	}
	direct := layers.NewTable(slices.Clone(routes))
	for _, route := range gatewayRoutes {
		if _, isDirect := direct.Get(route.Destination); isDirect || route.Router == host.Name {
			continue
		}
		route.Cost += ontoLAN
		route.Via = []string{host.Gateway.Name}
		routes = append(routes, route)
	}
	return layers.NewTable(routes)
}
