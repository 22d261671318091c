package infer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A router drops a hello that it does not accept (sections 8.2.5.2 and 8.4.2), and says nothing.
// All that shows is two routers on a link that do not both hear the other. This file compares
// their hellos to say why. Settings that differ are no fault while the routers are adjacent.

func (adj *isisAdjacency) causesOfFailure() []isisCause {
	ofA, ofB := adj.hellos()
	// What some routers tolerate, or get right only a moment after they start, must last longer.
	hasSettled := adj.failure.lasts(2, 4*clockSkew)
	switch {
	case adj.twoWay && hasSettled && ofA.levels&ofB.levels == 0:
		return []isisCause{adj.noCommonLevel()}
	case adj.twoWay && hasSettled:
		return []isisCause{adj.noCommonFamily()}
	case adj.twoWay || !adj.failure.lasts(1, 2*clockSkew) || adj.isApartByDesign():
		return nil
	case !hasSettled || adj == adj.apart || !ofA.complete || !ofB.complete:
		return adj.forbiddenByStandard()
	}
	if causes := append(adj.forbiddenByStandard(), adj.refusedByRouters()...); len(causes) > 0 {
		return causes
	}
	return adj.lastResorts()
}

// isApartByDesign reports whether the two are in different areas or levels of a LAN on which each
// has neighbours of its own.
func (adj *isisAdjacency) isApartByDesign() bool {
	ofA, ofB := adj.hellos()
	differ := adj == adj.apart || adj.kind == level1Hello && ofA.areas.excludes(ofB.areas)
	return differ && !adj.a.isPointToPoint() && !adj.b.isPointToPoint() && adj.a.hasNeighbours() && adj.b.hasNeighbours()
}

// forbiddenByStandard returns the differences with which no routers become adjacent.
func (adj *isisAdjacency) forbiddenByStandard() (causes []isisCause) {
	a, b := adj.a, adj.b
	ofA, ofB := adj.hellos()
	if a.system == b.system {
		return []isisCause{adj.duplicateID()}
	}
	if a.isPointToPoint() != b.isPointToPoint() {
		lan, pointToPoint := a, b
		if a.isPointToPoint() {
			lan, pointToPoint = b, a
		}
		causes = append(causes, certainly(routing.KindNetworkTypeMismatch,
			"%s takes the link for a LAN and %s takes it for point-to-point, so each drops the other's hellos. Configure both alike.",
			lan.system, pointToPoint.system))
	}
	switch common := ofA.levels & ofB.levels; {
	case common == 0:
		causes = append(causes, adj.noCommonLevel())
	case common == layers.ISISLevel1 && ofA.areas.excludes(ofB.areas):
		causes = append(causes, certainly(routing.KindAreaMismatch,
			"%s is in area %s and %s in area %s, and they share only level 1, which joins routers of one area. "+
				"Correct the area in one's NET, or run level 2 on both.",
			a.system, routing.ListNames(ofA.areas), b.system, routing.ListNames(ofB.areas)))
	case ofA.maxAreas != ofB.maxAreas:
		causes = append(causes, certainly(routing.KindAreaMismatch,
			"%s allows %d area addresses and %s allows %d, so each drops the other's PDUs. Configure both alike.",
			a.system, ofA.maxAreas, b.system, ofB.maxAreas))
	}
	return causes
}

func (adj *isisAdjacency) noCommonLevel() isisCause {
	ofA, ofB := adj.hellos()
	result := "they cannot become adjacent"
	if adj.twoWay {
		result = "their adjacency carries no routes, although they list each other"
	}
	return certainly(routing.KindLevelMismatch, "%s runs only %s on the link and %s only %s, so %s. "+
		"Give them a level in common, in the router's IS type and in the interface's circuit type.",
		adj.a.system, describeLevels(ofA.levels), adj.b.system, describeLevels(ofB.levels), result)
}

func (adj *isisAdjacency) duplicateID() isisCause {
	cause := certainly(routing.KindDuplicateRouterID,
		"%s and %s both use the system ID %s, so each drops the other's hellos. Give one of them another in its NET.",
		adj.a.describe(), adj.b.describe(), adj.a.system.String())
	if hearTheSameRouter(adj.a, adj.b) {
		cause.format += " That is unless they are two interfaces of one router on the LAN."
		cause.likely = true
	}
	return cause
}

// describe names an interface by something other than its router.
func (ifc *isisInterface) describe() string {
	if addr := ifc.hello().ipv4; addr.IsValid() {
		return addr.String()
	}
	return macText(ifc.mac)
}

// refusedByRouters returns the differences that keep most routers apart.
func (adj *isisAdjacency) refusedByRouters() (causes []isisCause) {
	a, b := adj.a.system, adj.b.system
	ofA, ofB := adj.hellos()
	if a == b {
		return nil
	}
	if ofA.auth != ofB.auth {
		causes = append(causes, certainly(routing.KindAuthMismatch,
			"%s and %s authenticate their hellos differently (%s), so they do not become adjacent. Configure both interfaces alike.",
			a, b, ofA.auth.describeDifference(ofB.auth)))
	}
	inB := func(topology uint16) bool { return slices.Contains(ofB.topologies, topology) }
	switch {
	case ofA.families.excludes(ofB.families):
		causes = append(causes, adj.noCommonFamily())
	case adj.kind == pointToPointHello && !slices.ContainsFunc(ofA.topologies, inB): // RFC 5120, section 2.1
		causes = append(causes, certainly(routing.KindFamilyMismatch,
			"%s has the link in topology %s and %s in topology %s, so they have none in common. Configure both alike.",
			a, listNumbers(ofA.topologies), b, listNumbers(ofB.topologies)))
	}
	return causes
}

func (adj *isisAdjacency) noCommonFamily() isisCause {
	ofA, ofB := adj.hellos()
	return certainly(routing.KindFamilyMismatch, "%s has %v on the link and %s has %v, so they have nothing to route to each other. "+
		"Give both interfaces an address of one version of IP, and enable IS-IS for it.",
		adj.a.system, ofA.families, adj.b.system, ofB.families)
}

// isUseless reports whether two routers are adjacent with no level or no version of IP in
// common, as FRR allows.
func (adj *isisAdjacency) isUseless() bool {
	ofA, ofB := adj.hellos()
	noFamily := ofA.complete && ofB.complete && ofA.families.excludes(ofB.families)
	noLevel := adj.kind == pointToPointHello && ofA.levels&ofB.levels == 0
	return adj.twoWay && (noFamily || noLevel)
}

func listNumbers(numbers []uint16) string {
	return routing.ListNames(strings.Fields(strings.Trim(fmt.Sprint(numbers), "[]")))
}

// lastResorts returns what may explain a failure when the settings that must agree do.
func (adj *isisAdjacency) lastResorts() []isisCause {
	a, b := adj.a, adj.b
	ofA, ofB := adj.hellos()
	if b.hearingOf(a, adj.kind) == hears {
		a, b, ofA, ofB = b, a, ofB, ofA
	}
	aHears, bHears := a.hearingOf(b, adj.kind), b.hearingOf(a, adj.kind)
	shared := sharedBits(a, b)
	var cause isisCause
	switch {
	case bHears != doesNotHear:
		return nil
	case aHears == hears && ofB.mtu > 0 && ofA.mtu > ofB.mtu && !sameMTU(ofA.mtu, ofB.mtu):
		cause = certainly(routing.KindMTUMismatch, "%s pads its hellos to an MTU of %d and %s to %d. The longer ones do not get through, "+
			"so the routers stay in Initializing. Give both interfaces the same MTU.", a.system, ofA.mtu, b.system, ofB.mtu)
	case ofA.ipv4.IsValid() && ofA.ipv4 == ofB.ipv4:
		cause = certainly(routing.KindDuplicateAddress, "%s and %s both use the address %v, and do not become adjacent. "+
			"Give one of them another.", a.system, b.system, ofA.ipv4)
	case shared != noAddresses && shared < lanBits && (aHears != hears || ofA.mtu <= ofB.mtu):
		cause = probably(routing.KindMaskMismatch, "%s has the address %v on the link and %s has %v. Those are probably in different subnets, "+
			"and many routers then refuse the adjacency. Number both from one subnet.", a.system, ofA.ipv4, b.system, ofB.ipv4)
	case !adj.failure.lasts(3, 5*clockSkew):
		return nil
	case aHears == hears:
		cause = certainly(routing.KindOneWayLink, "%s hears %s, but is not heard back, so they stay in Initializing: its hellos%s "+
			"are lost on the way, or refused. Look at the MTU along the link, at its filters, and at any keys.",
			a.system, b.system, describePadding(ofA))
	case ofA.auth.usesKey():
		cause = probably(routing.KindAuthMismatch, "%s and %s agree in all that the capture shows, and both sign their hellos with %s, "+
			"yet ignore each other: their secrets probably differ. Enter the key again at both.", a.system, b.system, ofA.auth.name)
	case shared != noAddresses && shared < singleLinkBits:
		cause = probably(routing.KindMaskMismatch, "%s and %s agree in all that the capture shows, yet ignore each other. Their addresses, "+
			"%v and %v, may be in different subnets: compare their masks, which hellos do not carry.", a.system, b.system, ofA.ipv4, ofB.ipv4)
	default:
		return nil
	}
	return []isisCause{cause}
}

func describePadding(h *isisHello) string {
	if h.mtu == 0 {
		return ""
	}
	return fmt.Sprintf(", which are padded to an MTU of %d,", h.mtu)
}
