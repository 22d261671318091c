// Package routing follows packets through routers' tables, wherever those came
// from: a topology file, a simulation or a capture.
package routing

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// A Snapshot is a network at one moment.
type Snapshot struct {
	Routers []string // sorted
	Links   []Link
	LANs    []string          // the names in Links that are no routers
	AS      map[string]uint32 // of the routers that are known to be in one
	// Table returns a router's table, or nil if that is not known.
	Table func(router string) *layers.Table
	// Notes say what is not known, and why.
	Notes []string
	// Beyond are asked what becomes of a packet at a router whose table does not tell
	// the whole story. They return "" where it does.
	Beyond []func(router string, to layers.Destination) End

	advertised map[string]bool
}

// Advertises notes that a router's table is what it tells others, not how it forwards.
func (s *Snapshot) Advertises(router string) {
	if s.advertised == nil {
		s.advertised = map[string]bool{}
	}
	s.advertised[router] = true
}

// Forwards reports whether a router's table is how it forwards.
func (s *Snapshot) Forwards(router string) bool { return !s.advertised[router] }

// A Link is one direction of one. Its cost may be zero, for unknown.
type Link struct {
	From, To string
	Cost     uint32
}

// Cached returns the snapshot with each table worked out only once, and kept.
func (s Snapshot) Cached() *Snapshot {
	tables, compute := map[string]*layers.Table{}, s.Table
	s.Table = func(router string) *layers.Table {
		if _, done := tables[router]; !done {
			tables[router] = compute(router)
		}
		return tables[router]
	}
	return &s
}

// Graph returns the part of the network that is in a router's AS, and its nodes'
// names, sorted.
func (s *Snapshot) Graph(router string) (*layers.Graph, []string) {
	g, inside := new(layers.Graph), func(name string) bool { return s.AS[name] == s.AS[router] }
	names := slices.Clone(s.Routers)
	for _, l := range s.Links {
		names = append(names, l.From, l.To)
	}
	names = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool { return !inside(name) })
	for _, name := range names {
		if slices.Contains(s.LANs, name) {
			g.AddLAN()
		} else {
			g.AddRouter(name)
		}
	}
	for _, l := range slices.SortedFunc(slices.Values(s.Links), func(a, b Link) int { return strings.Compare(a.To, b.To) }) {
		from, _ := slices.BinarySearch(names, l.From)
		if to, _ := slices.BinarySearch(names, l.To); inside(l.From) && inside(l.To) {
			g.AddEdge(from, to, l.Cost)
		}
	}
	return g, names
}

// A Stage is a network after some event, or at its start.
type Stage struct {
	Event string
	*Snapshot
}

// Find returns an error unless the snapshot has a router.
func (s *Snapshot) Find(router string) error {
	const shown = 8
	if slices.Contains(s.Routers, router) {
		return nil
	} else if len(s.Routers) == 0 {
		return fmt.Errorf("unknown router %q; no router's table is known", router)
	}
	names := slices.DeleteFunc(slices.Clone(s.Routers), func(name string) bool { return !strings.Contains(strings.ToLower(name), strings.ToLower(router)) })
	if len(names) == 0 {
		names = s.Routers
	}
	if len(names) > shown {
		names = append(names[:shown:shown], "...")
	}
	return fmt.Errorf("unknown router %q; try one of %s", router, strings.Join(names, ", "))
}

// SimDomain is the domain that a simulation's gateways give with their names.
const SimDomain = "sim.hopkit.invalid"
