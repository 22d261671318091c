package infer

import (
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A LAN is named for its designated router (DIS), so when that fails, the others' LSPs only
// exchange one LAN for another, as after any election. A router that has failed cannot say so
// itself. This file tells the two cases apart, by whether the former DIS is on the new LAN.

// An isisElection is a router's move from one LAN ID to another.
type isisElection struct {
	level    *isisLevel
	router   layers.ISISNodeID
	from, to layers.ISISNodeID
	moment
}

// noteElection has a move looked at once the routers have had the time to issue their LSPs.
func (t *isisTracker) noteElection(level *isisLevel, router, from, to layers.ISISNodeID) {
	if from.System == router.System {
		return
	}
	t.elections = append(t.elections, isisElection{level, router, from, to, t.thisMoment()})
	t.entries++
	t.scheduleExpiry(t.now + maxElectionTime)
}

// checkElections looks at the elections that are due, and returns when the next is.
func (t *isisTracker) checkElections() time.Duration {
	for ; len(t.elections) > 0; t.elections = t.elections[1:] {
		e := t.elections[0]
		if due := e.at + maxElectionTime; due > t.now {
			return due
		}
		t.entries--
		routers := []string{t.nodeName(e.router), t.nameOf(e.from.System)}
		if !e.followsFailure() || t.findings.find(routing.KindAdjacencyLost, "", routers...) != nil {
			continue
		}
		found := t.findings.recordPast(routing.KindAdjacencyLost, e.moment, e.moment, routers...)
		found.Confidence = routing.Likely
		found.observations++
		found.explain("%s has lost its neighbour %s, which was the designated router of their LAN and is not listed "+
			"by its successor: look at that router, and at its link.", routers[0], routers[1])
	}
	return never
}

// followsFailure reports whether the new LAN lacks the former DIS, and nothing shows that
// router to have noticed any change.
func (e isisElection) followsFailure() bool {
	formerDIS := layers.ISISNodeID{System: e.from.System}
	ofDIS, oldLAN, newLAN := e.level.wholeLSP(formerDIS), e.level.wholeLSP(e.from), e.level.wholeLSP(e.to)
	if ofDIS == nil || newLAN == nil {
		return false
	}
	// The successor may have purged the old LAN's LSP (section 8.4.5).
	hasNoticed := !ofDIS.lists(e.from) || oldLAN != nil && !oldLAN.lists(e.router)
	return !hasNoticed && newLAN.lists(e.router) && !newLAN.lists(formerDIS)
}

// wholeLSP returns what a node's LSP says, or nil if it has gone or the capture lacks some of it.
func (l *isisLevel) wholeLSP(id layers.ISISNodeID) *lspContent {
	if node := l.nodes[id]; node != nil {
		if content, whole := node.content(); whole {
			return content
		}
	}
	return nil
}
