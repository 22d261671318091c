package infer

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Snapshot returns the network as it now stands. It is valid until the next frame.
func (m *Model) Snapshot() *routing.Snapshot {
	snap := &routing.Snapshot{AS: map[string]uint32{}, NoTransit: map[string]bool{}, Addresses: map[string]netip.Addr{}}
	var viewFuncs []viewFunc
	for _, t := range m.byPreference {
		viewFuncs = append(viewFuncs, t.describe(snap))
	}
	snap.Notes = append(snap.Notes, m.Skipped()...)

	// Several protocols may name one router or link. The preferred one's cost is kept.
	snap.Routers = sortedSet(snap.Routers)
	slices.SortStableFunc(snap.Links, compareLinkEnds)
	snap.Links = slices.CompactFunc(snap.Links, func(a, b routing.Link) bool { return compareLinkEnds(a, b) == 0 })
	assignInteriorAS(snap)

	viewsOf := func(router string) []*routing.View {
		var views []*routing.View
		for _, viewOf := range viewFuncs {
			if view := viewOf(router); view != nil {
				views = append(views, view)
			}
		}
		return views
	}
	snap.Views = viewsOf
	snap.Table = func(router string) *layers.Table {
		tables := routing.Tables(viewsOf(router))
		if len(tables) == 0 {
			return nil
		}
		return tables[0].Table
	}
	return snap
}

func compareLinkEnds(a, b routing.Link) int {
	return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
}

// assignInteriorAS gives interior routers the AS of their gateways, by spreading it along
// links. It cannot leak into another AS, because a link between ASes joins two gateways,
// whose AS numbers are both set already.
func assignInteriorAS(snap *routing.Snapshot) {
	changed := len(snap.AS) > 0
	for changed {
		changed = false
		for _, link := range snap.Links {
			if snap.AS[link.To] == 0 && snap.AS[link.From] != 0 {
				snap.AS[link.To] = snap.AS[link.From]
				changed = true
			}
		}
	}
}

// Unchecked returns a sentence for each thing that the search for faults had to leave
// out, so that a lack of findings is not taken for health.
func (m *Model) Unchecked() []string {
	var sentences []string
	for _, t := range m.byPreference {
		if t, ok := t.(interface{ unchecked() []string }); ok {
			sentences = append(sentences, t.unchecked()...)
		}
	}
	var partial []string
	for router := range m.partial {
		if m.isPartial(router) {
			partial = append(partial, router)
		}
	}
	return appendAbout(sentences, sortedSet(partial),
		"the capture does not show all routes of %s, so a loop or a black hole there could be missed; "+
			"pcapdv routes says what it lacks")
}

// appendAbout appends a sentence about some names, if there are any. The list of them
// takes the place of the %s in format.
func appendAbout(sentences, names []string, format string) []string {
	if len(names) == 0 {
		return sentences
	}
	return append(sentences, fmt.Sprintf(format, routing.ListNames(names)))
}

// addNote is [appendAbout] for a snapshot's notes.
func addNote(snap *routing.Snapshot, names []string, format string) {
	snap.Notes = appendAbout(snap.Notes, names, format)
}

// silentView is the view of a router that is no longer heard. It may have stopped, or
// have lost only the links that are in the capture, so nothing is known of its routes.
func silentView(router string) *routing.View {
	return &routing.View{
		Table:            layers.NewTable(nil),
		Silent:           true,
		Missing:          router + " has fallen silent on the captured links",
		MissingAnyPrefix: true,
	}
}

// distinctRoutes sorts routes in place, and drops those that are there twice.
func distinctRoutes(routes []layers.Route) []layers.Route {
	sortRoutes(routes)
	return slices.CompactFunc(routes, func(a, b layers.Route) bool { return compareRoutes(&a, &b) == 0 })
}

// bestRoutes sorts routes in place, and keeps the best to each destination.
func bestRoutes(routes []layers.Route) []layers.Route {
	sortRoutes(routes)
	kept := routes[:0]
	for i := range routes {
		last := len(kept) - 1
		if last >= 0 && kept[last].Destination == routes[i].Destination {
			kept[last].Consider(&routes[i])
		} else {
			kept = append(kept, routes[i])
		}
	}
	return kept
}

func sortRoutes(routes []layers.Route) {
	slices.SortFunc(routes, func(a, b layers.Route) int { return compareRoutes(&a, &b) })
}

// compareRoutes orders routes by destination, and then by everything that BGP gives them.
func compareRoutes(a, b *layers.Route) int {
	if order := a.Compare(b.Destination); order != 0 {
		return order
	}
	return cmp.Or(
		a.ASPathLength()-b.ASPathLength(),
		slices.Compare(a.ASPath, b.ASPath),
		slices.CompareFunc(a.ASSegments, b.ASSegments, compareASSegments),
		slices.Compare(a.Via, b.Via),
		cmp.Compare(a.Cost, b.Cost),
	)
}
