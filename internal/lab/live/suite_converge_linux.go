package live

// This file tells when BIRD or FRR have converged.

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

const (
	suitePollInterval = 50 * time.Millisecond
	// settleTime is how long everything must stay right. It covers BGP updates that are on their way.
	settleTime = 200 * time.Millisecond
	// ospfPause is the longest that OSPF rests between a change and the routes that follow from
	// it: MinLSInterval (RFC 2328, appendix B), and a second each for BIRD's two timers.
	ospfPause = 7 * time.Second
	// shownDifferences is how many differences a warning spells out.
	shownDifferences = 5
)

// converge waits until the daemons have what the topology calls for. They may never have, since
// the user can change their configuration, even while they run. So converge also returns, with
// a warning, once no route has changed for a while.
func (s *suiteRouting) converge(ctx context.Context) error {
	quietPeriod := s.quietPeriod()
	start := time.Now()
	timeout := convergeTimeout + quietPeriod
	lastChange, lastWrong := start, start
	lastGeneration := -1
	for {
		began := time.Now()
		difference, generation, err := s.look()
		if err != nil {
			return err
		}
		now := time.Now()
		if generation != lastGeneration {
			lastGeneration, lastChange = generation, now
		}
		if difference != "" {
			lastWrong = now
		}

		switch {
		case difference == "" && began.Sub(lastWrong) >= settleTime:
			return nil
		case difference == "":
		case now.Sub(lastChange) >= quietPeriod:
			s.warnOfDifferences(fmt.Sprintf("no route has changed for %v, but routing is not as in the topology file", quietPeriod))
			return nil
		case now.Sub(start) >= timeout:
			s.warnOfDifferences(fmt.Sprintf("routes still change after %v, and are not as in the topology file", timeout))
			return nil
		}
		// In a large lab, looking takes a while, and must leave the processors to the daemons.
		select {
		case <-time.After(max(suitePollInterval, now.Sub(began))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// quietPeriod returns how long routes must stay unchanged before routing is taken to be over.
// Without any lines of the user's, a difference more likely comes from a busy machine or a lossy
// link, so the daemons get longer.
func (s *suiteRouting) quietPeriod() time.Duration {
	period := time.Duration(routerconfig.Dead(s.hello))*time.Second + ospfPause
	if len(s.network.config.Lines) == 0 {
		period *= 2
	}
	return period
}

// look returns the first difference, or "", and the generation of the kernels' routes.
func (s *suiteRouting) look() (difference string, generation int, err error) {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	if s.stopped {
		return "", 0, errors.New("the lab has ended")
	}
	for difference = range s.differences {
		break
	}
	return difference, s.changes.generation(), nil
}

func (s *suiteRouting) warnOfDifferences(summary string) {
	s.network.mu.Lock()
	defer s.network.mu.Unlock()
	if s.stopped {
		return
	}
	// A session or an adjacency that is down explains the routes, so those come first.
	differences := slices.Concat(slices.Collect(s.peeringDifferences), slices.Collect(s.tableDifferences))
	if len(differences) == 0 {
		differences = slices.Collect(s.floodingDifferences)
	}
	warn := s.network.config.Warn
	warn(summary + ":")
	for _, difference := range differences[:min(len(differences), shownDifferences)] {
		warn("  " + difference)
	}
	if more := len(differences) - shownDifferences; more > 0 {
		warn(fmt.Sprintf("  and %d more", more))
	}
}

// differences yields all that routing has yet to do, with the cheapest checks first.
//
// Right tables alone are not enough. They do not show a link that no shortest path uses, nor
// a change of cost that leaves the next hops as they were.
func (s *suiteRouting) differences(yield func(string) bool) {
	for _, kind := range []iter.Seq[string]{s.tableDifferences, s.peeringDifferences, s.floodingDifferences} {
		for difference := range kind {
			if !yield(difference) {
				return
			}
		}
	}
}

// eachRunning calls a check for each IP version of each running router, and yields what it finds.
func (s *suiteRouting) eachRunning(yield func(string) bool, check func(*router, inet.Family) []string) {
	for _, family := range inet.Families {
		for _, r := range s.network.routers {
			if !s.network.state.Running(r.Router) || !r.routes(family) {
				continue
			}
			for _, difference := range check(r, family) {
				if !yield(difference) {
					return
				}
			}
		}
	}
}

func (s *suiteRouting) tableDifferences(yield func(string) bool) {
	destinations := s.destinations()
	s.eachRunning(yield, func(r *router, family inet.Family) []string {
		return s.routeDifferences(r, family, destinations)
	})
}

// peeringDifferences yields what is wrong with each router's own OSPF links and BGP sessions.
func (s *suiteRouting) peeringDifferences(yield func(string) bool) {
	s.eachRunning(yield, func(r *router, family inet.Family) []string {
		database, err := s.routers[r].Database(family)
		if err != nil {
			return []string{fmt.Sprintf("%s's %s daemon does not answer", r.Name, ospfName[family])}
		}
		differences := s.sessionDifferences(r, family)
		have, want := database[routerID(r.Router)].Costs, s.expectedCosts(r.Router, family)
		switch {
		case len(have) != len(want):
			differences = append(differences,
				fmt.Sprintf("%s has %s neighbours on %d links, not on %d", r.Name, ospfName[family], len(have), len(want)))
		case !slices.Equal(have, want):
			differences = append(differences, fmt.Sprintf("%s's links cost %v in %s, not %v", r.Name, have, ospfName[family], want))
		}
		return differences
	})
}

var ospfName = map[inet.Family]string{inet.IPv4: "OSPFv2", inet.IPv6: "OSPFv3"}

func (s *suiteRouting) sessionDifferences(r *router, family inet.Family) []string {
	sessions := slices.DeleteFunc(s.sessions(r), func(session bgpSession) bool { return !family.Has(session.Remote) })
	if len(sessions) == 0 {
		return nil
	}
	established, err := s.routers[r].Established()
	if err != nil {
		return []string{r.Name + "'s BGP daemon does not answer"}
	}
	var differences []string
	for _, session := range sessions {
		neighbour := session.adjacency.To
		isUp := slices.Contains(established, session.Remote)
		var shouldBeUp bool
		if session.Role == routerconfig.Internal {
			// A session with a router that is out of reach does no harm until its hold time is up.
			_, isReachable := s.network.expectedTable(r, family).Get(layers.Destination{Router: neighbour.Name})
			shouldBeUp = isReachable || isUp
		} else {
			shouldBeUp = s.network.state.Adjacent(session.adjacency)
		}
		if isUp != shouldBeUp {
			state := "down"
			if isUp {
				state = "still up"
			}
			differences = append(differences, fmt.Sprintf("%s's BGP session with %s (%v) is %s", r.Name, neighbour.Name, session.Remote, state))
		}
	}
	return differences
}

// floodingDifferences yields the routers whose OSPF databases are not up to date.
func (s *suiteRouting) floodingDifferences(yield func(string) bool) {
	s.eachRunning(yield, func(r *router, family inet.Family) []string {
		database, _ := s.routers[r].Database(family) // an error is one of the peeringDifferences
		attached, wantAttached := 0, 0
		for _, other := range s.domainOf(r, family) {
			advertised := database[routerID(other)]
			if !slices.Equal(advertised.Costs, s.expectedCosts(other, family)) {
				return []string{fmt.Sprintf("%s has yet to hear of %s's links in %s", r.Name, other.Name, ospfName[family])}
			}
			attached += advertised.Attached
			for _, link := range other.Links {
				if link.LAN() != nil && s.hasOSPFNeighbour(other, link, family) {
					wantAttached++
				}
			}
		}
		if attached < wantAttached { // a former designated router may have left an LSA behind
			return []string{fmt.Sprintf("%s has yet to hear who is on each LAN in %s", r.Name, ospfName[family])}
		}
		return nil
	})
}

// domainOf returns the routers whose LSAs reach a router, and the router itself.
func (s *suiteRouting) domainOf(r *router, family inet.Family) []*topology.Router {
	domain := []*topology.Router{r.Router}
	seen := map[*topology.Router]bool{r.Router: true}
	for i := 0; i < len(domain); i++ { // the list is also the queue of a breadth-first search
		for _, link := range domain[i].Links {
			if !s.hasOSPFNeighbour(domain[i], link, family) {
				continue
			}
			for a := range link.Adjacencies(domain[i]) {
				if !seen[a.To] && s.network.state.Adjacent(a) {
					seen[a.To] = true
					domain = append(domain, a.To)
				}
			}
		}
	}
	return domain
}

// expectedCosts returns the costs of the links that a router's LSA should have, sorted.
func (s *suiteRouting) expectedCosts(r *topology.Router, family inet.Family) []uint32 {
	var costs []uint32
	for _, link := range r.Links {
		if s.hasOSPFNeighbour(r, link, family) {
			costs = append(costs, s.ospfCost(r, link))
		}
	}
	slices.Sort(costs)
	return costs
}

// hasOSPFNeighbour reports whether a router should be fully adjacent to another over a link.
func (s *suiteRouting) hasOSPFNeighbour(r *topology.Router, link *topology.Link, family inet.Family) bool {
	if link.Border() || !link.Carries(family) {
		return false
	}
	for a := range link.Adjacencies(r) {
		canElect := !r.IsLANHost() || !a.To.IsLANHost() // hosts alone have no designated router
		if canElect && s.network.state.Adjacent(a) {
			return true
		}
	}
	return false
}
