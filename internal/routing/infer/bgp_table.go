package infer

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

func (t *bgpTracker) publish(final bool) {
	if final {
		for _, h := range t.live {
			t.reportRefusedRoutes(h)
		}
		for _, p := range t.peeringOrder {
			t.reportFailures(p, false)
		}
		t.reportLeaks()
	}
	if t.Changed != nil {
		for _, speaker := range slices.Sorted(maps.Keys(t.changed)) {
			t.publishGateway(speaker)
		}
	}
	clear(t.changed)
}

// publishGateway passes on the changes to a speaker's table, if it is a simulation's gateway.
// What other speakers announce is passed on route by route: see [bgpTracker.publishChange].
func (t *bgpTracker) publishGateway(speaker string) {
	if anySimulated(t.sentBy(speaker)) {
		t.gateways[speaker] = true // it remains a gateway after its sessions have ended
	}
	// A gateway that runs LS or DV has these routes in that protocol's table too.
	if t.gateways[speaker] && t.routerRoutesFrom[speaker] == nil {
		t.published.updateForwarding(t.Model, t, speaker, t.gatewayView(speaker))
	}
}

// sentBy returns the halves of live sessions in which a speaker is the sender.
func (t *bgpTracker) sentBy(speaker string) []*halfSession {
	var halves []*halfSession
	for _, h := range t.live {
		if h.speaker == speaker {
			halves = append(halves, h)
		}
	}
	return halves
}

func anySimulated(halves []*halfSession) bool {
	return slices.ContainsFunc(halves, func(h *halfSession) bool { return h.simulated })
}

// tablePrefix returns a route's prefix, and reports whether the route belongs in a speaker's
// table. A VPN's routes never do, as its addresses are not those of the global table.
func (t *bgpTracker) tablePrefix(route nlri) (prefix netip.Prefix, belongs bool) {
	id := t.idOf(route)
	return id.Prefix, t.wanted(route) && !id.IsVPN() && (t.BGP.InTable == nil || t.BGP.InTable(id.Prefix))
}

// gatewayTable returns the routes that a simulation's gateway forwards by, since it may have no
// interior protocol to show those. They are the prefixes of its own AS, which it announces with
// a path of that AS alone, and the prefixes that it accepts from its peers.
func (t *bgpTracker) gatewayTable(gateway string) *layers.Table {
	var routes []layers.Route
	destinationOf := func(route nlri) layers.Destination { return layers.Destination{Prefix: t.idOf(route).Prefix} }
	for _, h := range t.sentBy(gateway) {
		for route, entry := range h.routes {
			if t.wanted(route) && len(entry.attrs.asPath().ases) == 1 {
				routes = append(routes, layers.Route{Destination: destinationOf(route)})
			}
		}
		via := []string{h.peer()}
		for route, entry := range h.reverse.routes {
			if path := entry.attrs.asPath(); t.wanted(route) && !path.contains(h.as) {
				routes = append(routes, layers.Route{Destination: destinationOf(route), Via: via, ASPath: path.ases})
			}
		}
	}
	return layers.NewTable(bestRoutes(routes))
}

func (t *bgpTracker) describe(snap *routing.Snapshot) viewFunc {
	if t.mrt != nil {
		t.describeRecorded(snap)
	} else {
		t.describeCaptured(snap)
	}
	var withdrawn []string
	for _, speaker := range t.lostRoutes {
		snap.AddAdvertiser(speaker, "BGP")
		if len(t.staleFrom(speaker)) == 0 {
			withdrawn = append(withdrawn, speaker)
		}
	}
	addNote(snap, withdrawn, "BGP: a session of %s ended, which withdrew its routes; --at shows them before that")
	return t.view
}

// describeCaptured adds the routers and the notes of a capture's live sessions to a snapshot.
func (t *bgpTracker) describeCaptured(snap *routing.Snapshot) {
	var startedLate, notCaptured, guessed, damaged []string
	for _, h := range t.live {
		if h.simulated {
			snap.AddRouter(h.speaker)
			snap.Links = append(snap.Links, routing.Link{From: h.speaker, To: h.peer()})
			snap.AS[h.speaker] = h.as
			continue
		}
		if h.sawOpen || h.routes != nil {
			snap.AddAdvertiser(h.speaker, "BGP")
			snap.Sessions = append(snap.Sessions, routing.Session{From: h.speaker, To: h.peer(), Protocol: "BGP"})
		}
		name := h.speaker + " to " + h.peer()
		switch {
		case !h.sawMessage && h.reverse.sawOpen:
			notCaptured = append(notCaptured, name)
		case !h.sawOpen:
			startedLate = append(startedLate, name)
		}
		if h.formatGuessed {
			guessed = append(guessed, name)
		}
		if h.damaged() && !slices.Contains(damaged, h.speaker) {
			damaged = append(damaged, h.speaker)
		}
	}
	addNote(snap, startedLate, "BGP: the capture began in mid-session, so it lacks earlier routes from %s; "+
		"capture while the session opens, or ask for a route refresh")
	addNote(snap, notCaptured, "BGP: the capture holds no message from %s; if any was sent, capture both directions")
	addNote(snap, guessed, "BGP: without both OPEN messages, "+
		"the use of ADD-PATH and the width of AS numbers are inferred from the updates from %s")
	addNote(snap, damaged, "BGP: some messages of %s are missing or unreadable, so their routes may be out of date")
}
