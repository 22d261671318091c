package layers

// This file sends a distance-vector router's updates.

import (
	"slices"
	"strings"
	"time"
)

// scheduleTriggered sets the timer that sends a triggered update after the hold time.
func (r *dvRouter) scheduleTriggered(now time.Time) { schedule(&r.nextTriggered, now.Add(r.Hold)) }

// markChanged puts a route into the next triggered update.
func (r *dvRouter) markChanged(now time.Time, route *dvRoute) {
	if !route.changed {
		route.changed = true
		r.changed = append(r.changed, route)
	}
	r.scheduleTriggered(now)
}

// sortByNextHop groups routes, so that a message names each next hop only once.
func sortByNextHop(routes []*dvRoute) {
	slices.SortStableFunc(routes, func(a, b *dvRoute) int { return strings.Compare(a.Via, b.Via) })
}

// sendTriggered tells every neighbour what has changed since the last triggered update.
func (r *dvRouter) sendTriggered(now time.Time) {
	sortByNextHop(r.changed)
	for _, neighbour := range r.neighbours {
		if !neighbour.linkUp() {
			continue
		}
		entries := r.entriesFor(neighbour, r.changed, false)
		if len(entries) > 0 || len(r.lost) > 0 || neighbour.needsCost {
			r.sendUpdate(now, neighbour, 0, entries, r.lost)
		}
	}
	for _, route := range r.changed {
		route.changed = false
		route.announcedVia = route.Via
	}
	r.changed = r.changed[:0]
	r.lost = nil
	r.nextTriggered = time.Time{}
}

// sendVector sends all routes to a neighbour.
func (r *dvRouter) sendVector(now time.Time, neighbour *dvNeighbour, periodic bool) {
	if r.routesByNextHop == nil {
		r.routesByNextHop = slices.Clone(r.routes)
		sortByNextHop(r.routesByNextHop)
	}
	flags := DVWhole
	if periodic {
		flags |= DVPeriodic
	}
	// We have no offers from a neighbour that is not usable, so we request its vector. But
	// an answer to its message carries no request, or the two routers could exchange them for ever.
	isAnswer := !periodic && neighbour.heard()
	if !neighbour.usable && !isAnswer {
		flags |= DVRequest
	}
	r.sendUpdate(now, neighbour, flags, r.entriesFor(neighbour, r.routesByNextHop, true), nil)
}

// entriesFor returns routes as they are to be announced to one neighbour, with split horizon
// or poisoned reverse applied, and with the false costs that [Router.Lie] asks for. The result
// is valid until the next call.
func (r *dvRouter) entriesFor(neighbour *dvNeighbour, routes []*dvRoute, wholeVector bool) []Entry {
	entries := r.entries[:0]
	for _, route := range routes {
		entry := route.Entry
		switch {
		case route.lie:
			entry = Entry{Destination: route.Destination, Cost: 1, Via: route.Router}
		case route.own != nil && route.Via == "" && route.Cost > 0 && route.Cost < r.config.Infinity:
			entry.Via = r.config.Name // which tells an own prefix that has a cost from a false claim
		case route.Via == neighbour.name && r.config.Horizon != HorizonNone:
			// Even split horizon poisons a route once, in the triggered update after it has
			// moved to this neighbour. That withdraws what the neighbour was told before.
			justMoved := !wholeVector && route.announcedVia != neighbour.name
			if r.config.Horizon == HorizonSplit && !justMoved {
				continue
			}
			entry.Cost = r.config.Infinity
		}
		entries = append(entries, entry)
	}
	r.entries = entries
	return entries
}

// sendUpdate sends entries and the names of lost neighbours, in as many messages as they
// take. It always sends at least one message.
func (r *dvRouter) sendUpdate(now time.Time, neighbour *dvNeighbour, flags DVFlags, entries []Entry, lost []string) {
	neighbour.needsCost = false
	message := DV{
		Envelope:   r.envelope(neighbour.name, neighbour.heardOrPresumed(now)),
		LinkCost:   neighbour.cost,
		Infinity:   r.config.Infinity,
		Neighbours: r.usableNeighbours(),
		Metric:     r.Metric,
	}
	wholeVector := flags&DVWhole != 0
	routine := flags&DVPeriodic != 0
	if wholeVector {
		flags |= DVFirst
	}
	for {
		// Each message names at most one lost neighbour. Losing several at once is rare.
		lostCount := min(len(lost), 1)
		message.Lost = lost[:lostCount]
		lost = lost[lostCount:]

		// The routes get the room that the rest of the body leaves.
		message.Routes = nil
		room := r.maxBodyLen(&message.Envelope) - len(message.appendBody(r.scratch[:0]))
		count := entriesThatFit(entries, room)
		message.Routes = entries[:count]
		entries = entries[count:]

		if wholeVector && len(entries) == 0 {
			flags |= DVLast
		}
		r.scratch = message.appendBody(r.scratch[:0])
		r.send(now, message.Envelope, dvUpdate, uint8(flags), r.scratch, routine)
		if len(entries) == 0 && len(lost) == 0 {
			return
		}
		flags &^= DVFirst | DVRequest // only the first message has these flags
	}
}

func (r *dvRouter) usableNeighbours() uint16 {
	var count uint16
	for _, neighbour := range r.neighbours {
		if neighbour.usable {
			count++
		}
	}
	return count
}
