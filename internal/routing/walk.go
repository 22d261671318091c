package routing

import (
	"cmp"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// An End is what becomes of a packet.
type End string

// These are the values of "end" in JSON.
const (
	Delivered End = "delivered"
	Loop      End = "loop"
	BlackHole End = "black-hole" // it reaches a router that has no route for it
	Unknown   End = "unknown"    // the evidence does not show what some router does with it
)

// A Walk is the path of one packet through the routers' tables.
type Walk struct {
	// Path lists the routers in order. After a loop, the last router appears twice.
	Path []string `json:"path"`
	End  End      `json:"end"`
	// Missing says why the end is Unknown. It is empty if nothing at all is known of the
	// last router.
	Missing string `json:"missing,omitempty"`
	// Steps holds the route of each router in Path. The last router may have no step.
	Steps []Step `json:"-"`
}

// A Step is the route that one router has for a packet.
type Step struct {
	layers.Route
	Advertised    bool   // the router advertises the route, and may not forward by it
	Redistributed bool   // the router redistributes the prefix into the protocol
	Doubt         string // which unknown fact the route depends on, if any
}

// Walk follows a packet from a router until it is delivered or lost. Among equal-cost next
// hops it takes the first.
func (s *Snapshot) Walk(from string, to Target) Walk {
	var walk Walk
	visited := map[string]bool{}
	router := from
	for {
		walk.Path = append(walk.Path, router)
		if visited[router] {
			walk.End = Loop
			return walk
		}
		visited[router] = true

		decision := s.decide(router, to)
		if decision.step != nil {
			walk.Steps = append(walk.Steps, *decision.step)
		}
		if decision.end != stillForwarded {
			walk.End = decision.end
			walk.Missing = decision.missing
			return walk
		}
		router = decision.step.Via[0]
	}
}

// A Hop is a router and its next hop. The two may be joined by a link, or by a LAN.
type Hop struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// Compare orders hops by their names.
func (h Hop) Compare(other Hop) int {
	return cmp.Or(cmp.Compare(h.From, other.From), cmp.Compare(h.To, other.To))
}

// A Flow is how one unit of traffic spreads if each router divides it evenly among its
// equal-cost next hops. The shares in Delivered and Lost add up to one.
type Flow struct {
	Hops      map[Hop]float64    // the share that takes each hop
	Delivered map[string]float64 // the share that is delivered at each router
	Lost      map[End]float64    // the undelivered shares, by their fate
}

// usualTTL is the hop limit with which most hosts send.
const usualTTL = 64

// Flow follows one unit of traffic from a router.
//
// All of the traffic advances one hop at a time, and shares that meet at a router are
// added up, so the work does not grow with the number of paths. Traffic that is still
// under way when its TTL runs out is in a loop. It is counted on every lap, so a hop in a
// loop may carry more than the unit.
func (s *Snapshot) Flow(from string, to Target) Flow {
	flow := Flow{Hops: map[Hop]float64{}, Delivered: map[string]float64{}, Lost: map[End]float64{}}
	inFlight := []share{{router: from, amount: 1}}
	// In a large network the TTL is raised, so that no loop-free path counts as a loop.
	initialTTL := max(usualTTL, len(s.Routers))
	for ttl := initialTTL; ttl > 0 && len(inFlight) > 0; ttl-- {
		var forwarded []share
		for _, arrived := range inFlight {
			decision := s.decide(arrived.router, to)
			switch decision.end {
			case stillForwarded:
				amount := arrived.amount / float64(len(decision.step.Via))
				for _, nextHop := range decision.step.Via {
					forwarded = addShare(forwarded, nextHop, amount)
					flow.Hops[Hop{From: arrived.router, To: nextHop}] += amount
				}
			case Delivered:
				flow.Delivered[arrived.router] += arrived.amount
			default:
				flow.Lost[decision.end] += arrived.amount
			}
		}
		inFlight = forwarded
	}
	for _, looping := range inFlight {
		flow.Lost[Loop] += looping.amount
	}
	return flow
}

// A share is the part of a flow that has reached one router.
type share struct {
	router string
	amount float64
}

// addShare adds to a router's share. Shares are kept in a list, and not a map, so that
// they are always summed in the same order and rounded alike.
func addShare(shares []share, router string, amount float64) []share {
	for i := range shares {
		if shares[i].router == router {
			shares[i].amount += amount
			return shares
		}
	}
	return append(shares, share{router: router, amount: amount})
}

// An Exit is a border router through which an AS can reach a prefix in another AS.
type Exit struct {
	Gateway string
	ASPath  []uint32
	Cost    layers.Distance // the interior cost of reaching the gateway
	// Under a routing policy, From says what the neighbouring AS is, such as "customer", and
	// the exit with the lower Rank is preferred.
	From string
	Rank int
}

// Exits returns the ways out of a router's AS towards a prefix, with each gateway once.
// The best exit comes first: the lowest rank wins, then the shortest AS path, and in a tie the
// nearest gateway ("hot potato" routing).
func (s *Snapshot) Exits(router string, to layers.Destination) []Exit {
	offers := s.Offers
	if offers == nil {
		offers = s.neighboursRoutes
	}
	table := s.Table(router)
	var exits []Exit
	for _, exit := range offers(router, to) {
		toGateway, reachable := table.Get(layers.Destination{Router: exit.Gateway})
		if reachable || exit.Gateway == router {
			exit.Cost = toGateway.Cost
			exits = append(exits, exit)
		}
	}
	slices.SortStableFunc(exits, func(a, b Exit) int {
		return cmp.Or(cmp.Compare(a.Rank, b.Rank), cmp.Compare(len(a.ASPath), len(b.ASPath)), cmp.Compare(a.Cost, b.Cost))
	})

	var distinct []Exit
	listed := map[string]bool{}
	for _, exit := range exits {
		if !listed[exit.Gateway] {
			listed[exit.Gateway] = true
			distinct = append(distinct, exit)
		}
	}
	return distinct
}

// neighboursRoutes returns the routes of the routers that have a link into a router's AS,
// but for those that lead back through it.
func (s *Snapshot) neighboursRoutes(router string, to layers.Destination) []Exit {
	home := s.AS[router]
	var exits []Exit
	for _, link := range s.Links {
		gateway, peer := link.From, link.To
		if s.AS[gateway] != home || s.AS[peer] == home {
			continue
		}
		peersRoute, offered := s.Table(peer).Get(to)
		if offered && !slices.Contains(peersRoute.ASPath, home) {
			exits = append(exits, Exit{Gateway: gateway, ASPath: append([]uint32{s.AS[peer]}, peersRoute.ASPath...)})
		}
	}
	return exits
}
