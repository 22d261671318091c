package infer

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A calculation works out one router's table, by section 16. Each step also notes the
// destinations whose routes a missing LSA could change, which are left out at the end.
type calculation struct {
	*domain
	id    netip.Addr
	name  string
	trees []spfTree // one for each of the router's areas, the backbone's first
	isABR bool      // the router is an area border router

	unseenArea bool // the router is, or may be, in an area that the capture does not show
	anyGaps    bool // unseenArea is set, or the capture lacks part of one of the router's areas

	// internal has the intra-area and inter-area routes, the uncertain ones too.
	internal *layers.Table
	// asbrSummaries has the inter-area routes to AS boundary routers, even to routers that
	// also have an intra-area route.
	asbrSummaries *layers.Table
	uncertain     map[layers.Destination]bool
	discard       []layers.Route // the ranges that the router advertises (section 11.1)
}

// run fills in the view. The steps are those at the start of section 16.
func (c *calculation) run(view *routing.View) {
	// Only a router's summaries in the backbone can show that it has no further area.
	first := &c.trees[0]
	c.unseenArea = c.hasUnseenArea(c.id, c.trees) || (first.isBackbone() && first.mayLackOwnSummaries())
	c.anyGaps = c.unseenArea
	for i := range c.trees {
		tree := &c.trees[i]
		tree.calculate()
		c.isABR = c.isABR || tree.rootIsABR()
		c.anyGaps = c.anyGaps || tree.hasGaps()
	}

	routes := c.intraAreaRoutes()                     // step 2
	routes = mergeRoutes(routes, c.interAreaRoutes()) // step 3
	if c.isABR && c.inBackbone() {
		c.examineTransitAreas(routes) // step 4
	}
	c.internal = layers.NewTable(routes)
	routes = mergeRoutes(slices.Clip(routes), c.externalRoutes(view)) // step 5
	c.fillView(view, routes)
}

func (c *calculation) inBackbone() bool { return c.trees[0].isBackbone() }

// intraAreaRoutes returns the routes within the router's areas (section 16.1).
func (c *calculation) intraAreaRoutes() []layers.Route {
	if c.anyGaps {
		c.markUncertainRouters()
	}
	var routes []layers.Route
	for i := range c.trees {
		tree := &c.trees[i]
		inArea := tree.routesToRouters()
		for group := range byDestination(tree.prefixes) {
			var found bool
			inArea, found = tree.appendBest(inArea, group, layers.RouteIntraArea)
			if !tree.hasGaps() {
				continue
			}
			if !found || !tree.isCertain(&inArea[len(inArea)-1]) {
				c.uncertain[group[0].Destination] = true
			}
		}
		routes = mergeRoutes(routes, inArea)
	}
	return routes
}

// markUncertainRouters marks the routers that may be nearer by way of a missing LSA.
func (c *calculation) markUncertainRouters() {
	// An area border router may be nearer through any of the areas.
	abrBound := layers.Unreachable
	for i := range c.trees {
		abrBound = min(abrBound, c.trees[i].routerBound)
	}
	if c.unseenArea && c.lacksRouterLSA(c.id) {
		abrBound = 0
	}
	for i := range c.trees {
		tree := &c.trees[i]
		for node, router := range tree.routers {
			bound := tree.routerBound
			if router.isABR() {
				bound = abrBound
			}
			if node != tree.root && bound != layers.Unreachable && tree.paths.Distance[node] >= bound {
				c.uncertain[tree.routerDestination(node)] = true
			}
		}
	}
}

// mergeRoutes merges two sorted lists, and keeps the better route to each destination.
// [layers.Route.Consider] prefers an intra-area route to an inter-area one, and that to an
// external one (section 16.2, steps 5 to 7, and section 16.4, step 6a).
func mergeRoutes(a, b []layers.Route) []layers.Route {
	if len(a) == 0 {
		return b
	}
	if len(b) == 0 {
		return a
	}
	merged := make([]layers.Route, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		order := a[0].Compare(b[0].Destination)
		switch {
		case order < 0:
			merged = append(merged, a[0])
			a = a[1:]
		case order > 0:
			merged = append(merged, b[0])
			b = b[1:]
		default:
			merged = append(merged, a[0])
			merged[len(merged)-1].Consider(&b[0])
			a, b = a[1:], b[1:]
		}
	}
	merged = append(merged, a...)
	return append(merged, b...)
}

// fillView gives a view the routes that are certain, and says what is missing.
func (c *calculation) fillView(view *routing.View, routes []layers.Route) {
	view.Missing, view.MissingAnyPrefix = c.whatIsMissing()
	doubtful := c.uncertainDestinations()
	if len(doubtful) > 0 {
		isUncertain := func(r layers.Route) bool { return c.uncertain[r.Destination] }
		routes = slices.DeleteFunc(slices.Clone(routes), isUncertain)
	}
	view.Table = layers.NewTable(routes)
	view.Discard = layers.NewTable(c.discard)

	// These routes are certain, but the router would not use an external route to a prefix that it
	// redistributes itself.
	if c.mayLackOwnExternals() {
		for _, r := range routes {
			if r.Kind >= layers.RouteExternal1 {
				doubtful = append(doubtful, layers.Route{Destination: r.Destination})
			}
		}
	}
	if c.isABR && view.Missing != "" {
		doubtful = append(doubtful, c.doubtRoutesToABRs(view)...)
	}
	view.Doubtful = layers.NewTable(doubtful)

	if others := c.tracker.protocolsBesides(protocolOSPF); len(others) > 0 {
		view.OtherSource = fmt.Sprintf("OSPF gives %s no route, but it may have one from %s",
			c.name, routing.ListNames(others))
	}
}

// uncertainDestinations returns the destinations marked so far, as routes for [layers.NewTable].
func (c *calculation) uncertainDestinations() []layers.Route {
	var routes []layers.Route
	for dest := range c.uncertain {
		routes = append(routes, layers.Route{Destination: dest})
	}
	return routes
}

// doubtRoutesToABRs puts a remark on the routes to other area border routers, and returns
// their destinations. OSPF keeps a route to such a router for each area (section 11). We
// show the best, which may be in an area that the capture lacks.
func (c *calculation) doubtRoutesToABRs(view *routing.View) []layers.Route {
	var routes []layers.Route
	isOtherABR := map[layers.Destination]bool{}
	for i := range c.trees {
		tree := &c.trees[i]
		for node, router := range tree.routers {
			if router.isABR() && node != tree.root {
				dest := tree.routerDestination(node)
				isOtherABR[dest] = true
				routes = append(routes, layers.Route{Destination: dest})
			}
		}
	}
	if len(routes) == 0 {
		return nil
	}
	before := *view
	view.Doubt = func(dest layers.Destination) string {
		if isOtherABR[dest] {
			return "another area may have a shorter way"
		}
		return before.DoubtOf(dest)
	}
	return routes
}

// whatIsMissing says why the table may lack routes, or returns "". open is set if the missing
// routes may be to prefixes that the capture does not even name.
func (c *calculation) whatIsMissing() (missing string, open bool) {
	for i := range c.trees {
		tree := &c.trees[i]
		mayLackOwn := tree.mayLackOwnSummaries() || tree.mayLackOwnType7()
		mayLackOthers := tree.hasGaps() || tree.mayLackOthersSummaries() || tree.mayLackOthersType7()
		if !mayLackOwn && !mayLackOthers {
			continue
		}
		if names := tree.namesWithMissingLSAs(); len(names) > 0 {
			return fmt.Sprintf("the capture lacks current LSAs of %s in area %v", routing.ListNames(names), tree.id), true
		}
		return fmt.Sprintf("the capture holds no whole database exchange of area %v", tree.id), true
	}
	if len(c.asbrsWithMissingLSAs()) > 0 || c.mayLackOwnExternals() {
		return "the capture lacks external LSAs", true
	}
	if c.unseenArea {
		// The router's summaries name that area's prefixes, but a stub area may get no summaries.
		return "the capture lacks another area of " + c.name, !c.takesExternals()
	}
	return "", false
}
