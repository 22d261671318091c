package infer

import (
	"bytes"
	"fmt"
	"maps"
	"net"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// This file lists what an interface's hellos say of routers whose own hellos are not captured,
// or that they list nobody.

// An isisUnpaired is an adjacency of which only one end is captured.
type isisUnpaired struct {
	*adjacency
	kind helloKind
	far  isisFarEnd
	lost *moment // when the hellos first stopped listing the far end
}

// An isisFarEnd is a neighbour as a hello gives it. It is zero for nobody.
type isisFarEnd struct {
	id [6]byte // a MAC address on a LAN, and otherwise a system ID
	// heard is set for any neighbour. Some routers' point-to-point hellos give no ID.
	heard bool
}

func macText(mac [6]byte) string { return net.HardwareAddr(mac[:]).String() }

// farEnds returns those that a hello lists.
func (h *isisHello) farEnds() (ends []isisFarEnd) {
	if h.threeWay.Fields > 0 && h.hasNeighbours() {
		return []isisFarEnd{{h.threeWay.Neighbor, true}}
	}
	byBytes := func(a, b [6]byte) int { return bytes.Compare(a[:], b[:]) }
	for _, mac := range slices.SortedFunc(maps.Keys(h.neighbours), byBytes) {
		ends = append(ends, isisFarEnd{mac, true})
	}
	return ends
}

// capturedEnds returns the neighbours of an interface whose own hellos of some kind are captured.
func (ifc *isisInterface) capturedEnds(kind helloKind) map[isisFarEnd]bool {
	ends := map[isisFarEnd]bool{}
	for _, pair := range ifc.pairs {
		other := pair.otherThan(ifc)
		switch {
		case pair.evidence != linkProven || other.hellos[kind] == nil:
		case kind == pointToPointHello:
			ends[isisFarEnd{other.system, true}], ends[isisFarEnd{heard: true}] = true, true
		default:
			ends[isisFarEnd{other.mac, true}] = true
		}
	}
	return ends
}

func (n *isisNeighbours) updateUnpaired(ifc *isisInterface) {
	if len(ifc.unpaired) == 0 {
		alone := n.addUnpaired(ifc, ifc.latest, isisFarEnd{})
		alone.isReal = func() bool { return n.isAlone(ifc) }
	}
	alone := ifc.unpaired[0]
	n.labelUnpaired(ifc, alone)
	if ifc.hasNeighbours() {
		alone.State = "" // so that it begins anew if the neighbours go
	} else {
		n.setState(alone.adjacency, stateAlone(ifc))
	}

	for kind := range helloKinds {
		if !ifc.sends(kind) {
			continue
		}
		listed, captured := ifc.hellos[kind].farEnds(), ifc.capturedEnds(kind)
		for _, far := range listed {
			isThis := func(u *isisUnpaired) bool { return u.kind == kind && u.far == far }
			if !captured[far] && len(ifc.unpaired) < maxOnLink && !slices.ContainsFunc(ifc.unpaired, isThis) {
				n.addUnpaired(ifc, kind, far).isReal = func() bool { return !ifc.capturedEnds(kind)[far] }
			}
		}
		for _, u := range ifc.unpaired[1:] {
			if u.kind == kind && !captured[u.far] {
				n.updateUncaptured(ifc, u, slices.Contains(listed, u.far))
			}
		}
	}
}

func (n *isisNeighbours) addUnpaired(ifc *isisInterface, kind helloKind, far isisFarEnd) *isisUnpaired {
	u := &isisUnpaired{adjacency: n.newAdjacency(isisName), kind: kind, far: far}
	ifc.unpaired = append(ifc.unpaired, u)
	return u
}

// isAlone reports whether an interface sends hellos, and is in no other row of the list.
func (n *isisNeighbours) isAlone(ifc *isisInterface) bool {
	isListed := func(adj *isisAdjacency) bool { return adj != nil && adj.isReal() }
	for _, pair := range ifc.pairs {
		if isListed(pair.apart) || slices.ContainsFunc(pair.byKind[:], isListed) {
			return false
		}
	}
	isReal := func(u *isisUnpaired) bool { return u.isReal() }
	return !n.isSilent(ifc.hello()) && !slices.ContainsFunc(ifc.unpaired[1:], isReal)
}

func stateAlone(ifc *isisInterface) adjacencyState {
	h := ifc.hello()
	switch {
	case !h.complete:
		return unknown("the capture kept only the start of its hellos")
	case ifc.isPointToPoint() && h.threeWay.Fields == 0:
		return unknown("its hellos do not say whom it hears, and no other router's are in the capture")
	case h.mtu > 0:
		// A link drops a frame that is too long before it can be captured.
		return down(isisDown, "no other router is heard on its link. If there is one, it may pad its hellos beyond "+
			"this end's MTU of %d: capture at the other end", h.mtu)
	}
	return down(isisDown, "no other router is heard on its link")
}

func (n *isisNeighbours) labelUnpaired(ifc *isisInterface, u *isisUnpaired) {
	h := ifc.hello()
	u.Routers = []string{n.nameOf(ifc.system)}
	u.Addresses = nil
	if h.ipv4.IsValid() {
		u.Addresses = []string{h.ipv4.String()}
	}
	u.Detail = describeLevels(h.levels)
	switch {
	case ifc.isPointToPoint():
		u.Detail += ", point-to-point"
	case u.far.heard:
		u.Detail = fmt.Sprint("level ", int(u.kind))
	}
	switch {
	case u.far.id == [6]byte{}:
	case u.kind == pointToPointHello:
		u.Routers = append(u.Routers, n.nameOf(layers.ISISSystemID(u.far.id)))
	case n.byMAC[u.far.id] != nil:
		u.Routers = append(u.Routers, n.nameOf(n.byMAC[u.far.id].system))
	default:
		u.Routers = append(u.Routers, macText(u.far.id))
	}
}

// farName returns the name of the far end, for a sentence.
func (u *isisUnpaired) farName() string {
	if len(u.Routers) < 2 {
		return "a router"
	}
	return u.Routers[1]
}

func (n *isisNeighbours) updateUncaptured(ifc *isisInterface, u *isisUnpaired, isListed bool) {
	n.labelUnpaired(ifc, u)
	h := ifc.hellos[u.kind]
	near, far := u.Routers[0], u.farName()
	switch {
	case n.isSilent(h):
		n.setState(u.adjacency, unknown("%s has fallen silent, and the hellos of its neighbour are not in the capture", near))
	case isListed && h.isUp(): // which says that it is heard too
		n.setState(u.adjacency, up(isisUp))
	case isListed && u.kind == pointToPointHello:
		n.settle(u.adjacency, down(isisInitializing, "%s hears %s, which does not hear it and whose hellos are not in the capture", near, far))
	case isListed:
		n.setState(u.adjacency, unknown("%s hears %s, whose hellos are not in the capture", near, far))
	case h.complete || h.threeWay.Fields > 0:
		hasLasted := n.now.Seconds()-u.Since > (2 * clockSkew).Seconds()
		if u.lost == nil && u.Status != routing.StatusDown && hasLasted {
			now := n.thisMoment()
			u.lost = &now
		}
		n.settle(u.adjacency, down(isisDown, "%s no longer hears %s", near, far))
	}
}

func (n *isisNeighbours) reportUnpaired(ifc *isisInterface) {
	for _, u := range ifc.unpaired {
		if u.lost != nil && u.isReal() {
			cause := certainly(routing.KindAdjacencyLost, "%s has lost its neighbour, %s, whose hellos are not in the capture.",
				u.Routers[0], u.farName())
			n.reportCause(cause, *u.lost, *u.lost, u.Routers)
		}
	}
}
