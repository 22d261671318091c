package infer

import (
	"cmp"
	"hash/crc32"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// This file follows the update process (section 7.3) as an onlooker. A router keeps the newest
// instance of each LSP, and so does the tracker. But it must also notice when the routers have
// forgotten an instance, and when they hold one that the capture lacks.

// zeroAgeLifetime is how long routers remember a purge (section 7.5).
const zeroAgeLifetime = time.Minute

// takeLSP takes an LSP, whose TLVs are in t.body. One that is not whole still names an instance.
func (t *isisTracker) takeLSP(level *isisLevel, sender *isisSender, pdu *layers.ISIS, whole bool) {
	held := level.find(pdu.LSP.ID)
	switch {
	case pdu.LSP.Sequence == 0: // no instance has that number
	case t.supersedes(level, pdu.LSP, held):
		t.install(level, t.newRecord(pdu, whole))
	case isSameInstance(pdu.LSP, held.ISISLSPEntry):
		t.confirm(level, held, pdu.LSP)
		if held.content == nil && !held.isGone() && whole {
			t.install(level, t.newRecord(pdu, whole))
		} else if !held.isGone() {
			t.noteResend(level, sender, held)
		}
	case pdu.LSP.Lifetime == 0: // a purge of an older instance
	case t.now-held.received.at > floodingTime || pdu.LSP.Sequence == held.Sequence && !held.isGone():
		t.checkSequence(sender, pdu.LSP, held)
		if held.rival == nil || !isSameInstance(pdu.LSP, held.rival.ISISLSPEntry) {
			t.setRival(held, t.newRecord(pdu, whole))
		}
	}
}

// takeSNP takes a sequence numbers PDU, whose entries are in t.body.
func (t *isisTracker) takeSNP(level *isisLevel, link linkInfo, pdu *layers.ISIS, whole bool) {
	t.floodingSender(level, link)
	circuit := t.circuitOf(level, link, pdu.Source.System)
	if pdu.Type.IsCSNP() || !circuit.onLAN {
		t.noteAdjacent(level, circuit) // only a router with an adjacency sends them
	}
	for _, entry := range t.body.Entries {
		t.takeEntry(level, pdu, entry)
	}
	if pdu.Type.IsCSNP() && whole {
		t.noteCSNP(circuit, pdu)
	}
}

// takeEntry takes one entry of a sequence numbers PDU. An entry for an unknown instance shows
// that the capture lacks an LSP.
func (t *isisTracker) takeEntry(level *isisLevel, pdu *layers.ISIS, entry layers.ISISLSPEntry) {
	held := level.find(entry.ID)
	switch {
	case entry.Sequence == 0: // a request for an LSP that the sender lacks (section 7.3.15.2)
		if held == nil {
			entry.Lifetime = uint16(usualLSPLifetime / time.Second)
			t.install(level, t.namedRecord(entry))
		}
	case t.supersedes(level, entry, held):
		t.install(level, t.namedRecord(entry))
	case isSameInstance(entry, held.ISISLSPEntry):
		t.confirm(level, held, entry)
	case held.rival != nil && isSameInstance(entry, held.rival.ISISLSPEntry):
		// A router that held our instance would have answered the rival with it by now.
		uncontested := pdu.Type.IsPSNP() || t.now-held.rival.received.at > floodingTime
		if uncontested && pdu.Source.System != entry.ID.Node.System {
			held.rival.confirmedAt = t.now
			t.install(level, held.rival)
		}
	}
}

// supersedes reports whether routers would take an instance in place of the one that we hold.
func (t *isisTracker) supersedes(level *isisLevel, entry layers.ISISLSPEntry, held *lspRecord) bool {
	switch {
	case held == nil:
		return true
	case entry.Lifetime == 0: // a purge beats a live instance of its own number (section 7.3.16)
		return cmp.Or(cmp.Compare(entry.Sequence, held.Sequence), int(held.Lifetime)) > 0
	case entry.Sequence > held.Sequence, held.expired:
		return true
	case isSameInstance(entry, held.ISISLSPEntry):
		return false
	case held.isGone() && t.now-held.received.at > zeroAgeLifetime:
		return true
	}
	if t.now-held.received.at <= floodingTime {
		return false // a late copy, as in a capture that was merged from several hosts
	}
	// While the capture had no adjacency, every router may have been restarted.
	since := t.followedSince(level.allCircuits())
	return since != never && held.confirmedAt < since
}

func isSameInstance(a, b layers.ISISLSPEntry) bool {
	if a.Lifetime == 0 || b.Lifetime == 0 { // a purge's checksum is anything
		return a.Sequence == b.Sequence && a.Lifetime == b.Lifetime
	}
	return a.Sequence == b.Sequence && a.Checksum == b.Checksum
}

// namedRecord returns a record with no content.
func (t *isisTracker) namedRecord(entry layers.ISISLSPEntry) *lspRecord {
	r := &lspRecord{ISISLSPEntry: entry, received: t.thisMoment(), confirmedAt: t.now}
	if !r.isGone() {
		r.expiresAt = t.scheduleAging(t.now + time.Duration(entry.Lifetime)*time.Second)
	}
	return r
}

// newRecord returns a record of the LSP whose TLVs are in t.body.
func (t *isisTracker) newRecord(pdu *layers.ISIS, whole bool) *lspRecord {
	r := t.namedRecord(pdu.LSP)
	if r.isGone() || !whole { // a purge's host name is that of the router which purged (RFC 6232)
		return r
	}
	r.content = newLSPContent(pdu.Flags, &t.body)
	r.hostname = hostnameOf(&t.body)
	r.length = int(pdu.Length)
	r.digest = uint32(pdu.Flags)
	for _, tlv := range pdu.TLVs {
		if tlv.Type != layers.ISISTLVAuth { // a signature covers the sequence number
			r.digest = crc32.Update(r.digest+uint32(tlv.Type), crc32.IEEETable, tlv.Value)
		}
	}
	return r
}

// install puts an instance in the database.
func (t *isisTracker) install(level *isisLevel, r *lspRecord) {
	old := level.find(r.ID)
	node := level.put(r)
	t.entries += r.entries() - old.entries()
	level.longestLifetime = max(level.longestLifetime, time.Duration(r.Lifetime)*time.Second)
	if !r.isGone() {
		t.scheduleAging(r.expiresAt) // a rival's timer was not kept
	}
	if r.content != nil && !isPseudonode(node.id) {
		t.setHostname(node.id.System, r.hostname)
		t.setAreas(node.id.System, r.content.areas)
	}
	t.checkDuplicateID(old, r)

	isRefresh := old != nil && old.content != nil && r.content != nil && !old.isGone() && old.digest == r.digest
	if !isRefresh || old.isDisputed() || r.isDisputed() || old.confirmedAt <= level.lastAdjacencyAt {
		t.changed = true
	}
	if !isRefresh || old.isDisputed() {
		t.noteNewInstance(level, node, old, r)
	}
}

// confirm notes that the routers hold the instance that we do.
func (t *isisTracker) confirm(level *isisLevel, held *lspRecord, entry layers.ISISLSPEntry) {
	if held.confirmedAt <= level.lastAdjacencyAt {
		t.changed = true // the LSP may have been left out of the tables for predating a break
	}
	held.confirmedAt = t.now
	if held.rival != nil {
		t.setRival(held, nil)
	}
	// Routers may raise a lifetime that they find too short (RFC 7987).
	if end := t.now + time.Duration(entry.Lifetime)*time.Second; end > held.expiresAt && !held.isGone() {
		held.expiresAt = t.scheduleAging(end)
	}
}

func (t *isisTracker) setRival(held, rival *lspRecord) {
	t.entries += rival.entries() - held.rival.entries()
	held.rival = rival
	t.changed = true
}

// setAreas takes a router's area addresses, if a PDU gives any.
func (t *isisTracker) setAreas(id layers.ISISSystemID, areas isisAreaAddrs) {
	if len(areas) > 0 {
		t.entries += len(areas) - len(t.areasOf[id])
		t.areasOf[id] = areas
	}
}

// inDifferentAreas reports whether two routers are known to have no area address in common.
// They then have no adjacency in level 1 (section 8.2.5.2), though FRR may claim one.
func (t *isisTracker) inDifferentAreas(a, b layers.ISISSystemID) bool {
	return t.areasOf[a].excludes(t.areasOf[b])
}
