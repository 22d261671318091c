package infer

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/packet/mrt"
	"github.com/hopkit/hopkit/layers"
)

// A table dump gives the routes that each peer has at one moment. Messages that follow it in
// the file change them from there. A router may dump several tables into one file, and each
// table again and again. A table's first dump is where it starts from, and a later dump's
// differences are changes.

// A viewKey names one of a router's tables.
type viewKey struct {
	collector netip.Addr
	name      string
}

// A dumpedView is a table that has been dumped at least once.
type dumpedView struct {
	name string
	// sessions are those that its dumps have had routes from, in order of appearance.
	sessions []*mrtSession
	// families says which families of each session's routes it has had.
	families map[*mrtSession]map[layers.BGPFamily]bool
}

// A tableDump is one dump of a table.
type tableDump struct {
	table      *mrt.Table
	view       *dumpedView
	firstFrame int
	isRepeat   bool
	damaged    bool
	finished   bool
	sessions   map[mrt.Speaker]*mrtSession
	copies     map[dumpedPath]uint16 // within the present record
}

type dumpedPath struct {
	session *mrtSession
	pathID  uint32
}

func (t *bgpTracker) startDump(table *mrt.Table) {
	t.finishDump()
	key := viewKey{table.Collector, table.View}
	view := t.mrt.views[key]
	// The first format does not show where a dump starts, so its routes are only ever added.
	isRepeat := view != nil && table.Collector.IsValid()
	if view == nil {
		view = &dumpedView{name: table.View, families: map[*mrtSession]map[layers.BGPFamily]bool{}}
		t.mrt.views[key] = view
		t.entries += entriesPerHalf + len(table.View)
	}
	t.mrt.dump = &tableDump{
		table: table, view: view, firstFrame: t.frame, isRepeat: isRepeat,
		sessions: map[mrt.Speaker]*mrtSession{}, copies: map[dumpedPath]uint16{},
	}
	// Routers list the peers that are down too.
	for _, peer := range table.Peers {
		if !hasAddress(peer) {
			continue
		}
		if s := t.dumpSessionOf(peer); s != nil && s.State == "" {
			t.setState(s.adjacency, unknown("the table dump lists the peer, but has no route from it"))
		}
	}
}

// dumpSessionOf returns the session of a peer in the present dump, or nil.
func (t *bgpTracker) dumpSessionOf(peer mrt.Speaker) *mrtSession {
	dump := t.mrt.dump
	if s := dump.sessions[peer]; s != nil {
		return s
	}
	var s *mrtSession
	if hasAddress(peer) {
		if s = t.mrtSessionOf(mrt.Session{Peer: peer}); s != nil {
			s.nameWriter(dump.table.Collector)
		}
	} else {
		s = t.ownSessionOf(dump.table.Collector)
	}
	if s != nil {
		dump.sessions[peer] = s
	}
	return s
}

// ownSessionOf returns the stand-in for a session that holds a router's own routes, or nil.
func (t *bgpTracker) ownSessionOf(collector netip.Addr) *mrtSession {
	for _, s := range t.mrt.sessions[collector] {
		if s.isOwn {
			return s
		}
	}
	s := t.newMRTSession(collector)
	if s != nil {
		s.isOwn, s.established, s.local.name = true, true, ""
		if !collector.IsValid() {
			s.peer.name = unnamedCollector
		}
	}
	return s
}

func (t *bgpTracker) takeRIB(record *mrt.RIB) {
	if record.Table == nil {
		t.skip(skipKind{"MRT", "record", "the peer index that says whose routes they are is missing or malformed"}, 1)
		return
	}
	if t.mrt.dump == nil || t.mrt.dump.table != record.Table {
		t.startDump(record.Table)
	}
	dump := t.mrt.dump
	if record.Unreadable > 0 {
		dump.damaged = true
		t.skip(skipKind{"MRT", "route", "malformed"}, record.Unreadable)
	}
	if !record.Prefix.Prefix.IsValid() {
		t.skip(skipKind{"MRT", "record", notKept(record.Family)}, 1)
		return
	}
	clear(dump.copies)
	for i := range record.Entries {
		if s := t.dumpSessionOf(record.Entries[i].Peer); s != nil {
			t.takeEntry(s, record, &record.Entries[i])
		}
	}
}

func (t *bgpTracker) takeEntry(s *mrtSession, record *mrt.RIB, dumped *mrt.Entry) {
	dump := t.mrt.dump
	t.establish(s)
	h := s.received
	h.dump, h.sawOpen = dump, true // the dump stands for all that was sent before it
	if h.routes == nil {
		h.routes = rib{}
	}
	if !isKept(record.Family) {
		t.skipFamily(h, record.Family, "route", 1)
		return
	}
	if t.isLeftOut(h) {
		return
	}

	prefix := record.Prefix
	prefix.HasPathID, prefix.PathID = dumped.HasPathID, dumped.PathID
	id := routeID(record.Family, prefix)
	id.View = dump.view.nameFor(s, record.Family)
	// BIRD's own routes from several protocols have one peer and no path IDs.
	id.Copy = dump.copies[dumpedPath{s, prefix.PathID}]
	dump.copies[dumpedPath{s, prefix.PathID}]++

	update := layers.BGP{Session: dumped.Session, Attributes: dumped.Attributes}
	path, _ := h.readASPath(&update)
	entry := t.newEntry(&update, path, dumped.NextHops, dump.firstFrame, 0).withLabels(prefix.Labels)
	route := t.nlriOf(id)
	if t.ListChanges && dump.isRepeat {
		t.noteAnnouncement(h, id, h.routes[route], entry)
	}
	t.replaceStale(h, route)
	t.setRoute(h, route, entry)
	h.everAnnounced++
	if t.Watch {
		prefixes := []layers.BGPLabelledPrefix{prefix}
		t.checkAnnouncement(announcement{half: h, family: record.Family, prefixes: prefixes, path: path, attrs: entry.attrs})
	}
}

// nameFor returns the name under which the view's routes of one session and family are kept.
// The first view that has such routes goes unnamed, so that updates apply to them.
func (v *dumpedView) nameFor(s *mrtSession, family layers.BGPFamily) string {
	if !v.families[s][family] {
		if v.families[s] == nil {
			v.families[s] = map[layers.BGPFamily]bool{}
			v.sessions = append(v.sessions, s)
		}
		v.families[s][family] = true
		if s.firstViews[family] == nil {
			s.firstViews[family] = v
		}
	}
	if s.firstViews[family] == v {
		return ""
	}
	return cmp.Or(v.name, "unnamed")
}

// finishDump takes the end of a dump. The routes that a repeated dump lacks are gone.
func (t *bgpTracker) finishDump() {
	if t.mrt == nil || t.mrt.dump == nil || t.mrt.dump.finished {
		return
	}
	dump := t.mrt.dump
	dump.finished = true
	dump.sessions, dump.copies = map[mrt.Speaker]*mrtSession{}, map[dumpedPath]uint16{} // half-sessions keep the dump
	if !dump.isRepeat || dump.damaged {
		return
	}
	for _, s := range dump.view.sessions {
		if s.received == nil {
			continue
		}
		var gone []nlri
		for route, entry := range s.received.routes {
			scope := t.scopeOf(route)
			isInView := dump.view.families[s][scope.family] && scope.view == dump.view.nameFor(s, scope.family)
			if isInView && int(entry.frame) < dump.firstFrame {
				gone = append(gone, route)
			}
		}
		slices.SortFunc(gone, t.compareNLRI)
		for _, route := range gone {
			t.withdrawRoute(s.received, t.idOf(route))
		}
		// Its routes were the only sign that the session is up, unless the file records states.
		if len(gone) > 0 && len(s.received.routes) == 0 && !s.isOwn && !t.mrt.hasStates {
			s.established = false
			t.setState(s.adjacency, unknown("a later table dump has no route from the peer, so the session may have ended"))
		}
	}
}
