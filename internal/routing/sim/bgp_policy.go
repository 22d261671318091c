package sim

// This file applies a topology's routing policy. Without one, every session has NoRelation, and
// nothing here holds a route back.
//
// The speakers of an AS must agree on which relation is the best that offers a prefix. Real ones
// tell each other in internal BGP. Here they read each other's routes, with no delay and no message,
// as long as the interior protocol has a route between them.

import (
	"net/netip"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// notifyInternalPeers has the other speakers of the AS choose again, after this one's routes changed.
func (b *bgpSpeaker) notifyInternalPeers() {
	if !b.sim.state.HasPolicy() {
		return
	}
	for _, other := range b.sim.borderRouters[b.node.AS] {
		if other.speaker != nil && other.speaker != b {
			other.speaker.scheduleRedistribution()
		}
	}
}

// preferredRelations returns, for each prefix, the best relation of any AS that offers it to this one.
func (b *bgpSpeaker) preferredRelations() map[netip.Prefix]routing.Relation {
	if !b.sim.state.HasPolicy() {
		return nil
	}
	preferred := map[netip.Prefix]routing.Relation{}
	table := b.node.igp.Table()
	for _, other := range b.sim.borderRouters[b.node.AS] {
		_, reachable := table.Get(layers.Destination{Router: other.Name})
		if other.speaker == nil || (!reachable && other != b.node) {
			continue
		}
		for _, session := range other.speaker.sessions {
			for prefix := range session.ribIn {
				if best, seen := preferred[prefix]; !seen || session.relation < best {
					preferred[prefix] = session.relation
				}
			}
		}
	}
	return preferred
}

// exportable returns the routes that may go to a neighbour of some relation. Each path starts with
// this AS, so its second AS is the one that the route was learned from.
func (b *bgpSpeaker) exportable(all asPaths, receiver routing.Relation) asPaths {
	if routing.Provider.ExportsTo(receiver) {
		return all // this neighbour gets even the routes that are held back most
	}
	allowed := asPaths{}
	for prefix, path := range all {
		if len(path) == 1 || b.sim.state.Policy(path[0], path[1]).ExportsTo(receiver) {
			allowed[prefix] = path
		}
	}
	return allowed
}
