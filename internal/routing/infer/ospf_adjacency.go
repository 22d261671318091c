package infer

import (
	"fmt"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
)

// This file follows the neighbour state machine (section 10.3) from outside. Each router has a
// state of its own for the other, and the pair is given the lower of the two.

// An ospfAdjacency is two interfaces at one capture point, which may be neighbours.
type ospfAdjacency struct {
	*adjacency
	a, b *ospfInterface // in order of their routers' names

	twoWay      bool // the latest hello of each lists the other
	twoWaySince moment
	sawThemMeet bool // the capture has hellos from before twoWaySince
	wasTwoWay   bool // now, or at any time before

	// These findings are taken back if the routers turn out to have been neighbours all along.
	silence, election *finding
}

func (t *ospfTracker) protocolName() string {
	if t.version == 3 {
		return "OSPFv3"
	}
	return "OSPF"
}

// updateAdjacencies brings all pairs that an interface is in up to date.
func (t *ospfTracker) updateAdjacencies(ifc *ospfInterface) {
	if !t.Watch || !ifc.hello.known() {
		return
	}
	for _, other := range ifc.segment.interfaces {
		virtualLink := ifc.virtual && other.virtual && ifc.lists(other)
		if ifc.adjacencies[other] == nil && other.hello.known() && (ifc.couldNeighbour(other) || virtualLink) {
			t.addAdjacency(ifc, other)
		}
		if pair := ifc.adjacencies[other]; pair != nil {
			t.updateAdjacency(pair)
		}
	}
	t.updateUnpaired(ifc)
}

func (t *ospfTracker) addAdjacency(ifc, other *ospfInterface) {
	ends := pairOf(ifc, other)
	if ends.evidence == linkNotShown && !(ifc.virtual && other.virtual) {
		return
	}
	a, b := ends.a, ends.b
	pair := &ospfAdjacency{adjacency: t.newAdjacency(t.protocolName(), a.routerName, b.routerName), a: a, b: b}
	pair.Addresses = []string{a.addr.String(), b.addr.String()}
	pair.Detail = fmt.Sprint("area ", a.areaID)
	if a.areaID != b.areaID {
		pair.Detail = fmt.Sprintf("areas %v and %v", a.areaID, b.areaID)
	}
	pair.isReal = pair.areMeantAsNeighbours
	pair.sawThemMeet = a.hasSentLoneHello || b.hasSentLoneHello
	ifc.adjacencies[other], other.adjacencies[ifc] = pair, pair
}

// addCause makes a finding the reason why two interfaces are not adjacent.
func (t *ospfTracker) addCause(a, b *ospfInterface, found *finding) {
	if pair := a.adjacencies[b]; pair != nil {
		pair.addCause(found)
	}
}

// areMeantAsNeighbours reports whether the pair belongs in a list of adjacencies.
func (p *ospfAdjacency) areMeantAsNeighbours() bool {
	switch evidence := evidenceOfLink(p.a, p.b); {
	case p.a.virtual:
		return true
	case evidence == linkNotShown:
		return false
	case p.wasTwoWay || len(p.causes) > 0:
		return true
	default:
		return evidence != linkGuessed && !p.a.silent && !p.b.silent
	}
}

func (t *ospfTracker) updateAdjacency(p *ospfAdjacency) {
	a, b := p.a, p.b
	if t.isRestarting(a.routerID) || t.isRestarting(b.routerID) {
		return // the routers go on as if nothing had happened
	}
	twoWay := a.lists(b) && b.lists(a)
	switch {
	case twoWay && !p.twoWay:
		p.twoWaySince = t.thisMoment()
		p.wasTwoWay = true
	case !twoWay && p.twoWay:
		t.reportDropped(p)
	}
	p.twoWay = twoWay
	p.sawThemMeet = p.sawThemMeet || !twoWay

	if twoWay {
		t.checkSilence(p)
		t.checkElection(p)
	}
	t.setState(p.adjacency, t.stateOf(p))
}

func (t *ospfTracker) stateOf(p *ospfAdjacency) adjacencyState {
	a, b := p.a, p.b
	if b.silent && !a.silent || b.lists(a) && !a.lists(b) {
		a, b = b, a // so a is the one that is silent, or else the one that hears the other
	}
	switch {
	case p.twoWay && p.silence != nil && p.silence.Confidence == routing.Certain:
		return down("Down", "both have fallen silent on their link")
	case a.silent && b.silent:
		return unknown("both have fallen silent: their link is down, or is no longer captured")
	case a.silent && b.lists(a):
		return unknown("%s has fallen silent in the capture, but the last hello of %s still lists it", a.routerName, b.routerName)
	case a.silent:
		return down("Down", "%s has fallen silent", a.routerName)
	case p.twoWay && evidenceOfLink(a, b) != linkProven && (a.siblingLists(b) || b.siblingLists(a)):
		return unknown("the routers meet on several links, which the capture does not tell apart")
	case p.twoWay:
		return t.stateOfNeighbours(p)
	case a.lists(b):
		return down("Init", "%s hears %s, whose hellos do not list it", a.routerName, b.routerName)
	}
	return down("Down", "the hellos of neither list the other")
}

// stateOfNeighbours returns the state of two routers that list each other.
func (t *ospfTracker) stateOfNeighbours(p *ospfAdjacency) adjacencyState {
	a, b := p.a, p.b
	flows := p.currentFlows()
	// An unfinished exchange is repeated. If it is not, the capture has lost its end.
	underWay := slices.DeleteFunc(slices.Clone(flows), func(f *ddFlow) bool { return !f.isUnfinished() || t.now > f.repeatDueAt() })
	switch {
	case p.election != nil && p.election.Kind == routing.KindNetworkTypeMismatch:
		return down("Full", "their network types differ")
	case slices.ContainsFunc(underWay, (*ddFlow).inExStart):
		return down("ExStart", "they have not agreed on a master for the database exchange")
	case len(underWay) > 0:
		return down("Exchange", "they are describing their databases to each other")
	case t.isStillRequesting(a, b) || t.isStillRequesting(b, a):
		return down("Loading", "one is still asking the other for LSAs")
	case len(flows) > 0 && !slices.ContainsFunc(flows, (*ddFlow).isUnfinished):
		return t.stateAfterExchange(flows)
	case a.hasDR && b.hasDR && !a.isDROrBackup && !b.isDROrBackup:
		return up("2-Way") // as it should be, since both are adjacent only to those two (section 10.4)
	case p.election != nil:
		return down("2-Way", "no designated router is elected")
	case t.advertisesLink(a, b) && t.advertisesLink(b, a), p.hasFlooded() && !p.sawThemMeet:
		return up("Full")
	case p.sawThemMeet && !a.hasDR && !b.hasDR && len(flows) == 0 && t.now-p.twoWaySince.at < a.hello.dead:
		return down("2-Way", "the capture has no database exchange yet; on a LAN, routers first wait to elect a designated router")
	}
	return unknown("they list each other, so they have reached 2-Way; the capture has no whole database exchange between them")
}

// currentFlows returns the database descriptions between two routers, since they last met.
func (p *ospfAdjacency) currentFlows() (flows []*ddFlow) {
	// A description can come before the hello that shows its sender to have a neighbour.
	since := p.twoWaySince.at - max(p.a.hello.interval, p.b.hello.interval) - clockSkew
	for _, ends := range [][2]*ospfInterface{{p.a, p.b}, {p.b, p.a}} {
		for _, flow := range ends[0].descriptions {
			if flow.hasDescriptions() && flow.isMeantFor(ends[1]) && flow.last.at >= since {
				flows = append(flows, flow)
			}
		}
	}
	return flows
}

// hasFlooded reports whether either router has sent the other an update or an acknowledgement.
func (p *ospfAdjacency) hasFlooded() bool {
	// On a LAN, they may have been flooding with others.
	floods := func(ifc *ospfInterface) bool { return ifc.lastFloodAt > p.twoWaySince.at && len(ifc.neighbours) == 1 }
	return floods(p.a) || floods(p.b)
}

// reportDropped reports two neighbours, of which one has stopped listing the other.
func (t *ospfTracker) reportDropped(p *ospfAdjacency) {
	dropper, dropped := p.a, p.b
	if dropper.lists(dropped) {
		dropper, dropped = dropped, dropper
	}
	// In a merged capture, an earlier hello may come late, or be from another link.
	minLife := 2 * clockSkew
	if evidenceOfLink(p.a, p.b) < linkPresumed {
		minLife += 2 * dropper.hello.interval
	}
	if t.now-p.twoWaySince.at < minLife && p.sawThemMeet {
		return
	}

	silence := t.now - dropped.lastPacket.at
	cause := "its hellos are lost or refused on the way, or " + dropper.routerName + " has restarted or is shutting down"
	if silence >= dropper.hello.dead-dropper.hello.interval {
		cause = fmt.Sprintf("it has been silent for %v, and the dead interval is %v; look at that router and at the link",
			rounded(silence), dropper.hello.dead)
	}
	t.reportLoss(t.thisMoment(), p.Routers, "%s has lost its neighbour %s: %s.", dropper.routerName, dropped.routerName, cause)
	p.silence, p.election = nil, nil
}

// checkSilence reports two neighbours that both fall silent, as they do when their link goes down.
func (t *ospfTracker) checkSilence(p *ospfAdjacency) {
	a, b := p.a, p.b
	if !a.silent && !b.silent && p.silence != nil {
		t.findings.withdraw(p.silence) // they still list each other, so the gap was the capture's
		p.silence = nil
	}
	if !a.silent || !b.silent {
		return
	}
	last := a.lastPacket
	if b.lastPacket.at > last.at {
		last = b.lastPacket
	}
	if p.silence == nil {
		p.silence = t.reportLoss(last, p.Routers, "%s and %s have both been silent on their link for a dead interval of %v: "+
			"the link has gone down, unless it is no longer captured.", a.routerName, b.routerName, a.hello.dead)
		p.silence.Confidence = routing.Likely
	}
	if t.hasGivenUpLink(a, b) || t.hasGivenUpLink(b, a) {
		p.silence.explain("The link between %s and %s (%v and %v) has gone down: their hellos have stopped, "+
			"and a new router-LSA leaves the link out.", a.routerName, b.routerName, a.addr, b.addr)
		p.silence.Confidence = routing.Certain
	}
}

// settleTime is how long two neighbours may differ before that is a fault: a router waits for
// a dead interval before it elects (section 9.4), and then has to send a hello.
func (p *ospfAdjacency) settleTime() time.Duration { return p.a.hello.dead + 2*p.a.hello.interval }
