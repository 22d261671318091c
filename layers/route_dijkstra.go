package layers

import (
	"math"
	"slices"
)

// A Distance is the cost of a path. Links cost 32 bits, so no sum can overflow.
type Distance uint64

// Unreachable is the distance where there is no path.
const Unreachable Distance = math.MaxUint64

// A Metric says how the costs of links make the cost of a path.
type Metric uint8

// The numbers are those on the wire.
const (
	MetricSum    Metric = iota // the links' costs, added up
	MetricHops                 // the number of links
	MetricWidest               // the costliest link, as when cost stands for narrowness
)

// Extend returns the cost of a path that is one link longer.
func (m Metric) Extend(path Distance, link uint32) Distance {
	switch {
	case path == Unreachable:
		return Unreachable
	case m == MetricHops:
		return path + 1
	case m == MetricWidest:
		return max(path, Distance(link))
	}
	return path + Distance(link)
}

// A Graph is routers, and the links between them. Its nodes are numbered from
// zero, in the order in which they were added. The zero Graph is empty.
type Graph struct {
	names []string // "" for a LAN
	edges [][]Edge
}

// An Edge is one direction of a link.
type Edge struct {
	To   int
	Cost uint32
}

// AddRouter adds a router, whose name must not be empty, and returns its number.
func (g *Graph) AddRouter(name string) int {
	g.names, g.edges = append(g.names, name), append(g.edges, nil)
	return len(g.names) - 1
}

// AddLAN adds a node that stands for a shared network. It is never a next hop: the
// router beyond it is.
func (g *Graph) AddLAN() int { return g.AddRouter("") }

// AddEdge adds one direction of a link. Only those that leave a LAN may cost zero,
// or some of several equal paths can be missed.
func (g *Graph) AddEdge(from, to int, cost uint32) {
	g.edges[from] = append(g.edges[from], Edge{to, cost})
}

// Len returns the number of nodes.
func (g *Graph) Len() int { return len(g.names) }

// Name returns a router's name, or "" for a LAN.
func (g *Graph) Name(node int) string { return g.names[node] }

// Edges returns the edges that leave a node. The caller must not change them.
func (g *Graph) Edges(node int) []Edge { return g.edges[node] }

// Paths are the shortest paths from one node to all others. Their slices are
// indexed by node.
type Paths struct {
	Distance []Distance
	Parent   []int // the node before, on the first shortest path found; or -1
	Order    []int // the nodes that were reached, as they were settled
	via      [][]string
}

// Via returns the first routers of all shortest paths to a node, sorted. The source
// has none, nor has a LAN that is best reached directly. The slice may be shared.
func (p *Paths) Via(node int) []string {
	if via := p.via[node]; len(via) > 0 && via[0] != "" {
		return via
	}
	return nil
}

// Dijkstra finds the shortest paths from a node. Of nodes that are equally near, it
// settles first a LAN, and then the one whose estimate changed last.
func (g *Graph) Dijkstra(source int, m Metric) *Paths {
	n := g.Len()
	p := &Paths{slices.Repeat([]Distance{Unreachable}, n), slices.Repeat([]int{-1}, n), make([]int, 0, n), make([][]string, n)}
	settled := make([]bool, n)
	p.Distance[source] = 0
	queue, age := frontier{{node: int32(source)}}, int32(math.MaxInt32)
	for len(queue) > 0 {
		u := int(queue.pop().node)
		if settled[u] {
			continue
		}
		settled[u], p.Order = true, append(p.Order, u)
		for _, e := range g.edges[u] {
			switch d := m.Extend(p.Distance[u], e.Cost); {
			case d < p.Distance[e.To]:
				p.Distance[e.To], p.Parent[e.To], p.via[e.To] = d, u, g.firstHops(p.via[u], e.To)
				if age--; g.names[e.To] == "" {
					queue.push(candidate{d, 0, int32(e.To)})
				} else {
					queue.push(candidate{d, age, int32(e.To)})
				}
			case d == p.Distance[e.To] && !settled[e.To]:
				p.via[e.To] = union(p.via[e.To], g.firstHops(p.via[u], e.To))
			}
		}
	}
	return p
}

// firstHops returns the first hops of some paths, once they go on to another node.
// The hop "" stands for a LAN of the source, until the router beyond it is known.
func (g *Graph) firstHops(via []string, next int) []string {
	switch {
	case len(via) == 0:
		return g.names[next : next+1 : next+1]
	case via[0] == "":
		return union(via[1:], g.names[next:next+1:next+1])
	}
	return via
}

// union merges two sorted sets. It changes neither, and returns one of them if it can.
func union(a, b []string) []string {
	if len(a) < len(b) {
		a, b = b, a
	}
	for _, name := range b {
		if at, found := slices.BinarySearch(a, name); !found {
			a = slices.Insert(slices.Clip(a), at, name)
		}
	}
	return a
}

// A frontier is a binary heap. Package heap would cost an allocation for each push.
type frontier []candidate

type candidate struct {
	distance  Distance
	tie, node int32
}

func (c candidate) before(o candidate) bool {
	return c.distance < o.distance || c.distance == o.distance && c.tie < o.tie
}

func (f *frontier) push(c candidate) {
	*f = append(*f, c)
	f.rise(len(*f)-1, c)
}

// rise puts c into the hole at i, or as far above it as it belongs.
func (f frontier) rise(i int, c candidate) {
	for ; i > 0 && c.before(f[(i-1)/2]); i = (i - 1) / 2 {
		f[i] = f[(i-1)/2]
	}
	f[i] = c
}

func (f *frontier) pop() candidate {
	h := *f
	top, n, hole := h[0], len(h)-1, 0
	for child := 1; child < n; child = 2*hole + 1 {
		if child+1 < n && h[child+1].before(h[child]) {
			child++
		}
		h[hole], hole = h[child], child
	}
	h.rise(hole, h[n])
	*f = h[:n]
	return top
}
