package infer

import (
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// graphs returns one graph, in which each router has the advertisement that it holds of itself.
func (t *lsTracker) graphs() []routing.Area {
	graph := routing.Area{Protocol: "LS", Family: t.family}
	assigned := t.assignDatabases()
	var claimed []routing.Link
	isClaimed := map[[2]string]bool{}
	for _, router := range t.speakersByName() {
		db := assigned[router.name]
		if db == nil {
			continue
		}
		first, hasOwn := db.adverts[firstPartOf(router.name)]
		if !hasOwn {
			continue
		}
		graph.Routers = append(graph.Routers, routing.AreaRouter{Name: router.name, Metric: first.Metric})
		for _, entry := range db.entriesOf(first.Advertisement) {
			if entry.Router == "" {
				attached := routing.Attachment{Node: router.name, Prefix: entry.Prefix, Cost: entry.Cost}
				graph.Prefixes = append(graph.Prefixes, attached)
				continue
			}
			claimed = append(claimed, routing.Link{From: router.name, To: entry.Router, Cost: entry.Cost})
			isClaimed[[2]string{router.name, entry.Router}] = true
		}
	}
	for _, link := range claimed {
		if link.From != link.To && isClaimed[[2]string{link.To, link.From}] { // the two-way check
			graph.Links = append(graph.Links, link)
		}
	}
	if len(graph.Routers) == 0 {
		return nil
	}
	return []routing.Area{graph}
}

// entriesOf returns the entries in all parts of an advertisement, given its first part.
func (db *lsDatabase) entriesOf(first *layers.Advertisement) []layers.Entry {
	var entries []layers.Entry
	for part := range max(first.Parts, 1) {
		if stored, held := db.adverts[lsKey{first.Origin, part}]; held {
			entries = append(entries, stored.Entries...)
		}
	}
	return entries
}
