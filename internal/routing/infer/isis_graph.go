package infer

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// An isisGraphKey chooses one of an area's graphs.
type isisGraphKey struct {
	family   inet.Family
	topology uint16
	// throughAll lets paths lead through routers that do not forward the family. RFC 1195 forbids
	// such a mixture. FRR goes round those routers, and others send the packets into them.
	throughAll bool
}

// An isisGraph is an area in the form that the decision process needs (section 7.2). It is built
// once, and serves for every router's table. Its first nodes are those of [isisArea.known].
type isisGraph struct {
	layers.Graph
	isisGraphKey
	area *isisArea

	// sources has a second node for each overloaded router. Links lead to the first and from the
	// second, so that paths start and end at the router, and none lead through it (section 7.2.8.1).
	sources      map[int]int
	prefixes     []isisAttachment // in order of prefix
	destinations int              // how many routers and different prefixes there are
	attached     []int            // the routers that offer a way out of the area
	// attachedByHeader is set if those have said so for the standard topology, and not for this one.
	attachedByHeader bool
	anyLeftOut       bool // some router has no links, as it does not forward the family

	linksToUnknown       []linkToUnknown
	narrowOnly, wideOnly []int // the nodes that send one style of metric
}

// An isisAttachment is a prefix that lies beyond a router.
type isisAttachment struct {
	prefix netip.Prefix
	node   int
	metric uint32
	class  isisClass
	// external is set if the prefix is known to come from another protocol.
	external bool
}

// An isisClass is a type of route. A lower class is preferred, whatever the routes cost
// (RFC 5302, section 3.2, and RFC 7775, section 3).
type isisClass uint8

const (
	classOwnLevel1 isisClass = iota // the router itself has the prefix
	classLevel1
	classOwnLevel2 // the router has the prefix, or passes it up from level 1
	classLevel2
	classDown // passed down from level 2 to level 1
	// The others have external metrics.
	classExternalLevel1
	classExternalLevel2
	classExternalDown
	classNone
)

func classOf(level int, p *layers.ISISPrefix) isisClass {
	internal, external := classLevel1, classExternalLevel1
	switch {
	case level == 2: // the up/down bit means nothing here
		internal, external = classLevel2, classExternalLevel2
	case p.Down:
		internal, external = classDown, classExternalDown
	}
	if p.ExternalMetric {
		return external
	}
	return internal
}

func (c isisClass) hasExternalMetric() bool { return c >= classExternalLevel1 }

func (c isisClass) isDown() bool { return c == classDown || c == classExternalDown }

// graph returns one of the area's graphs.
func (a *isisArea) graph(key isisGraphKey) *isisGraph {
	if a.graphs[key] == nil {
		a.graphs[key] = newISISGraph(a, key)
	}
	return a.graphs[key]
}

func newISISGraph(a *isisArea, key isisGraphKey) *isisGraph {
	g := &isisGraph{isisGraphKey: key, area: a, sources: map[int]int{}}
	for _, v := range a.known {
		if isPseudonode(v.id) {
			g.AddLAN()
		} else {
			g.AddRouter(v.name)
		}
	}
	var attachedInHeader []int
	for node, v := range a.known {
		g.noteStyle(v)
		if isPseudonode(v.id) { // only its links count (RFC 3787, section 4)
			g.addLinks(node, v)
			continue
		}
		flags, member := v.topology(key.topology)
		if !member {
			continue
		}
		if !key.throughAll && key.topology == standardTopology && !v.forwards(key.family) {
			g.anyLeftOut = true
			continue
		}
		g.addPrefixes(v)
		if flags.Overload {
			g.sources[node] = g.AddRouter(v.name)
		}
		g.addLinks(g.source(node), v)
		if flags.Attached {
			g.attached = append(g.attached, node)
		} else if v.flags&layers.ISISAttached != 0 {
			attachedInHeader = append(attachedInHeader, node)
		}
	}
	if len(g.attached) == 0 && len(attachedInHeader) > 0 {
		g.attached, g.attachedByHeader = attachedInHeader, true
	}
	slices.SortFunc(g.prefixes, func(p, q isisAttachment) int {
		return cmp.Or(comparePrefixes(p.prefix, q.prefix), p.node-q.node)
	})
	g.destinations = a.routers
	for i, p := range g.prefixes {
		if i == 0 || p.prefix != g.prefixes[i-1].prefix {
			g.destinations++
		}
	}
	return g
}

// comparePrefixes orders prefixes as a table does.
func comparePrefixes(p, q netip.Prefix) int {
	if order := p.Addr().Compare(q.Addr()); order != 0 {
		return order
	}
	return p.Bits() - q.Bits()
}

// search returns the place of the first attachment whose prefix does not sort before the given one.
func (g *isisGraph) search(prefix netip.Prefix) int {
	i, _ := slices.BinarySearchFunc(g.prefixes, prefix, func(p isisAttachment, q netip.Prefix) int {
		return comparePrefixes(p.prefix, q)
	})
	return i
}

func (g *isisGraph) noteStyle(v *isisVertex) {
	switch {
	case g.topology != standardTopology:
	case v.narrow && !v.wide:
		g.narrowOnly = append(g.narrowOnly, v.index)
	case v.wide && !v.narrow:
		g.wideOnly = append(g.wideOnly, v.index)
	}
}

// topologyAt returns the topology of a vertex's links in this graph. A pseudonode has one set
// of links for all (RFC 5120, section 6).
func (g *isisGraph) topologyAt(v *isisVertex) uint16 {
	if isPseudonode(v.id) {
		return standardTopology
	}
	return g.topology
}

// addLinks adds the links that both ends report (section 7.2.8.2), and notes those that lead to
// a node whose LSP is missing.
func (g *isisGraph) addLinks(from int, v *isisVertex) {
	for i, link := range v.links {
		far := v.listed[i]
		switch {
		case far == nil || link.Topology != g.topologyAt(v) || link.Metric == maxWideLinkMetric:
		case !g.area.trusts(far):
			g.linksToUnknown = append(g.linksToUnknown, linkToUnknown{from, link.Metric})
		case far.area == g.area && far.listsIn(g.topologyAt(far), v.id):
			g.AddEdge(from, far.index, link.Metric)
		}
	}
}

func (g *isisGraph) addPrefixes(v *isisVertex) {
	for i := range v.prefixes {
		p := &v.prefixes[i]
		if p.Topology == g.topology && p.Prefix.Addr().Is4() == (g.family == inet.IPv4) {
			class := classOf(g.area.level.number, p)
			g.prefixes = append(g.prefixes, isisAttachment{p.Prefix, v.index, p.Metric, class, p.External})
		}
	}
}

// source returns the node that a router's own links leave from.
func (g *isisGraph) source(node int) int {
	if source, overloaded := g.sources[node]; overloaded {
		return source
	}
	return node
}

// An isisTree is one router's shortest-path tree in one graph.
type isisTree struct {
	*isisGraph
	root    *isisVertex
	paths   *layers.Paths
	maxCost layers.Distance

	// Costs never fall along a path. So whatever a missing LSP says, it can only give routes that
	// cost at least as much as the way to its node. Routes that cost less than bound are certain.
	bound layers.Distance
	// otherStyle is set if bound is the way to a node with the other style of metric.
	otherStyle bool
}

func newISISTree(root *isisVertex, family inet.Family, throughAll bool) *isisTree {
	g := root.area.graph(isisGraphKey{family, root.topologyFor(family), throughAll})
	tree := &isisTree{isisGraph: g, root: root, maxCost: maxWidePathMetric, bound: layers.Unreachable}
	tree.paths = g.Dijkstra(g.source(root.index), layers.MetricSum)
	for _, link := range g.linksToUnknown {
		tree.bound = min(tree.bound, layers.MetricSum.Extend(tree.paths.Distance[link.from], link.cost))
	}

	// Most routers ignore the style of metric that they do not send, but some can be set to take it.
	var otherStyle []int
	if root.narrow && !root.wide {
		tree.maxCost, otherStyle = maxNarrowPathMetric, g.wideOnly
	} else if root.wide && !root.narrow {
		otherStyle = g.narrowOnly
	}
	for _, node := range otherStyle {
		if distance := tree.paths.Distance[node]; distance < tree.bound {
			tree.bound, tree.otherStyle = distance, true
		}
	}
	return tree
}

func (tree *isisTree) hasGaps() bool { return tree != nil && tree.bound != layers.Unreachable }

// reaches reports whether there is a usable path to a node other than the root.
func (tree *isisTree) reaches(node int) bool {
	return node != tree.root.index && tree.paths.Distance[node] <= tree.maxCost
}

// An isisCandidate is a route to a prefix, while the best is being chosen.
type isisCandidate struct {
	class          isisClass
	externalMetric uint32
	cost           layers.Distance
	via            []string
	redistributed  bool // the router itself takes the prefix from another protocol
}

// offer compares best with the route that one attachment gives.
func (tree *isisTree) offer(best *isisCandidate, p *isisAttachment) {
	c := isisCandidate{class: p.class, cost: layers.Distance(p.metric)}
	switch {
	case p.node == tree.root.index && p.class.isDown():
		return // its own route is the one in level 2
	case p.node == tree.root.index:
		c.redistributed = p.external
		if tree.area.level.number == 1 {
			c.class = classOwnLevel1
		} else if !p.class.hasExternalMetric() {
			c.class = classOwnLevel2
		}
	case !tree.reaches(p.node):
		return
	default:
		c.cost += tree.paths.Distance[p.node]
		c.via = tree.paths.Via(p.node)
	}
	if c.class.hasExternalMetric() { // the internal cost only breaks a tie (RFC 1195, section 3.10.2)
		c.externalMetric = p.metric
		c.cost -= layers.Distance(p.metric)
	}
	if c.cost > tree.maxCost {
		return
	}
	switch cmp.Or(cmp.Compare(c.class, best.class), cmp.Compare(c.externalMetric, best.externalMetric), cmp.Compare(c.cost, best.cost)) {
	case -1:
		*best = c
	case 0:
		route := layers.Route{Via: best.via}
		route.Consider(&layers.Route{Via: c.via})
		best.via = route.Via
	}
}
