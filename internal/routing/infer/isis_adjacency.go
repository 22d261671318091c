package infer

import (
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
	evidence linkEvidence // the best so far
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
	sawThemMeet bool // the capture has hellos from before twoWaySince
	failure     isisFailure
}

// The states of an adjacency (section 8.4.2.5; RFC 5303).
const (
	isisUp           = "Up"
	isisInitializing = "Initializing"
	isisDown         = "Down"
)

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
		adj.lastKnown, adj.sawThemMeet = routing.StatusDown, true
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

// label gives an adjacency the names and the details that are known now.
func (n *isisNeighbours) label(adj *isisAdjacency) {
	a, b := adj.a, adj.b
	ofA, ofB := adj.hellos()
	if cmp.Or(cmp.Compare(n.nameOf(a.system), n.nameOf(b.system)), ofA.ipv4.Compare(ofB.ipv4)) > 0 {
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

func (n *isisNeighbours) updateApart(adj *isisAdjacency) {
	n.label(adj)
	switch ofA, ofB := adj.hellos(); {
	case !adj.isApart():
		adj.failure = isisFailure{}
	case n.isSilent(ofA) || n.isSilent(ofB):
		adj.failure = isisFailure{}
		n.setState(adj.adjacency, unknown("they had no kind of hello in common, and one has fallen silent"))
	default:
		n.noteFailure(adj)
		n.setState(adj.adjacency, down(isisDown, "they have no kind of hello in common"))
	}
}

func (n *isisNeighbours) updateAdjacency(adj *isisAdjacency) {
	n.label(adj)
	ofA, ofB := adj.hellos()
	if !adj.a.sends(adj.kind) || !adj.b.sends(adj.kind) {
		adj.twoWay, adj.failure = false, isisFailure{}
		n.setState(adj.adjacency, down(isisDown, "one has changed its level or its network type"))
		return
	}
	aHears, bHears := adj.a.hearingOf(adj.b, adj.kind), adj.b.hearingOf(adj.a, adj.kind)
	isRefused := aHears == doesNotHear || bHears == doesNotHear
	switch {
	case aHears == hears && bHears == hears && !adj.twoWay:
		adj.twoWay, adj.wasTwoWay, adj.twoWaySince = true, true, n.thisMoment()
		adj.forgetRefusals()
	case isRefused && adj.twoWay && adj.sawThemMeet && n.now-adj.twoWaySince.at < clockSkew:
		return // in a merged capture, a copy of an earlier hello may come late
	case isRefused && adj.twoWay:
		adj.twoWay = false
		n.noteLoss(adj, aHears)
	}
	adj.sawThemMeet = adj.sawThemMeet || isRefused

	isUnsure := aHears == mayHear && bHears == mayHear && !adj.twoWay
	if (isRefused || isUnsure || adj.isUseless()) && !n.isSilent(ofA) && !n.isSilent(ofB) {
		n.noteFailure(adj)
	} else {
		adj.failure = isisFailure{}
	}
	n.setState(adj.adjacency, n.stateOf(adj))
}

func (n *isisNeighbours) stateOf(adj *isisAdjacency) adjacencyState {
	a, b := adj.a, adj.b
	ofA, ofB := adj.hellos()
	aHears, bHears := a.hearingOf(b, adj.kind), b.hearingOf(a, adj.kind)
	// Make a the one that is silent, or else the one that hears the other.
	aSilent, bSilent := n.isSilent(ofA), n.isSilent(ofB)
	if bSilent && !aSilent || aSilent == bSilent && bHears == hears && aHears != hears {
		a, b, ofA, ofB = b, a, ofB, ofA
		aHears, bHears, aSilent, bSilent = bHears, aHears, bSilent, aSilent
	}
	nameA, nameB := n.nameOf(a.system), n.nameOf(b.system)

	switch {
	case aSilent && bSilent && adj.twoWay && n.lspsShowLoss(adj):
		return down(isisDown, "both have fallen silent, and a new LSP leaves their link out")
	case aSilent && bSilent:
		return unknown("both have fallen silent: their link is down, or is no longer captured")
	case aSilent && bHears != doesNotHear:
		return unknown("%s has fallen silent in the capture, but %s has not given it up", nameA, nameB)
	case aSilent:
		return down(isisDown, "%s has fallen silent", nameA)
	case adj.twoWay:
		return n.stateOfTwoWay(adj)
	case aHears == hears && bHears == doesNotHear && ofA.isUp() && ofA.seen.at > ofB.seen.at+clockSkew:
		return unknown("%s says that they are up, and the capture has no recent hello of %s", nameA, nameB)
	case aHears == hears && bHears == doesNotHear:
		return down(isisInitializing, "%s hears %s, whose hellos do not list it", nameA, nameB)
	case aHears == doesNotHear && bHears == doesNotHear:
		return down(isisDown, "the hellos of neither list the other")
	case aHears == doesNotHear || bHears == doesNotHear:
		return down(isisDown, "the hellos of one do not list the other")
	case !ofA.complete || !ofB.complete:
		return unknown("the capture kept only the start of their hellos")
	case adj.hasCurrentFault():
		return down(isisDown, "their settings differ")
	}
	return unknown("their hellos do not say whom they hear")
}

// stateOfTwoWay returns the state of two routers that hear each other.
func (n *isisNeighbours) stateOfTwoWay(adj *isisAdjacency) adjacencyState {
	ofA, ofB := adj.hellos()
	hasHandshake := ofA.threeWay.Fields > 0 && ofB.threeWay.Fields > 0
	switch {
	case hasHandshake && !ofA.isUp() && !ofB.isUp():
		return down(isisInitializing, "each hears the other, and neither has finished the handshake")
	case adj.hasCurrentFault():
		return down(isisUp, "they are adjacent, but do not exchange routes")
	}
	return up(isisUp)
}

// lspsShowLoss reports whether an LSP has given up a link between the two routers since their
// last hellos.
func (n *isisNeighbours) lspsShowLoss(adj *isisAdjacency) bool {
	ofA, ofB := adj.hellos()
	found := n.findings.find(routing.KindAdjacencyLost, "", adj.Routers...)
	return found != nil && found.LastFrame > max(ofA.seen.frame, ofB.seen.frame)
}
