package infer

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An isisDomain is the whole routing domain at one moment, ready to give any router's table.
type isisDomain struct {
	tracker *isisTracker
	areas   []*isisArea // those of level 1 first
	routers map[string]*isisRouter

	silent    map[string]bool // the routers that are no longer heard, and that no other router reaches
	unreached []string        // the other routers that have an LSP and no path to a captured link

	// wholeAreas has the addresses of the areas whose level-1 databases are known in full.
	wholeAreas map[string]bool
	// flat is set if nothing in the capture speaks of level 1, or of a second area.
	flat bool
}

// An isisRouter is a router whose LSP is known in some level.
type isisRouter struct {
	id     layers.ISISSystemID
	levels [2]*isisVertex // nil where its LSP is not known
}

func (t *isisTracker) newDomain() *isisDomain {
	d := &isisDomain{
		tracker:    t,
		areas:      slices.Concat(t.findAreas(t.levels[0]), t.findAreas(t.levels[1])),
		routers:    map[string]*isisRouter{},
		silent:     map[string]bool{},
		wholeAreas: map[string]bool{},
		flat:       t.isFlat(),
	}
	for _, a := range d.areas {
		if a.isFollowed() && len(a.unknown) > 0 {
			d.flat = false // a missing LSP may be of another area
		}
		whole := a.level.number == 1 && a.allLSPsNamed && len(a.known) > 1 && len(a.unknown) == 0
		for _, v := range a.known[:a.routers] {
			if d.routers[v.name] == nil {
				d.routers[v.name] = &isisRouter{id: v.id.System}
			}
			d.routers[v.name].levels[a.level.number-1] = v
			for _, addr := range v.areas {
				d.wholeAreas[addr] = d.wholeAreas[addr] || whole
			}
		}
	}
	d.findLostRouters()
	return d
}

// isFlat reports whether all that the capture shows is level 2, with a single area.
func (t *isisTracker) isFlat() bool {
	if len(t.levels[0].senders) > 0 {
		return false
	}
	addrs := map[string]int{}
	for _, areas := range t.areasOf {
		for _, addr := range areas {
			addrs[addr]++
		}
	}
	return len(t.areasOf) == 0 || slices.Max(slices.Collect(maps.Values(addrs))) >= len(t.areasOf)
}

// findLostRouters finds the routers whose LSPs are in the capture, but may have changed unseen.
func (d *isisDomain) findLostRouters() {
	t := d.tracker
	heard := map[layers.ISISSystemID]bool{} // every router on a captured link has an entry
	for _, level := range t.levels {
		for _, c := range level.circuits {
			heard[c.system] = heard[c.system] || c.adjacent || c.heardUntil > t.now
		}
	}
	for _, a := range d.areas {
		for _, v := range a.members {
			if a.isFollowed() || !v.whole || isPseudonode(v.id) || d.routers[v.name] != nil {
				continue
			}
			if stillHeard, captured := heard[v.id.System]; captured && !stillHeard {
				d.silent[v.name] = true
			} else {
				d.unreached = append(d.unreached, v.name)
			}
		}
	}
	d.unreached = sortedSet(d.unreached)
}

// names returns the routers that the view method can describe, sorted.
func (d *isisDomain) names() []string {
	return sortedSet(slices.AppendSeq(slices.Collect(maps.Keys(d.routers)), maps.Keys(d.silent)))
}

// lacksLevel2 reports whether a router says that it runs level 2, and its LSP there is not known.
func (r *isisRouter) lacksLevel2() bool { return r.levels[1] == nil && r.levels[0].runsLevel2() }

// mayLackLevel1 reports whether a router may have level-1 routes that the capture does not show.
// A level-2 LSP does not say whether its router runs level 1 as well.
func (d *isisDomain) mayLackLevel1(r *isisRouter) bool {
	if r.levels[0] != nil || d.flat {
		return false
	}
	if d.tracker.levels[0].nodes[layers.ISISNodeID{System: r.id}] != nil {
		return true
	}
	return !slices.ContainsFunc(r.levels[1].areas, func(addr string) bool { return d.wholeAreas[addr] })
}

// view returns what is known of a router's routes, or nil if nothing is.
func (d *isisDomain) view(name string) *routing.View {
	if d.silent[name] {
		return silentView(name)
	}
	router := d.routers[name]
	if router == nil {
		return nil
	}
	c := isisCalculation{isisDomain: d, isisRouter: router, name: name}
	return c.run()
}

// address returns an address to which packets for a router can be sent, or an invalid one. It
// prefers an address that the router advertises by itself, as it does a loopback's.
func (d *isisDomain) address(r *isisRouter) netip.Addr {
	var first netip.Addr
	for _, v := range r.levels {
		if v == nil {
			continue
		}
		own := map[netip.Addr]bool{}
		for _, addr := range v.addrs {
			own[addr] = true
			if !first.IsValid() && d.tracker.family.Has(addr) && !addr.IsLinkLocalUnicast() {
				first = addr
			}
		}
		for _, p := range v.prefixes {
			if addr := p.Prefix.Addr(); p.Prefix.IsSingleIP() && own[addr] && d.tracker.family.Has(addr) {
				return addr
			}
		}
	}
	return first
}
