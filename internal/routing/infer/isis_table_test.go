package infer

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

var (
	passedDown     = layers.ISISPrefix{Down: true}
	externalMetric = layers.ISISPrefix{Narrow: true, External: true, ExternalMetric: true}
)

const level2Router = layers.ISISLevel2

// ipv6 gives a router IPv6 in a topology, with the same links as for IPv4, and perhaps a prefix.
func (l *madeLSP) ipv6(topology uint16, prefixes ...string) *madeLSP {
	l.body.Protocols = []layers.NLPID{layers.NLPIDIPv4, layers.NLPIDIPv6}
	for _, p := range prefixes {
		l.body.Prefixes = append(l.body.Prefixes, layers.ISISPrefix{Prefix: netip.MustParsePrefix(p), Topology: topology})
	}
	if topology != standardTopology {
		l.body.Topologies = []layers.ISISTopology{{}, {ID: topology}}
		for _, link := range l.body.Neighbors {
			link.Topology, link.Metric = topology, 10-link.Metric
			l.body.Neighbors = append(l.body.Neighbors, link)
		}
	}
	return l
}

// These are the rules that FRR does not follow, or cannot be made to show.
func TestISISTables(t *testing.T) {
	for name, c := range map[string]struct {
		lsps []*madeLSP
		want string // r1's
	}{
		"a link needs both ends": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 1), lsp(1, 2, 1, 1, 3, 5), lsp(1, 3, 2, 1).net(3, 0)},
			"3 6 [r2]"},
		"parallel links, and a LAN as good": {
			[]*madeLSP{lsp(1, 1, 2, 9, 2, 1, 103, 2), lsp(1, 2, 1, 1, 3, 1), lsp(1, 3, 2, 1, 103, 7).net(3, 0), lsp(1, 103, 1, 0, 3, 0)},
			"3 2 [r2 r3]"},
		"the highest metrics": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, maxWideLinkMetric), lsp(1, 2, 1, 1).net(2, maxWidePathMetric+1).net(4, 1<<24), lsp(1, 3, 1, 1).net(3, 0)},
			"4 16777217 [r2]"},
		"an overloaded router is reached and not crossed": {
			[]*madeLSP{lsp(1, 1, 2, 1).flags(layers.ISISOverload), lsp(1, 2, 1, 1, 3, 1).flags(layers.ISISOverload).net(2, 0), lsp(1, 3, 2, 1).net(3, 0)},
			"2 1 [r2]"},
		"only fragment 0 has flags, and a pseudonode none": {
			[]*madeLSP{
				lsp(1, 1, 2, 1), lsp(1, 2, 1, 1), lsp(1, 2, 103, 1).fragment(1).flags(layers.ISISOverload | layers.ISISAttached),
				lsp(1, 103, 2, 0, 3, 0).flags(layers.ISISOverload), lsp(1, 3, 103, 1).net(3, 0),
			},
			"3 2 [r2]"},
		"no fragment counts without fragment 0": {
			[]*madeLSP{lsp(1, 1, 2, 1), lsp(1, 2).lifetime(0), lsp(1, 2, 1, 1).fragment(1).net(2, 0)},
			""},
		"the nearest attached routers": {
			[]*madeLSP{
				lsp(1, 1, 2, 2, 3, 2, 4, 3, 5, 3), lsp(1, 2, 1, 1).flags(layers.ISISAttached), lsp(1, 3, 1, 1).flags(layers.ISISAttached),
				lsp(1, 4, 1, 1).flags(layers.ISISAttached), lsp(1, 5, 1, 1).flags(layers.ISISAttached | layers.ISISOverload),
			},
			"0 2 [r2 r3] ia"},
		"the nearest attached router is overloaded": {
			[]*madeLSP{lsp(1, 1, 2, 2), lsp(1, 2, 1, 1).flags(layers.ISISAttached | layers.ISISOverload)},
			"0 2 [r2] ia?"},
		"an advertised default beats the attached bit": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 9), lsp(1, 2, 1, 1).flags(layers.ISISAttached), lsp(1, 3, 1, 1).net(0, 9)},
			"0 18 [r3]"},
		"the six classes": {
			[]*madeLSP{
				lsp(1, 1, 2, 1).flags(level2Router).net(6, 0, passedDown).narrow(), lsp(2, 1, 3, 2).net(1, 0).narrow(),
				lsp(1, 2, 1, 1).net(1, 60).net(2, 0, passedDown).net(3, 60, passedDown).net(4, 60, externalMetric).narrow(),
				lsp(2, 3, 1, 1).net(1, 0).net(2, 60).net(3, 0, externalMetric).net(4, 0, externalMetric).net(6, 5).narrow(),
			},
			"1 61 [r2], 2 62 [r3] L2, 3 61 [r2] ia, 4 1 [r2] ext, 6 7 [r3] L2"},
		"the lower external metric wins at any distance": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 50).narrow(), lsp(1, 2, 1, 1).net(9, 2, externalMetric).narrow(), lsp(1, 3, 1, 1).net(9, 1, externalMetric).narrow()},
			"9 50 [r3] ext"},
		"the up/down bit means nothing in level 2": {
			[]*madeLSP{lsp(2, 1, 2, 1, 3, 2), lsp(2, 2, 1, 1).net(9, 0, passedDown), lsp(2, 3, 1, 1).net(9, 0)},
			"9 1 [r2] L2"},
		"wide metrics beat their narrow copies": {
			[]*madeLSP{lsp(1, 1, 2, 100), lsp(1, 1, 2, 63).fragment(1).narrow(), lsp(1, 2, 1, 1).net(2, 63).narrow(), lsp(1, 2, 1, 1).fragment(1).net(2, 100)},
			"2 200 [r2]"},
		"a router with the other style of metric": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 5), lsp(1, 2, 1, 1).net(2, 0), lsp(1, 3, 1, 1).net(3, 0).narrow()},
			"2 1 [r2], ..."},
		"IPv6 has a topology of its own": {
			[]*madeLSP{
				lsp(1, 1, 2, 1, 3, 9).ipv6(ipv6Topology), lsp(1, 2, 1, 1, 3, 1).ipv6(ipv6Topology),
				lsp(1, 3, 1, 1, 2, 1).net(3, 0).ipv6(ipv6Topology, "2001:db8::/32"),
			},
			"3 2 [r2], 2001:db8::/32 1 [r3]"},
		"a router without IPv6 in a single topology": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 9).ipv6(0), lsp(1, 2, 1, 1, 3, 1), lsp(1, 3, 1, 1, 2, 1).net(3, 0).ipv6(0, "2001:db8::/32")},
			"3 2 [r2], 2001:db8::/32 9 [r3]?"},
		"level 1 does not cross into another area": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 1), lsp(1, 2, 1, 1).net(2, 0), lsp(1, 3, 1, 1).area(2).net(3, 0)},
			"2 1 [r2]"},
		"a missing LSP hides only what costs as much as the way to it": {
			[]*madeLSP{lsp(1, 1, 2, 1, 3, 5), lsp(1, 2, 1, 1).net(2, 3).net(4, 4)},
			"2 4 [r2], ..."},
		"a gap in level 1 hides all of level 2": {
			[]*madeLSP{lsp(1, 1, 2, 1, 4, 60).flags(level2Router), lsp(1, 2, 1, 1), lsp(2, 1, 2, 1), lsp(2, 2, 1, 1).net(2, 0)},
			"..."},
		"level 2 is not captured": {
			[]*madeLSP{lsp(1, 1, 2, 1).flags(level2Router), lsp(1, 2, 1, 1).flags(layers.ISISAttached).net(2, 0).net(3, 0, passedDown)},
			"2 1 [r2], ..."},
		"level 1 is not captured": {
			[]*madeLSP{lsp(2, 1, 2, 1, 3, 1).net(1, 7), lsp(2, 2, 1, 1).net(2, 0), lsp(2, 3, 1, 1).area(2).net(3, 0)},
			"1 7 []?, 2 1 [r2] L2?, 3 1 [r3] L2, ..."},
	} {
		t.Run(name, func(t *testing.T) {
			s := newISISScript(t)
			s.flood(c.lsps...)
			s.list()
			s.want("r1", c.want)
			s.wantFindings()
		})
	}
}

func TestISISNarrowPathsEndAt1023(t *testing.T) {
	s := newISISScript(t)
	for n := 1; n <= 17; n++ {
		l := lsp(1, n, n+1, 63, n-1, 63)
		if n == 17 {
			l = lsp(1, n, n-1, 63).net(1, 15).net(2, 16)
		}
		s.flood(l.narrow())
	}
	s.flood(lsp(1, 0).lifetime(0))
	s.list()
	s.want("r1", "1 1023 [r2]")
}

// Routers 1 and 4 are in level 1 of two areas, which 2 and 3 join.
func TestISISWalksBetweenAreas(t *testing.T) {
	s := newISISScript(t)
	const border = level2Router | layers.ISISAttached
	far := lsp(1, 4, 3, 1).area(2).net(4, 0)
	far.body.Addrs = []netip.Addr{network(4).Next()}
	s.flood(lsp(1, 1, 2, 1), lsp(1, 2, 1, 1).flags(border), lsp(2, 2, 3, 1),
		lsp(2, 3, 2, 1).area(2).net(4, 1), lsp(1, 3, 4, 1).area(2).flags(border), far)
	s.list()
	s.seePDU(3, s.encode(&layers.ISIS{Type: layers.ISISCSNPL1, Source: isisID(3), End: lspIDOf(^uint64(0))}, new(layers.ISISBody)))
	snap := s.Snapshot()
	for _, c := range []struct {
		from, to string
		routers  int
		end      routing.End
	}{
		{"r1", "4.0.0.9", 4, routing.Delivered},
		{"r1", "r4", 4, routing.Delivered},
		{"r1", "9.0.0.9", 2, routing.BlackHole},
		{"r4", "r1", 1, routing.Unknown}, // which has no address
	} {
		target, _ := snap.ParseTarget(c.to)
		if walk := snap.Walk(c.from, target); len(walk.Path) != c.routers || walk.End != c.end {
			t.Errorf("from %s to %s: %+v", c.from, c.to, walk)
		}
	}
	var prefixes []routing.Attachment
	for _, area := range s.Areas() {
		prefixes = append(prefixes, area.Prefixes...)
	}
	if len(prefixes) != 1 || prefixes[0].Node != "r4" {
		t.Errorf("the areas have the prefixes %v", prefixes)
	}
}

func TestISISNames(t *testing.T) {
	s := newISISScript(t)
	named := func(n int, name string) *madeLSP {
		return lsp(1, n, 101, 1).with(func(l *madeLSP) { l.body.Hostname = []byte(name) })
	}
	s.flood(named(1, "core"), named(2, "twin"), named(3, "twin"), named(4, ""), named(5, "0000.0000.0004"), named(6, "LAN core.01"), named(7, "a\xff"))
	s.flood(lsp(1, 101, 1, 0, 2, 0, 3, 0, 4, 0, 5, 0, 6, 0, 7, 0))
	s.flood(lsp(1, 1).fragment(1).lifetime(0).with(func(l *madeLSP) { l.body.Hostname = []byte("purger") }))
	want := []string{"0000.0000.0004", "0000.0000.0004-0000.0000.0005", "LAN core.01-0000.0000.0006", "a\uFFFD", "core", "twin-0000.0000.0002", "twin-0000.0000.0003"}
	if snap := s.Snapshot(); !slices.Equal(snap.Routers, want) || !slices.Equal(snap.LANs, []string{"LAN core.01"}) {
		t.Errorf("got %q and %q", snap.Routers, snap.LANs)
	}
	s.flood(named(3, "other").number(6))
	if routers := s.Snapshot().Routers; !slices.Contains(routers, "twin") || !slices.Contains(routers, "other") {
		t.Errorf("after a new name: %q", routers)
	}
}

func TestIPv6WithNarrowMetricsIsInDoubt(t *testing.T) {
	withIPv6 := func(l *madeLSP) {
		prefix := netip.MustParsePrefix(fmt.Sprintf("2001:db8:%d::/48", l.LSP.ID.Node.System[5]))
		l.body.Prefixes = append(l.body.Prefixes, layers.ISISPrefix{Prefix: prefix, Metric: 1})
	}
	s := newISISScript(t)
	s.flood(lsp(1, 1, 2, 10).narrow().with(withIPv6), lsp(1, 2, 1, 10).net(2, 1).narrow().with(withIPv6))
	s.list()
	s.want("r1", "2 11 [r2], 2001:db8:1::/48 1 [], 2001:db8:2::/48 11 [r2]?")
}
