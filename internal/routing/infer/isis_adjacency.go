package infer

import (
	"bytes"
	"cmp"
	"fmt"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A router lists in its hellos those that it hears: by MAC address on a LAN (section 8.4.2), and
// by the three-way handshake on a point-to-point link (RFC 5303). This file follows those lists.
//
// Hellos come before the LSPs that give routers their names, and before the hellos that show a
// capture to hold several links. So faults are only noted as the capture goes by. They become
// findings at its end (isis_adjacency_fault.go).

// isisNeighbours follows IS-IS's adjacencies, and finds what keeps routers apart.
type isisNeighbours struct {
	*isisTracker
	segments   map[isisSegmentKey]*isisSegment
	interfaces []*isisInterface
	pairs      []*isisPair
	byMAC      map[[6]byte]*isisInterface
}

// An isisPair is two interfaces of a segment that may be on one link.
type isisPair struct {
	a, b     *isisInterface
	evidence linkEvidence // a link that is proven stays so when its adjacency goes down
	// byKind has an adjacency for each kind of hello that both have sent.
	byKind [helloKinds]*isisAdjacency
	// apart takes their place while the two have no kind in common that could come up.
	apart  *isisAdjacency
	faults []*isisFault
}

// An isisAdjacency is what one kind of hello shows of a pair.
type isisAdjacency struct {
	*adjacency
	*isisPair
	kind helloKind

	twoWay      bool // each hears the other
	twoWaySince moment
	wasTwoWay   bool
	failure     isisFailure
}

func newISISNeighbours(t *isisTracker) *isisNeighbours {
	return &isisNeighbours{isisTracker: t, segments: map[isisSegmentKey]*isisSegment{}, byMAC: map[[6]byte]*isisInterface{}}
}

// receive takes a PDU and its TLVs. If it was not decoded to its end, whole is false.
func (n *isisNeighbours) receive(link linkInfo, f *dissect.Frame, pdu *layers.ISIS, body *layers.ISISBody, whole bool) {
	if !n.Watch || !whole && !f.Snapped() { // routers drop a malformed PDU
		return
	}
	key, mac := placeOf(link, f, pdu)
	segment := n.segments[key]
	if !pdu.Type.IsHello() {
		if segment != nil && whole {
			n.takeFlooding(segment, mac, pdu, body)
		}
		return
	}
	if segment == nil {
		segment = &isisSegment{isisSegmentKey: key, multipleLinks: link.point.mixesLinks && f.Net == nil}
		n.segments[key] = segment
	}

	hello := newISISHello(f, pdu, body, whole)
	hello.seen = n.thisMoment()
	ifc := segment.senderOf(pdu.Source.System, mac, hello)
	if ifc == nil && len(segment.interfaces) == maxOnLink {
		n.skip(skipKind{isisName, "hello", fmt.Sprintf("adjacencies are followed for %d interfaces on a link", maxOnLink)}, 1)
		return
	}
	if ifc == nil {
		ifc = n.addInterface(segment, pdu.Source.System, mac)
	}
	if f.Net == nil {
		ifc.directions |= link.direction
	}
	n.storeHello(ifc, helloKind(pdu.Type.Level()), hello)
	n.findPairs(ifc)
	n.updateInterface(ifc)
}

func (n *isisNeighbours) addInterface(segment *isisSegment, system layers.ISISSystemID, mac [6]byte) *isisInterface {
	ifc := &isisInterface{segment: segment, system: system, mac: mac, firstSeen: n.thisMoment()}
	segment.interfaces = append(segment.interfaces, ifc)
	n.interfaces = append(n.interfaces, ifc)
	n.byMAC[mac] = ifc
	n.entries += entriesPerInterface
	return ifc
}

func (n *isisNeighbours) storeHello(ifc *isisInterface, kind helloKind, hello *isisHello) {
	previous := ifc.hellos[kind]
	if previous != nil && hello.restarting {
		hello.neighbours, hello.threeWay, hello.dis = previous.neighbours, previous.threeWay, previous.dis
	}
	if previous != nil {
		n.entries -= len(previous.neighbours) + len(previous.areas)
	}
	n.entries += len(hello.neighbours) + len(hello.areas)
	ifc.hellos[kind], ifc.latest = hello, kind
	n.scheduleExpiry(hello.expiresAt())
}

// findPairs pairs an interface with those that may be on its link.
func (n *isisNeighbours) findPairs(ifc *isisInterface) {
	paired := map[*isisInterface]*isisPair{}
	for _, pair := range ifc.pairs {
		paired[pair.otherThan(ifc)] = pair
	}
	segment := ifc.segment
	for _, other := range segment.interfaces {
		pair := paired[other]
		if other == ifc || n.isSilent(other.hello()) || pair != nil && pair.evidence == linkProven {
			continue
		}
		segment.multipleLinks = segment.multipleLinks || showMultipleLinks(ifc, other)
		evidence := evidenceOfISISLink(ifc, other)
		if pair == nil && evidence != linkNotShown {
			pair = &isisPair{a: other, b: ifc}
			ifc.pairs, other.pairs = append(ifc.pairs, pair), append(other.pairs, pair)
			n.pairs = append(n.pairs, pair)
			n.entries += entriesPerAdjacency
		}
		if pair != nil {
			pair.evidence = evidence
		}
	}
}

func (p *isisPair) otherThan(ifc *isisInterface) *isisInterface {
	if ifc == p.a {
		return p.b
	}
	return p.a
}

// isSilent reports whether a hello's holding time has run out.
func (n *isisNeighbours) isSilent(h *isisHello) bool { return n.now >= h.expiresAt() }

func (n *isisNeighbours) updateInterface(ifc *isisInterface) {
	for _, pair := range ifc.pairs {
		n.updatePair(pair)
	}
	n.updateUnpaired(ifc)
}

// expire looks again at the interfaces that have fallen silent, and returns when the next may.
func (n *isisNeighbours) expire() time.Duration {
	next := never
	for _, ifc := range n.interfaces {
		for _, hello := range ifc.hellos {
			switch {
			case hello == nil:
			case hello.expiresAt() == n.now:
				n.updateInterface(ifc)
			case hello.expiresAt() > n.now:
				next = min(next, hello.expiresAt())
			}
		}
	}
	return next
}

// publish reports the faults at the end of the capture, and puts the routers' names in place.
func (n *isisNeighbours) publish(final bool) {
	if !final {
		return
	}
	for _, pair := range n.pairs {
		n.updatePair(pair)
		n.reportFaults(pair)
	}
	for _, ifc := range n.interfaces {
		n.updateUnpaired(ifc)
		n.reportUnpaired(ifc)
	}
}

func (n *isisNeighbours) updatePair(p *isisPair) {
	if p.a.meansAnotherThan(p.b) || p.b.meansAnotherThan(p.a) {
		p.evidence = linkNotShown // they were paired before the right interface had been seen
	}
	if p.evidence == linkNotShown {
		return
	}
	for kind := range helloKinds {
		if p.byKind[kind] == nil && p.expects(kind) {
			p.byKind[kind] = n.newISISAdjacency(p, kind)
		}
		if p.byKind[kind] != nil {
			n.updateAdjacency(p.byKind[kind])
		}
	}
	if p.apart == nil && p.isApart() {
		p.apart = n.newISISAdjacency(p, helloKinds)
	}
	if p.apart != nil {
		n.updateApart(p.apart)
	}
}

// expects reports whether the two are set up to be adjacent by one kind of hello. Routers of
// different areas meet only in level 2, and that is no fault.
func (p *isisPair) expects(kind helloKind) bool {
	if !p.a.sends(kind) || !p.b.sends(kind) {
		return false
	}
	bothInLevel2 := p.a.hello().levels&p.b.hello().levels&layers.ISISLevel2 != 0
	return kind != level1Hello || !bothInLevel2 || !p.a.hellos[kind].areas.excludes(p.b.hellos[kind].areas)
}

// isApart reports whether the two differ in network type, or share no level on a LAN.
func (p *isisPair) isApart() bool {
	if p.a.isPointToPoint() || p.b.isPointToPoint() {
		return p.a.isPointToPoint() != p.b.isPointToPoint()
	}
	return p.a.hello().levels&p.b.hello().levels == 0
}

func (n *isisNeighbours) newISISAdjacency(p *isisPair, kind helloKind) *isisAdjacency {
	adj := &isisAdjacency{adjacency: n.newAdjacency(isisName), isisPair: p, kind: kind}
	adj.isReal = func() bool { return n.isListed(adj) }
	if p.apart != nil && p.apart.Status == routing.StatusDown {
		adj.lastKnown = routing.StatusDown // so that coming up is a change
	}
	return adj
}

// isListed reports whether an adjacency belongs in the list of them.
func (n *isisNeighbours) isListed(adj *isisAdjacency) bool {
	switch {
	case adj.evidence == linkNotShown || adj.a.isReplaced() || adj.b.isReplaced():
		return false
	case adj == adj.apart && !adj.isApart(), adj != adj.apart && !adj.expects(adj.kind) && !adj.twoWay:
		return false
	case adj.wasTwoWay || len(adj.causes) > 0:
		return true
	}
	ofA, ofB := adj.hellos()
	return adj.evidence != linkGuessed && !n.isSilent(ofA) && !n.isSilent(ofB) && !adj.isApartByDesign()
}

// hellos returns the latest hellos of the two interfaces that bear on the adjacency.
func (adj *isisAdjacency) hellos() (ofA, ofB *isisHello) {
	if adj == adj.apart {
		return adj.a.hello(), adj.b.hello()
	}
	return adj.a.hellos[adj.kind], adj.b.hellos[adj.kind]
}

// label gives an adjacency the names and the details that are known now. The routers are in
// order of their system IDs, which does not change when a name is learnt.
func (n *isisNeighbours) label(adj *isisAdjacency) {
	a, b := adj.a, adj.b
	ofA, ofB := adj.hellos()
	if cmp.Or(bytes.Compare(a.system[:], b.system[:]), ofA.ipv4.Compare(ofB.ipv4)) > 0 {
		a, b, ofA, ofB = b, a, ofB, ofA
	}
	adj.Routers = []string{n.nameOf(a.system), n.nameOf(b.system)}
	adj.Addresses = nil
	if ofA.ipv4.IsValid() && ofB.ipv4.IsValid() {
		adj.Addresses = []string{ofA.ipv4.String(), ofB.ipv4.String()}
	}

	levels := ofA.levels & ofB.levels
	if adj.kind == level1Hello || adj.kind == level2Hello {
		levels = uint8(adj.kind)
	} else if ofA.areas.excludes(ofB.areas) && levels&layers.ISISLevel2 != 0 {
		levels = layers.ISISLevel2
	}
	adj.Detail = describeLevels(levels)
	switch {
	case adj.kind == pointToPointHello:
		adj.Detail += ", point-to-point"
	case adj.twoWay && ofA.dis == ofB.dis && ofA.dis.Pseudonode != 0:
		adj.Detail += ", DIS " + n.nameOf(ofA.dis.System)
	}
}
