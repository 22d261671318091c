package infer

import (
	"cmp"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// An isisLevel is the link-state databases of one level. Those of all level-1 areas are kept
// together, which works because a system ID is unique in the whole domain.
type isisLevel struct {
	number int
	nodes  map[layers.ISISNodeID]*isisNode
	// longestLifetime is how long it may take until every LSP has been refreshed or has died.
	longestLifetime time.Duration

	senders  map[isisSenderKey]*isisSender
	circuits map[isisCircuitKey]*isisCircuit
	// disHeardUntil is when the holding time of each LAN's designated router runs out.
	disHeardUntil map[layers.ISISNodeID]time.Duration
	// lastAdjacencyAt is when an adjacency was last noticed, and lastFormedAt when one was last seen
	// to come up. They are -1 until then.
	lastAdjacencyAt, lastFormedAt time.Duration
}

// usualLSPLifetime is MaxAge (section 7.5).
const usualLSPLifetime = 1200 * time.Second

// What IS-IS's larger things count for against [MaxEntries].
const (
	entriesPerLSP     = 6
	entriesPerCircuit = 4
)

func newISISLevel(number int) *isisLevel {
	return &isisLevel{
		number:          number,
		nodes:           map[layers.ISISNodeID]*isisNode{},
		longestLifetime: usualLSPLifetime,
		senders:         map[isisSenderKey]*isisSender{},
		circuits:        map[isisCircuitKey]*isisCircuit{},
		disHeardUntil:   map[layers.ISISNodeID]time.Duration{},
		lastAdjacencyAt: -1,
		lastFormedAt:    -1,
	}
}

// An isisNode is a router or a pseudonode, whose LSP may be in several fragments.
type isisNode struct {
	id        layers.ISISNodeID
	fragments []*lspRecord // in order of number

	compared   *lspContent // what the node said when it was last searched for changes
	comparison bool        // the node is in [isisTracker.uncompared]
}

// An lspRecord is the instance of an LSP fragment that the routers are taken to hold.
type lspRecord struct {
	layers.ISISLSPEntry
	// content is nil for a purge, and for an instance that the capture only names.
	content  *lspContent
	hostname string
	length   int    // of the PDU
	digest   uint32 // of what the PDU says, to tell a refresh from a change

	received    moment
	confirmedAt time.Duration // when a packet last showed that the routers hold it
	expiresAt   time.Duration
	expired     bool // its lifetime ran out with no purge in the capture

	// rival is an instance that was sent after this one, and is not newer. Either a router is
	// behind, or the routers have forgotten this instance. The next packets show which.
	rival *lspRecord
	// resends counts how often each sender has repeated the instance.
	resends []lspResends
	// refusedUntil is set while the instance is repeated in vain: some router does not take it.
	refusedUntil time.Duration
	// suspectReissues counts the instances in a row that look like two routers with one
	// ID replacing each other's LSP.
	suspectReissues int
}

// isGone reports whether the LSP no longer counts (section 7.3.16.4).
func (r *lspRecord) isGone() bool { return r.Lifetime == 0 || r.expired }

// isDisputed reports whether the capture shows that routers may hold something else.
func (r *lspRecord) isDisputed() bool {
	return r.rival != nil || r.refusedUntil != 0 || r.suspectReissues >= minLSPReissues
}

// entries returns what the record counts for against [MaxEntries].
func (r *lspRecord) entries() int {
	if r == nil {
		return 0
	}
	return entriesPerLSP + r.content.entries() + r.rival.entries()
}

// find returns the record of an LSP, or nil.
func (l *isisLevel) find(id layers.ISISLSPID) *lspRecord {
	node := l.nodes[id.Node]
	if node == nil {
		return nil
	}
	if i, found := node.search(id.Fragment); found {
		return node.fragments[i]
	}
	return nil
}

// put stores a record, in place of any other for its LSP.
func (l *isisLevel) put(r *lspRecord) *isisNode {
	node := l.nodes[r.ID.Node]
	if node == nil {
		node = &isisNode{id: r.ID.Node}
		l.nodes[node.id] = node
	}
	if i, found := node.search(r.ID.Fragment); found {
		node.fragments[i] = r
	} else {
		node.fragments = slices.Insert(node.fragments, i, r)
	}
	return node
}

func (n *isisNode) search(fragment uint8) (index int, found bool) {
	return slices.BinarySearchFunc(n.fragments, fragment, func(r *lspRecord, fragment uint8) int {
		return cmp.Compare(r.ID.Fragment, fragment)
	})
}

// isGone reports whether a node is known to have no LSP. Without fragment 0, the others do
// not count (section 7.2.5).
func (n *isisNode) isGone() bool {
	first := n.fragments[0]
	return first.ID.Fragment == 0 && first.isGone() && !first.isDisputed()
}

// content returns what a node's fragments say together. whole is false if one of them is
// missing or disputed.
func (n *isisNode) content() (content *lspContent, whole bool) {
	first := n.fragments[0]
	whole = first.ID.Fragment == 0 && !first.isGone()
	var parts []*lspContent
	for _, r := range n.fragments {
		held := r.content != nil && !r.isGone()
		if held {
			parts = append(parts, r.content)
		}
		if r.isDisputed() || !held && !r.isGone() {
			whole = false
		}
	}
	return joinFragments(parts), whole
}

// predates reports whether one of the fragments that count was last confirmed before some time.
func (n *isisNode) predates(since time.Duration) bool {
	return slices.ContainsFunc(n.fragments, func(r *lspRecord) bool {
		counts := r.ID.Fragment == 0 || !r.isGone()
		return counts && r.confirmedAt < since
	})
}

// mayHaveMoreFragments judges by the fragments alone whether the capture lacks some. Routers
// number them from zero, and start another when one has no room for the next TLV.
func (n *isisNode) mayHaveMoreFragments() bool {
	const usualLSPSize, longestTLV = 1492, 257
	last := n.fragments[len(n.fragments)-1]
	if int(last.ID.Fragment) >= len(n.fragments) {
		return true // a number is skipped
	}
	return !last.isGone() && last.length > usualLSPSize-longestTLV
}

// ageLSPs applies the timeouts of a level's LSPs, and returns when the next is due.
func (t *isisTracker) ageLSPs(level *isisLevel) time.Duration {
	next := never
	var expired []*lspRecord
	for _, node := range level.nodes {
		for _, r := range node.fragments {
			if r.refusedUntil > t.now {
				next = min(next, r.refusedUntil)
			} else if r.refusedUntil != 0 {
				r.refusedUntil = 0
				t.changed = true
			}
			switch {
			case r.isGone():
			case r.expiresAt > t.now:
				next = min(next, r.expiresAt)
			default:
				expired = append(expired, r)
			}
		}
	}
	slices.SortFunc(expired, func(a, b *lspRecord) int { return a.ID.Compare(b.ID) })
	for _, r := range expired {
		r.expired = true
		t.changed = true
		if r.content != nil && r.confirmedAt >= t.followedSince(level.allCircuits()) {
			t.scheduleComparison(level, level.nodes[r.ID.Node])
		}
	}
	return next
}

// scheduleAging makes sure that [isisTracker.ageLSPs] is run at some time. That looks at every
// LSP, so the time is rounded up to a whole second, as lifetimes are. It returns the rounded time.
func (t *isisTracker) scheduleAging(at time.Duration) time.Duration {
	at = (at + time.Second - 1).Truncate(time.Second)
	t.nextAging = min(t.nextAging, at)
	return t.scheduleExpiry(at)
}
