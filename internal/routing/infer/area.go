package infer

import "github.com/hopkit/hopkit/internal/routing"

// A linkStateTracker follows a protocol whose messages describe the network's graph.
type linkStateTracker interface {
	// graphs returns the areas as they now stand. A router that has no path to a captured
	// link is left out, since its advertisement may be stale.
	graphs() []routing.Area
}

// Areas returns the graphs that the link-state protocols describe, the preferred protocol first.
func (m *Model) Areas() []routing.Area {
	var areas []routing.Area
	for _, t := range m.byPreference {
		if t, ok := t.(linkStateTracker); ok {
			areas = append(areas, t.graphs()...)
		}
	}
	return areas
}
