package infer

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// This file compares what a node's LSP says with what it said before.

// fragmentsTime is how long a router may take to send all the fragments of a new LSP. An entry
// can move from one fragment to another, so they are compared only when all have come.
const fragmentsTime = time.Second

// A pendingComparison is a node whose LSP changed at some moment.
type pendingComparison struct {
	level *isisLevel
	node  *isisNode
	moment
}

// An isisLostLAN is a router that has left out a LAN in one level.
type isisLostLAN struct {
	level  *isisLevel
	router layers.ISISSystemID
}

// noteNewInstance is told of each instance that says something new. old may be nil.
func (t *isisTracker) noteNewInstance(level *isisLevel, node *isisNode, old, current *lspRecord) {
	if !t.Watch || current.content == nil && !current.isGone() {
		return
	}
	// A new neighbour is handed all LSPs, however old, and one that it asks for has been named before.
	isHandedOver := level.lastFormedAt >= 0 && t.now-level.lastFormedAt < maxSyncTime
	isNews := !isHandedOver && (old == nil || old.Sequence < current.Sequence && old.Sequence != 0)
	switch {
	case node.compared != nil || !isNews || isPseudonode(node.id) || current.isGone():
	case current.Sequence == 1:
		if current.ID.Fragment == 0 {
			node.compared = new(lspContent)
		}
	default:
		t.replacedUnseen[node.id.System] = true
		t.noteChange(isisName, routing.ChangeNotShown, []string{t.nodeName(node.id)},
			"%s sends new LSPs, which may be changes or refreshes: the capture lacks the earlier ones", t.nodeName(node.id))
	}
	if old != nil && !old.isGone() && current.Sequence < old.Sequence {
		node.compared = nil // the routers have started again, and the old LSP is of another time
	}
	t.scheduleComparison(level, node)
}

func (t *isisTracker) scheduleComparison(level *isisLevel, node *isisNode) {
	switch {
	case !t.Watch || node.comparison:
	case len(node.fragments) == 1 && !node.mayHaveMoreFragments():
		t.compareNode(level, node)
	default:
		node.comparison = true
		t.uncompared = append(t.uncompared, pendingComparison{level, node, t.thisMoment()})
		t.scheduleExpiry(t.now + fragmentsTime)
	}
}

// runComparisons makes the comparisons that are due at some time, and returns when the next is.
// What they find is dated to the first fragment.
func (t *isisTracker) runComparisons(due time.Duration) time.Duration {
	present := t.thisMoment()
	defer func() { t.now, t.frame = present.at, present.frame }()
	for ; len(t.uncompared) > 0; t.uncompared = t.uncompared[1:] {
		pending := t.uncompared[0]
		if pending.at+fragmentsTime > due {
			return pending.at + fragmentsTime
		}
		t.now, t.frame = pending.at, pending.frame
		pending.node.comparison = false
		t.compareNode(pending.level, pending.node)
	}
	return never
}

// An isisComparison is a node's LSP before and after a change.
type isisComparison struct {
	*isisTracker
	level         *isisLevel
	id            layers.ISISNodeID
	name          string
	before, after *lspContent
}

func (t *isisTracker) compareNode(level *isisLevel, node *isisNode) {
	after, whole := node.content()
	if node.isGone() {
		after = new(lspContent)
	} else if !whole {
		return
	}
	c := isisComparison{t, level, node.id, t.nodeName(node.id), node.compared, after}
	node.compared = after
	switch {
	case c.before == nil:
	case isPseudonode(node.id):
		if !node.isGone() { // a purge comes with every election
			c.compareMembers()
		}
	case node.isGone():
		if len(c.before.links)+len(c.before.prefixes) > 0 {
			c.note(routing.Withdrawn, []string{c.name}, "the LSP of %s is purged or has expired", c.name)
		}
	default:
		c.compareLinks()
		if t.ListChanges {
			c.compareFlags()
			c.comparePrefixes()
		}
	}
}

func (c *isisComparison) note(kind routing.ChangeKind, routers []string, format string, args ...any) {
	c.noteChange(isisName, kind, routers, "%s, in level %d", fmt.Sprintf(format, args...), c.level.number)
}

// linkCosts returns the sorted costs of the links to each neighbour, in the first topology that has any.
func linkCosts(content *lspContent) (neighbours []layers.ISISNodeID, costs map[layers.ISISNodeID][]uint32) {
	costs = map[layers.ISISNodeID][]uint32{}
	var topology uint16
	for _, link := range content.links {
		if costs[link.ID] == nil {
			neighbours = append(neighbours, link.ID)
			topology = link.Topology
		}
		if link.Topology == topology {
			costs[link.ID] = append(costs[link.ID], link.Metric)
		}
	}
	return neighbours, costs
}

// without returns the costs in one sorted list that the other lacks.
func without(costs, others []uint32) (rest []uint32) {
	for _, cost := range costs {
		for len(others) > 0 && others[0] < cost {
			others = others[1:]
		}
		if len(others) > 0 && others[0] == cost {
			others = others[1:]
		} else {
			rest = append(rest, cost)
		}
	}
	return rest
}

// compareLinks finds the links that a router has gained or lost, and those whose costs have changed.
func (c *isisComparison) compareLinks() {
	oldNeighbours, old := linkCosts(c.before)
	neighbours, current := linkCosts(c.after)
	var newLANs []layers.ISISNodeID
	for _, id := range neighbours {
		if isPseudonode(id) && old[id] == nil {
			newLANs = append(newLANs, id)
		}
	}
	gainsLAN := len(newLANs) > 0
	for _, id := range oldNeighbours {
		// A LAN that elects another designated router gets another ID.
		if len(current[id]) < len(old[id]) {
			c.noteLostLink(id, len(current[id]) > 0, isPseudonode(id) && gainsLAN)
		}
		if isPseudonode(id) && current[id] == nil && len(newLANs) == 1 { // of several, none is known to be its successor
			c.noteElection(c.level, c.id, id, newLANs[0])
		}
	}
	for _, id := range neighbours {
		routers := []string{c.name, c.nodeName(id)}
		from, to := without(old[id], current[id]), without(current[id], old[id])
		for i, cost := range to {
			if i >= len(from) {
				c.note(routing.LinkUp, routers, "%s gains a link to %s, at cost %d", c.name, routers[1], cost)
				continue
			}
			c.note(routing.CostChanged, routers, "%s changes the cost of its link to %s from %d to %d", c.name, routers[1], from[i], cost)
			c.noteCostChange(c.name, routers[1], from[i], cost)
		}
	}
	key := isisLostLAN{c.level, c.id.System}
	if lost, known := c.lostLANs[key]; known && gainsLAN {
		if c.now-lost.at < maxElectionTime {
			c.findings.withdraw(lost.finding)
		}
		delete(c.lostLANs, key)
	}
}

func (c *isisComparison) noteLostLink(id layers.ISISNodeID, parallel, isElection bool) {
	routers := []string{c.name, c.nodeName(id)}
	link := "its link"
	if parallel {
		link = "one of its links"
	}
	c.note(routing.LinkDown, routers, "%s loses %s to %s", c.name, link, routers[1])
	if isElection {
		return
	}
	found := c.reportLostLink(routers, "%s has lost %s to %s, which its new LSP leaves out: look at that link, and at both its ends.",
		c.name, link, routers[1])
	if isPseudonode(id) {
		c.lostLANs[isisLostLAN{c.level, c.id.System}] = lostLANFinding{found, c.now}
	}
}

// compareMembers finds the routers that a LAN has lost. One that has failed cannot say so itself.
func (c *isisComparison) compareMembers() {
	members, _ := linkCosts(c.before)
	for _, id := range members {
		if c.after.lists(id) || isPseudonode(id) {
			continue
		}
		routers := []string{c.nodeName(id), c.name}
		c.note(routing.LinkDown, routers, "%s loses its link to %s", routers[0], c.name)
		c.reportLostLink(routers, "%s has lost its link to %s, whose new LSP leaves it out: look at that router, and at its link.",
			routers[0], c.name)
	}
}

func (c *isisComparison) reportLostLink(routers []string, format string, args ...any) *finding {
	// One outage shows in both levels, and on a LAN in two LSPs.
	earlier := c.outages[flapKey{router: routers[0], neighbour: routers[1]}]
	if len(earlier) == 0 || c.now-earlier[len(earlier)-1].at > floodingTime {
		c.noteLinkDown(routers[0], routers[1])
	}
	// Hellos say more about the cause, where they are captured.
	if found := c.findings.find(routing.KindAdjacencyLost, "", routers...); found != nil && found.Confidence == routing.Certain {
		found.observations++
		if found.LastFrame <= c.frame {
			c.report(routing.KindAdjacencyLost, c.thisMoment(), "", routers...)
		}
		return found
	}
	return c.reportLoss(c.thisMoment(), routers, format, args...)
}

func (c *isisComparison) compareFlags() {
	for _, bit := range []struct {
		mask uint8
		name string
	}{{layers.ISISOverload, "overload"}, {layers.ISISAttached, "attached"}} {
		switch was, is := c.before.flags&bit.mask, c.after.flags&bit.mask; {
		case is > was:
			c.note(routing.RouteChanged, []string{c.name}, "%s sets the %s bit", c.name, bit.name)
		case is < was:
			c.note(routing.RouteChanged, []string{c.name}, "%s clears the %s bit", c.name, bit.name)
		}
	}
}

// comparePrefixes lists the prefixes that a router has gained or lost, and those whose costs have changed.
func (c *isisComparison) comparePrefixes() {
	routers := []string{c.name}
	level := fmt.Sprint("in level ", c.level.number)
	old, current := c.prefixCosts(c.before), c.prefixCosts(c.after)
	for _, prefix := range slices.SortedFunc(maps.Keys(old), comparePrefixes) {
		if _, kept := current[prefix]; !kept {
			c.noteRouteChange(isisName, routing.Withdrawn, routers, "withdraws", prefix, level)
		}
	}
	for _, prefix := range slices.SortedFunc(maps.Keys(current), comparePrefixes) {
		if was, kept := old[prefix]; !kept {
			c.noteRouteChange(isisName, routing.Announced, routers, "announces", prefix, level)
		} else if was != current[prefix] {
			c.noteRouteChange(isisName, routing.CostChanged, routers, "changes the cost of", prefix,
				fmt.Sprintf("from %d to %d, %s", was, current[prefix], level))
		}
	}
}

func (c *isisComparison) prefixCosts(content *lspContent) map[netip.Prefix]uint32 {
	costs := map[netip.Prefix]uint32{}
	for _, p := range content.prefixes {
		if cost, seen := costs[p.Prefix]; c.family.Has(p.Prefix.Addr()) && (!seen || p.Metric < cost) {
			costs[p.Prefix] = p.Metric
		}
	}
	return costs
}
