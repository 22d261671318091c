package infer

import (
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// This file finds the faults that show in how LSPs are numbered and repeated.

// checkSequence reports an LSP whose number shows that its originator has lost count
// (section 7.3.16.1). The LSP is live, and not newer than the one that we hold.
func (t *isisTracker) checkSequence(sender *isisSender, lsp layers.ISISLSPEntry, held *lspRecord) {
	router := t.nameOf(lsp.ID.Node.System)
	switch {
	case held.isGone(): // a fragment or a pseudonode that comes back starts again from 1
	case lsp.Sequence == held.Sequence:
		found := t.report(routing.KindConflictingSequence, held.received, "", router)
		found.explain("Two different LSPs of %s have the number %#x: it has restarted, or two routers have its system ID.",
			router, lsp.Sequence)
	case sender.is(lsp.ID.Node.System):
		found := t.report(routing.KindStaleSequence, t.thisMoment(), "", router)
		found.explain("%s numbered an LSP %#x, after %#x: it has restarted, and is ignored until it learns its old number.",
			router, lsp.Sequence, held.Sequence)
	}
}

// minLSPReissues is how many suspect instances in a row show a duplicate system ID.
const minLSPReissues = 8

// checkDuplicateID finds two routers with one system ID. Each takes the other's LSP for an old
// one of its own, and replaces it. If the capture has both routers' instances, they have no
// link in common. If it has only one router's, the same LSP is issued again and again, long
// before it is due to be refreshed.
func (t *isisTracker) checkDuplicateID(old, current *lspRecord) {
	const maxPause, maxPauseIfUnchanged = time.Minute, 8 * time.Second
	if old == nil || old.isGone() || current.isGone() {
		return
	}
	pause := t.now - old.received.at
	if old.content == nil || current.content == nil { // nothing to compare
		current.suspectReissues = old.suspectReissues
		return
	}
	isKept := func(link layers.ISISNeighbor) bool { return current.content.lists(link.ID) }
	hasLinks := len(old.content.links) > 0 && len(current.content.links) > 0
	isAnother := old.hostname != current.hostname || hasLinks && !slices.ContainsFunc(old.content.links, isKept)
	unchanged := old.digest == current.digest
	if isAnother && pause < maxPause || unchanged && pause < maxPauseIfUnchanged {
		current.suspectReissues = old.suspectReissues + 1
	}
	if current.suspectReissues < minLSPReissues {
		return
	}
	id := current.ID.Node.System
	found := t.report(routing.KindDuplicateRouterID, old.received, "", id.String())
	names := sortedSet(slices.DeleteFunc([]string{old.hostname, current.hostname}, func(name string) bool { return name == "" }))
	found.explain("The LSP of %v%s is issued again and again, unchanged or with none of its links: "+
		"two routers probably have this system ID, and each replaces the other's.", id, inBrackets(routing.ListNames(names)))
	found.Confidence = routing.Likely
}

// lspResends counts how often one sender has repeated an instance.
type lspResends struct {
	sender      *isisSender
	first, last moment
	count       int
}

// noteResend notes that an instance has been sent once more. On a point-to-point link it is
// repeated until it is acknowledged, and on a LAN whenever a CSNP shows that a router lacks it.
// If that goes on, the routers do not share one database, and their tables cannot be worked out.
func (t *isisTracker) noteResend(level *isisLevel, sender *isisSender, held *lspRecord) {
	const (
		minPause, maxPause = 1500 * time.Millisecond, 15 * time.Second
		minSends           = 4
		maxSenders         = 8
	)
	// FRR's very first LSP has no links and no password, and is refused until it is replaced.
	if held.content == nil || len(held.content.links) == 0 || t.leavesArea(level, sender.circuit) {
		return
	}
	i := slices.IndexFunc(held.resends, func(r lspResends) bool { return r.sender == sender })
	if i < 0 {
		first := lspResends{sender: sender, first: t.thisMoment(), last: t.thisMoment(), count: 1}
		held.resends = append(lastN(held.resends, maxSenders-1), first)
		return
	}
	resends := &held.resends[i]
	switch pause := t.now - resends.last.at; {
	case pause < minPause: // a copy in a merged capture
		return
	case pause > maxPause || level.lastAdjacencyAt > resends.last.at: // it is for a new neighbour
		resends.first, resends.count = t.thisMoment(), 0
	}
	resends.last = t.thisMoment()
	resends.count++
	if resends.count < minSends {
		return
	}
	t.changed = t.changed || held.refusedUntil == 0
	held.refusedUntil = t.scheduleAging(t.now + maxPause)

	router := t.nameOf(held.ID.Node.System)
	if sender.isKnown() {
		router = t.nameOf(sender.circuit.system)
	}
	found := t.report(routing.KindUnacknowledgedLSA, resends.first, "", router)
	found.explain("The level-%d LSP %v of %s was sent %d times in %v, and a neighbour does not take it: "+
		"compare the routers' area and domain passwords, and their MTUs.",
		level.number, held.ID, t.nameOf(held.ID.Node.System), resends.count, rounded(t.now-resends.first.at))
	found.Confidence = routing.Likely
}
