package infer

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
)

// maxWatchedISIS is the most routers whose tables are searched for loops. As in OSPF, only the
// final tables are searched, since one database gives no loop.
const maxWatchedISIS = maxWatchedOSPF

func (t *isisTracker) publish(final bool) {
	t.neighbours.publish(final)
	if final {
		t.runComparisons(never)
		t.nameChanges()
		// A change to an LSP of several fragments is recorded a moment late.
		slices.SortStableFunc(t.changes.all, func(a, b *change) int { return cmp.Compare(a.Time, b.Time) })
	} else if !t.changed || t.Changed == nil {
		return
	}
	t.changed = false
	d := t.newDomain()
	routers := d.names()
	watch := final && t.Watch
	if watch && len(routers) > maxWatchedISIS {
		watch = false
		t.uncheckedRouters = len(routers)
	}
	if !watch && t.Changed == nil {
		return
	}
	// A router that was published before may have gone since.
	for _, router := range sortedSet(slices.AppendSeq(routers, maps.Keys(t.published))) {
		view := d.view(router)
		if t.Changed != nil {
			t.published.updateForwarding(t.Model, t, router, view)
		}
		if watch && view != nil {
			t.watchTable(router, view)
		}
	}
}

// watchTable gives the forwarding watchers those of a router's routes that are certain.
func (t *isisTracker) watchTable(router string, view *routing.View) {
	t.publishPartial(t, router, view.Missing != "")
	for _, family := range inet.Families {
		watcher := trackerBase{t.Model, family}.watcher()
		// A next hop may cover a prefix with a shorter one, so the lack of that very route is no black hole.
		watcher.SetPartial(router, true)
		for _, r := range view.Table.Routes() {
			if r.Prefix.IsValid() && family.Has(r.Prefix.Addr()) && view.DoubtOf(r.Destination) == "" {
				watcher.Set(router, r)
			}
		}
	}
}

// unchecked returns IS-IS's part of [Model.Unchecked].
func (t *isisTracker) unchecked() []string {
	var sentences, replaced []string
	if t.uncheckedRouters > 0 {
		sentences = append(sentences, fmt.Sprintf(
			"IS-IS: loops were not looked for, as %d routers are more than the limit of %d", t.uncheckedRouters, maxWatchedISIS))
	}
	for id := range t.replacedUnseen {
		replaced = append(replaced, t.nameOf(id))
	}
	sentences = appendAbout(sentences, sortedSet(replaced),
		"IS-IS: the capture has new LSPs of %s and lacks the earlier ones, so a link that they have lost could be missed")
	return append(sentences, t.newDomain().styleNotes()...)
}

// howToCaptureLSPs ends the notes about missing LSPs.
const howToCaptureLSPs = "capture while a router joins (restart it), or for as long as an LSP lives, which is usually 20 minutes"

func (t *isisTracker) describe(snap *routing.Snapshot) viewFunc {
	d := t.newDomain()
	for _, name := range d.names() {
		snap.AddRouter(name)
	}
	for _, a := range d.areas {
		d.addToSnapshot(snap, a)
	}
	snap.LANs = sortedSet(snap.LANs) // a LAN may be in both levels
	d.addNotes(snap)
	return d.view
}

// addToSnapshot adds an area's links and LANs, and what a walk needs to know of its routers.
func (d *isisDomain) addToSnapshot(snap *routing.Snapshot, a *isisArea) {
	if !a.isFollowed() {
		return
	}
	for _, v := range a.members {
		if isPseudonode(v.id) || v.isGone() {
			continue
		}
		if router := d.routers[v.name]; router != nil {
			snap.Addresses[v.name] = d.address(router)
		} else {
			snap.Addresses[v.name] = netip.Addr{}
			snap.Named = append(snap.Named, v.name)
		}
	}
	for _, g := range d.graphsOf(a) {
		links := g.links()
		// Of parallel links, a snapshot keeps the first.
		slices.SortStableFunc(links, func(k, l routing.Link) int { return cmp.Compare(k.Cost, l.Cost) })
		snap.Links = append(snap.Links, links...)
		for node := range g.sources {
			snap.NoTransit[g.Name(node)] = true
		}
		snap.LANs = append(snap.LANs, g.lans()...)
	}
}

// graphsOf returns the graphs that an area's routers use.
func (d *isisDomain) graphsOf(a *isisArea) []*isisGraph {
	var graphs []*isisGraph
	for _, family := range inet.Families {
		for _, v := range a.known[:a.routers] {
			if !d.tracker.family.Overlaps(family) || !v.forwards(family) {
				continue
			}
			if g := a.graph(isisGraphKey{family: family, topology: v.topologyFor(family)}); !slices.Contains(graphs, g) {
				graphs = append(graphs, g)
			}
		}
	}
	return graphs
}

// links returns each direction of each of the graph's links.
func (g *isisGraph) links() []routing.Link {
	var links []routing.Link
	for node, v := range g.area.known {
		for _, edge := range g.Edges(g.source(node)) {
			links = append(links, routing.Link{From: v.name, To: g.area.known[edge.To].name, Cost: edge.Cost})
		}
	}
	return links
}

// lans names the graph's LANs that have a router.
func (g *isisGraph) lans() []string {
	var names []string
	for _, v := range g.area.known[g.area.routers:] {
		if len(g.Edges(v.index)) > 0 {
			names = append(names, v.name)
		}
	}
	return names
}

// addNotes says what the capture lacks, and how to get it.
func (d *isisDomain) addNotes(snap *routing.Snapshot) {
	var unknown, unlisted, lapsed []string
	for _, a := range d.areas {
		switch {
		case a.isFollowed():
			unknown = append(unknown, a.unknown...)
			if !a.allLSPsNamed && len(a.known) > 0 {
				unlisted = append(unlisted, a.name())
			}
		case len(a.circuits) > 0 && a.hasLSPs() && len(a.members) > 1:
			lapsed = append(lapsed, a.name())
		}
	}
	var lackLevel1, lackLevel2 []string
	for name, router := range d.routers {
		if router.lacksLevel2() {
			lackLevel2 = append(lackLevel2, name)
		} else if d.mayLackLevel1(router) {
			lackLevel1 = append(lackLevel1, name)
		}
	}
	if !slices.ContainsFunc(d.areas, (*isisArea).hasLSPs) {
		snap.Notes = append(snap.Notes, "IS-IS: the capture holds no router's whole LSP, so no table is known; "+howToCaptureLSPs)
		return
	}
	addNote(snap, sortedSet(lapsed), "IS-IS: the captured links of %s have fallen silent or have no adjacency left, "+
		"so the routes there are unknown; --at shows them before that")
	addNote(snap, sortedSet(unknown), "IS-IS: the capture lacks current LSPs of %s, so routes are missing, "+
		"and those that could depend on them are left out; "+howToCaptureLSPs)
	addNote(snap, sortedSet(unlisted), "IS-IS: the capture holds no whole set of CSNPs for %s, so it may lack LSPs, "+
		"and an LSP with room to spare is taken to have no further fragment; "+howToCaptureLSPs)
	addNote(snap, d.unreached, "IS-IS: no router on the captured link is seen to reach %s, so their tables are unknown")
	addNote(snap, sortedSet(lackLevel2), "IS-IS: the capture lacks level 2 of %s, "+
		"and routes that could depend on it are left out; capture there with tcpdump -i any")
	addNote(snap, sortedSet(lackLevel1), "IS-IS: the capture does not show whether level 1 is run by %s, "+
		"and routes that could depend on it are marked; capture there with tcpdump -i any")
	if d.flat && len(d.routers) > 0 {
		snap.Notes = append(snap.Notes, "IS-IS: the capture shows one area and no level 1, so the routers are taken to run level 2 alone")
	}
	snap.Notes = append(snap.Notes, d.styleNotes()...)
}

// styleNotes names the routers that send only narrow metrics, where others send only wide ones.
func (d *isisDomain) styleNotes() []string {
	var narrow []string
	for _, a := range d.areas {
		isWideOnly := func(v *isisVertex) bool { return v.wide && !v.narrow }
		if !slices.ContainsFunc(a.known, isWideOnly) {
			continue
		}
		for _, v := range a.known[:a.routers] {
			if v.narrow && !v.wide {
				narrow = append(narrow, v.name)
			}
		}
	}
	return appendAbout(nil, sortedSet(narrow), "IS-IS: the LSPs of %s have only narrow metrics, and others only wide ones; "+
		"most routers ignore the style that they do not send, so set one metric style on all")
}
