package layers

// This file has a distance-vector router's routes, and the offers that it selects them from.

import (
	"cmp"
	"net/netip"
	"slices"
	"time"
	"unique"
)

// A dvRoute is what the router knows about one destination.
type dvRoute struct {
	Entry // the selected route; its Cost is infinity if the destination is unreachable

	own  *Entry // set if the destination is the router itself, or one of its prefixes
	slot int    // the route's index in dvRouter.routes, and in each neighbour's offers

	// name keeps the destination's name interned. One copy of the name then serves all the
	// routers in a simulation, and the message that carried the name can be garbage collected.
	name unique.Handle[string]

	announcedVia string    // the next hop at the last triggered update
	changed      bool      // the route is in dvRouter.changed, for the next triggered update
	lie          bool      // the route is announced with a false cost of 1; see [Router.Lie]
	keepUntil    time.Time // an unreachable route is still announced until this time
}

// A dvOffer is what one neighbour last announced for one destination. The zero dvOffer
// means that the neighbour offers no route.
type dvOffer struct {
	cost    uint32 // the cost from the neighbour to the destination
	asPath  []uint32
	expires time.Time
}

func (o *dvOffer) exists() bool { return !o.expires.IsZero() }

// sameRoute reports whether two offers differ in nothing but when they expire.
func (o *dvOffer) sameRoute(other *dvOffer) bool {
	return o.cost == other.cost && o.exists() == other.exists() && slices.Equal(o.asPath, other.asPath)
}

// routesToOthers returns all routes but the one to the router itself.
func (r *dvRouter) routesToOthers() []*dvRoute { return r.routes[1:] }

// storeOffers records the routes in a neighbour's message, and selects again for each
// destination whose offer has changed.
func (r *dvRouter) storeOffers(now time.Time, neighbour *dvNeighbour, message *DV) {
	for i := range message.Routes {
		entry := &message.Routes[i]
		reachable := entry.Cost < message.Infinity
		slot, known := r.slots.get(entry.Destination)
		if !known {
			if !reachable || len(r.routes) >= maxDestinations {
				continue
			}
			slot = r.addRoute(entry.Destination).slot
		}

		var offer dvOffer
		if reachable {
			offer = dvOffer{cost: entry.Cost, asPath: entry.ASPath, expires: neighbour.expires}
		}
		changed := !offer.sameRoute(&neighbour.offers[slot])
		neighbour.offers[slot] = offer
		if changed {
			r.selectRoute(now, r.routes[slot])
		}
	}
	schedule(&r.nextExpiry, neighbour.expires)
}

// dropOffers stops using a neighbour, and discards all that it has offered.
func (r *dvRouter) dropOffers(now time.Time, neighbour *dvNeighbour) {
	if !neighbour.usable {
		return
	}
	neighbour.usable = false
	clear(neighbour.offers)
	r.lost = append(r.lost, neighbour.name)
	r.scheduleTriggered(now)
	r.selectAllRoutes(now)
}

// expireOffers discards the offers that were not repeated in time. It also removes the
// routes that have been announced as unreachable for long enough, as RIP's garbage
// collection does.
func (r *dvRouter) expireOffers(now time.Time) {
	if !due(r.nextExpiry, now) {
		return
	}
	r.nextExpiry = time.Time{}
	// This goes backwards because removeRoute moves the last route into the gap.
	for _, route := range slices.Backward(r.routes) {
		offered := false
		for _, neighbour := range r.neighbours {
			offer := &neighbour.offers[route.slot]
			if due(offer.expires, now) {
				*offer = dvOffer{}
				r.selectRoute(now, route)
			} else if offer.exists() {
				offered = true
				schedule(&r.nextExpiry, offer.expires)
			}
		}
		inUse := offered || route.own != nil || route.lie
		stillToAnnounce := route.changed || route.keepUntil.After(now)
		if !inUse && !stillToAnnounce {
			r.removeRoute(route)
		}
	}
}

func (r *dvRouter) selectAllRoutes(now time.Time) {
	for _, route := range r.routes {
		r.selectRoute(now, route)
	}
}

// selectRoute applies the Bellman-Ford equation to one destination. It takes the offer
// that costs least with the link to its neighbour added, except that a shorter AS path comes
// before a lower cost. Among equal offers the current next hop wins, so that routes do not flap.
func (r *dvRouter) selectRoute(now time.Time, route *dvRoute) {
	infinity := r.config.Infinity
	best := Entry{Destination: route.Destination, Cost: infinity}
	if route.own != nil {
		best = *route.own
	}
	for _, neighbour := range r.neighbours {
		offer := &neighbour.offers[route.slot]
		cost := r.Metric.Extend(Distance(offer.cost), neighbour.cost)
		if !offer.exists() || cost >= Distance(infinity) {
			continue
		}
		order := cmp.Or(len(offer.asPath)-len(best.ASPath), cmp.Compare(uint32(cost), best.Cost))
		better := best.Cost == infinity || order < 0
		isAttached := best.Via == "" // an equally good offer does not displace the router's own prefix
		if better || (order == 0 && neighbour.name == route.Via && !isAttached) {
			best.Cost = uint32(cost)
			best.Via = neighbour.name
			best.ASPath = offer.asPath
		}
	}
	if best.Cost == route.Cost && best.Via == route.Via && slices.Equal(best.ASPath, route.ASPath) {
		return
	}

	route.Entry = best
	route.keepUntil = now.Add(r.Timeout)
	r.table = nil
	r.routesByNextHop = nil
	r.step.Changed = true
	r.markChanged(now, route)
}

func (r *dvRouter) findOrAddRoute(destination Destination) *dvRoute {
	if slot, known := r.slots.get(destination); known {
		return r.routes[slot]
	}
	return r.addRoute(destination)
}

// addRoute adds a new destination, as unreachable.
func (r *dvRouter) addRoute(destination Destination) *dvRoute {
	name := unique.Make(destination.Router)
	destination.Router = name.Value()
	route := &dvRoute{
		Entry: Entry{Destination: destination, Cost: r.config.Infinity},
		slot:  len(r.routes),
		name:  name,
	}
	r.routes = append(r.routes, route)
	r.routesByNextHop = nil
	r.slots.set(destination, route.slot)
	for _, neighbour := range r.neighbours {
		neighbour.offers = append(neighbour.offers, dvOffer{})
	}
	return route
}

// removeRoute removes a destination. The last route takes over its slot.
func (r *dvRouter) removeRoute(route *dvRoute) {
	slot := route.slot
	last := len(r.routes) - 1
	moved := r.routes[last]
	moved.slot = slot
	r.routes[slot] = moved
	r.routes = r.routes[:last]
	r.routesByNextHop = nil
	r.slots.set(moved.Destination, slot)
	r.slots.delete(route.Destination)
	for _, neighbour := range r.neighbours {
		neighbour.offers[slot] = neighbour.offers[last]
		neighbour.offers = neighbour.offers[:last]
	}
}

// A slotIndex maps a destination to the slot of its route. These look-ups are most of the
// work of reading an update, so each kind of destination has its own map, with a smaller
// key than a Destination.
type slotIndex struct {
	routers  map[string]int
	prefixes map[netip.Prefix]int
}

func newSlotIndex() slotIndex {
	return slotIndex{routers: map[string]int{}, prefixes: map[netip.Prefix]int{}}
}

func (s slotIndex) get(destination Destination) (slot int, known bool) {
	if destination.Router != "" {
		slot, known = s.routers[destination.Router]
	} else {
		slot, known = s.prefixes[destination.Prefix]
	}
	return slot, known
}

func (s slotIndex) set(destination Destination, slot int) {
	if destination.Router != "" {
		s.routers[destination.Router] = slot
	} else {
		s.prefixes[destination.Prefix] = slot
	}
}

func (s slotIndex) delete(destination Destination) {
	delete(s.routers, destination.Router)
	delete(s.prefixes, destination.Prefix)
}
