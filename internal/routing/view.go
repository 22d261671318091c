package routing

import (
	"cmp"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A View is what one protocol shows of one router's routes.
//
// A topology file or a simulation gives complete tables. A capture seldom does, and there
// the lack of a route means nothing by itself. So a view holds only the routes that the
// evidence settles, and says what else there may be. Its strings are clauses for the user,
// and an empty one means that there is nothing to say.
type View struct {
	// Advertised names the protocol if Table holds the routes that the router advertises,
	// which need not be those that it forwards by.
	Advertised string
	Family     inet.Family // the IP version of the prefixes that the protocol carries
	Table      *layers.Table

	// Missing says why the router may have routes that Table lacks. It is empty if the
	// table is complete.
	Missing string
	// Silent is set if routes are missing because the router has stopped sending.
	Silent bool
	// MissingAnyPrefix is set if the missing routes may lead to prefixes that the capture never
	// mentions. No route is then sure to be the longest match for an address.
	MissingAnyPrefix bool
	// Doubtful lists the destinations that the capture mentions, but for which it does not
	// settle this router's route.
	Doubtful *layers.Table
	// OtherSource says why the router may have a route from another source, such as a second
	// routing protocol, even though this protocol's table is complete.
	OtherSource string

	// Redistributed lists the prefixes that the router redistributes into the protocol. It prefers
	// its original route for such a prefix to any route in Table.
	Redistributed *layers.Table
	// Discard lists the aggregates that the router advertises in place of longer prefixes.
	// It drops a packet that matches an aggregate and nothing longer (RFC 2328, 11.1).
	Discard *layers.Table

	// Sent has, for a BGP speaker, the routes that it has announced to each peer, with all their
	// attributes. Table then serves only to follow packets.
	Sent []AdjRIB
	// Received, if set, returns the routes that were advertised to the router. Each route's next
	// hop is the neighbour that advertised the route.
	Received func() *layers.Table

	// Doubt, if set, says which unknown fact a route in Table depends on, such as a
	// setting that is in no packet. It returns "" for a route that is certain.
	Doubt func(layers.Destination) string
	// Warning tells the user how to settle such doubts. It is the same for all routers.
	Warning string
}

// DoubtOf says which unknown fact a route depends on, or returns "".
func (v *View) DoubtOf(destination layers.Destination) string {
	if v.Doubt == nil {
		return ""
	}
	return v.Doubt(destination)
}

// ViewsOf returns what is known of a router, the preferred protocol first.
func (s *Snapshot) ViewsOf(router string) []*View {
	if s.Views != nil {
		return s.Views(router)
	}
	if table := s.Table(router); table != nil {
		return []*View{{Table: table}}
	}
	return nil
}

// Tables turns a router's views into the tables to show for it. First comes its
// forwarding table, merged from all the protocols that give a forwarding table. Then comes a
// table for each protocol that shows only what the router advertises.
func Tables(views []*View) []*View {
	var forwarding, advertised []*View
	for _, view := range views {
		if view.Advertised == "" {
			forwarding = append(forwarding, view)
		} else {
			advertised = append(advertised, view)
		}
	}
	if len(forwarding) == 0 {
		return advertised
	}
	merged := forwarding[0]
	for _, view := range forwarding[1:] {
		merged = merge(merged, view)
	}
	return append([]*View{merged}, advertised...)
}

// merge combines two protocols' views of a router. A route of the fallback counts only
// where the preferred protocol surely has no route. If the preferred table is incomplete, one
// of its missing routes might win, so the fallback's route is left out.
func merge(preferred, fallback *View) *View {
	routes := slices.Clone(preferred.Table.Routes())
	for _, route := range fallback.Table.Routes() {
		_, has := preferred.Table.Get(route.Destination)
		couldCarry := route.Router != "" || preferred.Family.Overlaps(fallback.Family)
		mayHave := preferred.Missing != "" && couldCarry
		if !has && !mayHave {
			routes = append(routes, route)
		}
	}
	merged := *preferred
	merged.Table = layers.NewTable(routes)
	redistributed := slices.Concat(preferred.Redistributed.Routes(), fallback.Redistributed.Routes())
	merged.Redistributed = layers.NewTable(redistributed)
	merged.Missing = cmp.Or(preferred.Missing, fallback.Missing)
	merged.Warning = cmp.Or(preferred.Warning, fallback.Warning)
	merged.Doubt = func(destination layers.Destination) string {
		if _, has := preferred.Table.Get(destination); has {
			return preferred.DoubtOf(destination)
		}
		return fallback.DoubtOf(destination)
	}
	return &merged
}
