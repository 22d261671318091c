package infer

import "github.com/hopkit/hopkit/internal/routing"

// This file works out the state of an IS-IS adjacency. Each router has a state of its own for the
// other, and the pair is given the lower of the two.

// The states of an adjacency (section 8.4.2.5; RFC 5303).
const (
	isisUp           = "Up"
	isisInitializing = "Initializing"
	isisDown         = "Down"
)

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
	case isRefused && adj.twoWay && n.now-adj.twoWaySince.at < clockSkew:
		return // see settle
	case isRefused && adj.twoWay:
		adj.twoWay = false
		n.noteLoss(adj, aHears)
	}

	isUnsure := aHears == mayHear && bHears == mayHear && !adj.twoWay
	if (isRefused || isUnsure || adj.isUseless()) && !n.isSilent(ofA) && !n.isSilent(ofB) {
		n.noteFailure(adj)
	} else {
		adj.failure = isisFailure{}
	}
	n.settle(adj.adjacency, n.stateOf(adj))
}

// settle is setState, but it does not take down an adjacency that has only just come up. In a
// merged capture, a copy of an earlier hello may come late.
func (n *isisNeighbours) settle(a *adjacency, next adjacencyState) {
	isFresh := a.Status == routing.StatusUp && n.now.Seconds()-a.Since < clockSkew.Seconds()
	if !isFresh || next.status != routing.StatusDown {
		n.setState(a, next)
	}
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
