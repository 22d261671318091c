package sim

import (
	"math"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// loadInterval is how often a router measures the traffic on its links.
const loadInterval = 10 * time.Second

// costUnderLoad adds a link's traffic to its cost.
func costUnderLoad(cost uint32, load float64) uint32 {
	return uint32(min(float64(cost)+math.Round(load), math.MaxUint32))
}

// scheduleLoadMeasurements has the routers make their links' costs follow the topology's
// demands, which are amounts of traffic between pairs of routers. All routers measure at once
// or, under [Config.Stagger], one at a time, in a random order and evenly spread over the
// interval.
func (s *Sim) scheduleLoadMeasurements() {
	if !s.config.Stagger {
		s.measureRepeatedly(s.nodes, loadInterval)
		return
	}
	for turn, index := range s.random.Perm(len(s.nodes)) {
		offset := loadInterval * time.Duration(turn) / time.Duration(len(s.nodes))
		s.measureRepeatedly([]*node{s.nodes[index]}, loadInterval+offset)
	}
}

func (s *Sim) measureRepeatedly(nodes []*node, first time.Duration) {
	s.schedule(first, func() {
		s.measureLoads(nodes)
		s.measureRepeatedly(nodes, s.now+loadInterval)
	})
}

// measureLoads routes every demand by the routers' present tables, and has the given routers
// update the costs of their links. A load is an exponentially weighted moving average.
func (s *Sim) measureLoads(nodes []*node) {
	snapshot := s.Snapshot()
	traffic := map[routing.Hop]float64{}
	for _, demand := range s.state.Demands {
		flow := snapshot.Flow(demand.From.Name, routing.ToRouter(demand.To.Name))
		for hop, share := range flow.Hops {
			traffic[hop] += share * demand.Amount
		}
	}
	damping := s.config.Damping
	for _, n := range nodes {
		for _, link := range n.Links {
			measured := n.trafficOn(link, traffic)
			end := link.End(n.Router)
			s.loads[link.Index][end] = damping*s.loads[link.Index][end] + (1-damping)*measured
			s.notifyLinkState(n, link)
		}
	}
}

// trafficOn adds up the traffic that a router sends to the neighbours that it reaches over a link.
func (n *node) trafficOn(link *topology.Link, traffic map[routing.Hop]float64) float64 {
	var sum float64
	for adjacency := range link.Adjacencies(n.Router) {
		if !adjacency.Border() && n.neighbourByName[adjacency.To.Name].current == adjacency {
			sum += traffic[routing.Hop{From: n.Name, To: adjacency.To.Name}]
		}
	}
	return sum
}
