package infer

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// LSPs are flooded only over adjacencies. While no captured link has one, a database can change
// unseen. This file records when the captured links had adjacencies, and when a router last
// listed its whole database on them.

type isisSenderKey struct {
	point capturePoint
	mac   [6]byte // zero on a link that has none, so that both its ends are one sender
}

// An isisSender is where PDUs of one level come from. An LSP does not name its sender.
type isisSender struct {
	hasMAC  bool
	floods  bool         // it has sent an LSP or a sequence numbers PDU
	circuit *isisCircuit // of its latest PDU that names a router, or nil
}

func (s *isisSender) isKnown() bool { return s.hasMAC && s.circuit != nil }

func (s *isisSender) is(id layers.ISISSystemID) bool { return s.isKnown() && s.circuit.system == id }

type isisCircuitKey struct {
	sender *isisSender
	system layers.ISISSystemID
}

// An isisCircuit is one router's end of a captured link, in one level.
type isisCircuit struct {
	isisCircuitKey
	neighbour layers.ISISSystemID // on a point-to-point link, if its hellos say
	// bothLevels is set if its hellos offer both levels at once, and so do not show which is used.
	bothLevels  bool
	onLAN       bool
	holdingTime time.Duration
	heardUntil  time.Duration

	// It has had an adjacency between these times. That has not been noted as ended while adjacent is set.
	since, until time.Duration
	adjacent     bool

	listing csnpRound // the round that is under way
	listed  csnpRound // the latest whole round; it began at -1 if there has been none
}

// A csnpRound is a run of CSNPs whose ranges join up, from the first LSP ID to the last.
type csnpRound struct {
	began   time.Duration
	next    uint64 // the first LSP ID that is still to be covered
	entries int
}

func (l *isisLevel) allCircuits() []*isisCircuit { return slices.Collect(maps.Values(l.circuits)) }

func (t *isisTracker) senderOf(level *isisLevel, link linkInfo) *isisSender {
	key := isisSenderKey{link.point, link.sourceMAC}
	if level.senders[key] == nil {
		level.senders[key] = &isisSender{hasMAC: link.sourceMAC != [6]byte{}}
		t.entries++
	}
	return level.senders[key]
}

// floodingSender is senderOf for a PDU other than a hello.
func (t *isisTracker) floodingSender(level *isisLevel, link linkInfo) *isisSender {
	sender := t.senderOf(level, link)
	t.changed = t.changed || !sender.floods
	sender.floods = true
	return sender
}

func (t *isisTracker) circuitOf(level *isisLevel, link linkInfo, system layers.ISISSystemID) *isisCircuit {
	key := isisCircuitKey{t.senderOf(level, link), system}
	c := level.circuits[key]
	if c == nil {
		c = &isisCircuit{isisCircuitKey: key, holdingTime: t.holdingTime, until: -1, listed: csnpRound{began: -1}}
		level.circuits[key] = c
		t.entries += entriesPerCircuit
	}
	key.sender.circuit = c
	return c
}

// takeHello notes whether a hello, whose TLVs are in t.body, shows an adjacency.
func (t *isisTracker) takeHello(link linkInfo, pdu *layers.ISIS, whole bool) {
	t.setAreas(pdu.Source.System, areaAddrsOf(&t.body))
	t.holdingTime = max(time.Duration(pdu.HoldingTime), 1) * time.Second
	threeWay := t.body.ThreeWay
	adjacent := len(t.body.LANNeighbors) > 0
	if pdu.Type == layers.ISISHelloP2P {
		adjacent = threeWay.Fields == 0 || threeWay.State == layers.ISISUp // without RFC 5303, hellos do not say
	}
	for _, level := range t.levels {
		offered := pdu.Type == layers.ISISHelloP2P && int(pdu.CircuitType)&level.number != 0
		if !offered && pdu.Type.Level() != level.number {
			continue
		}
		c := t.circuitOf(level, link, pdu.Source.System)
		c.neighbour = threeWay.Neighbor
		c.bothLevels = offered && pdu.CircuitType == layers.ISISLevel1|layers.ISISLevel2
		c.holdingTime = t.holdingTime
		c.heardUntil = t.now + c.holdingTime
		c.onLAN = !offered
		switch {
		case adjacent && (!c.onLAN || t.hearsDIS(level, pdu)):
			t.noteAdjacent(level, c)
		case !adjacent && (whole || threeWay.Fields > 0):
			t.changed = t.changed || c.adjacent
			c.adjacent, c.since, c.until = false, t.now, t.now
		}
	}
}

// hearsDIS reports whether the capture has the designated router of a hello's LAN, if there is one.
// LSPs are not acknowledged on a LAN, so in a capture of one direction only that router's
// CSNPs show what the others have sent.
func (t *isisTracker) hearsDIS(level *isisLevel, hello *layers.ISIS) bool {
	if hello.LANID.System == hello.Source.System {
		if _, known := level.disHeardUntil[hello.LANID]; !known {
			t.entries++
		}
		level.disHeardUntil[hello.LANID] = t.now + t.holdingTime
	}
	return hello.LANID == layers.ISISNodeID{} || level.disHeardUntil[hello.LANID] > t.now
}

// noteAdjacent notes that a circuit has an adjacency now.
func (t *isisTracker) noteAdjacent(level *isisLevel, c *isisCircuit) {
	if !c.adjacent {
		// The first LSPs may come before the hello which shows that the adjacency is up.
		c.since = max(c.until, t.now-c.holdingTime, 0)
		if t.holdingTime == 0 {
			c.since = 0
		}
		if c.since > 0 {
			level.lastFormedAt = t.now
		}
		c.adjacent = true
		level.lastAdjacencyAt = t.now
		t.changed = true
	}
	c.until = t.now + c.holdingTime
	if t.holdingTime != 0 {
		t.scheduleExpiry(c.until)
	}
}

// expireCircuits ends the adjacencies whose hellos have stopped, and returns when the next may.
func (t *isisTracker) expireCircuits(level *isisLevel) time.Duration {
	next := never
	if t.holdingTime == 0 {
		return next // a capture with no hellos at all has been filtered, and shows no end
	}
	for _, c := range level.circuits {
		if c.adjacent && c.until > t.now {
			next = min(next, c.until)
		} else if c.adjacent {
			c.adjacent = false
			t.changed = true
		}
	}
	return next
}

// carries reports whether a circuit is used in its level, when it has an adjacency.
func (t *isisTracker) carries(level *isisLevel, c *isisCircuit) bool {
	return (c.sender.floods || !c.bothLevels) && !t.leavesArea(level, c)
}

// leavesArea reports whether a level-1 circuit leads to a router of another area.
func (t *isisTracker) leavesArea(level *isisLevel, c *isisCircuit) bool {
	return level.number == 1 && c != nil && t.inDifferentAreas(c.system, c.neighbour)
}

// followedSince returns the time since which some of the circuits have had an adjacency, without a
// break, or the constant [never] if none has one now. With no circuits at all it returns zero, as
// a capture of nothing but LSPs shows no break.
func (t *isisTracker) followedSince(circuits []*isisCircuit) time.Duration {
	if len(circuits) == 0 {
		return 0
	}
	since := never
	for _, c := range circuits {
		if c.adjacent {
			since = min(since, c.since)
		}
	}
	if since == never {
		return never
	}
	// Go further back through the adjacencies that have ended, for as long as they overlap.
	slices.SortFunc(circuits, func(a, b *isisCircuit) int { return cmp.Compare(b.until, a.until) })
	for _, c := range circuits {
		if c.until >= since {
			since = min(since, c.since)
		}
	}
	return since
}

// noteCSNP adds a whole CSNP, whose entries are in t.body, to its sender's round.
func (t *isisTracker) noteCSNP(c *isisCircuit, pdu *layers.ISIS) {
	start, end := lspIDNumber(pdu.Start), lspIDNumber(pdu.End)
	if start == 0 {
		c.listing = csnpRound{began: t.now}
	}
	if start > c.listing.next || end < c.listing.next {
		return // a CSNP was lost, or this one is a copy
	}
	c.listing.next = end + 1
	c.listing.entries += len(t.body.Entries)
	if end != math.MaxUint64 {
		return
	}
	wasSettled := c.hasSettledRound()
	previous := c.listed
	c.listed, c.listing = c.listing, csnpRound{}
	if previous.began < c.since || previous.entries != c.listed.entries || wasSettled != c.hasSettledRound() {
		t.changed = true
	}
}

// maxSyncTime is how long it may take a router to get an LSP that its neighbour has, with one
// retransmission.
const maxSyncTime = 12 * time.Second

// hasSettledRound reports whether the router has listed its database after it had the time to
// learn its neighbours'.
func (c *isisCircuit) hasSettledRound() bool {
	return c.listed.began >= c.since+c.holdingTime+maxSyncTime
}

func lspIDNumber(id layers.ISISLSPID) uint64 {
	var b [8]byte
	copy(b[:], id.Node.System[:])
	b[6], b[7] = id.Node.Pseudonode, id.Fragment
	return binary.BigEndian.Uint64(b[:])
}
