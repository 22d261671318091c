package sim

import (
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// setLying has a router start or stop advertising a cost of 1 to everything in its AS.
func (s *Sim) setLying(n *node, lying bool) {
	s.result.Lies = slices.DeleteFunc(s.result.Lies, func(lie routing.LieEffect) bool { return lie.Liar == n.Name })
	if !n.running() {
		return
	}
	if !lying {
		n.igp.Lie(s.clock(), nil)
		return
	}
	var destinations []layers.Destination
	for _, other := range s.nodes {
		if other == n || other.LAN || other.AS != n.AS {
			continue
		}
		destinations = append(destinations, layers.Destination{Router: other.Name})
		for _, entry := range s.state.Entries(other.Router) {
			destinations = append(destinations, entry.Destination)
		}
	}
	n.igp.Lie(s.clock(), destinations)
	s.result.Lies = append(s.result.Lies, routing.LieEffect{Liar: n.Name})
}

// measureLies fills in the effect of each lie, at the end of a run.
func (s *Sim) measureLies() {
	if len(s.result.Lies) == 0 {
		return
	}
	correct := s.state.Snapshot().Cached()
	actual := s.Snapshot()
	for i := range s.result.Lies {
		measureLie(&s.result.Lies[i], correct, actual)
	}
}

// measureLie compares the actual tables with the correct ones, for every pair of the other
// routers in the liar's AS. The liar is the router that advertises false routes.
func measureLie(effect *routing.LieEffect, correct, actual *routing.Snapshot) {
	graph, names := correct.Graph(effect.Liar)
	hopsFromLiar := countHops(graph, slices.Index(names, effect.Liar))
	for i, from := range names {
		if from == effect.Liar {
			continue
		}
		misled := false
		for _, want := range correct.Table(from).Routes() {
			if want.Router == "" || want.Router == effect.Liar {
				continue
			}
			got, _ := actual.Table(from).Get(want.Destination)
			hasCorrectNextHop := len(got.Via) > 0 && slices.Contains(want.Via, got.Via[0])
			if got.Cost != want.Cost || !hasCorrectNextHop {
				misled = true
			}
			to := routing.ToRouter(want.Router)
			countPair(effect, correct.Walk(from, to), actual.Walk(from, to))
		}
		if misled && hopsFromLiar[i] != layers.Unreachable {
			effect.Misled++
			effect.Reach = max(effect.Reach, int(hopsFromLiar[i]))
		}
	}
}

// countHops returns each node's distance from a source in hops. Crossing a LAN is one hop.
func countHops(graph *layers.Graph, source int) []layers.Distance {
	unit := new(layers.Graph)
	for node := range graph.Len() {
		unit.AddRouter(graph.Name(node)) // a LAN's name is empty, which keeps it a LAN
	}
	for node := range graph.Len() {
		for _, edge := range graph.Edges(node) {
			unit.AddEdge(node, edge.To, min(edge.Cost, 1))
		}
	}
	return unit.Dijkstra(source, layers.MetricSum).Distance
}

// countPair adds the path between one pair of routers to a lie's effect.
func countPair(effect *routing.LieEffect, correct, actual routing.Walk) {
	effect.Pairs++
	if slices.Contains(correct.Path, effect.Liar) {
		effect.DrawnHonest++
	}
	if slices.Contains(actual.Path, effect.Liar) {
		effect.Drawn++
	}
	if actual.End != routing.Delivered {
		effect.Lost++
	}
}
