package layers

import (
	"slices"
	"strings"
)

// A Network is the map that a set of link-state advertisements draws.
type Network struct {
	// graph has a node for each router that advertises, in order of name, and only
	// the links that both ends report.
	graph Graph

	metrics []Metric
	holders []holder // in order of prefix
}

type holder struct {
	node int
	*Entry
}

// NewNetwork draws the map. It keeps the advertisements, which must not change.
func NewNetwork(adverts []*Advertisement) *Network {
	adverts = slices.SortedFunc(slices.Values(adverts), func(a, b *Advertisement) int { return a.compareKey(b.Instance) })
	n, nodes := new(Network), make(map[string]int, len(adverts))
	for _, a := range adverts {
		if _, seen := nodes[a.Origin]; !seen {
			nodes[a.Origin], n.metrics = n.graph.AddRouter(a.Origin), append(n.metrics, a.Metric)
		}
	}
	claimed := make([][]Edge, n.graph.Len())
	for _, a := range adverts {
		from := nodes[a.Origin]
		for i, e := range a.Entries {
			if e.Router == "" {
				n.holders = append(n.holders, holder{from, &a.Entries[i]})
			} else if to, known := nodes[e.Router]; known && to != from {
				claimed[from] = append(claimed[from], Edge{to, max(e.Cost, 1)})
			}
		}
	}
	for _, edges := range claimed {
		slices.SortFunc(edges, func(a, b Edge) int { return a.To - b.To })
	}
	for from, edges := range claimed {
		for _, e := range edges {
			if _, both := slices.BinarySearchFunc(claimed[e.To], from, func(e Edge, to int) int { return e.To - to }); both {
				n.graph.AddEdge(from, e.To, e.Cost)
			}
		}
	}
	slices.SortStableFunc(n.holders, func(a, b holder) int { return a.Compare(b.Destination) })
	return n
}

// node returns a router's number in the graph, if it is there.
func (n *Network) node(router string) (int, bool) {
	return slices.BinarySearchFunc(n.graph.names, router, strings.Compare)
}

// Table returns the table that a router works out from the map, by its own metric.
func (n *Network) Table(router string) *Table {
	self, known := n.node(router)
	if !known {
		return nil
	}
	paths := n.graph.Dijkstra(self, n.metrics[self])
	routes := make([]Route, 0, len(paths.Order))
	for node, name := range n.graph.names {
		if node != self && paths.Distance[node] != Unreachable {
			routes = append(routes, Route{Destination: Destination{Router: name}, Cost: paths.Distance[node], Via: paths.Via(node)})
		}
	}
	for _, h := range n.holders {
		if paths.Distance[h.node] == Unreachable {
			continue
		}
		r := Route{Destination: h.Destination, Cost: paths.Distance[h.node] + Distance(h.Cost), Via: paths.Via(h.node), ASPath: h.ASPath}
		if h.node == self && h.Via != "" {
			r.Via = []string{h.Via}
		}
		if last := len(routes) - 1; last >= 0 && routes[last].Destination == h.Destination {
			routes[last].Consider(&r)
		} else {
			routes = append(routes, r)
		}
	}
	return &Table{routes: routes}
}
