// Package topology reads networks from files: hopkit's text format, CSV, GML,
// GraphML and node-link JSON. docs/topology.md describes them.
package topology

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// The limits on a file.
const (
	MaxSize    = 64 << 20
	MaxRouters = 100_000
	MaxLinks   = 1_000_000
	MaxEvents  = 100_000
	MaxTime    = 24 * time.Hour
)

// A Topology is a network, and what happens to it.
type Topology struct {
	Routers []*Router // as they were first named
	Links   []*Link
	Events  []Event // in order of time
	Demands []Demand
	// Protocols are those that autonomous systems have chosen for themselves.
	Protocols map[uint32]Protocol

	byName map[string]*Router
	byEnds map[[2]*Router]*Link
}

// A Protocol is a way of routing inside an autonomous system.
type Protocol string

// These are also the values of flags.
const (
	LS Protocol = "ls"
	DV Protocol = "dv"
)

// A Router is a node of the network.
type Router struct {
	Name     string
	Index    int    // in Routers
	AS       uint32 // zero in a flat network
	Prefixes []netip.Prefix
	Metric   layers.Metric
	Key      string // its own, in place of the network's
	Host     bool   // it has one link, which in a lab is its default route
	Links    []*Link
}

// A Link joins two routers. Its arrays are indexed by the end that sends.
type Link struct {
	Ends   [2]*Router
	Index  int // in Links
	Cost   [2]uint32
	Delay  time.Duration
	Loss   float64 // from 0 to 1
	MTU    int
	Only   inet.Family // if it carries one IP version
	Tunnel bool        // it is IPv6 in IPv4, across the other links

	stated [2]statedness
}

// A statedness is how plainly the file has given the cost of one direction.
type statedness uint8

const (
	implied   statedness = iota // it is the other direction's
	inPassing                   // as the second cost of the other direction's line
	outright
)

// End returns which of the link's ends a router is.
func (l *Link) End(r *Router) int { return slices.Index(l.Ends[:], r) }

// Other returns the router across the link.
func (l *Link) Other(r *Router) *Router { return l.Ends[1-l.End(r)] }

// Carries reports whether the link carries an IP version.
func (l *Link) Carries(f inet.Family) bool { return l.Only.Overlaps(f) }

// Border reports whether the link joins two autonomous systems.
func (l *Link) Border() bool { return l.Ends[0].AS != l.Ends[1].AS }

// An Action is what an event does.
type Action string

// These are the words in a file.
const (
	SetCost Action = "cost"
	Down    Action = "down"   // a link, whose ends notice at once; or a router
	Up      Action = "up"     // ends any of the three failures
	Mute    Action = "mute"   // the link drops everything
	OneWay  Action = "oneway" // it drops what Router sends
	Lie     Action = "lie"
	Honest  Action = "honest"
)

// An Event happens to a link or, if there is none, to a router.
type Event struct {
	At     time.Duration
	Action Action
	Router *Router // the first that is named
	Link   *Link
	Cost   [2]uint32 // indexed as the link's
}

func (e Event) String() string {
	if e.Link == nil {
		return fmt.Sprint(e.Action, " ", e.Router.Name)
	}
	s, end := fmt.Sprint(e.Action, " ", e.Router.Name, " ", e.Link.Other(e.Router).Name), e.Link.End(e.Router)
	switch {
	case e.Action != SetCost:
		return s
	case e.Cost[0] == e.Cost[1]:
		return fmt.Sprint(s, " ", e.Cost[0])
	}
	return fmt.Sprint(s, " ", e.Cost[end], " ", e.Cost[1-end])
}

// A Demand is traffic, which adds its amount to the cost of each link that it crosses.
type Demand struct {
	From, To *Router
	Amount   float64
}

// Router returns the router of that name, or nil.
func (t *Topology) Router(name string) *Router { return t.byName[name] }

// Link returns the link between two routers, or nil.
func (t *Topology) Link(a, b *Router) *Link {
	return cmp.Or(t.byEnds[[2]*Router{a, b}], t.byEnds[[2]*Router{b, a}])
}

// Mixed reports whether the network differs by IP version.
func (t *Topology) Mixed() bool {
	return slices.ContainsFunc(t.Links, func(l *Link) bool { return l.Only != inet.Either })
}

// Infinity returns a cost above that of any path without a loop, at any time, and at
// least 16. It reports false if that takes more than 32 bits.
func (t *Topology) Infinity() (uint32, bool) {
	most := make([]float64, len(t.Links))
	for i, l := range t.Links {
		most[i] = float64(max(l.Cost[0], l.Cost[1]))
	}
	for _, e := range t.Events {
		if e.Action == SetCost {
			most[e.Link.Index] = max(most[e.Link.Index], float64(e.Cost[0]), float64(e.Cost[1]))
		}
	}
	slices.Sort(most)
	sum, hops := 1.0, min(len(most), len(t.Routers)-1)
	for _, cost := range most[len(most)-hops:] {
		sum += cost
	}
	for _, d := range t.Demands {
		sum += math.Ceil(d.Amount) * float64(hops)
	}
	return uint32(min(max(sum, 16), math.MaxUint32)), sum <= math.MaxUint32
}
