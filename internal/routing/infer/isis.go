package infer

import (
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// IS-IS floods link state PDUs (LSPs) as OSPF floods LSAs, so one link again gives the table
// of every router that shares its database. There is a database for each level-1 area, and
// one for level 2, which joins the areas. The tracker reads ISO 10589 with IP (RFC 1195), wide
// metrics (RFC 5305), IPv6 (RFC 5308), several topologies (RFC 5120) and routes that are
// passed down a level (RFC 5302). In the isis files, a section number with no RFC is one of
// ISO 10589.
//
// The work has three parts.
//
// The first rebuilds the databases (isis_lsdb.go, isis_flooding.go). Sequence numbers PDUs
// (CSNPs and PSNPs) name LSPs, which is how the tracker learns of one that the capture lacks.
// Hellos show for how long the capture has been on a link that LSPs come over (isis_circuit.go).
//
// The second calculates tables, on demand. No PDU says which area it is flooded in, so
// isis_area.go finds the areas by following links. isis_graph.go makes a graph of each, and
// isis_table.go chooses between the routes of the two levels.
//
// The third finds changes and faults: in LSPs (isis_changes.go, isis_election.go,
// isis_sequence.go) and between neighbours (isis_adjacency.go).

type isisTracker struct {
	trackerBase
	isisNames
	levels     [2]*isisLevel
	neighbours *isisNeighbours
	body       layers.ISISBody // of the latest PDU; its memory is reused

	// areasOf has each router's area addresses, from its latest hello or LSP.
	areasOf map[layers.ISISSystemID]isisAreaAddrs
	// holdingTime is that of the latest hello, or zero if there has been none.
	holdingTime time.Duration
	nextAging   time.Duration // no LSP has a timeout before this

	uncompared []pendingComparison
	elections  []isisElection // those still to be checked, in order of time
	lostLANs   map[isisLostLAN]lostLANFinding
	// replacedUnseen has the routers that have replaced an LSP which the capture lacks.
	replacedUnseen map[layers.ISISSystemID]bool

	changed   bool // some table may have changed since the tables were last published
	published publishedTables
	// uncheckedRouters is the number of routers, if that was too many to look for loops.
	uncheckedRouters int
}

// isisName is the protocol's name in notes and changes.
const isisName = "IS-IS"

func newISISTracker(base trackerBase) *isisTracker {
	t := &isisTracker{
		trackerBase:    base,
		isisNames:      newISISNames(),
		levels:         [2]*isisLevel{newISISLevel(1), newISISLevel(2)},
		areasOf:        map[layers.ISISSystemID]isisAreaAddrs{},
		nextAging:      never,
		lostLANs:       map[isisLostLAN]lostLANFinding{},
		replacedUnseen: map[layers.ISISSystemID]bool{},
		published:      publishedTables{},
	}
	t.neighbours = newISISNeighbours(t)
	return t
}

// receive takes a PDU. If it was not decoded to its end, whole is false and pdu holds the
// TLVs before the damage.
func (t *isisTracker) receive(f *dissect.Frame, pdu *layers.ISIS, whole bool) {
	if whole && !pdu.Intact() { // section 7.3.14.2
		t.reportBadChecksum(pdu)
		return
	}
	err := t.body.Parse(pdu.TLVs...)
	if !whole && !f.Snapped() {
		err = f.Malformed
	}
	if err != nil {
		t.reportMalformed(pdu, err)
		whole = false
	}
	if !whole && !pdu.Type.IsHello() { // a hello's tail is padding
		t.skip(skipKind{isisName, "PDU tail", whyIncomplete(f)}, 1)
	}

	link := linkInfoOf(f)
	switch {
	case pdu.Type.IsHello():
		t.takeHello(link, pdu, whole)
	case pdu.Type.IsLSP():
		level := t.levels[pdu.Type.Level()-1]
		t.takeLSP(level, t.floodingSender(level, link), pdu, whole)
	default:
		t.takeSNP(t.levels[pdu.Type.Level()-1], link, pdu, whole)
	}
	t.neighbours.receive(link, f, pdu, &t.body, whole)
}

func (t *isisTracker) reportBadChecksum(pdu *layers.ISIS) {
	t.skip(skipKind{isisName, "LSP", "the checksum is wrong, so routers drop them too"}, 1)
	router := t.nameOf(pdu.LSP.ID.Node.System)
	found := t.report(routing.KindBadChecksum, t.thisMoment(), "", router)
	found.explain("An LSP of %s was captured with a bad checksum. A receiver drops such an LSP.", router)
}

func (t *isisTracker) reportMalformed(pdu *layers.ISIS, err error) {
	author := pdu.Source.System
	if pdu.Type.IsLSP() {
		author = pdu.LSP.ID.Node.System
	}
	router := t.nameOf(author)
	found := t.report(routing.KindMalformed, t.thisMoment(), "", router)
	found.explain("A PDU of %s cannot be read in full: %v.", router, err)
}

func (t *isisTracker) expire() time.Duration {
	if t.now >= t.nextAging {
		t.nextAging = min(t.ageLSPs(t.levels[0]), t.ageLSPs(t.levels[1]))
	}
	return min(
		t.nextAging,
		t.expireCircuits(t.levels[0]),
		t.expireCircuits(t.levels[1]),
		t.runComparisons(t.now),
		t.checkElections(),
		t.neighbours.expire(),
	)
}
