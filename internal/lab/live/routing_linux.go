package live

import (
	"context"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// Central is the protocol under which routers send no messages, and one controller
// works out every table.
const Central topology.Protocol = "central"

// A Config says how to route.
type Config struct {
	Protocol topology.Protocol
	Router   layers.RouterConfig // settings that all routers share, except for Name, Metric and Seed
	Horizon  layers.Horizon      // split horizon or poisoned reverse, under distance vector
	Lines    []Lines             // more configuration, under BIRD or FRR
	Warn     func(string)        // shows a warning to the user
}

// runsOwnProtocol reports whether the routers speak hopkit's link state or distance vector.
func (c Config) runsOwnProtocol() bool { return c.Protocol != Central && suites[c.Protocol] == nil }

// dropUnsupported warns of the parts of a topology that a lab ignores. It also clears the
// routers' AS numbers, under link state and distance vector.
func (n *Network) dropUnsupported() {
	hasASes := slices.ContainsFunc(n.Routers, func(r *topology.Router) bool { return r.AS != 0 })
	if hasASes && n.config.runsOwnProtocol() {
		n.config.Warn("only --protocol central, bird and frr follow the as lines; this is one flat network")
		for _, r := range n.Routers {
			r.AS = 0
		}
	}
	// Only the simulator has lies (events that make a router advertise false costs) and
	// demands (traffic that raises the costs of the links it crosses).
	hasLies := slices.ContainsFunc(n.Events, func(e topology.Event) bool { return e.Action == topology.Lie })
	if hasLies || len(n.Demands) > 0 {
		n.config.Warn("demands and lies are left out; they are for pcapdv sim")
	}
}

// Route starts each router's routing daemons, which run until ctx ends.
func (n *Network) Route(ctx context.Context) error {
	for _, r := range n.routers {
		for _, family := range inet.Families {
			r.daemons[family] = newDaemon(n, r, family)
			if err := r.daemons[family].open(ctx); err != nil {
				return lab.ExplainFileLimit(err)
			}
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.suite != nil {
		if err := n.suite.prepare(); err != nil {
			return err
		}
	}
	err := n.updateRouting(n.Routers)
	// Until now, messages have waited in the sockets. Otherwise the first routers would flood
	// and compute anew for each later one.
	for _, r := range n.routers {
		for _, d := range r.daemons {
			if d.conn != nil {
				go d.receiveMessages()
			}
		}
	}
	return err
}

// updateRouting tells the affected routers the costs that their links have in n.state. For a
// LAN, that is all its members. The other routers learn of the change through the routing
// protocol. A router whose table no protocol decides gets a new one instead. The caller holds n.mu.
func (n *Network) updateRouting(affected []*topology.Router) error {
	if n.suite != nil {
		return n.suite.followState()
	}
	routers := n.withMembers(affected)
	for _, family := range inet.Families {
		state := n.state.Over(family)
		for _, r := range routers {
			r.daemons[family].followState(state)
		}
		for _, r := range n.routers {
			if d := r.daemons[family]; d.isGivenTable() {
				d.setTable(n.expectedTable(r, family))
			}
		}
	}
	return nil
}

// withMembers returns some routers, each once, with each LAN replaced by its members.
func (n *Network) withMembers(nodes []*topology.Router) []*router {
	included := make([]bool, len(n.Routers))
	for _, node := range nodes {
		included[node.Index] = true
		if node.LAN {
			for _, attachment := range node.Links {
				included[attachment.Other(node).Index] = true
			}
		}
	}
	return slices.DeleteFunc(slices.Clone(n.routers), func(r *router) bool { return !included[r.Index] })
}
