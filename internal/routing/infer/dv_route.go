package infer

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// noRoute is the cost of a destination that a router cannot reach.
const noRoute = math.MaxUint32

// A dvRoute is all that is known of one router's way to one destination.
type dvRoute struct {
	chosen    layers.Entry // the selected route; its Cost is noRoute if there is no route
	changedAt time.Duration
	offers    []dvOffer // each neighbour's offer, by index in dvRouter.links
	claim     dvClaim
}

// A dvOffer is a finite cost that a router has announced. The zero value is no offer.
type dvOffer struct {
	cost    uint32
	asPath  []uint32
	expires time.Duration
}

func (o *dvOffer) valid() bool { return o.expires != 0 }

// route returns a router's entry for a destination, and creates it if need be.
func (t *dvTracker) route(r *dvRouter, dest layers.Destination) *dvRoute {
	route := r.routes[dest]
	if route == nil {
		// Without the copy, the name would keep its whole message in memory.
		dest.Router = strings.Clone(dest.Router)
		route = &dvRoute{chosen: layers.Entry{Destination: dest, Cost: noRoute}}
		r.routes[dest] = route
		t.entries += entriesPerDVRoute
	}
	return route
}

func (route *dvRoute) setOffer(link int, offer dvOffer) {
	if lacking := link + 1 - len(route.offers); lacking > 0 {
		route.offers = append(route.offers, make([]dvOffer, lacking)...)
	}
	route.offers[link] = offer
}

// chooseRoute applies the Bellman-Ford equation: the route is the best of the neighbours'
// offers, each extended by the cost of its link. If the route has changed, it publishes
// the change and reports true.
func (t *dvTracker) chooseRoute(r *dvRouter, route *dvRoute) (changed bool) {
	claim := &route.claim
	best := layers.Entry{Destination: route.chosen.Destination, Cost: noRoute}
	consider := func(cost layers.Distance, via string, asPath []uint32) {
		if cost >= layers.Distance(r.infinity) {
			return
		}
		// A shorter AS path comes before a lower cost.
		order := cmp.Or(len(asPath)-len(best.ASPath), cmp.Compare(cost, layers.Distance(best.Cost)))
		// A tie goes to the next hop that the router claims, and then to the one that it had.
		winsTie := via == claim.via || (via == route.chosen.Via && best.Via != claim.via)
		if best.Cost == noRoute || order < 0 || (order == 0 && winsTie && best.Via != "") {
			best.Cost = uint32(cost)
			best.Via = via
			best.ASPath = asPath
		}
	}

	// The claim counts where no offer could show the route. A cost of zero is the router's
	// own prefix, or its own exit from the AS. For an own prefix that has a cost, the router names
	// itself as the next hop.
	if claim.valid() && claim.via == r.name {
		consider(layers.Distance(claim.cost), "", claim.asPath)
	} else if claim.valid() && (claim.cost == 0 || !r.offersKnownFrom(claim.via)) {
		consider(layers.Distance(claim.cost), claim.via, claim.asPath)
	}
	for i, offer := range route.offers {
		link := r.links[i]
		if offer.valid() && link.cost != 0 {
			consider(r.metric.Extend(layers.Distance(offer.cost), link.cost), link.neighbour.name, offer.asPath)
		}
	}

	old := &route.chosen
	if best.Cost == old.Cost && best.Via == old.Via && slices.Equal(best.ASPath, old.ASPath) {
		return false
	}
	route.chosen = best
	route.changedAt = t.now
	if r.tableKnown {
		t.publishChosen(r, route)
	}
	return true
}

// offersKnownFrom reports whether the capture has what one neighbour offers the router.
func (r *dvRouter) offersKnownFrom(neighbour string) bool {
	i := r.linkIndex(neighbour)
	if i >= 0 && r.links[i].vectorCaptured && r.links[i].cost != 0 {
		return true
	}
	return r.allOffersKnown()
}

// refresh works out whether a router's table is known, and publishes or withdraws all of
// it if that has changed. With chooseAgain set, it chooses every route anew in any case.
func (t *dvTracker) refresh(r *dvRouter, chooseAgain bool) {
	known := r.active() && r.infinity != 0 && (r.vectorCaptured || r.allOffersKnown())
	if r.heard && (t.Watch || t.Changed != nil) {
		partial := r.whatIsMissing(known) != ""
		t.publishPartial(t, r.name, partial)
		t.watcher().SetPartial(r.name, partial)
		t.watcher().lagging[r.name] = !r.allOffersKnown()
	}
	appeared := known && !r.tableKnown
	vanished := !known && r.tableKnown
	if !chooseAgain && !appeared && !vanished {
		return
	}
	r.tableKnown = known
	for _, dest := range slices.SortedFunc(maps.Keys(r.routes), layers.Destination.Compare) {
		route := r.routes[dest]
		changed := t.chooseRoute(r, route) // this publishes the route if it changed and the table is known
		if vanished || (appeared && !changed) {
			t.publishChosen(r, route)
		}
	}
}

// tableEntry returns the chosen route as tables have it. It is unreachable if the router's
// table is not known.
func (r *dvRouter) tableEntry(route *dvRoute) layers.Route {
	chosen := &route.chosen
	entry := layers.Route{Destination: chosen.Destination, Cost: layers.Distance(chosen.Cost), ASPath: chosen.ASPath}
	if chosen.Cost == noRoute || !r.tableKnown {
		entry.Cost = layers.Unreachable
	} else if chosen.Via != "" {
		entry.Via = []string{chosen.Via}
	}
	return entry
}

func (t *dvTracker) publishChosen(r *dvRouter, route *dvRoute) {
	if t.Watch {
		t.watcher().Set(r.name, r.tableEntry(route))
	}
	if t.Changed != nil {
		t.publishRoute(t, r.name, r.tableEntry(route))
	}
}

// ageRoutes drops a router's claims and offers that have timed out, and reports whether
// there were any. It brings nextAgeing forward to when the next one will time out.
func (t *dvTracker) ageRoutes(r *dvRouter) (anyExpired bool) {
	age := func(offer *dvOffer) {
		if !offer.valid() {
			return
		}
		if offer.expires > t.now {
			t.nextAgeing = min(t.nextAgeing, offer.expires)
			return
		}
		*offer = dvOffer{}
		anyExpired = true
	}
	for _, route := range r.routes {
		age(&route.claim.dvOffer)
		for i := range route.offers {
			age(&route.offers[i])
		}
	}
	return anyExpired
}
