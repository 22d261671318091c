//go:build linux

package main

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

var isisSeeds = flag.Int("isis.seeds", 2, "how many random networks to run FRR's isisd on")

// randomISISNetwork returns two areas of four routers, of which the first two run both levels,
// and a router of level 2 alone. Each area and the backbone is a ring with more circuits at
// random, so that it holds together when a circuit fails or a router is overloaded.
func randomISISNetwork(seed int) *isisNetwork {
	random := rand.New(rand.NewPCG(uint64(seed), 2))
	n := &isisNetwork{}
	style := [][]string{{"topology ipv6-unicast"}, {"metric-style narrow"}, nil}[seed%3]
	if seed%3 == 1 {
		n.family = inet.IPv4 // IPv6 has no narrow metrics
	}
	for i, isType := range []string{bothLevels, bothLevels, level1, level1, bothLevels, bothLevels, level1, level1, level2} {
		n.routers = append(n.routers, isisRouter{area: min(1+i/4, 2), isType: isType, settings: slices.Clone(style)})
	}
	n.routers[random.IntN(len(n.routers))].loopbacks = 70
	overloaded := &n.routers[random.IntN(len(n.routers))]
	overloaded.settings = append(overloaded.settings, "set-overload-bit")

	add := func(circuitType string, routers ...int) {
		circuit := isisCircuit{routers: routers, broadcast: len(routers) > 2 || random.IntN(4) == 0, circuitType: circuitType}
		for range routers {
			circuit.costs = append(circuit.costs, 1+random.IntN(3))
		}
		n.circuits = append(n.circuits, circuit)
	}
	ring := func(circuitType string, routers ...int) {
		for i, router := range routers {
			add(circuitType, router, routers[(i+1)%len(routers)])
		}
		for size := 2; size <= 3; size++ { // a link, which may be parallel to another, and a LAN
			random.Shuffle(len(routers), func(i, j int) { routers[i], routers[j] = routers[j], routers[i] })
			add(circuitType, slices.Clone(routers[:size])...)
		}
	}
	ring("", 1, 2, 3, 4)
	ring("", 5, 6, 7, 8)
	ring(level2, 1, 5, 9, 6, 2)
	return n
}

func hasISISRoute(tables string, router int, destination string) bool {
	return strings.Contains(tables, fmt.Sprintf(`"router":"r%d","destination":%q`, router, destination))
}

// converged reports whether each router of a [randomISISNetwork] has the routes that it should.
func (n *isisNetwork) converged(tables string) bool {
	for i, from := range n.routers {
		for j, to := range n.routers {
			inLevel1 := from.area == to.area && from.isType != level2 && to.isType != level2
			inLevel2 := from.isType != level1 && to.isType != level1
			for _, loopback := range []string{fmt.Sprintf("10.0.0.%d/32", j+1), fmt.Sprintf("2001:db8::%d/128", j+1)} {
				if (inLevel1 || inLevel2) && n.compares(loopback) && !hasISISRoute(tables, i+1, loopback) {
					return false
				}
			}
		}
		if from.isType == level1 && !hasISISRoute(tables, i+1, "0.0.0.0/0") {
			return false
		}
	}
	return true
}

// The captures are from one border router of each area. They must give the tables of all routers,
// before and after a circuit fails.
func TestISISTablesEqualFRRs(t *testing.T) {
	t.Parallel()
	seeds := *isisSeeds
	if testing.Short() {
		seeds = 1
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			n := randomISISNetwork(seed)
			n.build(t)
			taps := tapHosts(t, n.Lab, onlyISIS, "r1", "r5")
			n.start()
			before := n.awaitTables(taps, n.converged)

			failed := rand.New(rand.NewPCG(uint64(seed), 3)).IntN(len(n.circuits))
			for _, i := range n.circuits[failed].routers {
				harness.Run(t, n.router(i), "ip link set "+n.device(i, failed)+" down")
			}
			after := n.awaitTables(taps, func(tables string) bool { return !strings.Contains(tables, fmt.Sprintf(`"10.1.%d.0/24"`, failed)) })
			t.Logf("%d routes agree, and %d after the failure", len(before), len(after))
			findings, _ := jsonLines[statedFinding](t, "check", taps.merge(t))
			if slices.ContainsFunc(findings, func(f statedFinding) bool { return f.Kind != "adjacency-lost" }) {
				t.Errorf("a healthy network has the findings %+v", findings)
			}
		})
	}
}

// Routers 1 and 2 join area 1 to the backbone, and router 4 joins area 2. Router 3 has an LSP of
// two fragments, and its link to router 2 fails.
func TestSampleISISOnEveryHost(t *testing.T) {
	t.Parallel()
	n := &isisNetwork{
		routers: []isisRouter{
			{area: 1}, {area: 1}, {area: 1, isType: level1, loopbacks: 65},
			{area: 2}, {area: 2, isType: level1}, {area: 2, isType: level2},
		},
		circuits: []isisCircuit{
			{routers: []int{2, 3}, costs: []int{1, 1}},
			{routers: []int{1, 2, 3}, costs: []int{2, 3, 4}, broadcast: true},
			{routers: []int{1, 4}, costs: []int{5, 4}, circuitType: level2},
			{routers: []int{2, 6}, costs: []int{1, 2}, circuitType: level2},
			{routers: []int{4, 6}, costs: []int{1, 1}, circuitType: level2},
			{routers: []int{4, 5}, costs: []int{3, 2}},
		},
	}
	n.build(t)
	taps := tapHosts(t, n.Lab, onlyISIS, "r1", "r2", "r3", "r4", "r5", "r6")
	n.start()
	n.awaitTables(taps, func(tables string) bool {
		return n.converged(tables) && strings.Contains(tables, `"router":"r2","destination":"10.0.0.3/32","cost":11,`)
	})
	harness.Run(t, n.router(2), "ip link set "+n.device(2, 0)+" down")
	harness.Run(t, n.router(3), "ip link set "+n.device(3, 0)+" down")
	n.awaitTables(taps, func(tables string) bool { return n.converged(tables) && !strings.Contains(tables, `"10.1.0.0/24"`) })
	awaitFrames(t, taps["r5"], 20, "isis.hello") // for longer than the holding time
	merged := taps.sample(t, "hosts-isis.pcapng.gz")
	if found := wrongFindings(t, merged, "[r2 r3]"); len(found) > 0 {
		t.Errorf("a healthy network has findings:\n%v", found)
	}
}

// One link of a ring gives every router's table, and a topology file that gives them again.
func TestSampleISISRing(t *testing.T) {
	t.Parallel()
	n := &isisNetwork{family: inet.IPv4, loopback: "192.0.2.%d"}
	for _, name := range []string{"oslo", "bern", "rome", "riga", "lyon"} {
		n.routers = append(n.routers, isisRouter{hostname: name, area: 1, isType: level2})
	}
	for _, link := range [][3]int{{1, 2, 10}, {2, 3, 7}, {3, 4, 25}, {4, 5, 20}, {5, 1, 12}, {2, 5, 4}} {
		n.circuits = append(n.circuits, isisCircuit{routers: link[:2], costs: []int{link[2], link[2]}})
	}
	n.build(t)
	tap := harness.Tcpdump(t, n.router(1), n.device(1, 0), "isis")
	n.start()
	var theirs []string
	harness.AwaitSlowly(t, "the tables to agree, with every link in use", func() bool {
		var daemons []route
		for i := range n.routers {
			daemons = append(daemons, n.routesOf(i+1)...)
		}
		theirs = asLines(daemons)
		stated, _, _ := runHere("routes", "--json", tap.Path()) // the file may end in mid-packet
		neighbours := regexp.MustCompile(`"destination":"([a-z]+)","cost":\d+,"via":\["([a-z]+)"\]`).FindAllStringSubmatch(stated, -1)
		neighbours = slices.DeleteFunc(neighbours, func(m []string) bool { return m[1] != m[2] })
		return len(neighbours) == 2*len(n.circuits) && slices.Equal(theirs, n.statedRoutes(stated))
	})
	tap.Sample("isis-ring.pcap").Forbid("_ws.malformed || frame.warning")
	wantNoFindings(t, tap.Path())

	file := writeFile(t, "ring.txt", []byte(testenv.Output(t, "pcapdv", "topology", tap.Path())))
	if diff := gocmp.Diff(theirs, n.statedRoutes(testenv.Output(t, "pcapdv", "routes", "--json", file))); diff != "" {
		t.Errorf("(-FRR +the topology file):\n%s", diff)
	}
}
