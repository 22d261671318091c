package analysis

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// ospfSource rebuilds each area's database from the updates on the captured links.
// All routers of an area hold the same one, so it gives every one's table
// (ospf_area.go, ospf_table.go). Hellos show what keeps neighbours apart (ospf_link.go).
type ospfSource struct {
	base
	areas     map[netip.Addr]*ospfScope
	externals *ospfScope
	speakers  map[ospfSpeakerKey]*ospfSpeaker
	links     map[place][]*ospfSpeaker

	stale  bool
	tables published
}

// An ospfScope is the database of an area, or of the whole AS.
type ospfScope struct {
	lsas map[layers.LSAKey]*lsaRecord
	// mentioned are instances that were described or acknowledged, but never sent.
	mentioned map[layers.LSAKey]layers.LSA
	exchanged bool // the capture has two routers describing it to each other
}

type lsaRecord struct {
	layers.LSA
	body    layers.LSABody
	since   moment
	flushed bool
	// older is an instance that came after this one. If a router acknowledges it, the
	// routers have forgotten this one.
	older *lsaRecord

	contests int // how many instances in a row look like a fight between two routers
}

// settling is how long copies of an LSA may take to reach all the captured links.
const settling = 2 * time.Second

// ospfKey tells apart OSPFv2, OSPFv3, and OSPFv3 for IPv4 (RFC 5838).
func ospfKey(m *layers.OSPF) sourceKey {
	if m.Version == 2 || m.Instance>>6 == 1 {
		return sourceKey{"ospf", inet.IPv4, int(m.Version)}
	}
	return sourceKey{"ospf", inet.IPv6, int(m.Version)}
}

func newOSPFSource(b base) *ospfSource {
	return &ospfSource{
		base: b, areas: map[netip.Addr]*ospfScope{}, externals: newScope(), tables: published{},
		speakers: map[ospfSpeakerKey]*ospfSpeaker{}, links: map[place][]*ospfSpeaker{},
	}
}

func newScope() *ospfScope {
	return &ospfScope{lsas: map[layers.LSAKey]*lsaRecord{}, mentioned: map[layers.LSAKey]layers.LSA{}}
}

func (s *ospfSource) see(at place, n *dissect.Network, m *layers.OSPF, whole bool) {
	sp := s.speaker(at, n.Src, m)
	if s.areas[m.Area] == nil {
		s.areas[m.Area] = newScope()
		s.entries += 10
	}
	switch {
	case m.Type == layers.OSPFHello && whole:
		s.hearHello(sp, m)
	case m.Type == layers.OSPFDescription && whole:
		s.hearDescription(sp, m)
		s.areas[m.Area].exchanged = s.areas[m.Area].exchanged || m.Flags&layers.OSPFInit == 0
	}
	for i := range m.LSAs {
		l, scope := &m.LSAs[i], s.areas[m.Area]
		if l.Kind() == layers.LSAExternal {
			scope = s.externals
		}
		switch m.Type {
		case layers.OSPFUpdate:
			s.countSending(sp, n.Dst, l)
			s.countAck(sp, l) // sending it back is as good
		case layers.OSPFAck:
			s.countAck(sp, l)
		}
		switch {
		case l.Kind() == layers.LSAOther || l.Kind() == layers.LSALink || m.Type == layers.OSPFRequest: // no route comes of them
		case m.Type == layers.OSPFUpdate:
			s.hearLSA(scope, l, m.RouterID)
		default:
			s.hearHeader(scope, l, m.Type == layers.OSPFAck)
		}
	}
}

// current returns the record's header, aged to some time.
func (r *lsaRecord) current(now time.Duration) *layers.LSA {
	l := r.LSA
	if !l.DoNotAge {
		l.Age = uint16(min(int64(l.Age)+int64((now-r.since.now)/time.Second), layers.LSAMaxAge))
	}
	return &l
}

func (r *lsaRecord) maxAgeAt() time.Duration {
	return r.since.now + time.Duration(layers.LSAMaxAge-int(r.Age))*time.Second
}

func (s *ospfSource) expire() time.Duration {
	next := s.silence()
	for _, scope := range append(slices.Collect(maps.Values(s.areas)), s.externals) {
		for _, r := range scope.lsas {
			switch {
			case r.flushed || r.DoNotAge:
			case r.maxAgeAt() <= s.now:
				r.flushed, s.stale = true, true
			default:
				next = min(next, r.maxAgeAt())
			}
		}
	}
	return next
}

// maxWatchedOSPF is up to how many routers' final tables are searched for loops. One
// database gives none within an area, so there is little to find.
const maxWatchedOSPF = 200

func (s *ospfSource) publish(final bool) {
	if !final && (!s.stale || s.Changed == nil) {
		return
	}
	s.stale = false
	d := s.domain()
	watched := final && len(d.routers) <= maxWatchedOSPF && !d.partial
	if watched {
		s.tables = published{}
	} else if s.Changed == nil {
		return
	}
	for _, name := range slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(d.routers), maps.Keys(s.tables))))) {
		s.tables.update(s.base, s, name, d.withOwnExternals(name), watched)
	}
}

func (s *ospfSource) describe(snap *routing.Snapshot) func(string) *layers.Table {
	d := s.domain()
	snap.Routers = append(snap.Routers, d.routers...)
	snap.Beyond = append(snap.Beyond, d.beyond)
	const remedy = "capture while an adjacency forms (clear one, or restart the router), or for 30 minutes, in which every LSA is refreshed"
	for _, a := range d.areas {
		a.draw(snap)
		title := fmt.Sprintf("OSPF area %v: ", a.id)
		missing := slices.Concat(a.missing, a.scope.lacking())
		slices.Sort(missing)
		switch missing = slices.Compact(missing); {
		case a.graph.Len() == 0:
			snap.Notes = append(snap.Notes, title+"the capture holds none of its routers' LSAs, so no table is known; "+remedy)
		case len(missing) > 0:
			note(snap, title+"the capture lacks current LSAs of %s, so routes are missing, and those that could depend on them are left out; "+remedy, missing)
		case !a.scope.exchanged:
			snap.Notes = append(snap.Notes, title+"the capture began after the databases were exchanged, so it may lack LSAs; "+remedy)
		}
		if a.cutOff {
			snap.Notes = append(snap.Notes, title+"the captured link has no adjacency left, so later changes to the area are not seen")
		}
	}
	note(snap, "OSPF: the capture lacks external LSAs of %s; "+remedy, s.externals.lacking())
	note(snap, "OSPF: no router on the captured link reaches %s, so their tables are unknown", d.unreached)
	note(snap, "OSPF: %s also belong to areas that are not in the capture, and routes through those are left out; capture there with tcpdump -i any", d.blind)
	return d.table
}

// lacking returns the routers of which some LSA is known to be missing.
func (scope *ospfScope) lacking() (names []string) {
	for key := range scope.mentioned {
		names = append(names, key.Router.String())
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// live returns the LSAs in force, in a fixed order.
func (scope *ospfScope) live() []*lsaRecord {
	records := slices.DeleteFunc(slices.Collect(maps.Values(scope.lsas)), func(r *lsaRecord) bool { return r.flushed })
	slices.SortFunc(records, func(a, b *lsaRecord) int {
		return cmp.Or(int(a.Type)-int(b.Type), a.Router.Compare(b.Router), a.ID.Compare(b.ID))
	})
	return records
}
