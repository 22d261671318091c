package topology

// This file has the rules by which ASes prefer and export routes. They are those of Gao and
// Rexford, "Stable Internet routing without global coordination" (2001).

// A Relation says what a neighbouring AS is to an AS. Of two routes, the one from the neighbour
// with the lower Relation is preferred.
type Relation uint8

// The relations, in order of preference.
const (
	// NoRelation restricts nothing. As the source of a route it also stands for the AS itself.
	NoRelation Relation = iota
	Customer            // the neighbour buys transit
	Peer                // the two exchange their own and their customers' routes
	Provider            // the neighbour sells transit
)

// String returns the relation as a noun.
func (r Relation) String() string {
	return [...]string{"neighbour", "customer", "peer", "provider"}[r]
}

// Reverse returns the relation as the neighbour sees it.
func (r Relation) Reverse() Relation {
	return [...]Relation{NoRelation, Provider, Peer, Customer}[r]
}

// ExportsTo reports whether a route that was learned from a neighbour of this relation is passed
// on to a neighbour of another. No AS carries traffic between two that do not pay it.
func (r Relation) ExportsTo(receiver Relation) bool { return r < Peer || receiver < Peer }

// HasPolicy reports whether the file states any relation between ASes.
func (t *Topology) HasPolicy() bool { return len(t.relations) > 0 }

// Relation returns what the file says that a neighbouring AS is to an AS.
func (t *Topology) Relation(as, neighbour uint32) Relation {
	return t.relations[[2]uint32{as, neighbour}]
}

// Policy returns how an AS treats a neighbouring AS. That is their [Topology.Relation], but in a file
// with a policy, two ASes of which nothing is said are peers. If they gave each other transit, the
// tables could depend on the order in which messages arrive.
func (t *Topology) Policy(as, neighbour uint32) Relation {
	relation := t.Relation(as, neighbour)
	if relation == NoRelation && t.HasPolicy() {
		return Peer
	}
	return relation
}
