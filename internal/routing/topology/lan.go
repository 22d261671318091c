package topology

// This file has what users of a topology ask about LANs.

import (
	"iter"
	"slices"
)

// LAN returns the LAN to which the link attaches a member, or nil if it joins two routers.
func (l *Link) LAN() *Router {
	if l.Ends[1].LAN {
		return l.Ends[1]
	}
	return nil
}

// HasLANs reports whether some node is a LAN.
func (t *Topology) HasLANs() bool {
	return slices.ContainsFunc(t.Routers, func(r *Router) bool { return r.LAN })
}

// IsLANHost reports whether the node is a host on a LAN.
func (r *Router) IsLANHost() bool { return r.Host && r.Links[0].LAN() != nil }

// An Adjacency is one way in which a router reaches a neighbour in one hop. Across a LAN, Near is
// the router's attachment and Far is the neighbour's. Otherwise both are the link between them.
type Adjacency struct {
	From, To  *Router
	Near, Far *Link
}

// Reverse returns the same adjacency as the neighbour sees it.
func (a Adjacency) Reverse() Adjacency {
	return Adjacency{From: a.To, To: a.From, Near: a.Far, Far: a.Near}
}

// Border reports whether the two routers speak BGP over the adjacency, and no interior protocol.
func (a Adjacency) Border() bool { return a.From.AS != a.To.AS }

// Adjacencies yields a router's neighbours: the router across each of its links, and every other
// member of each of its LANs. A neighbour comes once for each link and LAN that it shares.
//
// A LAN that joins several ASes is an exchange, which carries only BGP. So two routers of one
// AS are not neighbours across it.
func (r *Router) Adjacencies() iter.Seq[Adjacency] {
	return func(yield func(Adjacency) bool) {
		for _, link := range r.Links {
			for adjacency := range link.Adjacencies(r) {
				if !yield(adjacency) {
					return
				}
			}
		}
	}
}

// Adjacencies yields those of a router's adjacencies that start with this link. A LAN has none.
func (l *Link) Adjacencies(from *Router) iter.Seq[Adjacency] {
	return func(yield func(Adjacency) bool) {
		lan := l.LAN()
		if lan == nil {
			yield(Adjacency{From: from, To: l.Other(from), Near: l, Far: l})
			return
		}
		if from == lan {
			return
		}
		for _, far := range lan.Links {
			adjacency := Adjacency{From: from, To: far.Ends[0], Near: l, Far: far}
			isNeighbour := far != l && adjacency.Border() == l.Border()
			if isNeighbour && !yield(adjacency) {
				return
			}
		}
	}
}

// Reaches reports whether the packets that a router sends over an adjacency can arrive.
func (s *State) Reaches(a Adjacency) bool {
	return s.Passes(a.Near, a.From) && s.Passes(a.Far, a.Far.Other(a.To))
}

// Adjacent reports whether an adjacency passes packets both ways.
func (s *State) Adjacent(a Adjacency) bool { return s.Works(a.Near) && s.Works(a.Far) }
