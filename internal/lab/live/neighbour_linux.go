package live

// The protocols know only one point-to-point link to each neighbour. So a daemon tells its
// protocol of a link to every other member of its LANs and, where it has several ways to one
// neighbour, of the best. The simulator does the same.

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A neighbour is a router one hop away, with the links and LANs that lead to it.
type neighbour struct {
	adjacencies []topology.Adjacency
	// current carries the messages and the traffic. Changing it takes both the network's lock and
	// the daemon's, so either is enough to read it.
	current topology.Adjacency
}

// speaksProtocol reports whether the two exchange routing messages. Two hosts on a LAN do not,
// which keeps the messages on a LAN of many hosts from growing with the square of their number.
func (to *neighbour) speaksProtocol() bool {
	return !to.current.From.IsLANHost() || !to.current.To.IsLANHost()
}

// findNeighbours lists the router's neighbours over the daemon's IP version.
func (d *daemon) findNeighbours() {
	for adjacency := range d.router.Adjacencies() {
		addr := d.addressOf(adjacency)
		if !addr.IsValid() {
			continue
		}
		name := adjacency.To.Name
		to := d.neighbourByName[name]
		if to == nil {
			to = &neighbour{current: adjacency}
			d.neighbours = append(d.neighbours, to)
			d.neighbourByName[name] = to
		}
		to.adjacencies = append(to.adjacencies, adjacency)
		d.neighbourByAddr[addr] = name
	}
}

// addressOf returns the address at an adjacency's far end, if that carries the daemon's IP version.
func (d *daemon) addressOf(a topology.Adjacency) netip.Addr {
	return d.network.routerOf(a.To).ports[a.Far].addresses[d.family]
}

// costOf returns the cost of sending over an adjacency, or zero if it is down.
func costOf(state *topology.State, a topology.Adjacency) uint32 {
	if state.IsDown(a.Far) {
		return 0
	}
	return state.Cost(a.Near, a.From)
}

// chooseAdjacencies picks the way to each neighbour, and has the routes rewritten whose way changes.
func (d *daemon) chooseAdjacencies(state *topology.State) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, to := range d.neighbours {
		if best := bestAdjacency(state, to.adjacencies); best != to.current {
			to.current = best
			d.invalidateRoutesVia(func(next *neighbour) bool { return next == to })
		}
	}
}

// bestAdjacency returns the cheapest that passes packets both ways or, if none does, the cheapest
// that seems to be up. The protocol has one timer for a neighbour, and could never tell which of
// several ways has fallen silent.
func bestAdjacency(state *topology.State, adjacencies []topology.Adjacency) topology.Adjacency {
	const works, silent, down = 0, 1, 2
	condition := func(a topology.Adjacency) int {
		switch {
		case state.Adjacent(a):
			return works
		case costOf(state, a) != 0:
			return silent
		}
		return down
	}
	return slices.MinFunc(adjacencies, func(a, b topology.Adjacency) int {
		return cmp.Or(cmp.Compare(condition(a), condition(b)), cmp.Compare(costOf(state, a), costOf(state, b)))
	})
}
