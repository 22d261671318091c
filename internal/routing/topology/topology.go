package topology

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// The limits on a file.
const (
	MaxSize    = 64 << 20 // in bytes
	MaxRouters = 100_000
	MaxLinks   = 1_000_000
	MaxEvents  = 100_000
	MaxTime    = 24 * time.Hour // the latest time at which an event can happen
)

// A Topology is a network, and the events that happen to it.
type Topology struct {
	// Routers has every node, hosts and LANs too, in the order in which the file first names them.
	Routers []*Router
	Links   []*Link
	Events  []Event // in order of time
	Demands []Demand
	// Protocols holds, by AS number, the protocol of each autonomous system that names one.
	Protocols map[uint32]Protocol
	// Relations holds what the file says of providers, peers and customers.
	Relations routing.Relations

	file        string             // the name of the file, for Where
	prefixLines map[heldPrefix]int // the line that gives each prefix to its holder
	byName      map[string]*Router
	byEnds      map[[2]*Router]*Link
}

// A Protocol is a way of routing inside an autonomous system.
type Protocol string

// The protocols, as files and flags spell them.
const (
	LS Protocol = "ls" // link state
	DV Protocol = "dv" // distance vector
)

// A Router is a node of the network: a router proper, a host or a LAN.
type Router struct {
	Name  string
	Index int // the router's position in Topology.Routers
	// AS is zero in a network without autonomous systems, and for a LAN that joins several.
	AS          uint32
	Prefixes    []netip.Prefix
	PrefixCosts map[netip.Prefix]uint32 // the cost from the router to a prefix, where it is not zero
	Metric      layers.Metric           // how the router combines link costs into a path's cost
	Key         string                  // the key that signs the router's messages; "" means the network's key
	NoTransit   bool                    // paths inside the AS may start or end at the router, but never cross it
	Drops       []Drop
	Links       []*Link
	Line        int // the last line that gives the router a setting, or else the first that names it

	Host    bool    // the node is an end host, with one link
	Gateway *Router // a host's default router: across its link, or on its LAN
	// LAN marks a shared segment. It is a node, as it is in OSPF and IS-IS, so that n members
	// take n links. It runs no protocol, has no table and is never a next hop.
	LAN bool
}

// A Drop is a firewall rule. A node discards the packets that match, whether they are for
// the node itself or to be forwarded.
type Drop struct {
	Protocol layers.IPProtocol
	Port     uint16 // the TCP or UDP destination port; zero matches any
}

// A Link joins two routers. Its arrays have an element for each direction: Cost[i] is
// the cost of sending from Ends[i] to the other end.
//
// A link that attaches a member to a LAN has the LAN as Ends[1], and Cost[1] is zero. All the
// attachments of a LAN have the same settings. A packet that crosses the LAN meets
// their Delay, Jitter and Loss once, not twice.
type Link struct {
	Ends   [2]*Router
	Index  int // the link's position in Topology.Links
	Cost   [2]uint32
	NAT    [2]bool // that end masquerades the IPv4 packets that it forwards onto the link
	Tunnel bool    // the link is a 6in4 tunnel over the IPv4 path between its ends
	// TunnelFlags holds, for a tunnel, the flags of tunnel6in4 at each end.
	TunnelFlags [2][]string
	Line        int // the line that first names the link; see [Topology.Where]
	LinkSettings

	costOrigin [2]costOrigin
}

// LinkSettings say what a link or a LAN does to packets, in each direction.
type LinkSettings struct {
	Delay  time.Duration
	Jitter time.Duration // each packet's delay is off by up to this much either way, but never negative
	Loss   float64       // the share of packets that is lost, from 0 to 1
	Rate   uint64        // in bits per second; zero means no limit
	MTU    int           // zero unless the file sets it
	Only   inet.Family   // the one IP version that the link carries; zero means both
}

// End returns the index of a router in the link's Ends.
func (l *Link) End(r *Router) int { return slices.Index(l.Ends[:], r) }

// Other returns the router across the link from r.
func (l *Link) Other(r *Router) *Router { return l.Ends[1-l.End(r)] }

// Carries reports whether the link carries an IP version.
func (l *Link) Carries(f inet.Family) bool { return l.Only.Overlaps(f) }

// Border reports whether the link joins two autonomous systems, or attaches a router to a
// LAN that does. Such a link carries BGP, and no interior protocol.
func (l *Link) Border() bool { return l.Ends[0].AS != l.Ends[1].AS }

// An Action is what an event does.
type Action string

// The actions, as a file spells them.
const (
	SetCost Action = "cost"
	Down    Action = "down"   // a link or a router fails, and its neighbours notice at once
	Up      Action = "up"     // undoes Down, Mute and OneWay
	Mute    Action = "mute"   // the link or LAN drops everything, but still seems to be up
	OneWay  Action = "oneway" // the link drops what the event's Router sends
	Lie     Action = "lie"    // the router claims a cost of 1 to everywhere
	Honest  Action = "honest" // undoes Lie
)

// An Event happens to a link or, if Link is nil, to a router or a whole LAN.
type Event struct {
	At     time.Duration
	Action Action
	Router *Router // the first router that the event names
	Link   *Link
	Cost   [2]uint32 // for SetCost; indexed as Link.Cost is
	Line   int
}

// String returns the event as a file would have it, without its time.
func (e Event) String() string {
	if e.Link == nil {
		return fmt.Sprintf("%s %s", e.Action, e.Router.Name)
	}
	text := fmt.Sprintf("%s %s %s", e.Action, e.Router.Name, e.Link.Other(e.Router).Name)
	if e.Action != SetCost {
		return text
	}
	end := e.Link.End(e.Router)
	forward, reverse := e.Cost[end], e.Cost[1-end]
	if forward == reverse || e.Link.LAN() != nil {
		return fmt.Sprintf("%s %d", text, forward)
	}
	return fmt.Sprintf("%s %d %d", text, forward, reverse)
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

// Where returns the "file:line" with which a message about a line starts. Line zero, which
// stands for no line in particular, gives only the file.
func (t *Topology) Where(line int) string {
	if line == wholeFile {
		return t.file
	}
	return fmt.Sprintf("%s:%d", t.file, line)
}

// HighestCost returns the highest cost that a link or a prefix ever has, and the line that gives it.
func (t *Topology) HighestCost() (highest uint32, line int) {
	consider := func(cost uint32, costLine int) {
		if cost > highest {
			highest, line = cost, costLine
		}
	}
	for _, link := range t.Links {
		consider(max(link.Cost[0], link.Cost[1]), link.Line)
	}
	for _, router := range t.Routers {
		for _, prefix := range router.Prefixes {
			consider(router.PrefixCosts[prefix], t.prefixLines[heldPrefix{router, prefix}])
		}
	}
	for _, event := range t.Events {
		consider(max(event.Cost[0], event.Cost[1]), event.Line)
	}
	return highest, line
}

// Mixed reports whether some link carries only one IP version.
func (t *Topology) Mixed() bool {
	return slices.ContainsFunc(t.Links, func(l *Link) bool { return l.Only != inet.Either })
}

// ripInfinity is the cost that means "unreachable" in RIP (RFC 2453).
const ripInfinity = 16

// Infinity returns the cost that distance vector can take to mean "unreachable". That cost is
// above the cost of every loop-free path, whichever events have happened, and is at
// least RIP's 16. The result is false if that cost does not fit in 32 bits.
//
// Among N routers, a loop-free path has at most N-1 links. So it costs no more than the
// N-1 costliest links together, each at its highest cost and carrying every [Demand].
func (t *Topology) Infinity() (uint32, bool) {
	highest := make([]float64, len(t.Links))
	for i, link := range t.Links {
		highest[i] = float64(max(link.Cost[0], link.Cost[1]))
	}
	for _, event := range t.Events {
		if event.Action == SetCost {
			i := event.Link.Index
			highest[i] = max(highest[i], float64(event.Cost[0]), float64(event.Cost[1]))
		}
	}
	var toPrefix float64 // the most that the last step, from a router to a prefix, can cost
	for _, router := range t.Routers {
		for _, cost := range router.PrefixCosts {
			toPrefix = max(toPrefix, float64(cost))
		}
	}
	slices.Sort(highest)

	maxHops := min(len(highest), len(t.Routers)-1)
	infinity := 1 + toPrefix
	for _, cost := range highest[len(highest)-maxHops:] {
		infinity += cost
	}
	for _, demand := range t.Demands {
		infinity += math.Ceil(demand.Amount) * float64(maxHops)
	}
	if infinity > math.MaxUint32 {
		return math.MaxUint32, false
	}
	return uint32(max(infinity, ripInfinity)), true
}
