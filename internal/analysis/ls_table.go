package analysis

import (
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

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
