package export

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
)

// A Network is several areas in one graph.
type Network struct {
	routers  map[string]routing.AreaRouter
	segments []*segment
	// byMembers indexes the segments by [segment.key]. Parallel links can share a key.
	byMembers map[string][]*segment
	// prefixes has the lowest cost from each router or LAN to each prefix that it holds.
	prefixes map[holding]uint32
	carries  families // what any segment carries
}

// A holding is a prefix of a router, or else of a LAN.
type holding struct {
	router string
	lan    *segment
	prefix netip.Prefix
}

// families says which versions of IP something carries.
type families struct{ ipv4, ipv6 bool }

func (f *families) add(family inet.Family) {
	f.ipv4 = f.ipv4 || family.Overlaps(inet.IPv4)
	f.ipv6 = f.ipv6 || family.Overlaps(inet.IPv6)
}

// Merge lays areas over each other.
func Merge(areas []routing.Area) *Network {
	n := &Network{
		routers:   map[string]routing.AreaRouter{},
		byMembers: map[string][]*segment{},
		prefixes:  map[holding]uint32{},
	}
	for _, area := range areas {
		n.addArea(area)
	}
	slices.SortStableFunc(n.segments, compareSegments)
	return n
}

func (n *Network) addArea(area routing.Area) {
	for _, router := range area.Routers {
		if earlier, seen := n.routers[router.Name]; seen {
			router.NoTransit = router.NoTransit && earlier.NoTransit // one area that crosses it is enough
		}
		n.routers[router.Name] = router
	}

	// A segment is one that another area has already given if it has the same members at the same
	// costs. Within one area, such segments are parallel links.
	lans := map[string]*segment{}
	countInArea := map[string]int{}
	for _, s := range segmentsOf(area) {
		key, name := s.key(), s.name
		if countInArea[key] == len(n.byMembers[key]) {
			n.byMembers[key] = append(n.byMembers[key], s)
			n.segments = append(n.segments, s)
		}
		merged := n.byMembers[key][countInArea[key]]
		countInArea[key]++
		merged.carries.add(area.Family)
		n.carries.add(area.Family)
		if name != "" {
			lans[name] = merged
		}
	}

	for _, attached := range area.Prefixes {
		lan := lans[attached.Node]
		switch {
		case lan == nil:
			n.hold(holding{router: attached.Node, prefix: attached.Prefix}, attached.Cost)
		case len(lan.members) > 2 && attached.Cost == 0:
			n.hold(holding{lan: lan, prefix: attached.Prefix}, 0)
		default:
			// A LAN of two is written as a link, which holds no prefixes. The cost is the same
			// if each member holds the prefix.
			for _, m := range lan.members {
				n.hold(holding{router: m.router, prefix: attached.Prefix}, m.cost+attached.Cost)
			}
		}
	}
}

func (n *Network) hold(h holding, cost uint32) {
	if earlier, seen := n.prefixes[h]; !seen || cost < earlier {
		n.prefixes[h] = cost
	}
}
