package routing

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

// Relations holds, for a pair of AS numbers, what the second is to the first.
type Relations map[[2]uint32]Relation

// Of returns what a neighbouring AS is to an AS.
func (r Relations) Of(as, neighbour uint32) Relation { return r[[2]uint32{as, neighbour}] }

// HasCustomer reports whether any AS buys transit from an AS.
func (r Relations) HasCustomer(as uint32) bool {
	for pair, relation := range r {
		if pair[0] == as && relation == Customer {
			return true
		}
	}
	return false
}
