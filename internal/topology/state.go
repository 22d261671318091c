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
	Costs   [][2]uint32 // by link
	down    []bool
	muted   [][2]bool
	stopped []bool      // by router
	family  inet.Family // links that do not carry it count as down
}

// At returns the state after the events up to some time.
func (t *Topology) At(at time.Duration) *State {
	s := &State{t, make([][2]uint32, len(t.Links)), make([]bool, len(t.Links)), make([][2]bool, len(t.Links)), make([]bool, len(t.Routers)), inet.Either}
	for i, l := range t.Links {
		s.Costs[i] = l.Cost
	}
	for _, e := range t.Events {
		if e.At <= at {
			s.Apply(e)
		}
	}
	return s
}

// Over returns a copy of the state, as one IP version sees it.
func (s *State) Over(f inet.Family) *State {
	return &State{s.Topology, slices.Clone(s.Costs), slices.Clone(s.down), slices.Clone(s.muted), slices.Clone(s.stopped), f}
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
	return s.Cost(l, from) != 0 && !s.muted[l.Index][l.End(from)] && l.Loss < 1
}

// Works reports whether a link passes packets both ways.
func (s *State) Works(l *Link) bool { return s.Passes(l, l.Ends[0]) && s.Passes(l, l.Ends[1]) }
