package sim

// LS and DV know only one point-to-point link to each neighbour. So a router is told of a link to
// every other member of its LANs and, where it has several ways to one neighbour, of the best.

import "github.com/hopkit/hopkit/internal/routing/topology"

// A neighbour is a router of the same AS, with the links and LANs that lead to it.
type neighbour struct {
	adjacencies []topology.Adjacency
	current     topology.Adjacency // the one that carries messages and traffic
}

func newNode(router *topology.Router) *node {
	n := &node{Router: router, neighbourByName: map[string]*neighbour{}}
	for adjacency := range router.Adjacencies() {
		if adjacency.Border() {
			continue
		}
		to := n.neighbourByName[adjacency.To.Name]
		if to == nil {
			to = &neighbour{current: adjacency}
			n.neighbourByName[adjacency.To.Name] = to
			n.neighbours = append(n.neighbours, to)
		}
		to.adjacencies = append(to.adjacencies, adjacency)
	}
	return n
}

// seemsUp reports whether an adjacency seems to be up. It may still drop everything.
func (s *Sim) seemsUp(a topology.Adjacency) bool {
	return !s.state.IsDown(a.Near) && !s.state.IsDown(a.Far)
}

// updateNeighbour chooses the way to a neighbour, and tells the router what it costs.
func (s *Sim) updateNeighbour(n *node, to *neighbour) {
	cost := uint32(linkDownCost)
	for _, a := range to.adjacencies {
		if s.seemsUp(a) && (cost == linkDownCost || s.isBetter(a, to.current)) {
			to.current, cost = a, s.costOf(a)
		}
	}
	n.igp.SetLink(s.clock(), to.current.To.Name, cost)
}

func (s *Sim) costOf(a topology.Adjacency) uint32 {
	return costUnderLoad(s.state.Cost(a.Near, a.From), s.loads[a.Near.Index][a.Near.End(a.From)])
}

// isBetter compares two ways to a neighbour. The cheaper wins, unless it has fallen silent.
func (s *Sim) isBetter(a, b topology.Adjacency) bool {
	aSilent := s.silent[a.Near.Index] || s.silent[a.Far.Index]
	bSilent := s.silent[b.Near.Index] || s.silent[b.Far.Index]
	switch {
	case aSilent && bSilent:
		// Both routers must choose the same, or two one-way links could pass for one that works.
		return min(a.Near.Index, a.Far.Index) < min(b.Near.Index, b.Far.Index)
	case aSilent != bSilent:
		return bSilent
	}
	return s.costOf(a) < s.costOf(b)
}

// trackSilence updates Sim.silent after an event on some links. A router with one way to a
// neighbour finds out by itself that it has fallen silent. This stands in for the timers that a
// real router would run on each of several ways.
func (s *Sim) trackSilence(links []*topology.Link) {
	for _, link := range links {
		if !s.state.Muted(link) {
			s.silent[link.Index] = link.Loss >= 1
			continue
		}
		if !s.hasAlternative(link) {
			continue
		}
		_, timeout := s.config.timers(s.protocolOf(s.nodeOf(link.Ends[0])))
		s.schedule(s.now+timeout, func() {
			if s.state.Muted(link) && !s.silent[link.Index] {
				s.silent[link.Index] = true
				s.notifyEnds(link)
			}
		})
	}
}

// hasAlternative reports whether two routers that a link joins are joined in another way too.
func (s *Sim) hasAlternative(link *topology.Link) bool {
	n := s.nodeOf(link.Ends[0])
	for adjacency := range link.Adjacencies(n.Router) {
		if !adjacency.Border() && len(n.neighbourByName[adjacency.To.Name].adjacencies) > 1 {
			return true
		}
	}
	return false
}

// canSend reports whether the packets that a router sends to a next hop arrive.
func (s *Sim) canSend(n *node, nextHop string) bool {
	if to := n.neighbourByName[nextHop]; to != nil {
		return s.state.Reaches(to.current)
	}
	for adjacency := range n.Adjacencies() {
		if adjacency.To.Name == nextHop && s.state.Reaches(adjacency) {
			return true
		}
	}
	return false
}
