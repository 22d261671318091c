package topology

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A State is how a network stands after some of its events.
type State struct {
	*Topology

	// The next four slices are indexed by Link.Index. A pair has one element for each
	// direction, as Link.Cost does.

	Costs        [][2]uint32 // the link's costs, which it keeps while it is down
	linkDown     []bool      // a Down event is in force on the link itself
	muted        [][2]bool   // a Mute or OneWay event drops the packets in that direction
	underlayDown []bool      // the link is a tunnel that has lost the IPv4 path under it

	routerDown []bool      // by Router.Index
	lanMuted   []bool      // by Router.Index: a Mute event is in force on the whole LAN
	family     inet.Family // links that do not carry this IP version count as down
}

// initialState returns the state before any event.
func (t *Topology) initialState() *State {
	s := &State{
		Topology:     t,
		Costs:        make([][2]uint32, len(t.Links)),
		linkDown:     make([]bool, len(t.Links)),
		muted:        make([][2]bool, len(t.Links)),
		underlayDown: make([]bool, len(t.Links)),
		routerDown:   make([]bool, len(t.Routers)),
		lanMuted:     make([]bool, len(t.Routers)),
		family:       inet.Either,
	}
	for i, link := range t.Links {
		s.Costs[i] = link.Cost
	}
	return s
}

// At returns the state after the events up to and including some time. A negative time
// gives the state before any event.
func (t *Topology) At(at time.Duration) *State {
	s := t.initialState()
	for _, event := range t.Events {
		if event.At <= at {
			s.record(event)
		}
	}
	s.updateTunnels()
	return s
}

// Over returns a copy of the state in which only the links that carry an IP version can be up.
func (s *State) Over(family inet.Family) *State {
	return &State{
		Topology:     s.Topology,
		Costs:        slices.Clone(s.Costs),
		linkDown:     slices.Clone(s.linkDown),
		muted:        slices.Clone(s.muted),
		underlayDown: slices.Clone(s.underlayDown),
		routerDown:   slices.Clone(s.routerDown),
		lanMuted:     slices.Clone(s.lanMuted),
		family:       family,
	}
}

// Entries returns the prefixes that a router announces, of the state's IP version. They are its
// own and, if it may be crossed, those of its LANs, each at the cost of its attachment.
func (s *State) Entries(r *Router) []layers.Entry {
	if r.LAN {
		return nil
	}
	var entries []layers.Entry
	for _, prefix := range r.Prefixes {
		entries = s.appendEntry(entries, prefix, r.PrefixCosts[prefix])
	}
	if r.Host || r.NoTransit {
		return entries
	}
	return mergeEntries(entries, s.lanEntries(r))
}

// mergeEntries appends more entries to a list. A prefix that comes twice keeps its lower cost.
func mergeEntries(entries, more []layers.Entry) []layers.Entry {
	if len(more) == 0 {
		return entries
	}
	var merged []layers.Entry
	position := map[netip.Prefix]int{}
	for _, entry := range slices.Concat(entries, more) {
		if i, seen := position[entry.Prefix]; seen {
			merged[i].Cost = min(merged[i].Cost, entry.Cost)
			continue
		}
		position[entry.Prefix] = len(merged)
		merged = append(merged, entry)
	}
	return merged
}

// lanEntries returns the prefixes of the LANs to which a router has a working attachment.
func (s *State) lanEntries(r *Router) []layers.Entry {
	var entries []layers.Entry
	for _, link := range r.Links {
		if link.LAN() == nil || !s.Works(link) {
			continue
		}
		for _, prefix := range link.LAN().Prefixes {
			entries = s.appendEntry(entries, prefix, s.Cost(link, r))
		}
	}
	return entries
}

func (s *State) appendEntry(entries []layers.Entry, prefix netip.Prefix, cost uint32) []layers.Entry {
	if !s.family.Has(prefix.Addr()) {
		return entries
	}
	return append(entries, layers.Entry{Destination: layers.Destination{Prefix: prefix}, Cost: cost})
}

// Apply makes an event happen.
func (s *State) Apply(event Event) {
	s.record(event)
	if event.Action != SetCost {
		s.updateTunnels()
	}
}

// record notes an event's direct effect, without what follows from it for tunnels.
func (s *State) record(event Event) {
	if event.Link == nil {
		switch event.Action {
		case Down:
			s.routerDown[event.Router.Index] = true
		case Up:
			s.routerDown[event.Router.Index] = false
			s.lanMuted[event.Router.Index] = false
		case Mute:
			s.lanMuted[event.Router.Index] = true
		}
		return
	}
	i := event.Link.Index
	switch event.Action {
	case SetCost:
		s.Costs[i] = event.Cost
	case Down:
		s.linkDown[i] = true
	case Up:
		s.linkDown[i] = false
		s.muted[i] = [2]bool{}
	case Mute:
		s.muted[i] = [2]bool{true, true}
	case OneWay:
		s.muted[i][event.Link.End(event.Router)] = true
	}
}

// updateTunnels notes which tunnels have lost their IPv4 path. A tunnel that had no such
// path to begin with is taken to cross a network that the file leaves out, and never loses it.
func (s *State) updateTunnels() {
	if !slices.ContainsFunc(s.Links, func(l *Link) bool { return l.Tunnel }) {
		return
	}
	_, atStart := s.initialState().Over(inet.IPv4).components(anyLink)
	_, now := s.Over(inet.IPv4).components(anyLink)
	for i, link := range s.Links {
		a, b := link.Ends[0].Index, link.Ends[1].Index
		hadPath := atStart[a] == atStart[b]
		hasPath := now[a] == now[b]
		s.underlayDown[i] = link.Tunnel && hadPath && !hasPath
	}
}

func anyLink(*Link) bool { return true }

// components returns the connected components of the network, over the links that work
// and for which usable returns true. It also returns each router's component, by Router.Index.
func (s *State) components(usable func(*Link) bool) (components [][]*Router, componentOf []int) {
	const unvisited = -1
	componentOf = slices.Repeat([]int{unvisited}, len(s.Routers))
	for _, start := range s.Routers {
		if componentOf[start.Index] != unvisited {
			continue
		}
		// The list of members is also the queue of a breadth-first search.
		members := []*Router{start}
		componentOf[start.Index] = len(components)
		for i := 0; i < len(members); i++ {
			for _, link := range members[i].Links {
				neighbour := link.Other(members[i])
				if componentOf[neighbour.Index] == unvisited && s.Works(link) && usable(link) {
					componentOf[neighbour.Index] = len(components)
					members = append(members, neighbour)
				}
			}
		}
		components = append(components, members)
	}
	return components, componentOf
}

// Muted reports whether a Mute or OneWay event is in force on a link, or on its LAN.
func (s *State) Muted(l *Link) bool { return s.mutedFrom(l, l.Ends[0]) || s.mutedFrom(l, l.Ends[1]) }

func (s *State) mutedFrom(l *Link, from *Router) bool {
	return s.muted[l.Index][l.End(from)] || s.lanMuted[l.Ends[1].Index]
}

// Running reports whether a router or a LAN is up.
func (s *State) Running(r *Router) bool { return !s.routerDown[r.Index] }

// IsDown reports whether the routers at a link's ends can tell that it is out of use: the link
// or one of those routers has failed, or the link does not carry the state's IP version. A link
// that only drops packets is not down.
func (s *State) IsDown(l *Link) bool {
	return s.linkDown[l.Index] || !l.Carries(s.family) || !s.Running(l.Ends[0]) || !s.Running(l.Ends[1])
}

// Cost returns the cost of sending over a link from one of its ends. Real costs start at 1,
// and zero means that the link is down; see [State.IsDown]. The cost from a LAN is always zero.
func (s *State) Cost(l *Link, from *Router) uint32 {
	if s.IsDown(l) {
		return 0
	}
	return s.Costs[l.Index][l.End(from)]
}

// Passes reports whether the packets that a router sends on a link can reach the other end.
func (s *State) Passes(l *Link, from *Router) bool {
	return !s.IsDown(l) && !s.mutedFrom(l, from) && !s.underlayDown[l.Index] && l.Loss < 1
}

// Works reports whether a link passes packets both ways.
func (s *State) Works(l *Link) bool { return s.Passes(l, l.Ends[0]) && s.Passes(l, l.Ends[1]) }
