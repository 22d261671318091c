package routing

import (
	"cmp"
	"maps"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// A Branch is a link of a tree, in the direction away from the source.
type Branch struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// A Tree is how a packet from one source gets to many routers.
type Tree struct {
	Source   string
	Branches []Branch // each after the one that leads to it
	// The packets that one broadcast takes. In all three, no router sends it back to
	// where it came from, and each sends it on only once.
	Flooding, ReversePath, Spanning int
}

// Tree returns a source's broadcast tree, as reverse-path forwarding makes it: a
// router takes the packet only from its own next hop towards the source.
func (s *Snapshot) Tree(source string) Tree {
	children := map[string][]string{}
	for _, router := range s.Routers {
		if route, _ := s.Table(router).Get(layers.Destination{Router: source}); len(route.Via) > 0 {
			children[route.Via[0]] = append(children[route.Via[0]], router)
		}
	}
	t, onTree := Tree{Source: source}, map[string]bool{}
	var grow func(string)
	grow = func(from string) {
		onTree[from] = true
		for _, to := range children[from] {
			t.Branches = append(t.Branches, Branch{from, to})
			grow(to)
		}
	}
	grow(source)

	// Flooding reaches every router that links lead to, whatever the tables say.
	neighbours := s.neighbours()
	flooded := map[string]bool{source: true}
	for queue := []string{source}; len(queue) > 0; queue = queue[1:] {
		for _, next := range slices.Sorted(maps.Keys(neighbours[queue[0]])) {
			if !flooded[next] {
				flooded[next], queue = true, append(queue, next)
			}
		}
	}
	copies := func(reached map[string]bool) int {
		n := 1 // the source had it from nobody
		for router := range reached {
			n += len(neighbours[router]) - 1
		}
		return max(n, 0)
	}
	t.Flooding, t.ReversePath, t.Spanning = copies(flooded), copies(onTree), len(t.Branches)
	return t
}

// neighbours returns the routers that each shares a link or a LAN with, in its own AS.
func (s *Snapshot) neighbours() map[string]map[string]bool {
	all := map[string]map[string]bool{}
	for _, l := range s.Links {
		if all[l.From] == nil {
			all[l.From] = map[string]bool{}
		}
		if s.AS[l.From] == s.AS[l.To] {
			all[l.From][l.To] = true
		}
	}
	for _, lan := range s.LANs {
		for router := range all[lan] {
			if all[router] != nil {
				maps.Copy(all[router], all[lan])
				delete(all[router], router)
				delete(all[router], lan)
			}
		}
	}
	return all
}

// Prune returns the branches that lead to some members, and the members that none does.
func (t Tree) Prune(members []string) (branches []Branch, unreached []string) {
	needed := map[string]bool{}
	for _, m := range members {
		if needed[m] = true; m != t.Source && !slices.ContainsFunc(t.Branches, func(b Branch) bool { return b.To == m }) {
			unreached = append(unreached, m)
		}
	}
	for _, b := range slices.Backward(t.Branches) {
		if needed[b.From] = cmp.Or(needed[b.From], needed[b.To]); needed[b.To] {
			branches = append(branches, b)
		}
	}
	slices.Reverse(branches)
	return branches, unreached
}
