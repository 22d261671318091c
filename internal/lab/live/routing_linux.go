package live

import (
	"context"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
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
	hasASes := n.Routers[0].AS != 0 // if one router has an AS, all have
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

// Route sets each router's ECMP hash policy and starts its routing daemons, which run until ctx ends.
func (n *Network) Route(ctx context.Context) error {
	for _, r := range n.routers {
		if err := r.node.Balance(); err != nil {
			return err
		}
		// Without this, a packet that a routing loop brings back to its sender would be
		// dropped there for its source address, and a trace could not show the loop.
		if err := r.node.Sysctl("ipv4/conf/all/accept_local", "1"); err != nil {
			return err
		}
		for _, family := range inet.Families {
			r.daemons[family] = newDaemon(n, r, family)
			if err := r.daemons[family].start(ctx); err != nil {
				return err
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
	return n.updateRouting(n.Routers)
}

// updateRouting tells the affected routers the costs that their links have in n.state. The
// other routers learn of the change through the routing protocol. Under central control,
// every router gets a new table instead. The caller holds n.mu.
func (n *Network) updateRouting(affected []*topology.Router) error {
	if n.suite != nil {
		return n.suite.followState()
	}
	for _, family := range inet.Families {
		if n.config.Protocol == Central {
			snapshot := n.state.Over(family).Snapshot()
			for _, r := range n.routers {
				r.daemons[family].setTable(snapshot.Table(r.Name))
			}
			continue
		}
		for _, r := range affected {
			n.routerOf(r).daemons[family].followState(n.state)
		}
	}
	return nil
}
