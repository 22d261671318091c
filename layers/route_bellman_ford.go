package layers

import "slices"

// Vectors hold what each node of a graph believes its distance to each other to be,
// indexed in that order.
type Vectors [][]Distance

// BellmanFord runs one round, in which every node learns its neighbours' vectors
// and works out its own anew. Given nil, it returns what they know to begin with:
// their own links. A distance of infinity or more becomes [Unreachable].
func (g *Graph) BellmanFord(last Vectors, infinity Distance) Vectors {
	next := make(Vectors, g.Len())
	for u := range next {
		next[u] = slices.Repeat([]Distance{Unreachable}, g.Len())
		for to, row := range g.DistanceTable(u, last) {
			if best := slices.Min(append(row, Unreachable)); best < infinity {
				next[u][to] = best
			}
		}
		next[u][u] = 0
	}
	return next
}

// DistanceTable returns a node's distance to each destination by way of each of its
// edges, indexed in that order, given the vectors that its neighbours hold.
func (g *Graph) DistanceTable(node int, vectors Vectors) [][]Distance {
	table := make([][]Distance, g.Len())
	for to := range table {
		table[to] = make([]Distance, 0, len(g.edges[node])+1)
		for _, e := range g.edges[node] {
			rest := Unreachable
			if vectors != nil {
				rest = vectors[e.To][to]
			} else if e.To == to {
				rest = 0
			}
			table[to] = append(table[to], MetricSum.Extend(rest, e.Cost))
		}
	}
	return table
}
