package infer

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A session may carry a million routes, so they are kept as small as they can be. This file
// has that form, and turns it into the routes of package routing when they are listed.

// A rib holds the routes that one speaker has announced to another.
type rib map[nlri]*ribEntry

// An nlri is a [routing.BGPRouteID] in 24 bytes.
type nlri struct {
	addr   [16]byte
	pathID uint32
	// scopeAndBits has the number of a [routeScope] in its upper 24 bits, and below those the
	// prefix's length.
	scopeAndBits uint32
}

func (n nlri) scopeNumber() uint32 { return n.scopeAndBits >> 8 }
func (n nlri) bits() int           { return int(uint8(n.scopeAndBits)) }

// A routeScope is the part of a [routing.BGPRouteID] that many routes have in common.
type routeScope struct {
	family    layers.BGPFamily
	rd        layers.RouteDistinguisher
	hasPathID bool
	view      string
	copy      uint16
}

// entriesPerScope keeps the number of scopes within the 24 bits that an nlri has for it.
const entriesPerScope = 2

// A ribEntry is what a route was announced with. The prefixes of an update share one, unless
// they have labels.
type ribEntry struct {
	attrs  packedAttributes
	labels *[]uint32 // nil for a route without labels, which then pays for just a pointer
	offset int64     // the update's offset in its TCP stream
	frame  int32     // the frame that held the update, or in a table dump the dump's first
}

// size returns what a route counts for against [MaxEntries].
func (e *ribEntry) size() int {
	const attributeBytesPerEntry = 256
	if e == nil {
		return 0
	}
	return 1 + len(e.attrs)/attributeBytesPerEntry
}

func (e *ribEntry) labelStack() []uint32 {
	if e.labels == nil {
		return nil
	}
	return *e.labels
}

// withLabels returns an entry like e that has the given labels.
func (e *ribEntry) withLabels(labels []uint32) *ribEntry {
	if slices.Equal(e.labelStack(), labels) {
		return e
	}
	labelled := *e
	labelled.labels = new(labels)
	return &labelled
}

func (r rib) size() (entries int) {
	for _, entry := range r {
		entries += entry.size()
	}
	return entries
}

// nlriOf packs a route's ID.
func (t *bgpTracker) nlriOf(id routing.BGPRouteID) nlri {
	scope := routeScope{family: id.Family, rd: id.RD, hasPathID: id.HasPathID, view: id.View, copy: id.Copy}
	number, known := t.scopeNumbers[scope]
	if !known {
		number = uint32(len(t.scopes))
		t.scopes = append(t.scopes, scope)
		t.scopeNumbers[scope] = number
		t.entries += entriesPerScope
	}
	return nlri{addr: id.Prefix.Addr().As16(), pathID: id.PathID, scopeAndBits: number<<8 | uint32(id.Prefix.Bits())}
}

func (t *bgpTracker) scopeOf(route nlri) *routeScope { return &t.scopes[route.scopeNumber()] }

// idOf is the inverse of nlriOf.
func (t *bgpTracker) idOf(route nlri) routing.BGPRouteID {
	scope := t.scopeOf(route)
	addr := netip.AddrFrom16(route.addr)
	if scope.family.AFI == afiIPv4 {
		addr = addr.Unmap()
	}
	prefix := layers.BGPPrefix{Prefix: netip.PrefixFrom(addr, route.bits()), HasPathID: scope.hasPathID, PathID: route.pathID}
	return routing.BGPRouteID{BGPPrefix: prefix, Family: scope.family, RD: scope.rd, View: scope.view, Copy: scope.copy}
}

// wanted reports whether the options ask for a route's version of IP.
func (t *bgpTracker) wanted(route nlri) bool {
	is4 := t.scopeOf(route).family.AFI == afiIPv4
	return t.Family == inet.Either || is4 == (t.Family == inet.IPv4)
}

// A ribRoute is one element of a rib.
type ribRoute struct {
	nlri
	*ribEntry
}

// sorted returns the routes that the options ask for, in the order of [routing.AdjRIB.Routes].
func (t *bgpTracker) sorted(routes rib) []ribRoute {
	list := make([]ribRoute, 0, len(routes))
	for route, entry := range routes {
		if t.wanted(route) {
			list = append(list, ribRoute{route, entry})
		}
	}
	slices.SortFunc(list, func(a, b ribRoute) int { return t.compareNLRI(a.nlri, b.nlri) })
	return list
}

func (t *bgpTracker) compareNLRI(a, b nlri) int {
	byPrefix := bytes.Compare(a.addr[:], b.addr[:])
	if byPrefix == 0 {
		byPrefix = cmp.Or(a.bits()-b.bits(), cmp.Compare(a.pathID, b.pathID))
	}
	if a.scopeNumber() == b.scopeNumber() {
		return byPrefix
	}
	x, y := t.scopeOf(a), t.scopeOf(b)
	return cmp.Or(
		cmp.Compare(x.family.SAFI, y.family.SAFI),
		cmp.Compare(x.family.AFI, y.family.AFI),
		cmp.Compare(x.view, y.view),
		cmp.Compare(x.rd, y.rd),
		byPrefix,
		cmp.Compare(x.copy, y.copy),
		cmp.Compare(a.scopeNumber(), b.scopeNumber()),
	)
}

// setRoute stores a route of a half-session, or removes it if entry is nil.
func (t *bgpTracker) setRoute(h *halfSession, route nlri, entry *ribEntry) {
	t.entries += entry.size() - h.routes[route].size()
	if entry == nil {
		delete(h.routes, route)
	} else {
		h.routes[route] = entry
	}
	t.publishChange(h, route, entry, "")
}

// publishChange passes a change on to [BGPOptions.Changed]. The entry is nil for a withdrawal.
func (t *bgpTracker) publishChange(h *halfSession, route nlri, entry *ribEntry, doubt string) {
	if t.BGP.Changed == nil || h.simulated || !t.wanted(route) {
		return
	}
	change := routing.BGPRoute{BGPRouteID: t.idOf(route), Doubt: doubt}
	if entry != nil {
		change.BGPAttributes = entry.attrs.unpack()
		change.Labels = entry.labelStack()
	}
	t.BGP.Changed(h.speaker, h.peer(), &change)
}

// publishWithdrawals passes on the loss of many routes at once.
func (t *bgpTracker) publishWithdrawals(h *halfSession, routes rib) {
	if t.BGP.Changed == nil {
		return
	}
	for route := range routes {
		t.publishChange(h, route, nil, "")
	}
}
