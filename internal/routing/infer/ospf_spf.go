package infer

import (
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// An spfTree is one router's shortest-path tree in one area (section 16.1).
type spfTree struct {
	*area
	root  int // the calculating router's node
	paths *layers.Paths

	// A route to a router is certain if it costs less than routerBound, and one to a prefix
	// in the area if it costs less than prefixBound. See [areaGaps].
	routerBound, prefixBound layers.Distance
}

// calculate runs Dijkstra's algorithm, which is the first stage of section 16.1 (steps 1
// to 5), and finds the distance to the nearest gap.
func (tree *spfTree) calculate() {
	tree.paths = tree.graphFrom(tree.root).Dijkstra(tree.root, layers.MetricSum)
	tree.routerBound = layers.Unreachable
	for _, link := range tree.linksToUnknown {
		tree.routerBound = min(tree.routerBound, layers.MetricSum.Extend(tree.paths.Distance[link.from], link.cost))
	}
	tree.prefixBound = tree.routerBound
	for _, node := range tree.mayLackPrefixes {
		tree.prefixBound = min(tree.prefixBound, tree.paths.Distance[node])
	}
}

func (tree *spfTree) rootIsABR() bool { return tree.routers[tree.root].isABR() }

// takesExternals reports whether the area is neither a stub area nor an NSSA.
func (tree *spfTree) takesExternals() bool { return tree.routers[tree.root].takesExternals }

func (tree *spfTree) reaches(node int) bool { return tree.paths.Distance[node] != layers.Unreachable }

// reachesAnotherOf reports whether the root has a path to any of nodes, other than itself.
func (tree *spfTree) reachesAnotherOf(nodes []int) bool {
	return slices.ContainsFunc(nodes, func(node int) bool { return node != tree.root && tree.reaches(node) })
}

// hasGaps reports whether the router may have routes within the area that we do not know.
func (tree *spfTree) hasGaps() bool { return tree.prefixBound != layers.Unreachable }

// These report whether the capture may lack LSAs that the router itself originates.
func (tree *spfTree) mayLackOwnSummaries() bool {
	return slices.Contains(tree.mayLackSummaries, tree.root)
}
func (tree *spfTree) mayLackOwnType7() bool { return slices.Contains(tree.mayLackType7, tree.root) }

// These report whether the capture may lack LSAs of other routers, which the router would use.
func (tree *spfTree) mayLackOthersSummaries() bool {
	return tree.reachesAnotherOf(tree.mayLackSummaries)
}
func (tree *spfTree) mayLackOthersType7() bool { return tree.reachesAnotherOf(tree.mayLackType7) }

func (tree *spfTree) routerDestination(node int) layers.Destination {
	return layers.Destination{Router: tree.graph.Name(node)}
}

// routesToRouters returns the routes to the area's other routers, with room for those to
// its prefixes. Section 16.1, step 4, keeps only those to area border and AS boundary
// routers. We keep them all, so that a packet can be followed to any router.
func (tree *spfTree) routesToRouters() []layers.Route {
	routes := make([]layers.Route, 0, len(tree.routers)+len(tree.prefixes))
	for node := range tree.routers {
		if node != tree.root && tree.reaches(node) {
			routes = append(routes, layers.Route{
				Destination: tree.routerDestination(node),
				Cost:        tree.paths.Distance[node],
				Via:         tree.paths.Via(node),
			})
		}
	}
	return routes
}

// appendBest appends the best route to one destination, given all its attachments, and
// reports whether there is one. The cost is the distance to a node plus what that node
// advertises, both for a stub network (section 16.1, second stage) and for a summary
// (section 16.2, step 4).
func (tree *spfTree) appendBest(routes []layers.Route, group []attachment, kind layers.RouteKind) ([]layers.Route, bool) {
	// A Route is large, so it is built in place, and a second one is made only for a tie.
	routes = append(routes, layers.Route{})
	best := &routes[len(routes)-1]
	best.Destination = group[0].Destination
	best.Cost = layers.Unreachable
	best.Kind = kind
	for i := range group {
		attached := &group[i]
		if kind == layers.RouteInterArea && attached.node == tree.root {
			continue // section 16.2, step 2: the router's own summary
		}
		cost := layers.MetricSum.Extend(tree.paths.Distance[attached.node], attached.cost)
		if cost < best.Cost {
			best.Cost = cost
			best.Via = tree.paths.Via(attached.node)
		} else if cost == best.Cost { // section 16.8: equal-cost multipath
			via := tree.paths.Via(attached.node)
			best.Consider(&layers.Route{Destination: attached.Destination, Cost: cost, Via: via, Kind: kind})
		}
	}
	if best.Cost == layers.Unreachable {
		return routes[:len(routes)-1], false
	}
	return routes, true
}

// isCertain reports whether no missing LSA could change a route to one of the area's prefixes.
func (tree *spfTree) isCertain(route *layers.Route) bool {
	if route.Cost == tree.prefixBound {
		// A prefix on the router's own interface wins a tie. Any other route would gain next hops.
		return len(route.Via) == 0 && tree.prefixBound > 0
	}
	return route.Cost < tree.prefixBound
}
