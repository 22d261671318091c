package analysis

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// lsSource rebuilds each link-state router's database from what it sent and was sent.
// A router whose links are not in the capture has the database of one that reaches
// it, as flooding leaves them.
type lsSource struct {
	conversations
	databases map[*speaker]*lsDatabase
	newest    map[lsKey]*lsNews
	networks  map[uint64]*layers.Network // a few, by fingerprint
	seed      maphash.Seed

	stale  map[string]bool // routers whose tables may have changed
	tables published
	// While a network starts, its tables are bound to disagree. It has started once
	// there is bad news, or no news for a timeout.
	started, watched  bool
	firstAt, lastNews time.Duration
	nextAgeing        time.Duration
}

type lsKey struct {
	origin string
	part   uint16
}

// lsNews is the newest version of an advertisement anywhere.
type lsNews struct {
	*layers.Advertisement
	since  moment
	listed map[string]bool // every neighbour that it has ever named
}

type lsDatabase struct {
	held        map[lsKey]lsHeld
	fingerprint uint64 // of what they say, whatever their numbers
	whole       bool   // the capture has an exchange of it with a new neighbour
}

type lsHeld struct {
	*layers.Advertisement
	expires time.Duration
}

func newLSSource(b base) *lsSource {
	return &lsSource{
		conversations: conversations{b, map[string]*speaker{}}, databases: map[*speaker]*lsDatabase{}, newest: map[lsKey]*lsNews{},
		networks: map[uint64]*layers.Network{}, seed: maphash.MakeSeed(), stale: map[string]bool{}, tables: published{}, firstAt: b.now, lastNews: b.now,
	}
}

func (s *lsSource) database(r *speaker) *lsDatabase {
	if s.databases[r] == nil {
		s.databases[r] = &lsDatabase{held: map[lsKey]lsHeld{}}
	}
	return s.databases[r]
}

func (s *lsSource) see(m *layers.LS) {
	if r := s.speakers[m.Sender]; r != nil && r.silent {
		s.stale[r.name] = true
	}
	from, to, ok := s.admit(&m.Envelope)
	if !ok {
		return
	}
	if s.now-s.lastNews > m.Timeout {
		s.started = true
	}
	if !m.Heard {
		s.database(from).whole, s.database(to).whole = true, true
		return
	}
	for i := range m.Adverts {
		a := s.hear(&m.Adverts[i], from)
		// Only its origin knows for sure which version is right.
		if s.hold(from, a, m.Adverts[i].Lifetime, a.Origin == from.name); a.Origin != to.name || !to.spoke {
			s.hold(to, a, m.Adverts[i].Lifetime, false)
		}
	}
}

// hear compares an advertisement with the newest, and returns a copy to keep.
func (s *lsSource) hear(a *layers.Advertisement, from *speaker) *layers.Advertisement {
	key := lsKey{a.Origin, a.Part}
	news := s.newest[key]
	if news != nil && news.Instance == a.Instance {
		return news.Advertisement
	}
	kept := new(*a)
	switch {
	case news == nil:
		news = &lsNews{Advertisement: new(layers.Advertisement), listed: map[string]bool{}}
		s.newest[key] = news
		s.entries += len(a.Entries)
	case a.Sequence == news.Sequence:
		s.find(ConflictingSequence, news.since, "", a.Origin).
			says("Two different advertisements of %s have the number %d: it has restarted, or two routers have its name.", a.Origin, a.Sequence)
	case a.Compare(news.Instance) < 0 && a.Origin == from.name && s.now-news.since.now > from.interval && s.went(from, a):
		s.find(StaleSequence, s.moment, "", a.Origin).
			says("%s numbered its advertisement %d, after %d: it has restarted, and is ignored until it learns its old number.", a.Origin, a.Sequence, news.Sequence)
	}
	if news.Origin == "" || a.Compare(news.Instance) > 0 {
		if a.Digest != news.Digest {
			s.compareLinks(news, a)
			s.lastNews = s.now
		}
		news.Advertisement, news.since = kept, s.moment
	}
	return kept
}

// went reports whether a router's own advertisement is older than one that it sent before.
func (s *lsSource) went(r *speaker, a *layers.Advertisement) bool {
	held := s.database(r).held[lsKey{a.Origin, a.Part}]
	return held.Advertisement != nil && a.Compare(held.Instance) < 0
}

func (s *lsSource) compareLinks(was *lsNews, now *layers.Advertisement) {
	costs := map[string]uint32{}
	for _, e := range now.Entries {
		costs[e.Router], was.listed[e.Router] = e.Cost, true
	}
	origin := s.speaker(now.Origin)
	for _, e := range was.Entries {
		switch cost, listed := costs[e.Router]; {
		case e.Router == "":
		case !listed:
			s.started = true
			s.lost(origin, e.Router)
		case cost != e.Cost:
			s.started = s.started || s.now-s.firstAt > s.patience
			s.costChanged(origin.name, e.Router, e.Cost, cost)
		}
	}
}

func (s *lsSource) hold(r *speaker, a *layers.Advertisement, lifetime time.Duration, regardless bool) {
	db, key := s.database(r), lsKey{a.Origin, a.Part}
	was, had := db.held[key]
	if had && (was.Instance == a.Instance || !regardless && a.Compare(was.Instance) < 0) || lifetime == 0 {
		return
	}
	if had {
		db.fingerprint ^= s.mark(was.Advertisement)
	} else {
		s.entries++
	}
	db.held[key], s.nextAgeing = lsHeld{a, s.now + lifetime}, min(s.nextAgeing, s.expireBy(s.now+lifetime))
	if db.fingerprint ^= s.mark(a); !had || was.Digest != a.Digest {
		s.stale[r.name] = true
	}
}

func (s *lsSource) mark(a *layers.Advertisement) uint64 {
	return maphash.Comparable(s.seed, layers.Instance{Origin: a.Origin, Part: a.Part, Digest: a.Digest})
}

func (s *lsSource) expire() time.Duration {
	next := s.silence(func(r *speaker) { s.stale[r.name] = true })
	if s.now < s.nextAgeing {
		return min(next, s.nextAgeing)
	}
	s.nextAgeing = never
	for r, db := range s.databases {
		for key, h := range db.held {
			if h.expires > s.now {
				s.nextAgeing = min(s.nextAgeing, h.expires)
				continue
			}
			delete(db.held, key)
			db.fingerprint, s.stale[r.name] = db.fingerprint^s.mark(h.Advertisement), true
			s.entries--
		}
	}
	return min(next, s.nextAgeing)
}

func (s *lsSource) network(db *lsDatabase) *layers.Network {
	const kept = 64
	if s.networks[db.fingerprint] == nil {
		if len(s.networks) == kept {
			clear(s.networks)
		}
		var adverts []*layers.Advertisement
		for _, h := range db.held {
			adverts = append(adverts, h.Advertisement)
		}
		s.networks[db.fingerprint] = layers.NewNetwork(adverts)
	}
	return s.networks[db.fingerprint]
}

// table returns what is sure of a router's table, given a database.
func (s *lsSource) table(db *lsDatabase, router string) *layers.Table {
	table := s.network(db).Table(router)
	if table == nil || db.whole {
		return table
	}
	// A path through a router whose advertisement is missing costs at least as much
	// as the way there, so any route under that is right.
	bound := layers.Unreachable
	for _, h := range db.held {
		if r, reached := table.Get(layers.Destination{Router: h.Origin}); reached || h.Origin == router {
			for _, cost := range db.lacks(h.Advertisement) {
				bound = min(bound, r.Cost+layers.Distance(cost))
			}
		}
	}
	return layers.NewTable(slices.DeleteFunc(slices.Clone(table.Routes()), func(r layers.Route) bool { return r.Cost >= bound && len(r.Via) > 0 }))
}

// lacks returns the routers that an advertisement leads to and of which some part is
// missing, with the cost of getting there.
func (db *lsDatabase) lacks(a *layers.Advertisement) map[string]uint32 {
	missing := map[string]uint32{}
	for part := range a.Parts {
		if _, held := db.held[lsKey{a.Origin, part}]; !held {
			missing[a.Origin] = 0
			break
		}
	}
	for _, e := range a.Entries {
		if _, held := db.held[lsKey{e.Router, 0}]; !held && e.Router != "" {
			missing[e.Router] = e.Cost
		}
	}
	return missing
}

// views returns the database that stands for each router's.
func (s *lsSource) views() map[string]*lsDatabase {
	views := map[string]*lsDatabase{}
	speakers := slices.DeleteFunc(s.speakersInOrder(), func(r *speaker) bool { return !r.spoke })
	for _, r := range speakers {
		views[r.name] = s.database(r)
	}
	lent := map[uint64]bool{}
	for _, r := range speakers {
		if db := s.database(r); !r.silent && !lent[db.fingerprint] && len(views) < len(s.speakers) {
			lent[db.fingerprint] = true
			for _, route := range s.network(db).Table(r.name).Routes() {
				if route.Router != "" && views[route.Router] == nil {
					views[route.Router] = db
				}
			}
		}
	}
	return views
}

func (s *lsSource) tableOf(views map[string]*lsDatabase, router string) *layers.Table {
	switch db := views[router]; {
	case db == nil:
		return nil
	case s.speakers[router] != nil && s.speakers[router].silent:
		return layers.NewTable(nil)
	default:
		return s.table(db, router)
	}
}

func (s *lsSource) publish(final bool) {
	if final {
		s.checkClaims()
	}
	started := s.started || final
	if started && !s.watched {
		s.tables, s.watched = published{}, true
		for name := range s.speakers {
			s.stale[name] = true
		}
	}
	if len(s.stale) == 0 || !started && s.Changed == nil {
		return
	}
	views := s.views()
	for _, r := range s.speakersInOrder() {
		if db := views[r.name]; s.stale[r.name] || !r.spoke {
			s.tables.update(s.base, s, r.name, s.tableOf(views, r.name), started && r.spoke && db.whole)
		}
	}
	clear(s.stale)
}

// checkClaims looks for links that only one end has ever reported.
func (s *lsSource) checkClaims() {
	for _, key := range slices.SortedFunc(maps.Keys(s.newest), func(a, b lsKey) int { return strings.Compare(a.origin, b.origin) }) {
		news := s.newest[key]
		var denied []string
		for _, e := range news.Entries {
			if other := s.newest[lsKey{e.Router, 0}]; other != nil && other.Parts == 1 && !other.listed[key.origin] && s.speaker(key.origin).to[e.Router] == nil {
				denied = append(denied, e.Router)
			}
		}
		if denied != nil && s.now-news.since.now > 2*s.patience && s.reached(key.origin) {
			s.find(ImplausibleClaim, news.since, "", key.origin).
				says("%s claims links to %s, which never claim one back, so no router uses them. It lies or is faulty; wrong costs on its real links would not show.", key.origin, and(denied)).likely()
		}
	}
}

// reached reports whether a router is alive, unlike one whose advertisement has outlived it.
func (s *lsSource) reached(router string) bool {
	return s.views()[router] != nil && !s.speaker(router).silent
}

func (s *lsSource) describe(snap *routing.Snapshot) func(string) *layers.Table {
	views := s.views()
	var borrowed, unknown []string
	missing, seen := map[string]bool{}, map[*lsDatabase]bool{}
	for _, r := range s.speakersInOrder() {
		db := views[r.name]
		if db == nil {
			unknown = append(unknown, r.name)
			continue
		}
		if snap.Routers = append(snap.Routers, r.name); r.silent {
			continue
		} else if !r.spoke {
			borrowed = append(borrowed, r.name)
		}
		for part := uint16(0); db.held[lsKey{r.name, part}].Advertisement != nil; part++ {
			for _, e := range db.held[lsKey{r.name, part}].Entries {
				if other := s.newest[lsKey{e.Router, 0}]; e.Router != "" && (other == nil || other.Parts > 1 || other.listed[r.name]) {
					snap.Links = append(snap.Links, routing.Link{From: r.name, To: e.Router, Cost: e.Cost})
				}
			}
		}
		if _, own := db.held[lsKey{r.name, 0}]; !own && !db.whole {
			missing[r.name] = true
		}
		if !db.whole && !seen[db] {
			seen[db] = true
			for _, h := range db.held {
				for name := range db.lacks(h.Advertisement) {
					missing[name] = true
				}
			}
		}
	}
	note(snap, "LS: the capture lacks the advertisements of %s, and routes that could depend on them are left out; capture while a link comes up, or for five minutes", slices.Sorted(maps.Keys(missing)))
	note(snap, "LS: no link of %s is in the capture; their tables are those that flooding leaves them with", borrowed)
	note(snap, "LS: no router in the capture reaches %s, so their tables are unknown", unknown)
	return func(router string) *layers.Table { return s.tableOf(views, router) }
}

// note adds a note about some routers, if there are any.
func note(snap *routing.Snapshot, format string, names []string) {
	if len(names) > 0 {
		snap.Notes = append(snap.Notes, fmt.Sprintf(format, and(names)))
	}
}
