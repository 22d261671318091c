package infer

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
)

// Two routers with different settings are a fault only if they share a link, and a capture
// does not always show that (see [capturePoint]). This file weighs the evidence: subnets,
// the neighbours that hellos list, and the direction of packets. A finding that rests on
// less than proof is provisional, and is taken back if later hellos show two links.

// An ospfSegment is the interfaces at one capture point, which may or may not be one link.
type ospfSegment struct {
	interfaces    []*ospfInterface
	local         *ospfInterface // the first interface whose packets the capturing host sent itself
	multipleLinks bool           // the segment is known to hold more than one link
}

// An ospfSegmentKey keeps apart the instances at a capture point, which ignore each other.
type ospfSegmentKey struct {
	point    capturePoint
	instance uint8
}

// An interfacePair is two interfaces at one capture point, in order of their routers' names.
type interfacePair struct {
	a, b     *ospfInterface
	evidence linkEvidence
}

func pairOf(a, b *ospfInterface) interfacePair {
	if a.routerName > b.routerName {
		a, b = b, a
	}
	return interfacePair{a, b, evidenceOfLink(a, b)}
}

// A provisionalFinding is wrong unless two interfaces share a link.
type provisionalFinding struct {
	pair    interfacePair
	finding *finding
}

func (t *ospfTracker) joinSegment(ifc *ospfInterface) {
	key := ospfSegmentKey{ifc.point, ifc.instance}
	segment := t.segments[key]
	if segment == nil {
		segment = &ospfSegment{multipleLinks: ifc.point.mixesLinks}
		t.segments[key] = segment
	}
	ifc.segment = segment
	if len(segment.interfaces) < maxOnLink {
		segment.interfaces = append(segment.interfaces, ifc)
	} else {
		t.skip(skipKind{"OSPF", "interface", "only the first 256 on a link are compared with each other"}, 1)
	}
}

// noteDirection notes that the capturing host sent or received an interface's packet. The
// host has one interface on a link, so a second shows that the capture is a merged one.
func (t *ospfTracker) noteDirection(ifc *ospfInterface, dir direction) {
	ifc.directions |= dir
	if dir != outbound {
		return
	}
	segment := ifc.segment
	if segment.local == nil {
		segment.local = ifc
	} else if !segment.local.isSameAs(ifc) {
		t.markMultipleLinks(segment)
	}
}

// markMultipleLinks notes that a segment holds several links, and takes back the findings
// that rested on its being one.
func (t *ospfTracker) markMultipleLinks(segment *ospfSegment) {
	if segment.multipleLinks {
		return
	}
	segment.multipleLinks = true
	for _, ifc := range segment.interfaces {
		t.reviewProvisional(ifc)
	}
}

// reviewSegment takes what an interface's latest hello shows of which links there are.
func (t *ospfTracker) reviewSegment(ifc *ospfInterface) {
	for _, other := range ifc.segment.interfaces {
		if ifc.couldNeighbour(other) && !other.silent && onDifferentLinks(ifc, other) {
			t.markMultipleLinks(ifc.segment)
		}
	}
	t.reviewProvisional(ifc)
}

// reviewProvisional weighs an interface's provisional findings again.
func (t *ospfTracker) reviewProvisional(ifc *ospfInterface) {
	stillProvisional := ifc.provisional[:0]
	for _, p := range ifc.provisional {
		if p.finding.observations > 0 {
			continue // the finding has been proven, on another link between the two routers
		}
		switch evidenceOfLink(p.pair.a, p.pair.b) {
		case linkNotShown:
			t.findings.remove(p.finding)
			continue
		case linkGuessed:
			p.finding.Confidence = routing.Likely
		}
		stillProvisional = append(stillProvisional, p)
	}
	ifc.provisional = stillProvisional
}

// reportPair reports a fault between two interfaces. The finding is certain only if they
// are known, or presumed, to share a link.
func (t *ospfTracker) reportPair(
	pair interfacePair, kind routing.FindingKind, since moment, format string, args ...any,
) *finding {
	found := t.report(kind, since, "", pair.a.routerName, pair.b.routerName)
	t.addCause(pair.a, pair.b, found)
	if pair.evidence != linkProven && found.observations > 0 {
		return found // the finding has been proven, on another link between the two routers
	}
	found.explain(format, args...)
	found.Confidence = routing.Certain
	switch pair.evidence {
	case linkProven:
		found.observations = 1 // marks the finding as proven, so that reviewProvisional keeps it
		return found
	case linkGuessed:
		found.Message += guessedLinkCaveat
		found.Confidence = routing.Likely
	}
	isThisFinding := func(p provisionalFinding) bool { return p.finding == found }
	for _, ifc := range []*ospfInterface{pair.a, pair.b} {
		if len(ifc.provisional) < maxOnLink && !slices.ContainsFunc(ifc.provisional, isThisFinding) {
			ifc.provisional = append(ifc.provisional, provisionalFinding{pair, found})
		}
	}
	return found
}

// onDifferentLinks reports whether two interfaces' hellos show that they do not share a link.
func onDifferentLinks(a, b *ospfInterface) bool {
	if a.inSubnetOf(b) || b.inSubnetOf(a) {
		return false
	}
	if a.lists(b) || b.lists(a) {
		return a.listsAnotherInterfaceOf(b) || b.listsAnotherInterfaceOf(a)
	}
	// A common neighbour suggests one link, unless no one interface could accept them both.
	incompatible := bothHaveSubnets(a, b) || a.hello.conflictsWith(b.hello)
	if haveCommonNeighbour(a, b) && !incompatible {
		return false
	}
	if a.routerID == b.routerID {
		// These are two interfaces of a working router, and not two routers with one ID.
		return a.hasNeighbours() || b.hasNeighbours()
	}
	return a.hasNeighbours() && b.hasNeighbours()
}

func haveCommonNeighbour(a, b *ospfInterface) bool {
	return slices.ContainsFunc(a.neighbours, func(id netip.Addr) bool { return slices.Contains(b.neighbours, id) })
}

// listsAnotherInterfaceOf reports whether an interface goes on listing another's router,
// although it must have been dropping the other's hellos for a whole dead interval.
func (ifc *ospfInterface) listsAnotherInterfaceOf(other *ospfInterface) bool {
	conflictSince := max(ifc.settingsSince.at, other.settingsSince.at)
	longEnough := ifc.lastHelloAt-conflictSince > ifc.hello.dead+clockSkew
	return ifc.lists(other) && ifc.hello.conflictsWith(other.hello) && longEnough
}

// evidenceOfLink judges whether two interfaces at one capture point share a link.
func evidenceOfLink(a, b *ospfInterface) linkEvidence {
	segment := a.segment
	numbered := bothHaveSubnets(a, b)
	onlyOneLists := a.lists(b) != b.lists(a)
	switch {
	case a.inSubnetOf(b) || b.inSubnetOf(a):
		return linkProven
	case segment.multipleLinks && numbered:
		return linkNotShown
	case segment.multipleLinks:
		return evidenceAmongLinks(a, b)
	case segment.local != nil:
		return linkPresumed // the capturing host has them on one interface
	case a.listsUncapturedRouter(b) || b.listsUncapturedRouter(a):
		return linkNotShown // the capture lacks part of some link, so it may have parts of two
	case onlyOneLists && a.hasNeighbours() && b.hasNeighbours() && !haveCommonNeighbour(a, b):
		return linkNotShown // the router that is listed has another interface, which is meant
	case a.lists(b) || b.lists(a):
		return linkPresumed
	case len(segment.interfaces) == 2 && !numbered && !a.hasNeighbours() && !b.hasNeighbours():
		return linkPresumed
	}
	return linkGuessed
}

// evidenceAmongLinks judges two interfaces whose addresses say nothing, in a segment with
// several links. A healthy network has interfaces without a neighbour, but nobody receives
// their hellos. So the hellos of one must have been sent, and those of the other received.
func evidenceAmongLinks(a, b *ospfInterface) linkEvidence {
	if a.lists(b) && b.lists(a) {
		return linkGuessed
	}
	seenFrom := func(local, remote *ospfInterface) bool {
		return local.directions&outbound != 0 && remote.directions&inbound != 0
	}
	facing := seenFrom(a, b) || seenFrom(b, a)
	if !facing || a.routerID == b.routerID || a.hasNeighbourBesides(b) || b.hasNeighbourBesides(a) {
		return linkNotShown
	}
	if a.siblingLists(b) || b.siblingLists(a) {
		return linkNotShown // the two routers meet on another link
	}
	return linkGuessed
}

// siblingLists reports whether another interface of the same router, in the same segment,
// lists the other's router.
func (ifc *ospfInterface) siblingLists(other *ospfInterface) bool {
	return slices.ContainsFunc(ifc.segment.interfaces, func(sibling *ospfInterface) bool {
		return sibling != ifc && sibling.routerID == ifc.routerID && sibling.lists(other)
	})
}

// listsUncapturedRouter reports whether an interface has a neighbour that is not in its
// segment, and that the other interface does not share.
func (ifc *ospfInterface) listsUncapturedRouter(other *ospfInterface) bool {
	for _, id := range ifc.neighbours {
		hasThisID := func(member *ospfInterface) bool { return member.routerID == id }
		if !slices.ContainsFunc(ifc.segment.interfaces, hasThisID) && !slices.Contains(other.neighbours, id) {
			return true
		}
	}
	return false
}

func (ifc *ospfInterface) hasNeighbourBesides(other *ospfInterface) bool {
	return slices.ContainsFunc(ifc.neighbours, func(id netip.Addr) bool { return id != other.routerID })
}
