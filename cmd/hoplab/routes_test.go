//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace/format"
)

// TestFourThingsAgree builds random networks, and compares four accounts of their routes:
// the topology file's, the kernels', the capture's, and the paths that traces find. It
// does so before and after a link is cut.
func TestFourThingsAgree(t *testing.T) {
	t.Parallel()
	runs := []struct{ protocol, family string }{
		{"ls", "-4"},
		{"dv", "-4"},
		{"central", "-6"},
		{"ls", "-6"},
		{"dv", "-4"},
	}
	if testing.Short() {
		runs = runs[:2]
	}
	for seed, run := range runs {
		t.Run(fmt.Sprint(run.protocol, seed), func(t *testing.T) {
			if testing.Short() && run.protocol == "dv" {
				t.Skip("distance vector on seven routers is too slow for -short, which the race detector's run uses")
			}
			file, neighbours := randomNetwork(uint64(seed))
			p := newPlace(t, file)
			p.run("cp net.txt before.txt; cp net.txt after.txt; echo 'at 0 down r1 r2' >> after.txt")
			p.inLab("-w after.pcapng --protocol "+run.protocol, fmt.Sprintf(`look() {
				for r in $(seq %d); do
					hoplab on r$r ip -j %s route > $1.r$r
					hoplab on r$r gotraceroute %[2]s --json r2 >> $1.traces
				done
			}
			look before; cp after.pcapng before.pcapng; hoplab cut r1 r2; look after`, routerCount, run.family))

			for _, when := range []string{"before", "after"} {
				kernel := p.kernelRoutes(when, neighbours)
				p.compareRoutes(when, run.protocol, run.family, kernel)
				p.compareTraces(when, kernel)
			}
		})
	}
}

const routerCount = 7

// routerName returns r1 to r7, counting from zero and round the ring.
func routerName(i int) string { return fmt.Sprint("r", i%routerCount+1) }

type routerDevice struct{ router, device string }

// randomNetwork returns the file of a ring in which each router has one more link, to the
// router two or three places on. It also returns the neighbour that each device leads to.
func randomNetwork(seed uint64) (file string, neighbours map[routerDevice]string) {
	random := rand.New(rand.NewPCG(seed, 9))
	neighbours = map[routerDevice]string{}
	deviceCount := map[string]int{}
	addDevice := func(from, to string) {
		neighbours[routerDevice{from, fmt.Sprint("eth", deviceCount[from])}] = to
		deviceCount[from]++
	}
	for i := range 2 * routerCount {
		distance := 2 + random.IntN(2)
		if i < routerCount {
			distance = 1 // the ring comes first
		}
		a, b := routerName(i), routerName(i+distance)
		file += fmt.Sprintf("%s %s %d %d\n", a, b, 1+random.IntN(3), 1+random.IntN(3))
		addDevice(a, b)
		addDevice(b, a)
	}
	return file, neighbours
}

type routeKey struct{ router, destination string }

type nextHops map[routeKey][]string

// decodeAll decodes a series of JSON values.
func decodeAll[T any](p place, text string) []T {
	var all []T
	decoder := json.NewDecoder(strings.NewReader(text))
	for decoder.More() {
		var value T
		harness.Must(p, decoder.Decode(&value))
		all = append(all, value)
	}
	return all
}

// pcapdvRoutes returns what "pcapdv routes" says, given some arguments.
func (p place) pcapdvRoutes(args string) (nextHops, map[routeKey]int) {
	type route struct {
		Router, Destination string
		Cost                int
		Via                 []string
	}
	hops, costs := nextHops{}, map[routeKey]int{}
	for _, r := range decodeAll[route](p, p.run("pcapdv routes --json "+args)) {
		key := routeKey{r.Router, r.Destination}
		hops[key] = r.Via
		costs[key] = r.Cost
	}
	return hops, costs
}

// kernelRoutes reads what "ip -j route" said on each router about the others' loopback addresses.
func (p place) kernelRoutes(when string, neighbours map[routerDevice]string) nextHops {
	type hop struct{ Dev string }
	type route struct {
		Dst      string
		Dev      string
		NextHops []hop
	}
	toName := strings.NewReplacer("2001:db8:ffff::", "r", "198.19.255.", "r")
	hops := nextHops{}
	for i := range routerCount {
		router := routerName(i)
		for _, r := range decodeAll[[]route](p, p.run("cat "+when+"."+router))[0] {
			key := routeKey{router, toName.Replace(r.Dst)}
			if !strings.HasPrefix(key.destination, "r") || key.destination == router {
				continue
			}
			if r.NextHops == nil {
				r.NextHops = []hop{{r.Dev}}
			}
			for _, h := range r.NextHops {
				hops[key] = append(hops[key], neighbours[routerDevice{router, h.Dev}])
			}
			slices.Sort(hops[key])
		}
	}
	return hops
}

// compareRoutes checks the kernels' routes against the file's and the capture's.
func (p place) compareRoutes(when, protocol, family string, kernel nextHops) {
	file, costs := p.pcapdvRoutes(when + ".txt")
	captured, capturedCosts := kernel, costs // a central controller sends nothing to capture
	if protocol != "central" {
		// The copy of the capture may end in the middle of a packet.
		captured, capturedCosts = p.pcapdvRoutes(family + " " + when + ".pcapng 2>/dev/null || true")
	}
	if len(kernel) != len(file) {
		p.Errorf("%s: the file has %d routes, and the kernels %d", when, len(file), len(kernel))
	}
	for key, want := range file {
		got := kernel[key]
		kernelAgrees := slices.Equal(got, want)
		if protocol == "dv" && len(got) == 1 { // distance vector keeps one of the equal next hops
			kernelAgrees = slices.Contains(want, got[0])
		}
		captureAgrees := slices.Equal(captured[key], got) && capturedCosts[key] == costs[key]
		if !kernelAgrees || !captureAgrees {
			p.Errorf("%s, %v: the file has %v, the kernel %v, and the capture %v", when, key, want, got, captured[key])
		}
	}
}

// compareTraces checks that each router's trace to r2 follows the kernels' routes.
func (p place) compareTraces(when string, kernel nextHops) {
	for i, trace := range decodeAll[format.Trace](p, p.run("cat "+when+".traces")) {
		at := routerName(i)
		for _, hop := range trace.Hops {
			next := strings.TrimSuffix(hop.Probes[0].Name, ".lab")
			if at != "r2" && !slices.Contains(kernel[routeKey{at, "r2"}], next) {
				p.Errorf("%s: a trace goes from %s to %s", when, at, next)
			}
			at = next
		}
		if at != "r2" || !trace.Reached {
			p.Errorf("%s: a trace ends at %s", when, at)
		}
	}
}
