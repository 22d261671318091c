package analysis

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A domain is all areas at one moment, ready to give tables.
type domain struct {
	source    *ospfSource
	areas     []*area // the backbone first
	externals []*lsaRecord
	owners    map[netip.Addr]string // of interface addresses

	routers, unreached, blind []string
	silent                    map[string]bool
	partial                   bool
}

func (s *ospfSource) domain() *domain {
	d := &domain{source: s, externals: s.externals.live(), owners: map[netip.Addr]string{}, silent: map[string]bool{}}
	alive, reached := s.liveness(d.silent), map[string]bool{}
	for _, id := range slices.SortedFunc(maps.Keys(s.areas), netip.Addr.Compare) {
		a := s.newArea(id)
		d.areas, d.partial, a.cutOff = append(d.areas, a), d.partial || a.loose != nil, s.cutOff(id)
		a.reached = a.reachedFrom(alive[id])
		for node, isReached := range a.reached {
			name := a.graph.Name(node)
			reached[name] = reached[name] || isReached || d.silent[name]
			for _, l := range a.routers[node].links {
				if l.Type != layers.OSPFStub {
					d.owners[l.Data] = name
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(reached)) {
		if !reached[name] {
			d.unreached = append(d.unreached, name)
		} else if d.routers = append(d.routers, name); d.isBlind(d.standpoints(name)) {
			d.blind = append(d.blind, name)
		}
	}
	return d
}

// reachedFrom reports for each router whether one of some others has a path to it.
// If none has, its LSA may have outlived it. In a partial graph there is no telling.
func (a *area) reachedFrom(ids []netip.Addr) []bool {
	reached, sure := make([]bool, len(a.routers)), false
	for _, id := range ids {
		if from, known := a.nodes[id]; known && !reached[from] {
			sure = true
			for node, distance := range a.graph.Dijkstra(from, layers.MetricHops).Distance[:len(reached)] {
				reached[node] = reached[node] || distance != layers.Unreachable
			}
		}
	}
	if !sure || a.loose != nil {
		return slices.Repeat([]bool{true}, len(reached))
	}
	return reached
}

// A standpoint is a router's place in one area.
type standpoint struct {
	*area
	self  int
	paths *layers.Paths
	bound layers.Distance
}

func (d *domain) standpoints(router string) (all []standpoint) {
	id, _ := netip.ParseAddr(router)
	for _, a := range d.areas {
		// A part of an area that is cut off from the captured link is as good as another area.
		if self, member := a.nodes[id]; member && a.reached[self] {
			all = append(all, standpoint{area: a, self: self})
		}
	}
	return all
}

func (p standpoint) backbone() bool { return p.id.IsUnspecified() }
func (p standpoint) border() bool   { return p.routers[p.self].flags&layers.OSPFBorder != 0 }

// isBlind reports whether a router has an area that the capture lacks.
func (d *domain) isBlind(all []standpoint) bool {
	return slices.ContainsFunc(all, standpoint.border) && (len(all) == 1 || !all[0].backbone())
}

// table follows RFC 2328, section 16, with RFC1583Compatibility off.
func (d *domain) table(router string) *layers.Table {
	if _, known := slices.BinarySearch(d.routers, router); !known {
		return nil
	} else if d.silent[router] {
		return layers.NewTable(nil)
	}
	all := d.standpoints(router)
	var routes []layers.Route
	for i := range all { // 16.1
		p := &all[i]
		p.paths = p.graph.Dijkstra(p.self, layers.MetricSum)
		p.bound = p.area.bound(p.paths)
		routes = merge(routes, p.appendRoutes(p.routesToRouters(), p.intra, layers.RouteIntraArea))
	}
	border := slices.ContainsFunc(all, standpoint.border)
	for _, p := range all { // 16.2
		if !border || p.backbone() {
			afar := p.appendRoutes(nil, p.summaries, layers.RouteInterArea)
			routes = merge(routes, slices.DeleteFunc(afar, func(r layers.Route) bool { return r.Router == router }))
		}
	}
	if border && all[0].backbone() {
		routes = crossTransitAreas(routes, all)
	}
	internal := layers.NewTable(routes)
	if external := d.externalRoutes(all, internal); len(external) > 0 {
		return layers.NewTable(merge(routes, external))
	}
	return internal
}

func (p *standpoint) routesToRouters() []layers.Route {
	routes := make([]layers.Route, 0, len(p.routers)+len(p.intra))
	for node := range p.routers {
		if cost := p.paths.Distance[node]; node != p.self && cost != layers.Unreachable && cost <= p.bound {
			routes = append(routes, layers.Route{Destination: layers.Destination{Router: p.graph.Name(node)}, Cost: cost, Via: p.paths.Via(node)})
		}
	}
	return routes
}

// appendRoutes appends the best route to each destination of a list.
func (p *standpoint) appendRoutes(routes []layers.Route, list []attachment, kind layers.RouteKind) []layers.Route {
	for i := 0; i < len(list); {
		// A route is large, so it is made in its place, and a second one only for a tie.
		routes = append(routes, layers.Route{})
		best, own := &routes[len(routes)-1], false
		best.Destination, best.Cost, best.Kind = list[i].Destination, layers.Unreachable, kind
		for first := i; i < len(list) && (i == first || list[i].repeat); i++ {
			at := &list[i]
			switch cost := layers.MetricSum.Extend(p.paths.Distance[at.node], at.cost); {
			case cost < best.Cost:
				best.Cost, best.Via = cost, p.paths.Via(at.node)
			case cost == best.Cost:
				best.Consider(&layers.Route{Destination: at.Destination, Cost: cost, Via: p.paths.Via(at.node), Kind: kind})
			}
			own = own || at.node == p.self
		}
		reached := best.Cost <= p.bound && best.Cost != layers.Unreachable
		attached := own && kind == layers.RouteIntraArea && len(best.Via) == 0
		// What a router summarises itself, it reaches through another area.
		summarised := own && kind == layers.RouteInterArea
		if summarised || !reached && !attached {
			routes = routes[:len(routes)-1]
		}
	}
	return routes
}

// merge keeps the better route to each destination of two sorted lists.
func merge(a, b []layers.Route) []layers.Route {
	if len(a) == 0 {
		return b
	} else if len(b) == 0 {
		return a
	}
	merged := make([]layers.Route, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch order := a[0].Compare(b[0].Destination); {
		case order < 0:
			merged, a = append(merged, a[0]), a[1:]
		case order > 0:
			merged, b = append(merged, b[0]), b[1:]
		default:
			a[0].Consider(&b[0])
			b = b[1:]
		}
	}
	return append(append(merged, a...), b...)
}

// crossTransitAreas gives routes over virtual links their real next hops, and takes
// any shortcut through an area that carries such a link (16.3).
func crossTransitAreas(routes []layers.Route, all []standpoint) []layers.Route {
	for _, p := range all[1:] {
		if !slices.ContainsFunc(p.routers, func(r areaRouter) bool { return r.flags&virtualFlag != 0 }) {
			continue
		}
		inside := layers.NewTable(p.appendRoutes(p.routesToRouters(), p.intra, layers.RouteIntraArea))
		shortcuts := layers.NewTable(p.appendRoutes(nil, p.summaries, layers.RouteInterArea))
		for i := range routes {
			r := &routes[i]
			if _, isInside := inside.Get(r.Destination); isInside && r.Router == "" {
				continue
			}
			var via []string
			for _, hop := range r.Via {
				over, _ := inside.Get(layers.Destination{Router: hop})
				if slices.ContainsFunc(all[0].routers[all[0].self].links, func(l layers.OSPFLink) bool { return l.Type == layers.OSPFVirtual && l.ID.String() == hop }) {
					via = append(via, over.Via...)
				} else {
					via = append(via, hop)
				}
			}
			r.Via = slices.Compact(slices.Sorted(slices.Values(via)))
			if shortcut, found := shortcuts.Get(r.Destination); found {
				shortcut.Kind = r.Kind
				r.Consider(&shortcut)
			}
		}
	}
	return routes
}

// viaBackbone is added to a cost while external routes are compared: a path within
// another area is preferred, whatever it costs (16.4.1).
const viaBackbone = 1 << 48

// toBoundary returns the preferred route to an AS boundary router, if it is one.
func toBoundary(all []standpoint, internal *layers.Table, id netip.Addr) layers.Route {
	best := layers.Route{Cost: layers.Unreachable}
	for _, p := range all {
		node, member := p.nodes[id]
		if !member || p.routers[node].flags&layers.OSPFBoundary == 0 || p.paths.Distance[node] > min(p.bound, viaBackbone) {
			continue
		}
		r := layers.Route{Cost: p.paths.Distance[node], Via: p.paths.Via(node)}
		if p.backbone() {
			// The table has the real next hops of a virtual link.
			if direct, _ := internal.Get(layers.Destination{Router: id.String()}); direct.Cost == r.Cost {
				r.Via = direct.Via
			}
			r.Cost += viaBackbone
		}
		if r.Cost <= best.Cost { // of equals, the area with the highest ID
			best = r
		}
	}
	if r, found := internal.Get(layers.Destination{Router: id.String()}); found && r.Kind == layers.RouteInterArea {
		best = layers.Route{Cost: r.Cost + viaBackbone, Via: r.Via}
	}
	return best
}

// externalRoutes follows section 16.4, and RFC 3101, section 2.5.
func (d *domain) externalRoutes(all []standpoint, internal *layers.Table) []layers.Route {
	self, blind := all[0].routers[all[0].self].id, d.isBlind(all) || d.partial
	best, unsure, boundaries := map[netip.Prefix]*layers.Route{}, map[netip.Prefix]bool{}, map[netip.Addr]layers.Route{}
	consider := func(l *lsaRecord, r layers.Route) {
		prefix := d.source.prefix(l.body.Prefixes[0])
		if !prefix.IsValid() || l.body.Metric == lsInfinity || l.Router == self {
			return
		}
		if forwarder := d.source.address(l.body.Addr); r.Cost != layers.Unreachable && forwarder.IsValid() && !forwarder.IsUnspecified() {
			r = d.toForwarder(all, internal, forwarder)
		}
		if r.Cost == layers.Unreachable {
			unsure[prefix] = blind // an area that we cannot see may lead there
			return
		}
		if r.Destination, r.Kind, r.ExternalCost = (layers.Destination{Prefix: prefix}), layers.RouteExternal2, l.body.Metric; !l.body.Type2 {
			r.Kind, r.Cost, r.ExternalCost = layers.RouteExternal1, r.Cost+layers.Distance(l.body.Metric), 0
		}
		if best[prefix] == nil {
			best[prefix] = &r
		} else {
			best[prefix].Consider(&r)
		}
	}
	for i, p := range all {
		for _, l := range p.nssa {
			consider(l, toBoundary(all[i:i+1], nil, l.Router))
		}
	}
	if slices.ContainsFunc(all, func(p standpoint) bool { return p.routers[p.self].external }) {
		for _, l := range d.externals {
			if _, done := boundaries[l.Router]; !done {
				boundaries[l.Router] = toBoundary(all, internal, l.Router)
			}
			consider(l, boundaries[l.Router])
		}
	}
	var routes []layers.Route
	for prefix, r := range best {
		if r.Cost %= viaBackbone; !unsure[prefix] {
			routes = append(routes, *r)
		}
	}
	return layers.NewTable(routes).Routes()
}

func (d *domain) toForwarder(all []standpoint, internal *layers.Table, a netip.Addr) layers.Route {
	r, found := internal.Lookup(a)
	owner := d.owners[a]
	if !found || owner == all[0].graph.Name(all[0].self) {
		return layers.Route{Cost: layers.Unreachable}
	}
	if len(r.Via) == 0 && owner != "" {
		r.Via = []string{owner}
	} else if len(r.Via) == 0 {
		r.Via = []string{a.String()}
	}
	if !slices.ContainsFunc(all, func(p standpoint) bool {
		_, inside := slices.BinarySearchFunc(p.intra, r.Destination, func(a attachment, d layers.Destination) int { return a.Compare(d) })
		return inside && !p.backbone()
	}) {
		r.Cost += viaBackbone
	}
	return r
}

// withOwnExternals adds to a router's table the routes that it brings into OSPF, which
// it must prefer to OSPF's.
func (d *domain) withOwnExternals(router string) *layers.Table {
	var own []layers.Route
	for _, l := range d.externalsSeenBy(d.standpoints(router)) {
		if prefix := d.source.prefix(l.body.Prefixes[0]); l.Router.String() == router && prefix.IsValid() {
			own = append(own, layers.Route{Destination: layers.Destination{Prefix: prefix}})
		}
	}
	if own == nil || d.silent[router] {
		return d.table(router)
	}
	return overlay(layers.NewTable(distinct(own, true)), d.table(router))
}

func (d *domain) externalsSeenBy(all []standpoint) []*lsaRecord {
	lsas := d.externals
	for _, p := range all {
		lsas = append(slices.Clip(lsas), p.nssa...)
	}
	return lsas
}

// beyond says what becomes of a packet at a router that advertises its destination
// from outside what the capture shows.
func (d *domain) beyond(router string, to layers.Destination) routing.End {
	all := d.standpoints(router)
	for _, p := range all {
		if d.isBlind(all) && slices.ContainsFunc(p.summaries, func(a attachment) bool { return a.node == p.self && a.Destination == to }) {
			return routing.Unknown
		}
	}
	if slices.ContainsFunc(d.externalsSeenBy(all), func(l *lsaRecord) bool {
		return l.Router.String() == router && d.source.prefix(l.body.Prefixes[0]) == to.Prefix
	}) {
		return routing.Delivered
	}
	if _, has := d.table(router).Get(to); !has && all != nil && (d.partial || d.isBlind(all)) {
		return routing.Unknown
	}
	return ""
}
