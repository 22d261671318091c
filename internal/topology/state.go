package topology

import (
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A State is how a network stands after some of its events.
type State struct {
	*Topology
	Costs    [][2]uint32 // by link
	down     []bool
	muted    [][2]bool
	stopped  []bool      // by router
	stranded []bool      // by link: it is a tunnel that has lost its IPv4 path
	family   inet.Family // links that do not carry it count as down
}

// start returns the state before any event.
func (t *Topology) start() *State {
	links := len(t.Links)
	s := &State{t, make([][2]uint32, links), make([]bool, links), make([][2]bool, links), make([]bool, len(t.Routers)), make([]bool, links), inet.Either}
	for i, l := range t.Links {
		s.Costs[i] = l.Cost
	}
	return s
}

// At returns the state after the events up to some time.
func (t *Topology) At(at time.Duration) *State {
	s := t.start()
	for _, e := range t.Events {
		if e.At <= at {
			s.record(e)
		}
	}
	s.strandTunnels()
	return s
}

// Over returns a copy of the state, as one IP version sees it.
func (s *State) Over(f inet.Family) *State {
	return &State{s.Topology, slices.Clone(s.Costs), slices.Clone(s.down), slices.Clone(s.muted), slices.Clone(s.stopped), slices.Clone(s.stranded), f}
}

// Entries returns the prefixes that a router announces.
func (s *State) Entries(r *Router) (entries []layers.Entry) {
	for _, p := range r.Prefixes {
		if s.family.Has(p.Addr()) {
			entries = append(entries, layers.Entry{Destination: layers.Destination{Prefix: p}})
		}
	}
	return entries
}

// Apply makes an event happen.
func (s *State) Apply(e Event) {
	if s.record(e); e.Action != SetCost {
		s.strandTunnels()
	}
}

func (s *State) record(e Event) {
	if e.Link == nil {
		if e.Action == Down || e.Action == Up {
			s.stopped[e.Router.Index] = e.Action == Down
		}
		return
	}
	switch i := e.Link.Index; e.Action {
	case SetCost:
		s.Costs[i] = e.Cost
	case Down:
		s.down[i] = true
	case Up:
		s.down[i], s.muted[i] = false, [2]bool{}
	case Mute:
		s.muted[i] = [2]bool{true, true}
	case OneWay:
		s.muted[i][e.Link.End(e.Router)] = true
	}
}

// strandTunnels notes which tunnels have lost their IPv4 path. One that never had a path
// in the file is taken to cross a network that the file leaves out.
func (s *State) strandTunnels() {
	if !slices.ContainsFunc(s.Links, func(l *Link) bool { return l.Tunnel }) {
		return
	}
	first, now := s.start().ipv4Islands(), s.ipv4Islands()
	for i, l := range s.Links {
		a, b := l.Ends[0].Index, l.Ends[1].Index
		s.stranded[i] = l.Tunnel && first[a] == first[b] && now[a] != now[b]
	}
}

// ipv4Islands gives the routers numbers, which are equal where IPv4 links join them.
func (s *State) ipv4Islands() []int {
	v4, island := s.Over(inet.IPv4), make([]int, len(s.Routers))
	for i, start := range s.Routers {
		for queue := []*Router{start}; len(queue) > 0; queue = queue[1:] {
			r := queue[0]
			if island[r.Index] != 0 {
				continue
			}
			island[r.Index] = i + 1
			for _, l := range r.Links {
				if v4.Works(l) {
					queue = append(queue, l.Other(r))
				}
			}
		}
	}
	return island
}

// Muted reports whether an event has silenced a link, in either direction.
func (s *State) Muted(l *Link) bool { return s.muted[l.Index] != [2]bool{} }

// Running reports whether a router is up.
func (s *State) Running(r *Router) bool { return !s.stopped[r.Index] }

// Cost returns what a router takes a link's cost to be: zero if it can tell that
// the link is down.
func (s *State) Cost(l *Link, from *Router) uint32 {
	if s.down[l.Index] || !l.Carries(s.family) || !s.Running(l.Ends[0]) || !s.Running(l.Ends[1]) {
		return 0
	}
	return s.Costs[l.Index][l.End(from)]
}

// Passes reports whether what a router sends on a link arrives.
func (s *State) Passes(l *Link, from *Router) bool {
	return s.Cost(l, from) != 0 && !s.muted[l.Index][l.End(from)] && !s.stranded[l.Index] && l.Loss < 1
}

// Works reports whether a link passes packets both ways.
func (s *State) Works(l *Link) bool { return s.Passes(l, l.Ends[0]) && s.Passes(l, l.Ends[1]) }
