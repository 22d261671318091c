package infer

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
)

// This file is about interfaces that have no neighbour, or whose neighbours are not captured.

// updateUnpaired lists what an interface's hellos say of routers that are not captured, or
// that they list nobody.
func (t *ospfTracker) updateUnpaired(ifc *ospfInterface) {
	if ifc.alone == nil {
		ifc.alone = t.newUnpaired(ifc)
		ifc.alone.isReal = func() bool {
			return !ifc.silent && !ifc.hasNeighbours() && len(ifc.uncaptured) == 0 && !ifc.isPairedWith(netip.Addr{})
		}
		t.setState(ifc.alone, down("Down", "no other router is heard on its link"))
	}
	for _, id := range ifc.neighbours {
		if ifc.uncaptured[id] == nil && len(ifc.uncaptured) < maxOnLink && !ifc.isPairedWith(id) {
			neighbour := t.newUnpaired(ifc, id.String())
			neighbour.isReal = func() bool { return !ifc.isPairedWith(id) }
			ifc.uncaptured[id] = neighbour
		}
	}
	for id, neighbour := range ifc.uncaptured {
		switch {
		case ifc.isPairedWith(id) || t.isRestarting(ifc.routerID):
		case slices.Contains(ifc.neighbours, id):
			t.setState(neighbour, unknown("%s hears %v, whose hellos are not in the capture", ifc.routerName, id))
		case neighbour.Status != routing.StatusDown:
			if t.now.Seconds()-neighbour.Since > (2*clockSkew).Seconds() && !ifc.segment.multipleLinks {
				t.reportLoss(t.thisMoment(), neighbour.Routers, "%s has lost its neighbour %v, whose hellos are not in the capture.", ifc.routerName, id)
			}
			t.setState(neighbour, down("Down", "%s no longer lists %v", ifc.routerName, id))
		}
	}
}

func (t *ospfTracker) newUnpaired(ifc *ospfInterface, others ...string) *adjacency {
	a := t.newAdjacency(t.protocolName(), append([]string{ifc.routerName}, others...)...)
	a.Addresses = []string{ifc.addr.String()}
	a.Detail = fmt.Sprint("area ", ifc.areaID)
	return a
}

// isPairedWith reports whether an interface has an adjacency with a router, or with any if the ID is zero.
func (ifc *ospfInterface) isPairedWith(routerID netip.Addr) bool {
	for other, pair := range ifc.adjacencies {
		if (other.routerID == routerID || !routerID.IsValid()) && pair.isReal() {
			return true
		}
	}
	return false
}

// reportInstanceMismatches reports two routers at a capture point that have no neighbour, and
// differ in their instance IDs. A link may well have several instances (RFC 5340, section 2.4),
// but not for long with one router in each.
func (t *ospfTracker) reportInstanceMismatches() {
	lonely := map[capturePoint][]*ospfInterface{}
	for _, ifc := range t.interfaces {
		hasWaited := ifc.lastHelloAt-ifc.settingsSince.at >= 3*ifc.hello.interval
		isAlone := len(ifc.segment.interfaces) == 1 && ifc.adjacentSince == never && !ifc.segment.multipleLinks
		if ifc.hello.known() && !ifc.silent && hasWaited && isAlone {
			lonely[ifc.point] = append(lonely[ifc.point], ifc)
		}
	}
	for _, pair := range lonely {
		if len(pair) != 2 || pair[0].routerID == pair[1].routerID {
			continue
		}
		slices.SortFunc(pair, func(a, b *ospfInterface) int { return a.routerID.Compare(b.routerID) })
		a, b := pair[0], pair[1]
		found := t.findings.record(routing.KindInstanceMismatch, a.settingsSince, a.lastPacket, "", a.routerName, b.routerName)
		found.explain("%s has the instance ID %d and %s has %d, so each ignores the other's hellos. "+
			"If they are meant as neighbours, configure both alike.", a.routerName, a.instance, b.routerName, b.instance)
		found.Confidence = routing.Likely
		for _, ifc := range pair {
			if ifc.alone != nil {
				ifc.alone.addCause(found)
			}
		}
	}
}
