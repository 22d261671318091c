package infer

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// All routers of an OSPF area hold the same link-state database, and each works out its
// table from that by rules that the RFCs fix. So the updates on a single link give the
// table of every router in the area. The tracker reads OSPFv2 (RFC 2328) and OSPFv3
// (RFC 5340), with not-so-stubby areas (NSSAs, RFC 3101) and graceful restart (RFC 3623).
// In the ospf files, a section number with no RFC is one of RFC 2328.
//
// The work has three parts.
//
// The first rebuilds the databases (ospf_lsdb.go, ospf_flooding.go). Updates carry whole
// LSAs. Database descriptions, requests and acknowledgements only name them, which is how
// the tracker learns of an LSA that the capture lacks.
//
// The second calculates tables, on demand. ospf_area.go makes a graph of each area,
// ospf_attachment.go adds the destinations to it, and ospf_domain.go puts the areas
// together. ospf_table.go then leads through section 16 for one router, with ospf_spf.go,
// ospf_summary.go, ospf_transit.go and ospf_external.go.
// Beside each step of the RFC runs an extra step, which finds the routes
// that a missing LSA could change (ospf_gaps.go, ospf_external_gaps.go).
//
// The third follows neighbours (ospf_adjacency.go), and finds what keeps them apart: in hellos
// (ospf_hello.go, ospf_election.go), in the database exchange (ospf_exchange.go,
// ospf_exstart.go, ospf_stalled.go) and in flooding (ospf_retransmit.go, ospf_changes.go).
// These checks need to know which interfaces share a link, which ospf_segment.go judges.

type ospfTracker struct {
	trackerBase
	version uint8

	areas        map[netip.Addr]*lsdb // by area ID
	externals    *lsdb                // the AS-external LSAs, which belong to no area
	lastChangeAt time.Duration        // when an LSA last said something new

	interfaces map[ospfInterfaceKey]*ospfInterface
	segments   map[ospfSegmentKey]*ospfSegment
	restarts   map[netip.Addr]*gracefulRestart // by router ID
	reported   []*transmission                 // the transmissions that were repeated often enough to be reported
	stalls     []stall

	lostLANs   map[lostLAN]lostLANFinding
	uncompared []string // the routers that have replaced a router-LSA which the capture lacks

	changed   bool // some table may have changed since the tables were last published
	published publishedTables
	// uncheckedRouters is the number of routers, if that was too many to look for loops.
	uncheckedRouters int
}

// floodingTime is how long the copies of an LSA may take to reach all the captured links.
const floodingTime = 2 * time.Second

// Bits of the Options field (appendix A.2, and RFC 5340, appendix A.2).
const (
	optionE  = 0x02 // the area takes AS-external LSAs, so it is no stub area or NSSA
	optionN  = 0x08 // in a hello: the area is an NSSA
	optionP  = 0x08 // in a type-7 LSA, or in version 3 its prefix: translate it to type 5
	optionR  = 0x10 // in version 3: the router forwards others' packets
	optionDC = 0x20 // the router supports demand circuits (RFC 1793)
)

// ospfTrackerKey tells apart OSPFv2, OSPFv3, and OSPFv3 for IPv4.
func ospfTrackerKey(m *layers.OSPF) trackerKey {
	const firstIPv4Instance, lastIPv4Instance = 64, 127 // RFC 5838, section 2.1
	key := trackerKey{protocol: protocolOSPF, family: inet.IPv6, version: int(m.Version)}
	if m.Version == 2 || (m.Instance >= firstIPv4Instance && m.Instance <= lastIPv4Instance) {
		key.family = inet.IPv4
	}
	return key
}

func newOSPFTracker(base trackerBase) *ospfTracker {
	return &ospfTracker{
		trackerBase: base,
		areas:       map[netip.Addr]*lsdb{},
		externals:   newLSDB(),
		interfaces:  map[ospfInterfaceKey]*ospfInterface{},
		segments:    map[ospfSegmentKey]*ospfSegment{},
		restarts:    map[netip.Addr]*gracefulRestart{},
		lostLANs:    map[lostLAN]lostLANFinding{},
		published:   publishedTables{},
	}
}

// receive takes a packet. If the packet was not decoded to its end, whole is false and m
// holds the LSAs before the damage.
func (t *ospfTracker) receive(link linkInfo, ip *dissect.Network, m *layers.OSPF, whole bool) {
	t.version = m.Version
	if t.areas[m.Area] == nil {
		t.areas[m.Area] = newLSDB()
		t.entries += entriesPerArea
	}
	db := t.areas[m.Area]
	sender := t.senderOf(link, ip.Src, m)
	t.notePacket(sender, m)
	if m.Type == layers.OSPFHello || m.Type == layers.OSPFDescription {
		db.optionsSeen = true
		if m.Options&optionE != 0 {
			db.takesExternals = true
		}
	}
	switch {
	case m.Type == layers.OSPFHello && whole:
		t.takeHello(sender, ip, m)
	case m.Type == layers.OSPFDescription && whole:
		t.takeDescription(sender, ip, m)
	case m.Type == layers.OSPFRequest && whole:
		t.takeRequestPacket(sender, ip, m)
	case m.Type != layers.OSPFHello && !whole:
		// The unread part of the packet may have named any LSA. The extra nanosecond keeps
		// a database exchange at this same instant from counting as whole.
		db.intactSince = t.now + time.Nanosecond
		t.changed = true
	}
	for i := range m.LSAs {
		t.receiveLSA(sender, ip.Dst, m, &m.LSAs[i])
	}
	if m.Type == layers.OSPFUpdate {
		t.noteAnswers(sender, ip, m)
	}
	mayEndLoading := m.Type == layers.OSPFUpdate && t.now-sender.lastDescriptionAt < usualRetransmitInterval
	if m.Type == layers.OSPFHello || m.Type == layers.OSPFDescription || mayEndLoading {
		t.updateAdjacencies(sender)
	}
}

// receiveLSA takes an LSA in an update, or the header or name of one in another packet.
func (t *ospfTracker) receiveLSA(sender *ospfInterface, to netip.Addr, m *layers.OSPF, lsa *layers.LSA) {
	switch m.Type {
	case layers.OSPFUpdate:
		t.noteTransmission(sender, to, lsa)
		t.noteAck(sender, lsa) // sending an LSA back is an implied acknowledgement (section 13)
	case layers.OSPFAck:
		t.noteAck(sender, lsa)
	}
	db := t.areas[m.Area]
	if lsa.Kind() == layers.LSAExternal {
		db = t.externals
	}
	switch {
	case isGraceLSA(lsa):
		t.takeGraceLSA(lsa, m.Type)
	case lsa.Kind() == layers.LSALink:
		// A link-LSA is not needed: it gives the addresses of next hops, and our tables name routers.
	case lsa.Kind() == layers.LSAOther:
		if m.Type == layers.OSPFUpdate {
			t.skip(skipKind{"OSPF", "LSA", whyLSAIsNotRead(lsa)}, 1)
		}
	case m.Type == layers.OSPFUpdate:
		t.takeLSA(db, lsa, m.RouterID)
	case m.Type == layers.OSPFRequest:
		t.takeRequest(db, lsa)
	default:
		t.takeHeader(db, lsa, m.Type == layers.OSPFAck)
	}
}

func whyLSAIsNotRead(lsa *layers.LSA) string {
	const firstOpaque, lastOpaque = 9, 11 // RFC 5250
	switch {
	case lsa.Version == 3:
		return fmt.Sprintf("type 0x%04x is not read, and plays no part in the tables", lsa.Type)
	case lsa.Type >= firstOpaque && lsa.Type <= lastOpaque:
		return fmt.Sprintf("type %d is opaque (traffic engineering, segment routing and the like), "+
			"and plays no part in the tables", lsa.Type)
	}
	return fmt.Sprintf("type %d is not read, and plays no part in the tables", lsa.Type)
}

func (t *ospfTracker) expire() time.Duration {
	next := t.expireInterfaces()
	next = min(next, t.expireRestarts())
	next = min(next, t.ageLSAs(t.externals))
	for _, db := range t.areas {
		next = min(next, t.ageLSAs(db))
	}
	return next
}
