package infer

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
)

// maxWatchedOSPF is the most routers whose tables are searched for loops. Only the final
// tables are searched. They all come from one database, which gives no loop within an area,
// so there is little to find.
const maxWatchedOSPF = 200

func (t *ospfTracker) publish(final bool) {
	if final {
		t.withdrawAnsweredRetransmissions()
		t.withdrawSlowStarts()
		t.reportStalls()
		t.reportInstanceMismatches()
	} else if !t.changed || t.Changed == nil {
		return
	}
	t.changed = false
	d := t.newDomain()
	watch := final
	if final && len(d.routers) > maxWatchedOSPF {
		watch = false
		t.uncheckedRouters = len(d.routers)
	}
	if !watch && t.Changed == nil {
		return
	}
	// A router that was published before may have gone since.
	routers := slices.AppendSeq(slices.Clone(d.routers), maps.Keys(t.published))
	for _, router := range sortedSet(routers) {
		view := d.view(router)
		if t.Changed != nil {
			t.published.updateForwarding(t.Model, t, router, view)
		}
		if watch && t.Watch && view != nil {
			t.watchTable(router, view)
		}
	}
}

// watchTable gives the forwarding watcher those of a router's routes that are certain.
func (t *ospfTracker) watchTable(router string, view *routing.View) {
	t.publishPartial(t, router, view.Missing != "")
	// A route to a prefix may lead to a router that covers it with a shorter one, as
	// summaries do. So the lack of that very route is no black hole.
	t.watcher().SetPartial(router, true)
	for _, r := range withOwnRoutes(view).Routes() {
		if view.DoubtOf(r.Destination) == "" {
			t.watcher().Set(router, r)
		}
	}
}

// unchecked returns OSPF's part of [Model.Unchecked].
func (t *ospfTracker) unchecked() []string {
	var sentences []string
	if t.uncheckedRouters > 0 {
		sentences = append(sentences, fmt.Sprintf(
			"OSPF: loops were not looked for, as %d routers are more than the limit of %d",
			t.uncheckedRouters, maxWatchedOSPF))
	}
	var unknownAreas []string
	for id, db := range t.areas {
		followed := t.followedSince(db) != never
		hasLSAs := len(db.lsas) > 0
		switch {
		case followed && db.sawOnlyHellos():
			sentences = append(sentences, fmt.Sprintf("OSPF area %v: the capture holds only hellos, "+
				"so it does not show whether the neighbours got past ExStart; "+
				"if it began before they met and is not filtered, their unicast packets are blocked", id))
		case followed && !hasLSAs, !followed && hasLSAs:
			unknownAreas = append(unknownAreas, id.String())
		}
	}
	slices.Sort(sentences)
	sentences = appendAbout(sentences, sortedSet(unknownAreas),
		"OSPF: loops were not looked for in area %s, whose LSAs at the end are not in the capture")

	sentences = appendAbout(sentences, sortedSet(slices.Clone(t.uncompared)), "OSPF: the capture has new router-LSAs of %s and lacks the "+
		"earlier ones, so a link that they have lost could be missed")

	sentences = appendAbout(sentences, t.unfinishedExchanges(), "OSPF: the database exchange of %s breaks off in the capture; "+
		"if no packets were filtered out, large ones are dropped before they get here, so compare the MTUs")

	var linkUnknown, neighboursUnheard []string
	for _, ifc := range t.interfaces {
		if ifc.silent || !ifc.hello.known() {
			continue
		}
		if !ifc.hasNeighbours() && ifc.segment.multipleLinks {
			linkUnknown = append(linkUnknown, ifc.routerName)
		}
		if ifc.hasNeighbours() && len(ifc.segment.interfaces) == 1 {
			neighboursUnheard = append(neighboursUnheard, ifc.routerName)
		}
	}
	sentences = appendAbout(sentences, sortedSet(linkUnknown), "OSPF: the capture does not tell its links apart, "+
		"so a mismatch could be missed on the links without a neighbour of %s; capture on such a link alone")
	return appendAbout(sentences, sortedSet(neighboursUnheard), "OSPF: the capture lacks the packets of "+
		"the neighbours of %s, so their settings were not compared; capture both directions")
}

// howToCaptureLSAs ends the notes about missing LSAs.
const howToCaptureLSAs = "capture while an adjacency forms (clear one, or restart the router), " +
	"or for an hour, in which every LSA is refreshed"

func (t *ospfTracker) describe(snap *routing.Snapshot) viewFunc {
	d := t.newDomain()
	for _, a := range d.areas {
		a.addToSnapshot(snap)
		t.addAreaNotes(snap, a)
	}
	var withUnseenArea, restarting []string
	for _, router := range d.routers {
		snap.AddRouter(router)
		id := netip.MustParseAddr(router)
		if d.hasUnseenArea(id, d.treesOf(id)) {
			withUnseenArea = append(withUnseenArea, router)
		}
	}
	for id := range t.restarts {
		restarting = append(restarting, id.String())
	}
	addNote(snap, t.externals.namesWithMissingLSAs(), "OSPF: the capture lacks external LSAs of %s; "+howToCaptureLSAs)
	addNote(snap, d.unreached, "OSPF: no router on the captured link reaches %s, so their tables are unknown")
	addNote(snap, withUnseenArea, "OSPF: the capture lacks other areas of %s, "+
		"and routes that could depend on those are left out; capture there with tcpdump -i any")
	addNote(snap, sortedSet(restarting), "OSPF: a graceful restart of %s is under way, "+
		"in which a router forwards by the table that it had before")
	return d.view
}

// addAreaNotes says what the capture lacks of an area's database, and how to get it.
func (t *ospfTracker) addAreaNotes(snap *routing.Snapshot, a *area) {
	title := fmt.Sprintf("OSPF area %v: ", a.id)
	var stuck []string
	for _, ifc := range a.db.interfaces {
		if t.isInExStart(ifc) {
			stuck = append(stuck, ifc.routerName)
		}
	}
	addNote(snap, sortedSet(stuck),
		title+"an adjacency of %s is still in ExStart, so no LSAs come over it; pcapdv check says why")

	missing := a.namesWithMissingLSAs()
	switch {
	case a.followedSince == never && len(a.db.lsas) > 0:
		snap.Notes = append(snap.Notes, title+"the captured links have fallen silent or have no adjacency left, "+
			"so the area's routes are unknown; --at shows them before that")
	case a.graph.Len() == 0:
		snap.Notes = append(snap.Notes,
			title+"the capture holds none of its routers' LSAs, so no table is known; "+howToCaptureLSAs)
	case len(missing) > 0:
		addNote(snap, missing, title+"the capture lacks current LSAs of %s, so routes are missing, "+
			"and those that could depend on them are left out; "+howToCaptureLSAs)
	case !a.allLSAsNamed:
		snap.Notes = append(snap.Notes, title+"the capture holds no whole database exchange, so it may lack LSAs, "+
			"and routes that could depend on them are left out; "+howToCaptureLSAs)
	}
}
