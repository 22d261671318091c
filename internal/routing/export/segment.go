package export

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
)

// A segment is a link or a LAN.
type segment struct {
	members []member // in order of name
	name    string   // of a LAN; empty for a link
	remark  string   // says how the segment differs from a real link, if it does
	carries families
}

// A member is a router on a segment, with the cost of sending there.
type member struct {
	router string
	cost   uint32
}

func (s *segment) key() string {
	var key strings.Builder
	for _, m := range s.members {
		fmt.Fprintf(&key, "%q=%d ", m.router, m.cost)
	}
	return key.String()
}

// unusedCost is the cost of a direction that the routers do not use. A topology file has no
// one-way links, so it gets the cost with which IS-IS says the same (RFC 5305, section 3).
const unusedCost = 1<<24 - 1

// segmentsOf returns the LANs and the links of an area.
func segmentsOf(area routing.Area) []*segment {
	var segments []*segment
	lans := map[string]*segment{}
	for _, name := range area.LANs {
		lans[name] = &segment{name: name}
		segments = append(segments, lans[name])
	}
	var links []routing.Link
	for _, link := range area.Links {
		if lan := lans[link.To]; lan != nil {
			lan.members = append(lan.members, member{link.From, link.Cost})
		} else {
			links = append(links, link)
		}
	}
	for _, lan := range segments {
		// A router with two interfaces on a LAN uses the cheaper.
		slices.SortFunc(lan.members, compareMembers)
		lan.members = slices.CompactFunc(lan.members, func(a, b member) bool { return a.router == b.router })
	}

	segments = append(segments, pairUp(links, func(uint32) uint32 { return unusedCost })...)
	for _, path := range pairUp(area.Paths, func(known uint32) uint32 { return known }) {
		path.remark = "not a link, but a path through an area that the capture lacks"
		segments = append(segments, path)
	}
	return segments
}

// pairUp joins each direction of a link with the opposite one. Of parallel links, the cheapest in
// one direction goes with the cheapest in the other. costBack gives the cost of a direction that is missing.
func pairUp(links []routing.Link, costBack func(known uint32) uint32) []*segment {
	costs := map[[2]string]*[2][]uint32{}
	for _, link := range links {
		ends, direction := [2]string{link.From, link.To}, 0
		if compareNames(link.From, link.To) > 0 {
			ends, direction = [2]string{link.To, link.From}, 1
		}
		if costs[ends] == nil {
			costs[ends] = new([2][]uint32)
		}
		if link.From != link.To {
			costs[ends][direction] = append(costs[ends][direction], link.Cost)
		}
	}

	var segments []*segment
	for _, ends := range slices.SortedFunc(maps.Keys(costs), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		forth, back := costs[ends][0], costs[ends][1]
		slices.Sort(forth)
		slices.Sort(back)
		for i := range max(len(forth), len(back)) {
			s := &segment{members: []member{{router: ends[0]}, {router: ends[1]}}}
			switch {
			case i >= len(back):
				s.members[0].cost, s.members[1].cost = forth[i], costBack(forth[i])
				s.remark = "used only from the first router to the second"
			case i >= len(forth):
				s.members[0].cost, s.members[1].cost = costBack(back[i]), back[i]
				s.remark = "used only from the second router to the first"
			default:
				s.members[0].cost, s.members[1].cost = forth[i], back[i]
			}
			segments = append(segments, s)
		}
	}
	return segments
}

func compareSegments(a, b *segment) int {
	byRouter := func(a, b member) int { return compareNames(a.router, b.router) }
	return cmp.Or(slices.CompareFunc(a.members, b.members, byRouter), slices.CompareFunc(a.members, b.members, compareMembers))
}

func compareMembers(a, b member) int {
	return cmp.Or(compareNames(a.router, b.router), cmp.Compare(a.cost, b.cost))
}

// compareNames puts shorter names first, so that r9 comes before r10, and 10.0.0.9 before 10.0.0.10.
func compareNames(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}
