package topology

import "github.com/hopkit/hopkit/internal/routing"

// HasPolicy reports whether the file states any relation between ASes.
func (t *Topology) HasPolicy() bool { return len(t.Relations) > 0 }

// Policy returns how an AS treats a neighbouring AS. That is what the file says, but in a file
// with a policy, two ASes of which nothing is said are peers. If they gave each other transit, the
// tables could depend on the order in which messages arrive.
func (t *Topology) Policy(as, neighbour uint32) routing.Relation {
	relation := t.Relations.Of(as, neighbour)
	if relation == routing.NoRelation && t.HasPolicy() {
		return routing.Peer
	}
	return relation
}
