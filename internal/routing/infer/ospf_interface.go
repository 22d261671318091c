package infer

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// An ospfInterfaceKey tells apart the senders of OSPF packets.
type ospfInterfaceKey struct {
	point    capturePoint
	instance uint8
	addr     netip.Addr
	routerID netip.Addr
	areaID   netip.Addr // a virtual link uses the address of an interface in another area
}

// An ospfInterface is a router's interface on a captured link, as its packets show it.
type ospfInterface struct {
	ospfInterfaceKey
	routerName string // its router ID, as text
	segment    *ospfSegment
	directions direction // the directions in which the interface's packets were captured
	lastPacket moment
	silent     bool // the interface has sent nothing for its dead interval

	// These times bound an unbroken run of packets that show the interface to have a
	// neighbour. adjacentSince is the constant [never] if there is no such run.
	adjacentSince, lastAdjacentAt time.Duration

	// The fields in this group come from the interface's hellos.
	hello            helloSettings
	settingsSince    moment // the first hello with those settings
	lastHelloAt      time.Duration
	neighbours       []netip.Addr  // the router IDs that the latest hello lists
	hasDR            bool          // the latest hello names a designated router
	drSince          time.Duration // when hasDR last changed
	isDROrBackup     bool
	priority         uint8
	helloTTL         uint8
	unicastsHellos   bool
	interfaceID      uint32 // in version 3
	hasSentLoneHello bool   // some hello has listed nobody
	virtual          bool   // the interface ends a virtual link, so its router may be far away
	demandCircuit    bool   // hellos may stop once the interface is adjacent (RFC 1793)

	// notHearing has the interfaces that list this one without being listed by it, and since when.
	notHearing  map[*ospfInterface]moment
	provisional []provisionalFinding

	lastDescriptionAt, lastFloodAt time.Duration
	// describedWithoutDR is set if the interface has sent a description between two hellos that
	// name no DR, which on a broadcast link it would not.
	describedWithoutDR bool

	adjacencies map[*ospfInterface]*ospfAdjacency
	uncaptured  map[netip.Addr]*adjacency // with the neighbours whose hellos the capture lacks
	alone       *adjacency                // stands for the interface while it has no other

	descriptions   map[netip.Addr]*ddFlow // by their destination address
	unacknowledged map[layers.LSAKey][]*transmission
}

// senderOf returns the interface that sent a packet, and creates it if need be.
func (t *ospfTracker) senderOf(link linkInfo, addr netip.Addr, m *layers.OSPF) *ospfInterface {
	key := ospfInterfaceKey{point: link.point, instance: m.Instance, addr: addr, routerID: m.RouterID, areaID: m.Area}
	ifc := t.interfaces[key]
	if ifc == nil {
		ifc = &ospfInterface{
			ospfInterfaceKey: key,
			routerName:       m.RouterID.String(),
			adjacentSince:    never,
			adjacencies:      map[*ospfInterface]*ospfAdjacency{},
			uncaptured:       map[netip.Addr]*adjacency{},
			notHearing:       map[*ospfInterface]moment{},
			descriptions:     map[netip.Addr]*ddFlow{},
			unacknowledged:   map[layers.LSAKey][]*transmission{},
		}
		t.interfaces[key] = ifc
		t.entries += entriesPerInterface
		t.joinSegment(ifc)
		db := t.areas[m.Area]
		db.interfaces = append(db.interfaces, ifc)
	}
	t.noteDirection(ifc, link.direction)
	return ifc
}

// notePacket takes any packet as a sign that its sender is alive, and perhaps adjacent.
func (t *ospfTracker) notePacket(ifc *ospfInterface, m *layers.OSPF) {
	missedHellos := ifc.hello.known() && t.now-ifc.lastPacket.at > 2*ifc.hello.interval
	if ifc.silent || missedHellos {
		t.changed = true // the interface is back after a silence
	}
	lostAllNeighbours := !ifc.hasNeighbours() && ifc.lastHelloAt-ifc.lastAdjacentAt > floodingTime
	if ifc.silent || (lostAllNeighbours && !t.isRestarting(ifc.routerID)) {
		ifc.adjacentSince = never
	}
	ifc.lastPacket = t.thisMoment()
	ifc.silent = false
	switch m.Type {
	case layers.OSPFDescription:
		ifc.lastDescriptionAt = t.now
	case layers.OSPFUpdate, layers.OSPFAck:
		ifc.lastFloodAt = t.now
	}

	// Every packet but a hello is sent only to a neighbour.
	if m.Type != layers.OSPFHello || len(m.Neighbours) > 0 {
		ifc.adjacentSince = min(ifc.adjacentSince, t.now)
		ifc.lastAdjacentAt = t.now
	}
}

// isAdjacent reports whether an interface has a neighbour, as far as we can tell.
func (t *ospfTracker) isAdjacent(ifc *ospfInterface) bool {
	switch {
	case ifc.adjacentSince == never || ifc.silent:
		return false
	case !ifc.hello.known() || t.isRestarting(ifc.routerID) || ifc.suppressesHellos():
		return true // the capture leaves its hellos out, or it need send none
	case !ifc.hasNeighbours():
		// The interface may have gained a neighbour since its last hello.
		recently := t.now-ifc.lastAdjacentAt <= max(floodingTime, ifc.hello.interval)
		return recently && ifc.lastAdjacentAt >= ifc.lastHelloAt-floodingTime
	}
	// If it has missed two hellos, its link has probably gone down. The routers then do not
	// wait for a dead interval before they flood the news over other links.
	return t.now-ifc.lastPacket.at <= 2*ifc.hello.interval+clockSkew
}

// expireInterfaces applies the dead intervals, and returns when the next runs out.
func (t *ospfTracker) expireInterfaces() time.Duration {
	next := never
	var silenced []*ospfInterface
	for _, ifc := range t.interfaces {
		if ifc.silent || !ifc.hello.known() || ifc.suppressesHellos() {
			continue
		}
		deadline := ifc.lastPacket.at + ifc.hello.dead
		if restart := t.restarts[ifc.routerID]; restart != nil {
			deadline = max(deadline, restart.until)
		}
		if deadline > t.now {
			next = min(next, deadline)
			continue
		}
		ifc.silent = true
		t.changed = true
		silenced = append(silenced, ifc)
	}
	slices.SortFunc(silenced, func(a, b *ospfInterface) int { return a.lastPacket.frame - b.lastPacket.frame })
	for _, ifc := range silenced {
		t.updateAdjacencies(ifc)
	}
	return next
}

func (ifc *ospfInterface) hasNeighbours() bool { return len(ifc.neighbours) > 0 }

func (ifc *ospfInterface) suppressesHellos() bool { return ifc.demandCircuit && ifc.hasNeighbours() }

// lists reports whether the interface's latest hello has another's router among its
// neighbours. A hello does not say which of that router's interfaces is meant.
func (ifc *ospfInterface) lists(other *ospfInterface) bool {
	return slices.Contains(ifc.neighbours, other.routerID)
}

// isSameAs reports whether two interfaces at one capture point differ in their areas at most.
func (ifc *ospfInterface) isSameAs(other *ospfInterface) bool {
	return ifc.addr == other.addr && ifc.routerID == other.routerID
}

// couldNeighbour reports whether two interfaces at one capture point could be meant as
// neighbours on a link.
func (ifc *ospfInterface) couldNeighbour(other *ospfInterface) bool {
	return !ifc.isSameAs(other) && !ifc.virtual && !other.virtual
}

// subnet returns the subnet of a version 2 interface. It is invalid for an unnumbered
// interface, and in version 3, whose hellos have no mask.
func (ifc *ospfInterface) subnet() netip.Prefix {
	prefix := layers.MaskedPrefix(ifc.addr, ifc.hello.mask)
	if prefix.Bits() <= 0 || prefix.IsSingleIP() {
		return netip.Prefix{}
	}
	return prefix
}

func (ifc *ospfInterface) inSubnetOf(other *ospfInterface) bool {
	return other.subnet().Contains(ifc.addr)
}

func bothHaveSubnets(a, b *ospfInterface) bool { return a.subnet().IsValid() && b.subnet().IsValid() }
