package infer

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
)

// graphs implements [linkStateTracker]. It gives an area once for each version of IP, unless
// both have the same links.
func (t *isisTracker) graphs() []routing.Area {
	d := t.newDomain()
	var areas []routing.Area
	for _, a := range d.areas {
		var own []routing.Area
		for _, g := range d.graphsOf(a) {
			own = append(own, d.describeGraph(g))
		}
		if len(own) == 2 && own[0].Family != own[1].Family && slices.Equal(own[0].Links, own[1].Links) && slices.Equal(own[0].Routers, own[1].Routers) {
			own[0].Family = inet.Either
			own[0].Prefixes = append(own[0].Prefixes, own[1].Prefixes...)
			own = own[:1]
		}
		areas = append(areas, own...)
	}
	return areas
}

func (d *isisDomain) describeGraph(g *isisGraph) routing.Area {
	area := routing.Area{Protocol: isisName, Name: g.area.name(), Family: g.family, LANs: g.lans()}
	for node, v := range g.area.known[:g.area.routers] {
		_, overloaded := g.sources[node]
		area.Routers = append(area.Routers, routing.AreaRouter{Name: v.name, NoTransit: overloaded})
	}
	isLAN := map[string]bool{}
	for _, name := range area.LANs {
		isLAN[name] = true
	}
	area.Links = slices.DeleteFunc(g.links(), func(link routing.Link) bool { return isLAN[link.From] })

	for _, p := range g.prefixes {
		if !d.isPassedOn(g, p) {
			area.Prefixes = append(area.Prefixes, routing.Attachment{Node: g.Name(p.node), Prefix: p.prefix, Cost: p.metric})
		}
	}
	for _, node := range g.attached {
		if name := g.Name(node); g.area.level.number == 1 && d.routers[name].lacksLevel2() {
			area.Prefixes = append(area.Prefixes, routing.Attachment{Node: name, Prefix: defaultPrefix(g.family)})
		}
	}
	return area
}

// isPassedOn reports whether a router has a prefix only from its other level, which the capture has too.
func (d *isisDomain) isPassedOn(g *isisGraph, p isisAttachment) bool {
	router := d.routers[g.Name(p.node)]
	if g.area.level.number == 1 {
		return p.class.isDown() && router.levels[1] != nil
	}
	v := router.levels[0]
	if v == nil {
		return false
	}
	inLevel1 := v.area.graph(isisGraphKey{family: g.family, topology: v.topologyFor(g.family)})
	fromOthers := false
	for _, other := range inLevel1.attachmentsOf(p.prefix) {
		if other.class.isDown() {
			continue
		}
		if other.node == v.index {
			return false
		}
		fromOthers = true
	}
	return fromOthers
}

func (g *isisGraph) attachmentsOf(prefix netip.Prefix) []isisAttachment {
	start := g.search(prefix)
	end := start
	for end < len(g.prefixes) && g.prefixes[end].prefix == prefix {
		end++
	}
	return g.prefixes[start:end]
}
