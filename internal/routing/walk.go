package routing

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// A Target is where a packet is bound: a router, a prefix or an address.
type Target struct {
	layers.Destination
	Addr netip.Addr
}

// ParseTarget reads a target. A router's name comes first, as in OSPF it looks like an address.
func (s *Snapshot) ParseTarget(text string) (t Target, ok bool) {
	t.Addr, _ = netip.ParseAddr(text)
	if prefix, err := netip.ParsePrefix(text); err == nil {
		t.Prefix, t.Addr = prefix.Masked(), prefix.Addr()
	}
	if slices.Contains(s.Routers, text) || slices.ContainsFunc(s.Links, func(l Link) bool { return l.To == text }) {
		t.Destination = layers.Destination{Router: text}
	}
	// Tables may name a router that is not itself heard.
	named := layers.Destination{Router: text}
	if t.Router == "" && !t.Addr.IsValid() && slices.ContainsFunc(s.Routers, func(r string) bool { _, has := s.Table(r).Get(named); return has }) {
		t.Destination = named
	}
	return t, t.Router != "" || t.Addr.IsValid()
}

// Route returns the route that a table has for the target.
func (t Target) Route(table *layers.Table) (layers.Route, bool) {
	if r, found := table.Get(t.Destination); found {
		return r, true
	}
	return table.Lookup(t.Addr)
}

// An End is what becomes of a packet.
type End string

// These are the values of "end" in JSON.
const (
	Delivered End = "delivered"
	Loop      End = "loop"
	BlackHole End = "black-hole"
	Unknown   End = "unknown" // it comes to a router whose table is not known
)

// A Walk is the way of one packet. After a loop, the last router is there twice.
type Walk struct {
	Path   []string       `json:"path"`
	End    End            `json:"end"`
	Routes []layers.Route `json:"-"` // that each router used, if it had one
}

// Walk follows a packet. Of equal next hops it takes the first.
func (s *Snapshot) Walk(from string, to Target) Walk {
	var w Walk
	for seen := map[string]bool{}; w.End == ""; {
		w.Path = append(w.Path, from)
		table := s.Table(from)
		route, found := to.Route(table)
		switch beyond := s.beyond(from, w.Routes); {
		case from == to.Router:
			w.End = Delivered
		case beyond != "":
			w.End = beyond
		case found && !s.Forwards(from):
			w.End, w.Routes = Unknown, append(w.Routes, route)
		case seen[from]:
			w.End = Loop
		case table == nil:
			w.End = Unknown
		case !found:
			w.End = BlackHole
		case len(route.Via) == 0:
			w.End, w.Routes = Delivered, append(w.Routes, route)
		default:
			seen[from], from, w.Routes = true, route.Via[0], append(w.Routes, route)
		}
	}
	return w
}

// beyond asks about the destination of the last route that a packet took.
func (s *Snapshot) beyond(router string, taken []layers.Route) (end End) {
	for _, ask := range s.Beyond {
		if end == "" && len(taken) > 0 {
			end = ask(router, taken[len(taken)-1].Destination)
		}
	}
	return end
}

// A Flow is how one unit of traffic spreads, when equal next hops share it equally.
type Flow struct {
	Links     map[[2]string]float64
	Delivered map[string]float64 // by the router that takes it
}

// Flow sends one unit. What goes round a loop is followed for as long as a hop limit would allow.
func (s *Snapshot) Flow(from string, to Target) Flow {
	f := Flow{map[[2]string]float64{}, map[string]float64{}}
	type share struct {
		router string
		amount float64
	}
	wave := []share{{from, 1}}
	for hops := max(64, len(s.Routers)); hops > 0 && len(wave) > 0; hops-- {
		var next []share
		for _, at := range wave {
			route, found := to.Route(s.Table(at.router))
			if at.router == to.Router || found && len(route.Via) == 0 {
				f.Delivered[at.router] += at.amount
				continue
			}
			for _, via := range route.Via {
				i := slices.IndexFunc(next, func(s share) bool { return s.router == via })
				if i < 0 {
					i, next = len(next), append(next, share{router: via})
				}
				next[i].amount += at.amount / float64(len(route.Via))
				f.Links[[2]string{at.router, via}] += at.amount / float64(len(route.Via))
			}
		}
		wave = next
	}
	return f
}

// An Exit is a gateway that some other AS offers a prefix to.
type Exit struct {
	Gateway string
	ASPath  []uint32
	Cost    layers.Distance // inside the AS
}

// Exits returns the ways out of a router's AS to a prefix, the best first, and each
// gateway once.
func (s *Snapshot) Exits(router string, to layers.Destination) (exits []Exit) {
	home := s.AS[router]
	for _, l := range s.Links {
		if s.AS[l.From] != home || s.AS[l.To] == home {
			continue
		}
		inside, reached := s.Table(router).Get(layers.Destination{Router: l.From})
		if beyond, offered := s.Table(l.To).Get(to); offered && (reached || l.From == router) && !slices.Contains(beyond.ASPath, home) {
			exits = append(exits, Exit{l.From, append([]uint32{s.AS[l.To]}, beyond.ASPath...), inside.Cost})
		}
	}
	slices.SortStableFunc(exits, func(a, b Exit) int { return cmp.Or(len(a.ASPath)-len(b.ASPath), cmp.Compare(a.Cost, b.Cost)) })
	seen := map[string]bool{}
	return slices.DeleteFunc(exits, func(e Exit) bool {
		again := seen[e.Gateway]
		seen[e.Gateway] = true
		return again
	})
}
