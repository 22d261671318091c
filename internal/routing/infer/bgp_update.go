package infer

import (
	"net/netip"
	"slices"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// familyRoutes are the routes of one family that an update announces, or that it withdraws.
type familyRoutes struct {
	family   layers.BGPFamily
	prefixes []layers.BGPLabelledPrefix // without labels, in a family that has none
	nextHops []netip.Addr
}

func withoutLabels(prefixes []layers.BGPPrefix) []layers.BGPLabelledPrefix {
	routes := make([]layers.BGPLabelledPrefix, len(prefixes))
	for i, prefix := range prefixes {
		routes[i].BGPPrefix = prefix
	}
	return routes
}

func routeID(family layers.BGPFamily, p layers.BGPLabelledPrefix) routing.BGPRouteID {
	return routing.BGPRouteID{BGPPrefix: p.BGPPrefix, Family: family, RD: p.RD}
}

// takeUpdate applies an UPDATE.
func (t *bgpTracker) takeUpdate(h *halfSession, m *layers.BGP, whole bool) {
	if h.routes == nil {
		t.dropEarlierSessions(h)
		h.routes = rib{}
	}
	t.markChanged(h)
	t.resumeAfterRestart(h)
	if family, isEnd := endOfRIB(m); isEnd && whole {
		h.sawEndOfRIB = true
		t.dropStale(h, func(f layers.BGPFamily) bool { return f == family })
		return
	}

	announced, withdrawn := t.routesIn(h, m)
	t.withdraw(h, withdrawn...)
	count := 0
	for _, routes := range announced {
		count += len(routes.prefixes)
	}
	if !m.Session.Known && count > 0 {
		h.formatGuessed = true
	}

	// The routes of an unreadable update replace earlier ones all the same (RFC 7606, section 2).
	if !whole && errorCostsRoutes(m) {
		reason := "malformed, so any routes that could be read there count as withdrawn"
		if !m.Session.Known {
			reason = "malformed, or in a form that only the session's OPEN messages would tell; capture while it opens"
		}
		t.skipUnreadable(h, skipKind{"BGP", "update", reason}, 1)
		t.withdraw(h, announced...)
		return
	}
	path, widthKnown := h.readASPath(m)
	if !widthKnown {
		reason := "the AS path fits both 2-byte and 4-byte numbers, " +
			"and only the session's OPEN messages would tell; capture while it opens"
		t.skipUnreadable(h, skipKind{"BGP", "route", reason}, count)
		t.withdraw(h, announced...)
		return
	}
	for _, routes := range announced {
		t.announce(h, routes, path, t.newEntry(m, path, routes.nextHops, t.frame, h.offset))
	}
}

// endOfRIB reports whether an update is the empty one with which a speaker says that it has
// sent all its routes of a family (RFC 4724, section 2).
func endOfRIB(m *layers.BGP) (family layers.BGPFamily, isEnd bool) {
	switch {
	case len(m.Withdrawn) > 0 || len(m.Announced) > 0 || len(m.Attributes) > 1:
		return family, false
	case len(m.Attributes) == 0:
		return ipv4Unicast, true
	case m.Attributes[0].Type != layers.BGPAttrUnreach:
		return family, false
	}
	routes, err := m.Attributes[0].Routes(&m.Session)
	return routes.Family, err == nil && len(routes.Prefixes) == 0 && len(routes.Other) == 0
}

// routesIn returns the routes of an update. They may be in its own fields, which are for IPv4,
// or in the attributes MP_REACH_NLRI and MP_UNREACH_NLRI (RFC 4760).
func (t *bgpTracker) routesIn(h *halfSession, m *layers.BGP) (announced, withdrawn []familyRoutes) {
	if len(m.Withdrawn) > 0 {
		withdrawn = append(withdrawn, familyRoutes{family: ipv4Unicast, prefixes: withoutLabels(m.Withdrawn)})
	}
	if len(m.Announced) > 0 {
		routes := familyRoutes{family: ipv4Unicast, prefixes: withoutLabels(m.Announced)}
		if attr := findAttribute(m, layers.BGPAttrNextHop); attr != nil && len(attr.Value) == 4 {
			routes.nextHops = []netip.Addr{netip.AddrFrom4([4]byte(attr.Value))}
		}
		announced = append(announced, routes)
	}
	for i := range m.Attributes {
		attr := &m.Attributes[i]
		if attr.Type != layers.BGPAttrReach && attr.Type != layers.BGPAttrUnreach {
			continue
		}
		switch routes := t.multiprotocolRoutes(h, m, attr); {
		case len(routes.prefixes) == 0:
		case attr.Type == layers.BGPAttrUnreach:
			withdrawn = append(withdrawn, routes)
		case len(routes.nextHops) == 0:
			t.skipUnreadable(h, skipKind{"BGP", "route", "the next hop is not an IPv4 or IPv6 address"}, len(routes.prefixes))
			withdrawn = append(withdrawn, routes)
		default:
			announced = append(announced, routes)
		}
	}
	return announced, withdrawn
}

// dropEarlierSessions drops the routes of older sessions between the same two addresses,
// at a new session's first update. A peer that has restarted may never have closed them.
func (t *bgpTracker) dropEarlierSessions(h *halfSession) {
	if !h.sawOpen {
		return // without its OPEN, h may not be the newer session
	}
	for _, old := range t.live {
		if old != h && old.routes != nil && old.addresses() == h.addresses() {
			t.keepAsStale(old)
			t.dropRoutes(old)
		}
	}
}

func (t *bgpTracker) skipUnreadable(h *halfSession, kind skipKind, count int) {
	t.skip(kind, count)
	if count > 0 {
		h.hadUnreadable = true
	}
}

// errorCostsRoutes reports whether the error in a malformed update is one that invalidates
// its routes. A bad AS4_PATH or AS4_AGGREGATOR is only left out (RFC 6793, section 6).
func errorCostsRoutes(m *layers.BGP) bool {
	// Decoding fails if the message's structure is broken. It does not check attributes' values.
	again := layers.BGP{Session: m.Session}
	if again.DecodeFromBytes(m.LayerContents(), gopacket.NilDecodeFeedback) != nil {
		return true
	}
	return slices.ContainsFunc(m.Attributes, func(attr layers.BGPAttribute) bool {
		dispensable := attr.Type == layers.BGPAttrAS4Path || attr.Type == layers.BGPAttrAS4Aggregator
		return !dispensable && attr.Check(&m.Session) != nil
	})
}

// multiprotocolRoutes returns what an update's MP_REACH_NLRI or MP_UNREACH_NLRI holds. The
// routes of a family that is not kept are counted as skipped.
func (t *bgpTracker) multiprotocolRoutes(h *halfSession, m *layers.BGP, attr *layers.BGPAttribute) familyRoutes {
	routes, err := attr.Routes(&m.Session)
	if err != nil {
		return familyRoutes{} // the whole update is counted as malformed
	}
	if isKept(routes.Family) {
		return familyRoutes{routes.Family, append(withoutLabels(routes.Prefixes), routes.Labelled...), routes.NextHops}
	}
	count, countable := countRoutes(routes, &m.Session)
	unit := "route"
	if !countable {
		count = 1
		unit = "update"
	} else if attr.Type == layers.BGPAttrUnreach {
		unit = "withdrawal"
	}
	t.skipFamily(h, routes.Family, unit, count)
	return familyRoutes{}
}

// superseded reports whether a message that was sent after the current one, but captured
// before it, has already announced or withdrawn a route.
func (h *halfSession) superseded(route nlri) bool {
	if !h.late {
		return false
	}
	if entry := h.routes[route]; entry != nil {
		return entry.offset > h.offset
	}
	offset, withdrawn := h.withdrawnAt[route]
	return withdrawn && offset > h.offset
}

func (t *bgpTracker) announce(h *halfSession, routes familyRoutes, path asPath, entry *ribEntry) {
	for _, p := range routes.prefixes {
		id := routeID(routes.family, p)
		route := t.nlriOf(id)
		if h.superseded(route) {
			continue
		}
		entry = entry.withLabels(p.Labels)
		if t.ListChanges {
			t.noteAnnouncement(h, id, h.routes[route], entry)
		}
		t.replaceStale(h, route)
		t.setRoute(h, route, entry)
	}
	h.everAnnounced += len(routes.prefixes)
	if t.Watch {
		t.checkAnnouncement(announcement{half: h, family: routes.family, prefixes: routes.prefixes, path: path, attrs: entry.attrs})
	}
}

func (t *bgpTracker) withdraw(h *halfSession, sets ...familyRoutes) {
	for _, routes := range sets {
		for _, p := range routes.prefixes {
			t.withdrawRoute(h, routeID(routes.family, p))
		}
	}
}

func (t *bgpTracker) withdrawRoute(h *halfSession, id routing.BGPRouteID) {
	route := t.nlriOf(id)
	if h.superseded(route) {
		return
	}
	if h.mayGetEarlierMessage() {
		if h.withdrawnAt == nil {
			h.withdrawnAt = map[nlri]int64{}
		}
		if _, counted := h.withdrawnAt[route]; !counted {
			t.entries++
		}
		h.withdrawnAt[route] = h.offset
	}
	t.replaceStale(h, route)
	wasAnnounced := h.routes[route] != nil
	// Without the OPEN, it may have been announced before the capture began.
	if t.ListChanges && (wasAnnounced || !h.sawOpen) {
		t.noteRouteChange("BGP", routing.Withdrawn, h.routers(), "withdraws", id, h.toPeer("from"))
	}
	if !wasAnnounced {
		return
	}
	t.setRoute(h, route, nil)
	if t.Watch {
		name := id.String()
		if id.Family.SAFI == routing.SAFILabelled {
			name = "labelled " + name // it may come and go together with the same prefix in unicast
		}
		t.noteWithdrawal(h.speaker, h.peer(), name)
	}
}

// reportRefusedRoutes reports the routes that an external peer drops because their paths
// hold its own AS (RFC 4271, section 9.1.2). That is no fault if the peer announces the
// route too: it has then merely come back.
func (t *bgpTracker) reportRefusedRoutes(h *halfSession) {
	peer := h.reverse
	if !t.Watch || !h.sawOpen || !peer.sawOpen || h.as == peer.as {
		return
	}
	var refused []nlri
	for route, entry := range h.routes {
		inEarlierFrame := int(entry.frame) < t.frame
		if entry.attrs.asPath().contains(peer.as) && peer.routes[route] == nil && inEarlierFrame {
			refused = append(refused, route)
		}
	}
	if h.damaged() || peer.damaged() {
		const reason = "a path holds the receiver's AS, but the messages that are missing may show that to be no fault"
		t.skip(skipKind{"BGP", "loop check", reason}, len(refused))
		return
	}
	slices.SortFunc(refused, t.compareNLRI)
	for _, route := range refused {
		id, entry := t.idOf(route), h.routes[route]
		since := moment{at: t.now, frame: int(entry.frame)}
		found := t.report(routing.KindASPathLoop, since, id.String(), h.speaker, peer.speaker)
		found.explain("%s announces %v with the path %v, which holds AS %d, so %s refuses it.",
			h.speaker, id, entry.attrs.asPath(), peer.as, peer.speaker)
	}
}
