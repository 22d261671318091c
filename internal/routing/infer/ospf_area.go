package infer

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An area is one area's database in the form that the calculation needs: a graph of routers
// and transit networks (section 2.1), and the destinations that are attached to its nodes.
// It is built once, and serves for every router's table.
type area struct {
	id    netip.Addr
	db    *lsdb
	graph layers.Graph

	routers  []areaRouter       // the graph's first nodes, in order of name
	nodeOf   map[netip.Addr]int // by router ID
	lanNames []string           // the names of the transit networks, whose nodes follow the routers
	// reachable says for each router whether it may have a path to a captured link.
	reachable []bool

	prefixes  []attachment // the intra-area prefixes, in order of destination
	summaries []attachment // from summary-LSAs of both types, in order of destination
	type7     []*lsaRecord

	areaGaps
}

// An areaRouter is what a router's router-LSAs in one area say.
type areaRouter struct {
	id             netip.Addr
	flags          uint8
	links          []layers.OSPFLink
	forwards       bool // paths may lead through the router; in version 3 this needs the R bit
	takesExternals bool // the router sets the E option, so the area is no stub area or NSSA
	// ownEdges are the edges of a router that does not forward. They are kept out of the area's
	// graph, since only its own packets take them.
	ownEdges []layers.Edge
}

// flagV marks the end of a virtual link, in its router-LSA for the transit area (appendix A.4.2).
const flagV = 0x04

func (r areaRouter) isABR() bool  { return r.flags&layers.OSPFBorder != 0 }   // area border router
func (r areaRouter) isASBR() bool { return r.flags&layers.OSPFBoundary != 0 } // AS boundary router

func (r areaRouter) hasVirtualLink() bool {
	return slices.ContainsFunc(r.links, func(link layers.OSPFLink) bool { return link.Type == layers.OSPFVirtual })
}

// A lanKey names a transit network: by its designated router's address in version 2,
// and by that router's ID and interface ID in version 3.
type lanKey struct {
	id          netip.Addr
	interfaceID uint32
}

// lanKeyOf returns the transit network that a network-LSA describes.
func lanKeyOf(version uint8, key layers.LSAKey) lanKey {
	if version == 2 {
		return lanKey{id: key.ID}
	}
	return lanKey{key.Router, binary.BigEndian.Uint32(key.ID.AsSlice())}
}

func (k lanKey) String() string {
	if k.interfaceID == 0 {
		return "LAN " + k.id.String()
	}
	return fmt.Sprintf("LAN %v/%d", k.id, k.interfaceID)
}

// A lan is a transit network, with its network-LSA.
type lan struct {
	lsa  *lsaRecord
	node int
}

// newArea builds the graph that section 16.1 searches (for version 3, RFC 5340, section
// 4.8.1). LSAs at MaxAge are left out here, so no later step has to test for them.
func (t *ospfTracker) newArea(id netip.Addr) *area {
	a := &area{id: id, db: t.areas[id], nodeOf: map[netip.Addr]int{}}
	a.followedSince = t.followedSince(a.db)
	records := a.db.inForce(a.followedSince)
	a.addRouters(records)
	lans := a.addLANs(records)
	a.addLinks(lans)
	for _, r := range records {
		t.addDestinations(a, r, lans)
	}
	sortAttachments(a.prefixes)
	sortAttachments(a.summaries)

	a.findGaps(t.now)
	if t.version == 3 {
		a.findPrefixGaps(records, lans)
	}
	a.reachable = a.findReachable()
	return a
}

func (a *area) addRouters(records []*lsaRecord) {
	byName := map[string]*areaRouter{}
	for _, r := range records {
		if r.Kind() != layers.LSARouter {
			continue
		}
		if r.Version == 2 && r.ID != r.Router {
			continue // its link state ID must be the router's ID (section 12.1.4)
		}
		// In version 3 a router may have several router-LSAs, and the first has the flags.
		name := r.Router.String()
		if byName[name] == nil {
			options := uint32(r.Options) | r.body.Options // in the header in version 2, and the body in 3
			byName[name] = &areaRouter{
				id:             r.Router,
				flags:          r.body.Flags,
				forwards:       r.Version == 2 || r.body.Options&optionR != 0,
				takesExternals: options&optionE != 0,
			}
		}
		byName[name].links = append(byName[name].links, r.body.Links...)
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		router := byName[name]
		a.nodeOf[router.id] = a.graph.AddRouter(name)
		a.routers = append(a.routers, *router)
	}
}

func (a *area) addLANs(records []*lsaRecord) map[lanKey]lan {
	lans := map[lanKey]lan{}
	for _, r := range records {
		if r.Kind() != layers.LSANetwork {
			continue
		}
		key := lanKeyOf(r.Version, r.LSAKey)
		other, seen := lans[key]
		if !seen {
			lans[key] = lan{r, a.graph.AddLAN()}
			a.lanNames = append(a.lanNames, key.String())
		} else if r.maxAgeAt() > other.lsa.maxAgeAt() {
			// A router that has changed its ID leaves an old LSA behind. The younger LSA is used.
			lans[key] = lan{r, other.node}
		}
	}
	return lans
}

// addLinks adds the links that both ends report (section 16.1, step 2). A link to a node
// with no LSA is noted as a gap, unless that LSA is known to have been flushed.
func (a *area) addLinks(lans map[lanKey]lan) {
	flushedRouters, flushedLANs := a.flushedNodes()
	for from, router := range a.routers {
		for _, link := range router.links {
			switch link.Type {
			case layers.OSPFStub: // step 2a: stub networks wait for the second stage
				a.addStubNetwork(from, link)
			case layers.OSPFPointToPoint, layers.OSPFVirtual:
				if to, known := a.nodeOf[link.ID]; known {
					a.addRouterLink(from, to, link)
				} else if !flushedRouters[link.ID] {
					a.addLinkToUnknown(from, link.Metric, link.ID.String())
				}
			case layers.OSPFTransit:
				key := lanKey{link.ID, link.NeighborInterfaceID}
				if network, known := lans[key]; known {
					a.addTransitLink(from, network, link)
				} else if !flushedLANs[key] {
					a.addLinkToUnknown(from, link.Metric, key.String())
				}
			}
		}
	}
	for _, network := range lans {
		for _, id := range network.lsa.body.Attached {
			if _, known := a.nodeOf[id]; !known && !flushedRouters[id] {
				a.addLinkToUnknown(network.node, 0, id.String())
			}
		}
	}
}

func (a *area) addStubNetwork(node int, link layers.OSPFLink) {
	if prefix := layers.MaskedPrefix(link.ID, link.Data); prefix.IsValid() {
		dest := layers.Destination{Prefix: prefix}
		a.prefixes = append(a.prefixes, attachment{Destination: dest, node: node, cost: uint32(link.Metric)})
	}
}

func (a *area) addRouterLink(from, to int, link layers.OSPFLink) {
	router := &a.routers[from]
	leadsBack := func(back layers.OSPFLink) bool { return back.Type == link.Type && back.ID == router.id }
	if slices.ContainsFunc(a.routers[to].links, leadsBack) { // step 2b
		a.addEdgeFromRouter(from, to, link.Metric)
	}
}

func (a *area) addTransitLink(from int, network lan, link layers.OSPFLink) {
	router := &a.routers[from]
	if !slices.Contains(network.lsa.body.Attached, router.id) { // step 2b
		return
	}
	a.graph.AddEdge(network.node, from, 0) // leaving a network costs nothing
	a.addEdgeFromRouter(from, network.node, link.Metric)
}

func (a *area) addEdgeFromRouter(from, to int, cost uint16) {
	if router := &a.routers[from]; !router.forwards {
		router.ownEdges = append(router.ownEdges, layers.Edge{To: to, Cost: uint32(cost)})
		return
	}
	a.graph.AddEdge(from, to, uint32(cost))
}

// edgesOf returns the edges that a node's own packets can take.
func (a *area) edgesOf(node int) []layers.Edge {
	if node < len(a.routers) && !a.routers[node].forwards {
		return a.routers[node].ownEdges
	}
	return a.graph.Edges(node)
}

// graphFrom returns the graph that one router searches.
func (a *area) graphFrom(root int) *layers.Graph {
	if a.routers[root].forwards {
		return &a.graph
	}
	graph := new(layers.Graph)
	for node := range a.graph.Len() {
		if node < len(a.routers) {
			graph.AddRouter(a.graph.Name(node))
		} else {
			graph.AddLAN()
		}
		for _, edge := range a.graph.Edges(node) {
			graph.AddEdge(node, edge.To, edge.Cost)
		}
	}
	for _, edge := range a.routers[root].ownEdges {
		graph.AddEdge(root, edge.To, edge.Cost)
	}
	return graph
}

func (a *area) isBackbone() bool { return a.id.IsUnspecified() }

func (a *area) nodeName(node int) string {
	if node < len(a.routers) {
		return a.graph.Name(node)
	}
	return a.lanNames[node-len(a.routers)]
}

// addToSnapshot adds the area's links and LANs, and the AS boundary routers beyond it.
func (a *area) addToSnapshot(snap *routing.Snapshot) {
	for node := range a.graph.Len() {
		edges := a.edgesOf(node)
		for _, edge := range edges {
			link := routing.Link{From: a.nodeName(node), To: a.nodeName(edge.To), Cost: edge.Cost}
			snap.Links = append(snap.Links, link)
		}
		switch isLAN := node >= len(a.routers); {
		case isLAN && len(edges) > 0:
			snap.LANs = append(snap.LANs, a.nodeName(node))
		case !isLAN && !a.routers[node].forwards:
			if snap.NoTransit == nil {
				snap.NoTransit = map[string]bool{}
			}
			snap.NoTransit[a.nodeName(node)] = true
		}
	}
	for _, summary := range a.summaries {
		if summary.Router != "" && !summary.sameAsPrevious {
			snap.Named = append(snap.Named, summary.Router)
		}
	}
}
