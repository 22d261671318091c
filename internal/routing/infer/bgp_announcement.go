package infer

import (
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An announcement is some routes of one family that a speaker sends with the same attributes,
// in an UPDATE or in an entry of a table dump.
type announcement struct {
	// half has the sender's name, address and AS number, and half.reverse the receiver's. An
	// AS number is 0 if it is not known, and in a table dump the receiver has no address.
	half     *halfSession
	family   layers.BGPFamily
	prefixes []layers.BGPLabelledPrefix // at least one
	path     asPath
	attrs    packedAttributes

	unpacked *routing.BGPAttributes // set by checkAnnouncement
}

// speakers returns the sender and, if it has a name, the receiver.
func (a announcement) speakers() []string {
	if a.half.peer() == "" {
		return []string{a.half.speaker}
	}
	return []string{a.half.speaker, a.half.peer()}
}

func (a announcement) first() routing.BGPRouteID { return routeID(a.family, a.prefixes[0]) }

// checkAnnouncement looks for faults in an announcement. It is called only under [Options.Watch].
func (t *bgpTracker) checkAnnouncement(a announcement) {
	a.unpacked = a.attrs.unpack()
	if a.path.hasLoop() {
		found := t.report(routing.KindASPathLoop, t.thisMoment(), a.first().String(), a.half.speaker)
		found.explain("%s announces %v with the path %v, which passes through an AS twice.", a.half.speaker, a.first(), a.path)
	}
	t.checkLeak(a)
	if t.mrt == nil {
		t.checkNextHop(a)
		t.checkOnlyToCustomer(a)
	}
}

// checkNextHop reports a next hop for which the receiver refuses a route, and does not say so
// (RFC 4271, section 6.3). The session stays up, so this is a common cause of missing routes.
func (t *bgpTracker) checkNextHop(a announcement) {
	nextHop, receiver := a.unpacked.NextHop, a.half.to.Addr()
	// A speaker may send a route back to where it came from, with the next hop that it came with.
	mayBeReturned := a.unpacked.LocalPref != nil || a.half.reverse.as == 0 || a.path.contains(a.half.reverse.as)
	problem, confidence := "", routing.Certain
	switch {
	case a.family.SAFI != safiUnicast || a.half.simulated || a.unpacked.LinkLocalNextHop.IsValid():
		return
	case nextHop == receiver && !mayBeReturned && !receiver.IsLoopback():
		problem = "the receiver's own address"
	case nextHop.IsUnspecified() || nextHop.IsMulticast() || nextHop.IsLoopback() && !receiver.IsLoopback():
		problem = "no address of a router"
	case nextHop.Is4In6():
		// Such a next hop is proper only for labelled routes (RFC 4798), though a filter may replace it.
		problem, confidence = "an IPv4 address, over which no IPv6 packet can be sent", routing.Likely
	default:
		return
	}
	isNew := t.findings.find(routing.KindBadNextHop, "", a.speakers()...) == nil
	found := t.report(routing.KindBadNextHop, t.thisMoment(), "", a.speakers()...)
	if isNew {
		found.explain("%s announces %v to %s with the next hop %v, which is %s. The route is not used, and no message says so. "+
			"Have %[1]s give an address of its own as the next hop.", a.half.speaker, a.first(), a.half.peer(), nextHop, problem)
		found.Confidence = confidence
	}
}

// checkOnlyToCustomer reports a leak that needs no topology file. A route with the attribute
// Only to Customer must not go to a provider, nor to a peer from an AS other than the one that
// marked it (RFC 9234, section 5). The receiver's OPEN gives its role.
func (t *bgpTracker) checkOnlyToCustomer(a announcement) {
	markedBy := a.unpacked.OnlyToCustomer
	if markedBy == nil || a.path.contains(a.half.reverse.as) {
		return
	}
	receiver, _ := t.peeringOf(a.half.from.Addr(), a.half.to.Addr()).endsFrom(a.half.to.Addr())
	if receiver.open == nil {
		return
	}
	role := receiver.open.role
	isToAnotherPeer := role == rolePeer && a.half.as != 0 && *markedBy != a.half.as
	if role != roleProvider && role != roleRouteServer && !isToAnotherPeer {
		return
	}
	isNew := t.findings.find(routing.KindRouteLeak, "", a.speakers()...) == nil
	found := t.report(routing.KindRouteLeak, t.thisMoment(), "", a.speakers()...)
	if isNew {
		found.explain("%s announces %v, which AS %d has marked as only for customers, to %s, which has %v. "+
			"%[1]s should export only its own and its customers' routes there.", a.half.speaker, a.first(), *markedBy, a.half.peer(), role)
	}
}

// unchecked returns BGP's part of [Model.Unchecked].
func (t *bgpTracker) unchecked() []string {
	var empty []string
	for _, h := range t.live {
		isExternal := h.sawOpen && h.reverse.sawOpen && h.as != h.reverse.as
		if isExternal && h.sawEndOfRIB && h.everAnnounced == 0 && !h.damaged() && !h.hadOtherFamily {
			empty = append(empty, fmt.Sprintf("%s to %s", h.speaker, h.peer()))
		}
	}
	// That is often as it should be, so it is no finding.
	sentences := appendAbout(nil, sortedSet(empty), "BGP: no route is announced from %s; if some should be, "+
		"look for a missing export policy, without which many routers send nothing to another AS (RFC 8212)")
	return slices.Concat(sentences, t.uncheckedForLeaks())
}
