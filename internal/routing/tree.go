package routing

import (
	"maps"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// A Tree is the paths by which a broadcast from one source reaches the other routers.
type Tree struct {
	Source string
	// Branches point away from the source, and are in depth-first order.
	Branches []Hop

	// The next three fields count the packets that one broadcast takes under each of three
	// schemes. In all three, a router passes the broadcast on only once, and never back to its
	// sender.
	Flooding    int // the first copy to arrive goes to all neighbours
	ReversePath int // the copy from the next hop towards the source goes to all neighbours
	Spanning    int // copies go along the tree only
}

// A nameSet is a set of routers.
type nameSet = map[string]bool

// Tree returns a source's broadcast tree, as reverse-path forwarding builds it. Each
// router's parent is its own next hop towards the source.
func (s *Snapshot) Tree(source string) Tree {
	children := map[string][]string{}
	for _, router := range s.Routers {
		route, _ := s.Table(router).Get(layers.Destination{Router: source})
		if len(route.Via) > 0 {
			parent := route.Via[0]
			children[parent] = append(children[parent], router)
		}
	}

	tree := Tree{Source: source}
	onTree := nameSet{}
	var addSubtree func(parent string)
	addSubtree = func(parent string) {
		onTree[parent] = true
		for _, child := range children[parent] {
			tree.Branches = append(tree.Branches, Hop{From: parent, To: child})
			addSubtree(child)
		}
	}
	addSubtree(source)

	links := s.interiorLinks()
	lans := nameSet{}
	for _, lan := range s.LANs {
		lans[lan] = true
	}
	// Flooding reaches every router that links lead to, whatever the tables say.
	tree.Flooding = countCopies(reachableFrom(source, links), links, lans)
	tree.ReversePath = countCopies(onTree, links, lans)
	tree.Spanning = len(tree.Branches)
	return tree
}

// interiorLinks returns, for each router or LAN, the nodes of its own AS to which it has a link.
func (s *Snapshot) interiorLinks() map[string]nameSet {
	links := map[string]nameSet{}
	for _, link := range s.Links {
		if links[link.From] == nil {
			links[link.From] = nameSet{}
		}
		if s.AS[link.From] == s.AS[link.To] {
			links[link.From][link.To] = true
		}
	}
	return links
}

// countNeighbours returns the number of routers with which a router shares a link or a LAN. The
// members of its largest LAN are counted without being listed, which keeps a large LAN quick.
func countNeighbours(router string, links map[string]nameSet, lans nameSet) int {
	largest := "" // no LAN has this name, so it has no members
	for node := range links[router] {
		if lans[node] && len(links[node]) > len(links[largest]) {
			largest = node
		}
	}
	others := nameSet{router: true}
	for node := range links[router] {
		switch {
		case !lans[node]:
			others[node] = true
		case node != largest:
			maps.Copy(others, links[node])
		}
	}
	maps.DeleteFunc(others, func(name string, _ bool) bool { return links[largest][name] })
	return len(links[largest]) + len(others) - 1 // not the router itself
}

// reachableFrom returns the nodes that a breadth-first search finds, the source included.
func reachableFrom(source string, neighbours map[string]nameSet) nameSet {
	reached := nameSet{source: true}
	for queue := []string{source}; len(queue) > 0; queue = queue[1:] {
		for neighbour := range neighbours[queue[0]] {
			if !reached[neighbour] {
				reached[neighbour] = true
				queue = append(queue, neighbour)
			}
		}
	}
	return reached
}

// countCopies returns how many packets are sent if each sender passes a broadcast to all its
// neighbours except the neighbour that it got the broadcast from. The senders include the
// source.
func countCopies(senders nameSet, links map[string]nameSet, lans nameSet) int {
	copies := 1 // the source got the broadcast from nobody, and so leaves out no neighbour
	for router := range senders {
		if !lans[router] {
			copies += countNeighbours(router, links, lans) - 1
		}
	}
	return max(copies, 0) // senders with no known links can make the sum negative
}

// Prune returns the multicast tree for a group: the branches that lead to its members.
// It also returns the members that are not on the tree.
func (t Tree) Prune(members []string) (branches []Hop, unreached []string) {
	onTree := nameSet{t.Source: true}
	for _, branch := range t.Branches {
		onTree[branch.To] = true
	}
	needed := nameSet{}
	for _, member := range members {
		needed[member] = true
		if !onTree[member] {
			unreached = append(unreached, member)
		}
	}
	// Going backwards visits each router's children before the branch that leads to it.
	for _, branch := range slices.Backward(t.Branches) {
		if needed[branch.To] {
			needed[branch.From] = true
			branches = append(branches, branch)
		}
	}
	slices.Reverse(branches)
	return branches, unreached
}
