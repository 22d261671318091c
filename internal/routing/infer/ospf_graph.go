package infer

// This file gives OSPF's areas to "pcapdv topology". Within an area, the LSAs are the graph.
// The work is in the prefixes from elsewhere, which have to be attached just once, where
// they enter the captured areas.

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

func (t *ospfTracker) graphs() []routing.Area {
	d := t.newDomain()
	var graphs []routing.Area
	for _, a := range d.areas {
		graph := d.graphOf(a)
		if len(graph.Routers) == 0 {
			continue
		}
		d.addSummaries(&graph, a)
		graphs = append(graphs, graph)
	}
	if len(graphs) > 0 {
		graphs[0].Prefixes = append(graphs[0].Prefixes, d.externalAttachments(graphs)...)
	}
	return graphs
}

// graphOf returns an area's routers, links and own prefixes.
func (d *domain) graphOf(a *area) routing.Area {
	graph := routing.Area{
		Protocol: fmt.Sprint("OSPFv", d.tracker.version),
		Name:     fmt.Sprint("area ", a.id),
		Family:   d.tracker.family,
	}
	isIncluded := make([]bool, a.graph.Len())
	for node, router := range a.routers {
		if !a.reachable[node] {
			continue
		}
		isIncluded[node] = true
		name := a.nodeName(node)
		graph.Routers = append(graph.Routers, routing.AreaRouter{Name: name, NoTransit: !router.forwards})

		virtual := a.virtualEdges(router)
		for _, edge := range a.edgesOf(node) {
			isIncluded[edge.To] = true
			link := routing.Link{From: name, To: a.nodeName(edge.To), Cost: edge.Cost}
			switch {
			case virtual[edge] == 0:
				graph.Links = append(graph.Links, link)
			case d.shareTransitArea(router.id, a.routers[edge.To].id):
				virtual[edge]--
			default:
				virtual[edge]--
				graph.Paths = append(graph.Paths, link)
			}
		}
	}
	for node := len(a.routers); node < a.graph.Len(); node++ {
		if isIncluded[node] {
			graph.LANs = append(graph.LANs, a.nodeName(node))
		}
	}
	for _, attached := range a.prefixes {
		if isIncluded[attached.node] {
			graph.Prefixes = append(graph.Prefixes, a.export(attached))
		}
	}
	return graph
}

func (a *area) export(attached attachment) routing.Attachment {
	return routing.Attachment{Node: a.nodeName(attached.node), Prefix: attached.Prefix, Cost: attached.cost}
}

// virtualEdges counts those of a router's edges that are virtual links (section 15).
func (a *area) virtualEdges(router areaRouter) map[layers.Edge]int {
	edges := map[layers.Edge]int{}
	for _, link := range router.links {
		if to, known := a.nodeOf[link.ID]; known && link.Type == layers.OSPFVirtual {
			edges[layers.Edge{To: to, Cost: uint32(link.Metric)}]++
		}
	}
	return edges
}

// shareTransitArea reports whether the capture has an area that a virtual link between two
// routers may run through.
func (d *domain) shareTransitArea(first, second netip.Addr) bool {
	return slices.ContainsFunc(d.areas, func(a *area) bool {
		endsVirtualLink := func(id netip.Addr) bool {
			node, isMember := a.nodeOf[id]
			return isMember && a.routers[node].flags&flagV != 0
		}
		return endsVirtualLink(first) && endsVirtualLink(second)
	})
}

// addSummaries adds the destinations that an area's border routers announce from beyond the
// captured areas. If a border router has a route of its own to a destination, its summary
// only repeats what another area of the capture says.
func (d *domain) addSummaries(graph *routing.Area, a *area) {
	tables := map[int]*layers.Table{} // by node
	asbrs := map[string]bool{}
	for _, summary := range a.summaries {
		if !a.reachable[summary.node] {
			continue
		}
		border := a.nodeName(summary.node)
		if tables[summary.node] == nil {
			tables[summary.node] = d.view(border).Table
		}
		if _, isRepeated := tables[summary.node].Get(summary.Destination); isRepeated {
			continue
		}
		if summary.Router == "" {
			graph.Prefixes = append(graph.Prefixes, a.export(summary))
			continue
		}
		if _, isCaptured := slices.BinarySearch(d.routers, summary.Router); !isCaptured {
			asbrs[summary.Router] = true
			graph.Paths = append(graph.Paths, routing.Link{From: border, To: summary.Router, Cost: summary.cost})
		}
	}
	// Nothing says that a way from one border router to another leads through such a router.
	for _, name := range slices.Sorted(maps.Keys(asbrs)) {
		graph.Routers = append(graph.Routers, routing.AreaRouter{Name: name, NoTransit: true})
	}
}

// externalAttachments returns the external prefixes, where packets for them leave the AS
// (section 16.4). The cost of a type 2 route is that of the way there, without its metric.
func (d *domain) externalAttachments(graphs []routing.Area) []routing.Attachment {
	isRouter := map[string]bool{}
	holders := map[netip.Prefix][]routing.Attachment{}
	var internal []layers.Route
	for _, graph := range graphs {
		for _, router := range graph.Routers {
			isRouter[router.Name] = true
		}
		for _, attached := range graph.Prefixes {
			holders[attached.Prefix] = append(holders[attached.Prefix], attached)
			internal = append(internal, layers.Route{Destination: layers.Destination{Prefix: attached.Prefix}})
		}
	}
	internalPrefixes := layers.NewTable(internal)

	var attachments []routing.Attachment
	for prefix, lsas := range d.preferredExternals(isRouter) {
		if holders[prefix] != nil {
			continue // an internal route always wins
		}
		for _, lsa := range lsas {
			exits := []routing.Attachment{{Node: lsa.Router.String()}}
			if addr := d.tracker.nativeAddr(lsa.body.Addr); addr.IsValid() && !addr.IsUnspecified() {
				match, _ := internalPrefixes.Lookup(addr) // the forwarding address
				exits = holders[match.Prefix]
			}
			for _, exit := range exits {
				exit.Prefix = prefix
				if !lsa.body.Type2 {
					exit.Cost += lsa.body.Metric
				}
				attachments = append(attachments, exit)
			}
		}
	}
	return attachments
}

// preferredExternals returns for each prefix the external LSAs of some routers that are not
// beaten whatever the distance: type 1 beats type 2, and a low type 2 metric a higher one.
func (d *domain) preferredExternals(isRouter map[string]bool) map[netip.Prefix][]*lsaRecord {
	lsas := slices.Clone(d.externalLSAs)
	for _, a := range d.areas {
		lsas = append(lsas, a.type7...)
	}
	rank := func(lsa *lsaRecord) int64 {
		if lsa.body.Type2 {
			return int64(lsa.body.Metric)
		}
		return -1
	}
	slices.SortStableFunc(lsas, func(a, b *lsaRecord) int { return cmp.Compare(rank(a), rank(b)) })

	preferred := map[netip.Prefix][]*lsaRecord{}
	for _, lsa := range lsas {
		prefix := d.tracker.routablePrefix(lsa.body.Prefixes[0])
		if !prefix.IsValid() || lsa.body.Metric == lsInfinity || !isRouter[lsa.Router.String()] {
			continue
		}
		if best := preferred[prefix]; best == nil || rank(best[0]) == rank(lsa) {
			preferred[prefix] = append(best, lsa)
		}
	}
	return preferred
}
