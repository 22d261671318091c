package topology

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Snapshot returns the tables that the routers settle on in this state. Where no IP
// version is chosen, a router is reached over any links, and a prefix over those that carry it.
func (s *State) Snapshot() *routing.Snapshot {
	snap := s.Over(s.family).settle()
	if s.family != inet.Either || !s.Mixed() {
		return snap
	}
	routers, v4, v6 := snap.Table, s.Over(inet.IPv4).settle(), s.Over(inet.IPv6).settle()
	snap.Table = func(name string) *layers.Table {
		if s.Router(name) == nil {
			return nil
		}
		isPrefix := func(r layers.Route) bool { return r.Destination.Prefix.IsValid() }
		prefixes := slices.Concat(v4.Table(name).Routes(), v6.Table(name).Routes())
		prefixes = slices.DeleteFunc(prefixes, func(r layers.Route) bool { return !isPrefix(r) })
		return layers.NewTable(append(slices.DeleteFunc(slices.Clone(routers(name).Routes()), isPrefix), prefixes...))
	}
	return snap
}

// settle works out tables as they are asked for, so the state must not change afterwards.
func (s *State) settle() *routing.Snapshot {
	snap := &routing.Snapshot{AS: map[string]uint32{}}
	adverts := make([]*layers.Advertisement, len(s.Routers))
	for i, r := range s.Routers {
		adverts[i] = &layers.Advertisement{Instance: layers.Instance{Origin: r.Name}, Metric: r.Metric, Entries: s.Entries(r)}
		if snap.Routers = append(snap.Routers, r.Name); r.AS != 0 {
			snap.AS[r.Name] = r.AS
		}
	}
	slices.Sort(snap.Routers)
	var borders []*Link
	for _, l := range s.Links {
		if !s.Works(l) {
			continue
		}
		if l.Border() {
			borders = append(borders, l)
		}
		for end, r := range l.Ends {
			to, cost := l.Ends[1-end].Name, s.Cost(l, r)
			if snap.Links = append(snap.Links, routing.Link{From: r.Name, To: to, Cost: cost}); !l.Border() {
				adverts[r.Index].Entries = append(adverts[r.Index].Entries, layers.Entry{Destination: layers.Destination{Router: to}, Cost: cost})
			}
		}
	}

	// Each router sees only its island: the part of its AS that it can reach.
	islands, islandOf := s.islands(func(l *Link) bool { return !l.Border() })
	s.exchange(borders, islands, islandOf, adverts)
	networks := make([]*layers.Network, len(islands))
	snap.Table = func(name string) *layers.Table {
		r := s.Router(name)
		if r == nil {
			return nil
		} else if !s.Running(r) {
			return layers.NewTable(nil)
		}
		i := islandOf[r.Index]
		if networks[i] == nil {
			var own []*layers.Advertisement
			for _, member := range islands[i] {
				own = append(own, adverts[member.Index])
			}
			networks[i] = layers.NewNetwork(own)
		}
		return networks[i].Table(name)
	}
	return snap
}

// FlatSizes returns how many routes each router would have if there were no ASes: one
// for every other router and every prefix that it can reach.
func (s *State) FlatSizes() (sizes []int) {
	islands, _ := s.islands(func(*Link) bool { return true })
	for _, island := range islands {
		prefixes := map[netip.Prefix]bool{}
		for _, r := range island {
			for _, e := range s.Entries(r) {
				prefixes[e.Prefix] = true
			}
		}
		sizes = append(sizes, slices.Repeat([]int{len(island) - 1 + len(prefixes)}, len(island))...)
	}
	return sizes
}

func (s *State) islands(joins func(*Link) bool) (islands [][]*Router, islandOf []int) {
	islandOf = slices.Repeat([]int{-1}, len(s.Routers))
	for _, start := range s.Routers {
		if islandOf[start.Index] >= 0 {
			continue
		}
		island := []*Router{start}
		islandOf[start.Index] = len(islands)
		for i := 0; i < len(island); i++ {
			for _, l := range island[i].Links {
				if r := l.Other(island[i]); islandOf[r.Index] < 0 && s.Works(l) && joins(l) {
					islandOf[r.Index], island = len(islands), append(island, r)
				}
			}
		}
		islands = append(islands, island)
	}
	return islands, islandOf
}

// exchange adds to the gateways' advertisements what they learn from other ASes:
// for each prefix, a search outward from its holders, one AS at a time.
func (s *State) exchange(borders []*Link, islands [][]*Router, islandOf []int, adverts []*layers.Advertisement) {
	if len(borders) == 0 {
		return
	}
	exits := make([][][2]*Router, len(islands)) // each a gateway, and its peer
	for _, l := range borders {
		for end, r := range l.Ends {
			exits[islandOf[r.Index]] = append(exits[islandOf[r.Index]], [2]*Router{r, l.Ends[1-end]})
		}
	}
	holders := map[netip.Prefix][]int{}
	for i, island := range islands {
		for _, r := range island {
			for _, e := range s.Entries(r) {
				if !slices.Contains(holders[e.Prefix], i) {
					holders[e.Prefix] = append(holders[e.Prefix], i)
				}
			}
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(holders), netip.Prefix.Compare) {
		paths, queue := map[int][]uint32{}, holders[prefix]
		for _, i := range queue {
			paths[i] = []uint32{}
		}
		for ; len(queue) > 0; queue = queue[1:] {
			path := append([]uint32{islands[queue[0]][0].AS}, paths[queue[0]]...)
			for _, exit := range exits[queue[0]] {
				gateway, peer := exit[0], exit[1]
				i := islandOf[peer.Index]
				if known, reached := paths[i]; slices.Contains(path, peer.AS) || reached && len(known) < len(path) {
					continue
				} else if !reached {
					paths[i], queue = path, append(queue, i)
				}
				adverts[peer.Index].Entries = append(adverts[peer.Index].Entries,
					layers.Entry{Destination: layers.Destination{Prefix: prefix}, Via: gateway.Name, ASPath: path})
			}
		}
	}
}
