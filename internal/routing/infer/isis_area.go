package infer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// An isisArea is a set of nodes that flood LSPs to each other, and so share a database: a
// level-1 area, or the level-2 backbone. Each part of one that has split is an isisArea too.
type isisArea struct {
	level    *isisLevel
	members  []*isisVertex
	circuits []*isisCircuit // the captured circuits of the members
	isisCoverage

	// known has the members whose LSPs are whole and current. The routers come first, in
	// order of name. Their places are their nodes in each graph.
	known   []*isisVertex
	routers int      // how many of known are routers
	unknown []string // the names of the nodes whose current LSPs the capture lacks
	graphs  map[isisGraphKey]*isisGraph
}

// isisCoverage says how well the capture shows a database.
type isisCoverage struct {
	followedSince time.Duration // see [isisTracker.followedSince]
	// trustedSince is when an LSP must have been confirmed, at the latest, to be taken as current.
	trustedSince time.Duration
	// allLSPsNamed is set if the capture has at least named every LSP, so that we know exactly
	// which are missing.
	allLSPsNamed bool
}

// An isisVertex is a node that has an LSP, or that some LSP lists.
type isisVertex struct {
	*lspContent // what the capture has of its LSP, which may be nothing
	id          layers.ISISNodeID
	name        string
	node        *isisNode // nil if the capture does not even name its LSP
	whole       bool      // no fragment is known to be missing

	listed []*isisVertex // for each of links: the far end, or nil if the link cannot be real
	parent *isisVertex   // for the union-find in [isisTracker.findAreas]
	area   *isisArea
	index  int // its place in area.known, or notKnown
}

const notKnown = -1

func (v *isisVertex) isGone() bool { return v.node != nil && v.node.isGone() }

// root returns the vertex that stands for all those that v has been joined with.
func (v *isisVertex) root() *isisVertex {
	for v.parent != v {
		v.parent = v.parent.parent
		v = v.parent
	}
	return v
}

// findAreas divides a level into areas, and decides which LSPs of each can be relied on.
func (t *isisTracker) findAreas(level *isisLevel) []*isisArea {
	vertices := t.newVertices(level)
	var router *isisVertex // the latest, which comes just before its pseudonodes
	for _, v := range vertices {
		if !isPseudonode(v.id) {
			router = v
		} else if !v.whole && !v.isGone() && router != nil && router.id.System == v.id.System {
			v.root().parent = router.root() // a LAN has its designated router on it
		}
		for _, far := range v.listed {
			// An LSP that is not whole may well list the link in the other direction.
			if far != nil && !far.isGone() && (!far.whole || far.lists(v.id)) {
				far.root().parent = v.root()
			}
		}
	}
	var areas []*isisArea
	areaOf := map[layers.ISISSystemID]*isisArea{}
	for _, v := range vertices {
		root := v.root()
		if root.area == nil {
			root.area = &isisArea{level: level, graphs: map[isisGraphKey]*isisGraph{}}
			areas = append(areas, root.area)
		}
		v.area = root.area
		v.area.members = append(v.area.members, v)
		if !isPseudonode(v.id) {
			areaOf[v.id.System] = v.area
		}
	}

	var captured []*isisCircuit
	for _, c := range level.circuits {
		if !t.carries(level, c) {
			continue
		}
		captured = append(captured, c)
		if a := areaOf[c.system]; a != nil {
			a.circuits = append(a.circuits, c)
		}
	}
	// A capture may be of LSPs alone, or from a router that none of its LSPs lead to.
	anyPlaced := slices.ContainsFunc(areas, func(a *isisArea) bool { return len(a.circuits) > 0 && a.hasLSPs() })
	shared := t.newCoverage(level, captured)
	for _, a := range areas {
		switch {
		case len(a.circuits) > 0:
			a.isisCoverage = t.newCoverage(level, a.circuits)
		case anyPlaced:
			a.isisCoverage = isisCoverage{followedSince: never, trustedSince: never}
		default:
			a.isisCoverage = shared
		}
		a.findKnown()
		a.unknown = a.namesOfUnknown()
	}
	return areas
}

// newVertices returns a vertex for each node that has an LSP or is listed in one, in order of ID.
func (t *isisTracker) newVertices(level *isisLevel) []*isisVertex {
	byID := make(map[layers.ISISNodeID]*isisVertex, len(level.nodes))
	nothing := new(lspContent)
	vertexOf := func(id layers.ISISNodeID) *isisVertex {
		v := byID[id]
		if v == nil {
			v = &isisVertex{lspContent: nothing, id: id, name: t.nodeName(id), node: level.nodes[id], index: notKnown}
			v.parent = v
			byID[id] = v
		}
		return v
	}
	for id, node := range level.nodes {
		v := vertexOf(id)
		if node.isGone() {
			continue
		}
		v.lspContent, v.whole = node.content()
		v.listed = make([]*isisVertex, len(v.links))
		for i, link := range v.links {
			betweenLANs := isPseudonode(id) && isPseudonode(link.ID)
			betweenAreas := level.number == 1 && t.inDifferentAreas(id.System, link.ID.System)
			if link.ID != id && !betweenLANs && !betweenAreas {
				v.listed[i] = vertexOf(link.ID)
			}
		}
	}
	return slices.SortedFunc(maps.Values(byID), func(a, b *isisVertex) int { return compareNodeIDs(a.id, b.id) })
}

func (t *isisTracker) newCoverage(level *isisLevel, circuits []*isisCircuit) isisCoverage {
	since := t.followedSince(circuits)
	coverage := isisCoverage{followedSince: since, trustedSince: since}
	if since == never {
		return coverage
	}
	coverage.allLSPsNamed = t.now-since >= level.longestLifetime
	for _, c := range circuits {
		if c.listed.began >= since {
			coverage.allLSPsNamed = true
		}
		// An LSP that a round of CSNPs left out has gone, unless it was too new to be listed.
		if c.hasSettledRound() {
			coverage.trustedSince = max(coverage.trustedSince, c.listed.began-maxSyncTime)
		}
	}
	return coverage
}

// findKnown finds the members whose LSPs are whole and current.
func (a *isisArea) findKnown() {
	for _, v := range a.members {
		if a.trusts(v) && v.whole {
			a.known = append(a.known, v)
		}
	}
	slices.SortFunc(a.known, func(v, w *isisVertex) int {
		return cmp.Or(cmp.Compare(min(v.id.Pseudonode, 1), min(w.id.Pseudonode, 1)), strings.Compare(v.name, w.name))
	})
	for i, v := range a.known {
		v.index = i
		if !isPseudonode(v.id) {
			a.routers++
		}
	}
}

// trusts reports whether the area's routers hold what we do of a vertex: its whole LSP, or none.
func (c isisCoverage) trusts(v *isisVertex) bool {
	if v.node == nil || v.node.predates(c.trustedSince) {
		return false
	}
	return v.isGone() || v.whole && (c.allLSPsNamed || !v.node.mayHaveMoreFragments())
}

func (a *isisArea) isFollowed() bool { return a.followedSince != never }

// hasLSPs reports whether the capture has the whole LSP of any member.
func (a *isisArea) hasLSPs() bool {
	return slices.ContainsFunc(a.members, func(v *isisVertex) bool { return v.whole })
}

// name returns "level 2", or a level-1 area's name with one of its addresses.
func (a *isisArea) name() string {
	if a.level.number == 2 {
		return "level 2"
	}
	for _, v := range a.members {
		if len(v.areas) > 0 {
			return fmt.Sprint("level 1 of area ", v.areas[0])
		}
	}
	return "level 1"
}

// namesOfUnknown names the nodes that the known ones lead to, or that are heard, and whose
// current LSPs the capture lacks.
func (a *isisArea) namesOfUnknown() []string {
	var names []string
	for _, v := range a.members {
		if v.index == notKnown && !a.trusts(v) {
			names = append(names, v.name)
		}
		for _, far := range v.listed {
			if v.index != notKnown && far != nil && far.area != a && !a.trusts(far) {
				names = append(names, far.name)
			}
		}
	}
	return sortedSet(names)
}
