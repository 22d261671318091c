package infer

import (
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// This file keeps the faults of IS-IS's adjacencies until the end of the capture, and then reports
// them. Their causes are in isis_hello_mismatch.go and isis_adjacency_lsp.go.

// An isisFailure is a time in which two routers send hellos with unchanged settings, and have
// no adjacency that works.
type isisFailure struct {
	since    moment
	ofA, ofB isisSettings
	// rounds counts how often both have sent a hello since then. It is what shows that they had
	// the chance to hear each other, however many hellos the capture has lost.
	rounds     int
	roundBegan moment
}

// lasts reports whether the failure has gone on for some rounds, and for a time.
func (f *isisFailure) lasts(rounds int, duration time.Duration) bool {
	return f.rounds >= rounds && f.roundBegan.at-f.since.at >= duration
}

// An isisCause is a reason why two routers are not adjacent.
type isisCause struct {
	kind   routing.FindingKind
	likely bool // there could be another
	// format and args make the message. A system ID among them stands for the router's name.
	format string
	args   []any
}

func certainly(kind routing.FindingKind, format string, args ...any) isisCause {
	return isisCause{kind: kind, format: format, args: args}
}

func probably(kind routing.FindingKind, format string, args ...any) isisCause {
	return isisCause{kind: kind, likely: true, format: format, args: args}
}

// An isisFault is a finding that is yet to be reported.
type isisFault struct {
	isisCause
	adjacency    *isisAdjacency
	since, until moment
	refusal      *lspRefusal // set if the fault is that LSPs are refused
}

// isCurrent reports whether a fault still keeps its routers apart.
func (f *isisFault) isCurrent() bool {
	failure := &f.adjacency.failure
	return f.refusal.isOpen() || failure.rounds > 0 && f.until.frame >= failure.since.frame && f.kind != routing.KindAdjacencyLost
}

func (adj *isisAdjacency) hasCurrentFault() bool {
	return slices.ContainsFunc(adj.faults, func(f *isisFault) bool { return f.adjacency == adj && f.isCurrent() })
}

// noteFault notes a fault that began at some moment and is still there. One that recurs keeps
// its first moment and its latest message.
func (n *isisNeighbours) noteFault(adj *isisAdjacency, since moment, cause isisCause, refusal *lspRefusal) {
	i := slices.IndexFunc(adj.faults, func(f *isisFault) bool {
		return f.adjacency == adj && f.kind == cause.kind && f.refusal == refusal
	})
	if i < 0 {
		i = len(adj.faults)
		adj.faults = append(adj.faults, &isisFault{adjacency: adj, since: since, refusal: refusal})
		n.entries += entriesPerAdjacency
	}
	adj.faults[i].isisCause, adj.faults[i].until = cause, n.thisMoment()
}

// noteFailure notes that an adjacency is not up although both routers send hellos, and looks for
// the causes once that has lasted.
func (n *isisNeighbours) noteFailure(adj *isisAdjacency) {
	ofA, ofB := adj.hellos()
	failure := &adj.failure
	if failure.since.frame == 0 || !failure.ofA.equal(ofA.isisSettings) || !failure.ofB.equal(ofB.isisSettings) {
		*failure = isisFailure{since: n.thisMoment(), roundBegan: n.thisMoment(), ofA: ofA.isisSettings, ofB: ofB.isisSettings}
		return
	}
	if min(ofA.seen.frame, ofB.seen.frame) <= failure.roundBegan.frame {
		return
	}
	failure.rounds++
	failure.roundBegan = n.thisMoment()
	for _, cause := range adj.causesOfFailure() {
		n.noteFault(adj, failure.since, cause, nil)
	}
}

// noteLoss notes that two routers were adjacent, and that one has stopped listing the other.
func (n *isisNeighbours) noteLoss(adj *isisAdjacency, aHears hearing) {
	dropper, dropped := adj.a, adj.b
	if aHears != doesNotHear {
		dropper, dropped = dropped, dropper
	}
	if adj.lastKnown != routing.StatusUp && !adj.hasCurrentFault() {
		return // they never finished the handshake
	}
	cause := certainly(routing.KindAdjacencyLost, "%[1]s has lost its neighbour %[2]s: its hellos are lost or refused on the way, "+
		"or %[1]s has restarted or is shutting down.", dropper.system, dropped.system)
	if last := dropped.hellos[adj.kind]; n.now >= last.expiresAt()-clockSkew && n.now-last.seen.at > clockSkew {
		cause = certainly(routing.KindAdjacencyLost, "%s has lost its neighbour %s: it has been silent for %v, and its holding time is %v; "+
			"look at that router and at the link.", dropper.system, dropped.system, (n.now - last.seen.at).Round(100*time.Millisecond), last.holdingTime)
	}
	n.noteFault(adj, n.thisMoment(), cause, nil)
}

// reportFaults turns a pair's faults into findings.
func (n *isisNeighbours) reportFaults(p *isisPair) {
	if p.evidence == linkNotShown {
		return
	}
	for _, fault := range p.faults {
		cause := fault.isisCause
		if p.evidence == linkGuessed {
			cause.format += guessedLinkCaveat
			cause.likely = true
		}
		found := n.reportCause(cause, fault.since, fault.until, fault.adjacency.Routers)
		if fault.isCurrent() {
			fault.adjacency.addCause(found)
		}
	}
}

// reportCause reports a fault of the past. The same routers may have such a finding already: of
// another level or link, or from their LSPs.
func (n *isisNeighbours) reportCause(cause isisCause, since, until moment, routers []string) *finding {
	earlier := n.findings.find(cause.kind, "", routers...)
	found := n.findings.recordPast(cause.kind, since, until, routers...)
	found.observations++
	if earlier != nil && earlier.Confidence == routing.Certain && cause.likely {
		return found
	}
	args := slices.Clone(cause.args)
	for i, arg := range args {
		if id, isRouter := arg.(layers.ISISSystemID); isRouter {
			args[i] = n.nameOf(id)
		}
	}
	found.explain(cause.format, args...)
	found.Confidence = routing.Certain
	if cause.likely {
		found.Confidence = routing.Likely
	}
	return found
}
