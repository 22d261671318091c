package layers

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/gaissmai/bart"
)

// A Destination is a router or a prefix: one of the two is set.
type Destination struct {
	Router string
	Prefix netip.Prefix
}

// String returns the router's name, or the prefix.
func (d Destination) String() string {
	if d.Router == "" && d.Prefix.IsValid() {
		return d.Prefix.String()
	}
	return d.Router
}

// Compare orders destinations. Routers come first, by name, and then prefixes, by address
// and then by length.
func (d Destination) Compare(other Destination) int {
	switch {
	case d.Router != "" && other.Router != "":
		return strings.Compare(d.Router, other.Router)
	case d.Router != "":
		return -1
	case other.Router != "":
		return 1
	}
	if order := d.Prefix.Addr().Compare(other.Prefix.Addr()); order != 0 {
		return order
	}
	return d.Prefix.Bits() - other.Prefix.Bits()
}

// A RouteKind is a route's path type. A lower kind is preferred, whatever the route costs,
// except that [RouteLevel2] comes just after [RouteIntraArea].
type RouteKind uint8

// The kinds are OSPF's path types (RFC 2328, section 11), and one for IS-IS's level 2.
// In IS-IS, a level-1 route is RouteIntraArea, or RouteInterArea if it leads out of the area, and
// a route with an external metric is RouteExternal2. The routes of all other protocols are
// RouteIntraArea.
const (
	RouteIntraArea RouteKind = iota
	RouteInterArea
	RouteExternal1
	RouteExternal2
	RouteLevel2
)

// rank returns a number that is lower for a preferred kind.
func (k RouteKind) rank() int {
	if k == RouteLevel2 {
		return 2*int(RouteIntraArea) + 1
	}
	return 2 * int(k)
}

// A Route is how a router reaches a destination.
type Route struct {
	Destination
	Cost   Distance // the cost to the destination or, if that is in another AS, to the exit router
	Via    []string // the next hops, sorted; empty if the destination is directly attached
	ASPath []uint32 // the autonomous systems beyond the exit router
	// ASSegments is the AS path divided into segments, if the path has AS sets or a
	// confederation's segments. It is nil for a plain sequence.
	ASSegments   []ASSegment
	ExternalCost uint32 // the type 2 external metric of a RouteExternal2
	Kind         RouteKind
}

// ASPathLength returns the length of the AS path as BGP's route selection counts it. A set
// counts as one AS however many it holds (RFC 4271, section 9.1.2.2), and a confederation's
// segments do not count (RFC 5065).
func (r *Route) ASPathLength() int {
	if r.ASSegments == nil {
		return len(r.ASPath)
	}
	length := 0
	for _, segment := range r.ASSegments {
		switch segment.Type {
		case ASSequence:
			length += len(segment.ASes)
		case ASSet:
			length++
		}
	}
	return length
}

// Consider compares r with another route to the same destination. A better route replaces r.
// An equally good route adds its next hops to r's. To find the best of several routes,
// start with an r whose Cost is [Unreachable].
//
// The better route has the preferred Kind, then the lower ExternalCost, then the shorter
// AS path, and only then the lower Cost.
func (r *Route) Consider(other *Route) {
	if other.Cost == Unreachable {
		return
	}
	order := r.compare(other)
	switch {
	case order < 0:
		// r is better.
	case order > 0:
		*r = *other
	case len(other.Via) == 0: // of equal routes, one that needs no next hop wins
		*r = *other
	case len(r.Via) > 0:
		r.Via = union(r.Via, other.Via)
	}
}

// compare returns a negative number if r is the better route, and a positive one if other is.
func (r *Route) compare(other *Route) int {
	switch {
	case r.Cost == Unreachable:
		return 1
	case r.Kind != other.Kind:
		return cmp.Compare(r.Kind.rank(), other.Kind.rank())
	case r.ExternalCost != other.ExternalCost:
		return cmp.Compare(r.ExternalCost, other.ExternalCost)
	case r.ASPathLength() != other.ASPathLength():
		return r.ASPathLength() - other.ASPathLength()
	}
	return cmp.Compare(r.Cost, other.Cost)
}

// A Table is a router's forwarding table. It never changes, and is safe for
// concurrent use. A nil Table is empty.
type Table struct {
	routes []Route // in order of destination

	// index finds the longest matching prefix, and gives its place in routes. Most tables
	// are only listed, so it is not built until the first Lookup.
	index     *bart.Table[int]
	indexOnce sync.Once
}

// NewTable makes a table, which takes ownership of routes. Where there are several
// routes to a destination, look-ups find the first.
func NewTable(routes []Route) *Table {
	if !sortedByDestination(routes) {
		slices.SortStableFunc(routes, func(a, b Route) int { return a.Compare(b.Destination) })
	}
	return &Table{routes: routes}
}

// sortedByDestination does what slices.IsSortedFunc would, without copying each route.
func sortedByDestination(routes []Route) bool {
	for i := 1; i < len(routes); i++ {
		if routes[i-1].Compare(routes[i].Destination) > 0 {
			return false
		}
	}
	return true
}

// Routes returns all the routes, in order of destination. The caller must not change them.
func (t *Table) Routes() []Route {
	if t == nil {
		return nil
	}
	return t.routes
}

// Get returns the route to exactly the given destination, with no prefix matching.
func (t *Table) Get(destination Destination) (Route, bool) {
	i, found := slices.BinarySearchFunc(t.Routes(), destination, func(r Route, d Destination) int {
		return r.Compare(d)
	})
	if !found {
		return Route{}, false
	}
	return t.routes[i], true
}

// Lookup returns the route with the longest prefix that holds an address.
func (t *Table) Lookup(addr netip.Addr) (Route, bool) {
	if t == nil {
		return Route{}, false
	}
	t.indexOnce.Do(t.buildIndex)
	i, found := t.index.Lookup(addr.WithZone(""))
	if !found {
		return Route{}, false
	}
	return t.routes[i], true
}

// buildIndex inserts the routes from last to first, so that the first route wins
// where a prefix has several.
func (t *Table) buildIndex() {
	t.index = new(bart.Table[int])
	for i, route := range slices.Backward(t.routes) {
		if route.Prefix.IsValid() {
			t.index.Insert(route.Prefix, i)
		}
	}
}
