package infer

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An isisCalculation works out one router's table. It leaves out the routes that a missing LSP
// could change, and marks those that depend on something which no packet shows.
type isisCalculation struct {
	*isisDomain
	*isisRouter
	name         string
	unseenLevel1 bool // see [isisDomain.mayLackLevel1]

	routes        []layers.Route
	redistributed []layers.Route
	// doubts has the destinations that are left out or marked, and the remark for each marked one.
	doubts  map[layers.Destination]string
	missing string // why routes to any prefix may be missing
}

// isisTrees is a router's tree in each level, or nil where it has none.
type isisTrees [2]*isisTree

// The remarks on routes.
const (
	doubtLevel1         = "level 1 may have a route instead"
	doubtPassedUp       = "it may only pass this prefix up from level 1"
	doubtSummary        = "it may be a summary of level-1 prefixes"
	doubtDefault        = "some routers with a neighbour in level 2 ignore the attached bit"
	doubtOverloadedExit = "some routers ignore the attached bit of one that is overloaded"
	doubtTopologyBit    = "the attached bit is not set for the IPv6 topology, which some routers need"
	doubtNarrowIPv6     = "some routers with narrow metrics work out no IPv6 routes"
	doubtMixture        = "some routers would go through one that does not forward this version of IP"
)

func (c *isisCalculation) run() *routing.View {
	c.unseenLevel1 = c.mayLackLevel1(c.isisRouter)
	c.doubts = map[layers.Destination]string{}

	var families []inet.Family
	var forests []isisTrees
	size := 0
	for _, family := range inet.Families {
		trees := c.treesFor(family, false)
		if trees == (isisTrees{}) {
			continue
		}
		families, forests = append(families, family), append(forests, trees)
		size += max(trees[0].size(), trees[1].size())
	}
	view := &routing.View{Family: c.tracker.family}
	if len(families) == 1 {
		view.Family = families[0]
	}
	if len(forests) == 0 {
		view.Missing = fmt.Sprintf("%s does not say that it forwards %v", c.name, c.tracker.family)
		return view
	}

	c.routes = make([]layers.Route, 0, size)
	c.addRoutesToRouters(forests[0])
	for i, trees := range forests {
		first := len(c.routes)
		c.addRoutesToPrefixes(trees)
		c.addDefaultRoute(trees, first)
		c.compareThroughAll(families[i], trees, first)
		c.markNarrowIPv6(trees, first)
		c.noteWhatIsMissing(trees)
	}
	c.fillView(view)
	return view
}

func (c *isisCalculation) treesFor(family inet.Family, throughAll bool) (trees isisTrees) {
	for i, v := range c.levels {
		if v != nil && c.tracker.family.Overlaps(family) && v.forwards(family) {
			trees[i] = newISISTree(v, family, throughAll)
		}
	}
	return trees
}

// size returns about how many routes a tree gives.
func (tree *isisTree) size() int {
	if tree == nil {
		return 0
	}
	return tree.destinations + 1
}

// isCertain reports whether no missing LSP could change a route. A missing LSP of a preferred
// class could replace it at any cost.
func (c *isisCalculation) isCertain(trees isisTrees, class isisClass, cost layers.Distance) bool {
	switch {
	case class == classOwnLevel1:
		return true
	case class == classLevel1:
		return cost < trees[0].bound
	case trees[0].hasGaps():
		return false
	case class == classOwnLevel2:
		return true
	case class == classLevel2:
		return cost < trees[1].bound
	}
	return !trees[1].hasGaps() && !c.lacksLevel2()
}

// addRoutesToRouters adds a route to each router of the same area, and of level 2.
func (c *isisCalculation) addRoutesToRouters(trees isisTrees) {
	var inLevel1 []layers.Route
	for i, tree := range trees {
		if tree == nil {
			continue
		}
		class := [...]isisClass{classLevel1, classLevel2}[i]
		inLevel1, c.routes = slices.Clone(c.routes), c.routes[:0]
		for node, v := range tree.area.known[:tree.area.routers] {
			if !tree.reaches(node) {
				continue
			}
			dest := layers.Destination{Router: v.name}
			cost := tree.paths.Distance[node]
			if !c.isCertain(trees, class, cost) {
				continue
			}
			c.routes = append(c.routes, layers.Route{Destination: dest, Cost: cost, Via: tree.paths.Via(node), Kind: class.kind()})
			if c.unseenLevel1 && !v.areas.excludes(tree.root.areas) {
				c.doubts[dest] = doubtLevel1
			}
		}
	}
	c.routes = mergeRoutes(inLevel1, c.routes)
}

// kind returns the type that a table shows for a class.
func (c isisClass) kind() layers.RouteKind {
	switch {
	case c.hasExternalMetric():
		return layers.RouteExternal2
	case c == classDown:
		return layers.RouteInterArea
	case c == classLevel2: // a router's own prefix has no type, as it may be in both levels
		return layers.RouteLevel2
	}
	return layers.RouteIntraArea
}

// addRoutesToPrefixes goes through the sorted prefixes of both levels together.
func (c *isisCalculation) addRoutesToPrefixes(trees isisTrees) {
	var rest [2][]isisAttachment
	for i, tree := range trees {
		if tree != nil {
			rest[i] = tree.prefixes
		}
	}
	for len(rest[0]) > 0 || len(rest[1]) > 0 {
		var prefix netip.Prefix
		if len(rest[1]) == 0 || len(rest[0]) > 0 && comparePrefixes(rest[0][0].prefix, rest[1][0].prefix) < 0 {
			prefix = rest[0][0].prefix
		} else {
			prefix = rest[1][0].prefix
		}
		best := isisCandidate{class: classNone}
		inLevel2 := rest[1]
		for i := range rest {
			for len(rest[i]) > 0 && rest[i][0].prefix == prefix {
				trees[i].offer(&best, &rest[i][0])
				rest[i] = rest[i][1:]
			}
		}
		if best.class != classNone {
			c.addRoute(trees, prefix, &best, inLevel2[:len(inLevel2)-len(rest[1])])
		}
	}
}

// addRoute adds the best route to a prefix, whose attachments in level 2 are given.
func (c *isisCalculation) addRoute(trees isisTrees, prefix netip.Prefix, best *isisCandidate, inLevel2 []isisAttachment) {
	dest := layers.Destination{Prefix: prefix}
	if !c.isCertain(trees, best.class, best.cost) {
		c.doubts[dest] = ""
		return
	}
	c.routes = append(c.routes, layers.Route{})
	route := &c.routes[len(c.routes)-1] // a Route is large, so it is built in place
	route.Destination, route.Cost, route.Via = dest, best.cost, best.via
	route.ExternalCost, route.Kind = best.externalMetric, best.class.kind()
	if best.redistributed {
		c.redistributed = append(c.redistributed, *route)
	}

	switch {
	case best.class == classOwnLevel2 && c.unseenLevel1:
		if !prefix.IsSingleIP() || !slices.Contains(trees[1].root.addrs, prefix.Addr()) {
			c.doubts[dest] = doubtPassedUp
		}
	case best.class == classOwnLevel2 && prefix.Bits() > 0 && trees[0].hasPrefixWithin(prefix):
		c.doubts[dest] = doubtSummary
	case c.unseenLevel1:
		// The prefixes of an area reach level 2 through its own routers.
		tree := trees[1]
		inArea := func(p isisAttachment) bool { return !tree.area.known[p.node].areas.excludes(tree.root.areas) }
		if slices.ContainsFunc(inLevel2, inArea) {
			c.doubts[dest] = doubtLevel1
		}
	}
}

// hasPrefixWithin reports whether the area has a longer prefix inside some prefix.
func (tree *isisTree) hasPrefixWithin(prefix netip.Prefix) bool {
	if tree == nil || prefix.IsSingleIP() {
		return false
	}
	i := tree.search(netip.PrefixFrom(prefix.Addr(), prefix.Bits()+1))
	return i < len(tree.prefixes) && prefix.Contains(tree.prefixes[i].prefix.Addr())
}

func defaultPrefix(family inet.Family) netip.Prefix {
	if family == inet.IPv4 {
		return netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	}
	return netip.PrefixFrom(netip.IPv6Unspecified(), 0)
}

// addDefaultRoute adds the route to the nearest attached routers (section 7.2.9.1), unless a
// default route is advertised. The family's routes start at c.routes[first].
func (c *isisCalculation) addDefaultRoute(trees isisTrees, first int) {
	tree := trees[0]
	if tree == nil || tree.root.flags&layers.ISISAttached != 0 || slices.Contains(tree.attached, tree.root.index) {
		return
	}
	route := layers.Route{Destination: layers.Destination{Prefix: defaultPrefix(tree.family)}, Cost: layers.Unreachable}
	for _, node := range tree.attached {
		if tree.reaches(node) {
			route.Consider(&layers.Route{
				Destination: route.Destination, Cost: tree.paths.Distance[node], Via: tree.paths.Via(node), Kind: layers.RouteInterArea,
			})
		}
	}
	advertised := len(c.routes) > first && c.routes[first].Destination == route.Destination
	if advertised || route.Cost == layers.Unreachable {
		return
	}
	if !c.isCertain(trees, classNone, route.Cost) {
		c.doubts[route.Destination] = ""
		return
	}
	c.routes = slices.Insert(c.routes, first, route)
	for _, node := range tree.attached {
		if _, overloaded := tree.sources[node]; overloaded && tree.paths.Distance[node] == route.Cost {
			c.doubts[route.Destination] = doubtOverloadedExit
		}
	}
	if tree.attachedByHeader {
		c.doubts[route.Destination] = doubtTopologyBit
	}
	if inLevel2 := c.levels[1]; inLevel2 != nil && len(inLevel2.links) > 0 {
		c.doubts[route.Destination] = doubtDefault
	}
}

// compareThroughAll marks the routes that would differ if paths could lead through the routers
// that do not forward a family. The family's routes start at c.routes[first].
func (c *isisCalculation) compareThroughAll(family inet.Family, trees isisTrees, first int) {
	if !slices.ContainsFunc(trees[:], func(tree *isisTree) bool { return tree != nil && tree.anyLeftOut }) {
		return
	}
	other := isisCalculation{isisDomain: c.isisDomain, isisRouter: c.isisRouter, doubts: map[layers.Destination]string{}}
	trees = other.treesFor(family, true)
	other.addRoutesToPrefixes(trees)
	other.addDefaultRoute(trees, 0)
	for changed := range routing.Changes(layers.NewTable(c.routes[first:]), layers.NewTable(other.routes)) {
		c.doubts[changed.Destination] = doubtMixture
	}
}

// markNarrowIPv6 marks the IPv6 routes of a router that sends only narrow metrics. FRR then
// advertises its IPv6 prefixes, and ignores those of others. The family's routes start at c.routes[first].
func (c *isisCalculation) markNarrowIPv6(trees isisTrees, first int) {
	isNarrowIPv6 := func(tree *isisTree) bool {
		return tree != nil && tree.family == inet.IPv6 && tree.topology == standardTopology && tree.root.narrow && !tree.root.wide
	}
	if !slices.ContainsFunc(trees[:], isNarrowIPv6) {
		return
	}
	for _, route := range c.routes[first:] {
		if len(route.Via) > 0 {
			c.doubts[route.Destination] = doubtNarrowIPv6
		}
	}
}

func (c *isisCalculation) noteWhatIsMissing(trees isisTrees) {
	for _, tree := range trees {
		switch {
		case tree == nil || c.missing != "":
		case tree.otherStyle:
			c.missing = fmt.Sprintf("%s has both narrow and wide metrics, and %s may ignore the style that it does not send",
				tree.area.name(), c.name)
		case tree.hasGaps():
			c.missing = fmt.Sprintf("the capture lacks current LSPs of %s in %s", routing.ListNames(tree.area.unknown), tree.area.name())
		case !tree.area.allLSPsNamed:
			c.missing = "the capture holds no CSNPs of " + tree.area.name()
		}
	}
}

// fillView gives a view the routes, and says what is missing.
func (c *isisCalculation) fillView(view *routing.View) {
	view.Table = layers.NewTable(c.routes)
	view.Redistributed = layers.NewTable(c.redistributed)
	if c.lacksLevel2() {
		c.missing = cmp.Or(c.missing, "the capture lacks level 2 of "+c.name)
	}
	view.Missing, view.MissingAnyPrefix = c.missing, c.missing != ""
	if c.unseenLevel1 {
		view.Missing = cmp.Or(view.Missing, "the capture does not show whether "+c.name+" has routes in level 1")
	}
	if doubts := c.doubts; len(doubts) > 0 {
		var doubtful []layers.Route
		for dest := range doubts {
			doubtful = append(doubtful, layers.Route{Destination: dest})
		}
		view.Doubtful = layers.NewTable(doubtful)
		view.Doubt = func(dest layers.Destination) string { return doubts[dest] }
	}
	if others := c.tracker.protocolsBesides(protocolISIS); len(others) > 0 {
		view.OtherSource = fmt.Sprintf("IS-IS gives %s no route, but it may have one from %s", c.name, routing.ListNames(others))
	}
}
