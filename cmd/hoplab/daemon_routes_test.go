//go:build linux

package main

import (
	"flag"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

var (
	daemonNetworks = flag.Int("networks", 0, "how many random networks of each kind to give BIRD and FRR")
	daemonSeed     = flag.Uint64("networks.seed", 1, "the seed of the first of those")
)

// programOf names a program that shows a suite to be installed.
var programOf = map[string]string{"bird": "bird", "frr": "zebra"}

// forEachSuite runs a subtest with BIRD, and one with FRR.
func forEachSuite(t *testing.T, test func(t *testing.T, suite string)) {
	t.Parallel()
	for _, suite := range slices.Sorted(maps.Keys(programOf)) {
		t.Run(suite, func(t *testing.T) {
			testenv.Need(t, programOf[suite])
			test(t, suite)
		})
	}
}

// TestDaemonsAgreeWithTheFile compares the kernels' tables with "pcapdv routes" on random
// networks: at the start, after some failures, and after their repair. It reads the kernels
// with ip, and learns from ip too which address is whose.
func TestDaemonsAgreeWithTheFile(t *testing.T) {
	forEachSuite(t, func(t *testing.T, suite string) {
		t.Parallel()
		kinds, count := networkKinds, uint64(*daemonNetworks)
		if count == 0 {
			kinds, count = []networkKind{networkKinds[0], networkKinds[2], networkKinds[4]}, 1
		}
		if testing.Short() {
			kinds = kinds[len(kinds)-1:]
		}
		for i := range count {
			for _, kind := range kinds {
				seed := *daemonSeed + i
				t.Run(fmt.Sprint(kind.name, "-", seed), func(t *testing.T) { compareDaemons(t, suite, drawNetwork(kind, seed)) })
			}
		}
	})
}

func compareDaemons(t *testing.T, suite string, network *drawnNetwork) {
	p := newPlace(t, network.file())
	failures, repairs := network.failures()
	stages := [][]change{nil, failures, repairs}

	file := network.file()
	script := fmt.Sprintf(`nodes="%s"
		for r in $nodes; do hoplab on $r ip -j address > addresses.$r; done`, strings.Join(network.nodes, " "))
	for stage, changes := range stages {
		for _, c := range changes {
			script += fmt.Sprintf("\nhoplab %s --no-wait", c.command)
			file += fmt.Sprintf("at %ds %s\n", stage, c.event)
		}
		script += fmt.Sprintf(`
			hoplab wait
			for r in $nodes; do hoplab on $r sh -c 'ip -j -4 route; ip -j -6 route show table all' > routes%d.$r; done`, stage)
	}
	p.write("events.txt", file)
	defer func() {
		if t.Failed() {
			t.Logf("the network:\n%s", file)
		}
	}()

	if out := p.inLab("--protocol "+suite, script); out != "" {
		t.Errorf("hoplab says:\n%s", out)
	}
	owners := p.addressOwners(network.nodes)
	for stage := range stages {
		want, _ := p.pcapdvRoutes(fmt.Sprintf("events.txt --at %ds", stage))
		wantsECMP, hasECMP := false, false
		for _, node := range network.nodes {
			have := p.kernelTable(fmt.Sprintf("routes%d.%s", stage, node), owners)
			for _, difference := range network.differences(suite, node, have, want) {
				t.Errorf("at %ds: %s", stage, difference)
			}
			for prefix, route := range have {
				if strings.Contains(prefix, ":") {
					wantsECMP = wantsECMP || len(want[routeKey{node, route.destination}]) > 1
					hasECMP = hasECMP || len(route.via) > 1
				}
			}
		}
		// FRR may lose some IPv6 paths, but without LANs it keeps those that meet for the first time.
		if wantsECMP && !hasECMP && !network.lans {
			t.Errorf("at %ds: no IPv6 route has several next hops", stage)
		}
	}
}

func (p place) write(name, text string) {
	harness.Must(p, os.WriteFile(filepath.Join(p.dir, name), []byte(text), 0o644))
}

func (p place) read(name string) string {
	text, err := os.ReadFile(filepath.Join(p.dir, name))
	harness.Must(p, err)
	return string(text)
}

// An owner is the node that has an address.
type owner struct {
	node       string
	isLoopback bool
}

func (p place) addressOwners(nodes []string) map[string]owner {
	type device struct {
		Ifname    string
		Addresses []struct{ Local string } `json:"addr_info"`
	}
	owners := map[string]owner{}
	for _, node := range nodes {
		for _, d := range decodeAll[[]device](p, p.read("addresses."+node))[0] {
			for _, address := range d.Addresses {
				owners[address.Local] = owner{node, d.Ifname == "lo"}
			}
		}
	}
	return owners
}

// A kernelRoute is the route that a kernel uses for a prefix.
type kernelRoute struct {
	destination string   // as pcapdv names it: a router or a prefix
	via         []string // empty if the router answers for the prefix itself
	metric      int
}

// kernelTable reads the routes to loopbacks, and to the prefixes that drawNetwork gives out.
func (p place) kernelTable(file string, owners map[string]owner) map[string]kernelRoute {
	type hop struct{ Gateway string }
	type route struct {
		Dst, Protocol, Gateway, Type string
		Metric                       int
		NextHops                     []hop
	}
	table := map[string]kernelRoute{}
	for _, r := range slices.Concat(decodeAll[[]route](p, p.read(file))...) {
		parsed := kernelRoute{destination: r.Dst, metric: r.Metric}
		if owners[r.Dst].isLoopback && r.Protocol != "kernel" {
			parsed.destination = owners[r.Dst].node
		} else if !isDrawnPrefix(r.Dst) {
			continue
		}
		if r.Type != "local" && r.NextHops == nil {
			r.NextHops = []hop{{r.Gateway}}
		}
		for _, h := range r.NextHops {
			parsed.via = append(parsed.via, owners[h.Gateway].node)
		}
		slices.Sort(parsed.via)
		parsed.via = slices.Compact(parsed.via)
		if rival, ok := table[r.Dst]; r.Type != "blackhole" && (!ok || parsed.metric < rival.metric) {
			table[r.Dst] = parsed
		}
	}
	return table
}

func isDrawnPrefix(text string) bool {
	prefix, err := netip.ParsePrefix(text)
	return err == nil && slices.ContainsFunc(
		[]string{"10.0.0.0/8", "192.0.2.0/24", "2001:db8:a::/48", "2001:db8:e::/47"},
		func(block string) bool { return netip.MustParsePrefix(block).Contains(prefix.Addr()) })
}

// differences compares one node's kernel with the tables of pcapdv.
func (n *drawnNetwork) differences(suite, node string, have map[string]kernelRoute, want nextHops) []string {
	// pcapdv's route to a router may use a link of either IP version. Only a lab routes to
	// the routers of other ASes.
	comparesRouters := !n.lans
	var differences []string
	found := map[string]int{}
	for prefix, route := range have {
		via, isWanted := want[routeKey{node, route.destination}]
		found[route.destination]++
		isRouter := prefix != route.destination
		switch {
		case isRouter && (!comparesRouters || route.destination[0] != node[0]):
		case suite == "frr" && isWanted && len(route.via) == 0 && n.holds(node, prefix):
			// FRR keeps a prefix of its own, even where another holder is cheaper.
		case (n.isOnLAN(node) || suite == "frr" && strings.Contains(prefix, ":")) && isSomeOf(route.via, via):
			// Here the daemons may keep only some equal-cost paths; see docs/hoplab-daemons.md.
		case !isWanted || !slices.Equal(route.via, via):
			differences = append(differences, fmt.Sprintf("%s has %s by %v, and the file by %v", node, prefix, route.via, via))
		}
	}
	for key := range want {
		wantCount := 1
		if !isDrawnPrefix(key.destination) {
			wantCount = 2 // one for each IP version
		}
		if key.router == node && found[key.destination] != wantCount && (comparesRouters || wantCount == 1) {
			differences = append(differences, fmt.Sprintf("%s lacks a route to %s", node, key.destination))
		}
	}
	return differences
}

func isSomeOf(some, all []string) bool {
	return len(some) > 0 && !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

func (n *drawnNetwork) isOnLAN(node string) bool {
	return slices.ContainsFunc(n.links, func(link [2]string) bool { return link[0] == node && strings.HasPrefix(link[1], "net") })
}

// holds reports whether a prefix is a node's own, or that of one of its LANs.
func (n *drawnNetwork) holds(node, prefix string) bool {
	return slices.ContainsFunc(n.lines, func(line string) bool {
		words := strings.Fields(line)
		isNear := words[1] == node || slices.Contains(n.links, [2]string{node, words[1]}) && strings.HasPrefix(words[1], "net")
		return words[0] == "prefix" && isNear && slices.Contains(words, prefix)
	})
}
