package routing

import (
	"fmt"
	"math"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A decision is what one router does with a packet.
type decision struct {
	step    *Step  // the router's route for the packet, or nil
	end     End    // the packet's fate, or stillForwarded if it goes on to step's next hops
	missing string // why the end is Unknown
}

// stillForwarded is the end in a decision that passes the packet on to a next hop.
const stillForwarded End = ""

// A match is a route for a packet, with the view and the table in which it was found.
type match struct {
	layers.Route
	view *View
	kind matchKind
}

// A matchKind says which of a view's tables a match is in. Between prefixes of the same
// length, the kind that is listed first wins.
type matchKind int

const (
	matchRedistributed matchKind = iota
	matchDoubtful
	matchRoute
	matchDiscard
)

// decide makes one router's forwarding decision. Every walk and flow goes through it.
//
// With a complete table this is a longest-prefix match. With an incomplete table, the
// decision is Unknown whenever a route that we cannot see could change it. In particular,
// the lack of a route is a black hole only if the whole table is known.
func (s *Snapshot) decide(router string, to Target) decision {
	if router == to.Router {
		return decision{end: Delivered}
	}
	if !to.Addr.IsValid() {
		to.Addr = to.Prefix.Addr()
	}
	ownAddr, isAddressed := s.Addresses[to.Router]
	if !to.Addr.IsValid() {
		to.Addr = ownAddr
	}
	views := s.ViewsOf(router)
	var forwarding []*View
	for _, view := range views {
		carriesTarget := to.Router != "" || view.Family.Has(to.Addr)
		if view.Advertised == "" && carriesTarget {
			forwarding = append(forwarding, view)
		}
	}
	if len(forwarding) == 0 {
		return decideWithoutTable(router, views, to)
	}

	best, found := longestMatch(forwarding, to)
	if !found && isAddressed && !to.Addr.IsValid() {
		const format = "%s has no route to %s itself, and the capture does not show that router's address"
		return decision{end: Unknown, missing: fmt.Sprintf(format, router, to.Router)}
	}
	if !found || best.kind == matchDiscard {
		return decideWithoutRoute(forwarding, to)
	}
	if best.kind == matchDoubtful {
		missing := best.view.Missing
		if doubt := best.view.DoubtOf(best.Destination); missing == "" && doubt != "" {
			missing = fmt.Sprintf("the route of %s to %v is in doubt: %s", router, best.Destination, doubt)
		}
		if missing == "" {
			missing = fmt.Sprintf("the capture does not show whether %s itself has a route for %v",
				router, best.Destination)
		}
		return decision{end: Unknown, missing: missing}
	}

	step := &Step{
		Route:         best.Route,
		Redistributed: best.kind == matchRedistributed,
		Doubt:         best.view.DoubtOf(best.Destination),
	}
	if reason := whyBetterMatchPossible(forwarding, best, to); reason != "" {
		missing := fmt.Sprintf("%s may have a better match than %v: %s", router, best.Destination, reason)
		return decision{step: step, end: Unknown, missing: missing}
	}
	if len(best.Via) == 0 {
		return decision{step: step, end: Delivered}
	}
	return decision{step: step}
}

// decideWithoutTable decides for a router whose forwarding table is not known. The end is
// always Unknown, but what the router advertises, or was told, is still worth showing.
func decideWithoutTable(router string, views []*View, to Target) decision {
	result := decision{end: Unknown}
	for _, view := range views {
		if view.Advertised == "" {
			continue
		}
		result.missing = fmt.Sprintf("the capture shows what %s advertises, not where it forwards", router)
		if route, found := to.lookUp(view.Table); found {
			result.step = &Step{Route: route, Advertised: true, Doubt: view.DoubtOf(route.Destination)}
			return result
		}
		if view.Received == nil {
			continue
		}
		if route, found := to.lookUp(view.Received()); found {
			const format = "%s was told of %v by %s, and the capture does not show whether it uses that route"
			result.missing = fmt.Sprintf(format, router, route.Destination, route.Via[0])
			return result
		}
	}
	if result.missing == "" && len(views) > 0 {
		result.missing = fmt.Sprintf("no routing of %v was read for %s", inet.FamilyOf(to.Addr), router)
	}
	return result
}

// decideWithoutRoute decides for a router whose known routes do not carry the packet.
func decideWithoutRoute(views []*View, to Target) decision {
	for _, view := range views {
		if view.Missing != "" {
			return decision{end: Unknown, missing: view.Missing}
		}
		if view.OtherSource != "" && to.Addr.IsValid() {
			return decision{end: Unknown, missing: view.OtherSource}
		}
	}
	return decision{end: BlackHole}
}

// longestMatch searches all the tables of all the views. In a tie, the earlier view wins.
func longestMatch(views []*View, to Target) (best match, found bool) {
	for _, view := range views {
		tables := [...]*layers.Table{
			matchRedistributed: view.Redistributed,
			matchDoubtful:      view.Doubtful,
			matchRoute:         view.Table,
			matchDiscard:       view.Discard,
		}
		for kind, table := range tables {
			route, matches := to.lookUp(table)
			if !matches {
				continue
			}
			if !found || matchLength(route, to) > matchLength(best.Route, to) {
				best = match{Route: route, view: view, kind: matchKind(kind)}
				found = true
			}
		}
	}
	return best, found
}

// matchLength ranks the routes that match a target. A route to the very destination
// that was asked for beats any prefix.
func matchLength(route layers.Route, to Target) int {
	if route.Destination == to.Destination {
		return math.MaxInt
	}
	return route.Prefix.Bits()
}

// whyBetterMatchPossible says why a router may have a route that we cannot see, and that
// beats the best known match. It returns "" if there can be no such route.
func whyBetterMatchPossible(views []*View, best match, to Target) string {
	isHostRoute := to.Router == "" && best.Prefix.IsSingleIP()
	isExact := best.Destination == to.Destination || isHostRoute
	isDefaultRoute := best.Prefix.Bits() == 0
	for _, view := range views {
		if view.Missing == "" {
			continue
		}
		// Every protocol has routes to routers, and the first protocol with such a route wins.
		preferredMayHaveOne := to.Router != "" && view == views[0] && view != best.view
		longerMayExist := !isExact && (view.MissingAnyPrefix || isDefaultRoute)
		if preferredMayHaveOne || longerMayExist {
			return view.Missing
		}
	}
	return ""
}
