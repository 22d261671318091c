package topology

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Snapshot returns the tables that the routers settle on in this state, over the
// links that carry an IP version, or over all if that is zero.
func (s *State) Snapshot(version int) *routing.Snapshot {
	snap := &routing.Snapshot{AS: map[string]uint32{}}
	adverts := make([]*layers.Advertisement, len(s.Routers))
	for i, r := range s.Routers {
		adverts[i] = &layers.Advertisement{Instance: layers.Instance{Origin: r.Name}, Metric: r.Metric, Entries: r.Entries(version)}
		if snap.Routers = append(snap.Routers, r.Name); r.AS != 0 {
			snap.AS[r.Name] = r.AS
		}
	}
	slices.Sort(snap.Routers)
	var borders []*Link
	for _, l := range s.Links {
		if !s.Works(l) || !l.Carries(version) {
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
	islands, islandOf := s.islands(func(l *Link) bool { return l.Carries(version) && !l.Border() })
	exchange(borders, islands, islandOf, version, adverts)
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
func (s *State) FlatSizes(version int) (sizes []int) {
	islands, _ := s.islands(func(l *Link) bool { return l.Carries(version) })
	for _, island := range islands {
		prefixes := map[netip.Prefix]bool{}
		for _, r := range island {
			for _, e := range r.Entries(version) {
				prefixes[e.Prefix] = true
			}
		}
		sizes = append(sizes, slices.Repeat([]int{len(island) - 1 + len(prefixes)}, len(island))...)
	}
	return sizes
}

// Entries returns the router's prefixes of one IP version, or of both for zero.
func (r *Router) Entries(version int) (entries []layers.Entry) {
	for _, p := range r.Prefixes {
		if version == 0 || p.Addr().Is4() == (version == 4) {
			entries = append(entries, layers.Entry{Destination: layers.Destination{Prefix: p}})
		}
	}
	return entries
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
func exchange(borders []*Link, islands [][]*Router, islandOf []int, version int, adverts []*layers.Advertisement) {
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
			for _, e := range r.Entries(version) {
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
