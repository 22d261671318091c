package infer

import (
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// LSPs have a password of their own for each level: the area's and the domain's (section
// 7.3.15.1). Routers that differ in it become adjacent, and then drop each other's LSPs. This
// file follows each router's own first LSP on its links, to see whether its neighbours take it.

// An isisOwnLSP is what an interface's segment has shown of its router's first LSP of a level.
type isisOwnLSP struct {
	auth   authentication // its name is "" if the LSP has not been seen
	length int
	// since and firstSequence are of the first instance with that authentication.
	since         moment
	firstSequence uint32
	sequence      uint32 // of the latest instance
	// snpAuth is that of the router's sequence numbers PDUs. They often have none where LSPs do.
	snpAuth authentication

	refusals map[*isisInterface]*lspRefusal // by neighbour
}

// An lspRefusal is the evidence that a neighbour does not take a router's LSP.
type lspRefusal struct {
	taken       bool // the neighbour has listed the LSP, so it does
	signs       int  // how often it has shown that it lacks the LSP, or has been sent it again
	first, last moment
}

func (r *lspRefusal) isOpen() bool { return r != nil && !r.taken && r.signs > 0 }

// forgetRefusals starts afresh when two routers have become adjacent. Until then, each dropped
// the other's LSPs for that reason alone.
func (adj *isisAdjacency) forgetRefusals() {
	for level := range adj.a.ownLSPs {
		if adj.kind == pointToPointHello || int(adj.kind) == level+1 {
			adj.a.ownLSPs[level].refusals[adj.b].reset()
			adj.b.ownLSPs[level].refusals[adj.a].reset()
		}
	}
}

func (r *lspRefusal) reset() {
	if r != nil {
		*r = lspRefusal{}
	}
}

// takeFlooding takes a whole LSP or sequence numbers PDU, which was sent from a MAC address.
func (n *isisNeighbours) takeFlooding(segment *isisSegment, mac [6]byte, pdu *layers.ISIS, body *layers.ISISBody) {
	author := pdu.Source.System
	if pdu.Type.IsLSP() {
		author = pdu.LSP.ID.Node.System
	}
	for _, ifc := range segment.interfaces {
		switch {
		case ifc.system != author || ifc.mac != mac:
		case !pdu.Type.IsLSP():
			n.takeListing(ifc, pdu, body)
		// FRR starts with an LSP that names no protocols, and does not authenticate it.
		case pdu.LSP.ID == firstLSPOf(author) && pdu.LSP.Lifetime != 0 && len(body.Protocols) > 0:
			n.takeOwnLSP(ifc, pdu, body)
		}
	}
}

func firstLSPOf(id layers.ISISSystemID) layers.ISISLSPID {
	return layers.ISISLSPID{Node: layers.ISISNodeID{System: id}}
}

func (n *isisNeighbours) takeOwnLSP(ifc *isisInterface, pdu *layers.ISIS, body *layers.ISISBody) {
	level := pdu.Type.Level()
	own := &ifc.ownLSPs[level-1]
	isResent := pdu.LSP.Sequence == own.sequence
	own.sequence, own.length = pdu.LSP.Sequence, int(pdu.Length)
	if auth := isisAuthenticationOf(body.Auth); auth != own.auth {
		own.auth, own.since, own.firstSequence = auth, n.thisMoment(), pdu.LSP.Sequence
		for _, refusal := range own.refusals {
			refusal.reset()
		}
		return
	}
	// On a LAN, it may be sent again for some other router.
	if isResent && (ifc.isPointToPoint() || len(ifc.hello().neighbours) == 1) {
		for _, pair := range ifc.pairs {
			n.noteRefusal(pair, ifc, level)
		}
	}
}

// takeListing looks in a sequence numbers PDU for the LSPs of its sender's neighbours.
func (n *isisNeighbours) takeListing(sender *isisInterface, pdu *layers.ISIS, body *layers.ISISBody) {
	level := pdu.Type.Level()
	sender.sendsSNPs = true
	if body.Auth.Type != layers.ISISAuthNone {
		sender.ownLSPs[level-1].snpAuth = isisAuthenticationOf(body.Auth)
	}
	for _, pair := range sender.pairs {
		author := pair.otherThan(sender)
		own, id := &author.ownLSPs[level-1], firstLSPOf(author.system)
		if own.auth.name == "" {
			continue
		}
		i := slices.IndexFunc(body.Entries, func(e layers.ISISLSPEntry) bool { return e.ID == id })
		isInRange := pdu.Type.IsCSNP() && pdu.Start.Compare(id) <= 0 && id.Compare(pdu.End) <= 0
		switch {
		case i >= 0 && body.Entries[i].Sequence >= own.firstSequence:
			n.refusalOf(own, sender).taken = true
		case i >= 0 || isInRange:
			n.noteRefusal(pair, author, level)
		}
	}
}

func (n *isisNeighbours) refusalOf(own *isisOwnLSP, neighbour *isisInterface) *lspRefusal {
	if own.refusals == nil {
		own.refusals = map[*isisInterface]*lspRefusal{}
	}
	if own.refusals[neighbour] == nil {
		own.refusals[neighbour] = new(lspRefusal)
		n.entries += 2
	}
	return own.refusals[neighbour]
}

// noteRefusal notes a sign that the other router of a pair lacks an author's LSP, and looks for
// the cause once there have been several.
func (n *isisNeighbours) noteRefusal(pair *isisPair, author *isisInterface, level int) {
	const minSigns, minDuration = 3, 4 * time.Second
	adj := pair.byKind[level]
	if author.isPointToPoint() {
		adj = pair.byKind[pointToPointHello]
	}
	if adj == nil || !adj.twoWay || adj.Status == routing.StatusUnknown {
		return
	}
	own, neighbour := &author.ownLSPs[level-1], pair.otherThan(author)
	ofA, ofB := adj.hellos()
	isUnused := ofA.levels&ofB.levels&uint8(level) == 0 || level == 1 && ofA.areas.excludes(ofB.areas)
	refusal := n.refusalOf(own, neighbour)
	if isUnused || refusal.taken || n.now-max(own.since.at, refusal.last.at) < clockSkew {
		return
	}
	if refusal.signs == 0 {
		refusal.first = n.thisMoment()
	}
	refusal.signs++
	refusal.last = n.thisMoment()
	if refusal.signs < minSigns || n.now-refusal.first.at < minDuration {
		return
	}
	if cause, found := causeOfRefusal(author, neighbour, level); found {
		n.noteFault(adj, refusal.first, cause, refusal)
	}
}

func causeOfRefusal(author, neighbour *isisInterface, level int) (cause isisCause, found bool) {
	// minLSPBuffer is the shortest that any link has to carry (section 7.3.4).
	const minLSPBuffer = 512
	own, theirs := &author.ownLSPs[level-1], &neighbour.ownLSPs[level-1]
	expected := theirs.auth
	if expected.name == "" {
		expected = theirs.snpAuth
	}
	password := "area password"
	if level == 2 {
		password = "domain password"
	}
	fitsLink := own.length <= max(minLSPBuffer, author.hello().mtu)
	switch {
	case expected.name != "" && expected != own.auth:
		return certainly(routing.KindAuthMismatch, "%[1]s and %[2]s are adjacent, but authenticate their level-%[3]d LSPs differently (%[4]s), "+
			"so %[2]s drops those of %[1]s and lacks its routes. Give both the same %[5]s.",
			author.system, neighbour.system, level, own.auth.describeDifference(expected), password), true
	case expected == own.auth && own.auth.usesKey() && fitsLink:
		return probably(routing.KindAuthMismatch, "%[1]s and %[2]s are adjacent, and both sign their level-%[3]d LSPs with %[4]s, "+
			"yet %[2]s does not take those of %[1]s: their secrets probably differ. Enter the %[5]s again at both.",
			author.system, neighbour.system, level, own.auth.name, password), true
	}
	return isisCause{}, false
}
