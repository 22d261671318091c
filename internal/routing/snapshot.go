package routing

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// A Snapshot is a network at one moment.
type Snapshot struct {
	Routers  []string // sorted
	Links    []Link
	Sessions []Session
	LANs     []string          // the names in Links that are multi-access networks, not routers
	AS       map[string]uint32 // the AS number of each router for which one is known

	// NoTransit holds the routers at which a path may start or end, but which it never crosses.
	NoTransit map[string]bool
	// Offers, if set, returns every route that other ASes offer to a router's AS, with no Cost.
	// Otherwise [Snapshot.Exits] takes it that each neighbouring AS offers all that it has.
	Offers func(router string, to layers.Destination) []Exit

	// Table returns a router's table, or nil if that is not known. It may compute the
	// table anew on each call; see [Snapshot.Cached].
	Table func(router string) *layers.Table
	// Views, if set, returns what each protocol shows of a router's routes, the preferred
	// protocol first. If Views is nil, every table is taken to be complete.
	Views func(router string) []*View

	// Settings holds what a topology file says of how a router computes its paths, such as "metric=hops".
	Settings map[string][]string

	// Addresses has the routers that others may reach by address alone, as one IS-IS area reaches
	// the routers of another. The address is invalid where it is not known.
	Addresses map[string]netip.Addr

	// Notes are sentences for the user that say what is not known, and why.
	Notes []string
	// Named lists routers that tables may have routes to, and of which nothing else is known.
	Named []string

	advertisesIn map[string][]string // for each router, the protocols given to AddAdvertiser
	forwards     map[string]bool     // the routers given to AddRouter
}

// A Link is one direction of a link. A cost of zero means that the cost is not known.
type Link struct {
	From, To string
	Cost     uint32
}

// A Session joins two routers that advertise routes to each other, such as BGP peers.
// They need not share a link.
type Session struct {
	From, To, Protocol string
}

// A Stage is a network at its start, or just after an event.
type Stage struct {
	Event string // empty at the start
	*Snapshot
}

// SimDomain is the domain name that a simulated BGP speaker sends with its host name. This
// domain tells package infer that the host name is also the router's name in the interior
// protocol.
const SimDomain = "sim.hopkit.invalid"

// AddRouter adds a router whose forwarding table can be worked out, as it can in OSPF.
func (s *Snapshot) AddRouter(name string) {
	if s.forwards == nil {
		s.forwards = map[string]bool{}
	}
	s.Routers = append(s.Routers, name)
	s.forwards[name] = true
}

// AddAdvertiser adds a router of which a protocol shows only the routes that it
// advertises. That is so in RIP and BGP, where a router may filter what it passes on, and
// need not forward by the routes that it advertises.
func (s *Snapshot) AddAdvertiser(name, protocol string) {
	if s.advertisesIn == nil {
		s.advertisesIn = map[string][]string{}
	}
	s.Routers = append(s.Routers, name)
	if !slices.Contains(s.advertisesIn[name], protocol) {
		s.advertisesIn[name] = append(s.advertisesIn[name], protocol)
	}
}

// Advertises returns the protocols that show only what a router advertises.
func (s *Snapshot) Advertises(router string) []string { return s.advertisesIn[router] }

// Forwards reports whether a router's table is the one that it forwards by. It is false
// for a router of which only the advertisements are known.
func (s *Snapshot) Forwards(router string) bool {
	return s.forwards[router] || s.advertisesIn[router] == nil
}

// Cached returns a copy of the snapshot that computes each table only once, and keeps it.
// That suits walks, which ask for the same tables again and again. To list the tables of a
// large network, use the original, which holds one table at a time.
func (s Snapshot) Cached() *Snapshot {
	s.Table = memoized(s.Table)
	if s.Views != nil {
		s.Views = memoized(s.Views)
	}
	return &s
}

func memoized[T any](compute func(router string) T) func(string) T {
	results := map[string]T{}
	return func(router string) T {
		result, done := results[router]
		if !done {
			result = compute(router)
			results[router] = result
		}
		return result
	}
}

// Graph returns the part of the network that is in a router's AS. The nodes are numbered
// in the order of their names, and Graph returns those names as well.
func (s *Snapshot) Graph(router string) (*layers.Graph, []string) {
	outside := func(name string) bool { return s.AS[name] != s.AS[router] }

	var names []string
	for _, name := range s.Routers {
		if s.Forwards(name) {
			names = append(names, name)
		}
	}
	for _, link := range s.Links {
		names = append(names, link.From, link.To)
	}
	slices.Sort(names)
	names = slices.DeleteFunc(slices.Compact(names), outside)

	graph := new(layers.Graph)
	for _, name := range names {
		if slices.Contains(s.LANs, name) {
			graph.AddLAN()
		} else {
			graph.AddRouter(name)
		}
	}
	// Sorting puts each node's edges in the order of its neighbours' names.
	links := slices.Clone(s.Links)
	slices.SortFunc(links, func(a, b Link) int { return strings.Compare(a.To, b.To) })
	for _, link := range links {
		if outside(link.From) || outside(link.To) || (s.NoTransit[link.From] && link.From != router) {
			continue
		}
		from, _ := slices.BinarySearch(names, link.From)
		to, _ := slices.BinarySearch(names, link.To)
		graph.AddEdge(from, to, link.Cost)
	}
	return graph, names
}

// Find returns nil if the snapshot has a router of that name. Otherwise its error
// suggests some names, preferring names that contain the given name.
func (s *Snapshot) Find(router string) error {
	const maxSuggestions = 8
	if slices.Contains(s.Routers, router) {
		return nil
	}
	if len(s.Routers) == 0 {
		return fmt.Errorf("unknown router %q; no router's table is known", router)
	}
	var suggestions []string
	for _, name := range s.Routers {
		if strings.Contains(strings.ToLower(name), strings.ToLower(router)) {
			suggestions = append(suggestions, name)
		}
	}
	if len(suggestions) == 0 {
		suggestions = slices.Clone(s.Routers)
	}
	if len(suggestions) > maxSuggestions {
		suggestions = append(suggestions[:maxSuggestions], "...")
	}
	return fmt.Errorf("unknown router %q; try one of %s", router, strings.Join(suggestions, ", "))
}
