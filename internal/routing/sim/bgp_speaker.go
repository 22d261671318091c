package sim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// advertisementDelay lets changes to the table gather, so that they go out together.
const advertisementDelay = 50 * time.Millisecond

// A bgpSpeaker runs external BGP on a border router's links to other ASes.
//
// The speaker redistributes what it learns into the interior protocol, AS path and all, so every
// router in the AS prefers the shorter path and then the nearer exit. bgp_policy.go says which
// routes it may redistribute, and which it advertises to whom.
type bgpSpeaker struct {
	sim      *Sim
	node     *node
	sessions []*bgpSession

	advertisementScheduled  bool
	redistributionScheduled bool
}

// asPaths maps each prefix to the AS path of its route.
type asPaths map[netip.Prefix][]uint32

func (paths asPaths) sortedPrefixes() []netip.Prefix {
	return slices.SortedFunc(maps.Keys(paths), netip.Prefix.Compare)
}

// running is false once the router has gone down. A router that restarts gets a new speaker,
// while actions that the old speaker scheduled are still in the queue, so those actions must
// call running first.
func (b *bgpSpeaker) running() bool { return b.node.speaker == b }

// sessionOn returns the session across an adjacency, or nil.
func (b *bgpSpeaker) sessionOn(adjacency topology.Adjacency) *bgpSession {
	for _, session := range b.sessions {
		if session.adjacency == adjacency {
			return session
		}
	}
	return nil
}

// updateSession closes the session across an adjacency that is down, and opens one across an
// adjacency that is up.
func (b *bgpSpeaker) updateSession(adjacency topology.Adjacency) {
	session := b.sessionOn(adjacency)
	up := b.sim.seemsUp(adjacency)
	switch {
	case session != nil && !up:
		session.close()
	case session == nil && up && isClient(adjacency):
		b.sim.schedule(b.sim.now, func() { b.connect(adjacency) })
	}
}

// isClient reports whether a router is the one that connects, so that there are no connection
// collisions. That is a link's first end, or the earlier of two members of a LAN.
func isClient(a topology.Adjacency) bool {
	if a.Near == a.Far {
		return a.Near.Ends[0] == a.From
	}
	return a.Near.Index < a.Far.Index
}

// scheduleRedistribution has redistribute run once, after all of this instant's updates.
func (b *bgpSpeaker) scheduleRedistribution() {
	if b.redistributionScheduled {
		return
	}
	b.redistributionScheduled = true
	b.sim.schedule(b.sim.now, func() {
		b.redistributionScheduled = false
		if b.running() {
			b.redistribute()
		}
	})
}

// redistribute gives the interior protocol the router's own prefixes and, for each prefix
// that peers offer, the routes with the shortest AS path among those that the policy prefers.
func (b *bgpSpeaker) redistribute() {
	preferred := b.preferredRelations()
	best := map[netip.Prefix][]layers.Entry{}
	for _, session := range b.sessions {
		for prefix, path := range session.ribIn {
			if session.relation != preferred[prefix] {
				continue
			}
			entry := layers.Entry{
				Destination: layers.Destination{Prefix: prefix},
				Via:         session.peer.Name,
				ASPath:      path,
			}
			rivals := best[prefix]
			switch {
			case rivals == nil || len(path) < len(rivals[0].ASPath):
				best[prefix] = []layers.Entry{entry}
			case len(path) == len(rivals[0].ASPath):
				best[prefix] = append(rivals, entry)
			}
		}
	}
	entries := b.sim.state.Entries(b.node.Router)
	for _, prefix := range slices.SortedFunc(maps.Keys(best), netip.Prefix.Compare) {
		entries = append(entries, best[prefix]...)
	}
	b.node.igp.SetPrefixes(b.sim.clock(), entries)
	b.sim.markRunnable(b.node)
}

// scheduleAdvertisement has advertise run once, after advertisementDelay.
func (b *bgpSpeaker) scheduleAdvertisement() {
	if b.advertisementScheduled {
		return
	}
	b.advertisementScheduled = true
	b.sim.schedule(b.sim.now+advertisementDelay, func() {
		b.advertisementScheduled = false
		if b.running() {
			b.advertise()
		}
	})
}

// advertise sends each peer the difference between the table and what that peer was last sent.
func (b *bgpSpeaker) advertise() {
	all := asPaths{}
	for _, route := range b.node.igp.Table().Routes() {
		if route.Prefix.IsValid() && len(route.ASPath) < maxSegmentLength {
			all[route.Prefix] = append([]uint32{b.node.AS}, route.ASPath...)
		}
	}
	for _, session := range b.sessions {
		if !session.established {
			continue
		}
		current := b.exportable(all, session.relation)
		for _, prefix := range session.ribOut.sortedPrefixes() {
			if current[prefix] == nil {
				session.send(withdrawal(prefix))
			}
		}
		for _, prefix := range current.sortedPrefixes() {
			if !slices.Equal(current[prefix], session.ribOut[prefix]) {
				nextHop := b.node.address(prefix.Addr().Is6())
				session.send(announcement(prefix, current[prefix], nextHop))
			}
		}
		session.ribOut = current
	}
}
