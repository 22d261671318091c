//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

const nssaArea = 2

type plannedLink struct {
	a, b, area, cost int
	broadcast        bool
}

// A plannedNetwork is routers from 1 up, which run BIRD unless they are listed for FRR.
type plannedNetwork struct {
	ospfNetwork
	links   []plannedLink
	frr     []int
	statics map[int]string // BIRD's routes, which it brings into OSPF
	rfc1583 bool
	hosts   []string
}

func (n *plannedNetwork) build(t *testing.T, f inet.Family) {
	n.ospfNetwork = ospfNetwork{Lab: &lab.Lab{Unrouted: true}, t: t, family: f}
	for _, l := range n.links {
		a, b := n.router(l.a).Name, n.router(l.b).Name
		n.Link(a, b).Only = f
		n.hosts = append(n.hosts, a, b)
	}
	slices.Sort(n.hosts)
	n.hosts = slices.Compact(n.hosts)
	harness.Start(t, n.Lab)
}

func (n *plannedNetwork) start() {
	for i := 1; i <= len(n.hosts); i++ {
		if slices.Contains(n.frr, i) {
			n.daemons = append(n.daemons, startFRR(n.t, n.router(i), n.pick("ospfd", "ospf6d"), n.frrConfig(i)))
		} else {
			n.daemons = append(n.daemons, startBIRD(n.t, n.router(i), routerID(i), n.birdConfig(i)))
		}
	}
}

// eachInterface calls visit with each of a router's links, and its device's name.
func (n *plannedNetwork) eachInterface(router int, visit func(l plannedLink, device string)) {
	for _, l := range n.links {
		if l.a == router || l.b == router {
			visit(l, n.router(router).Toward(n.router(l.a+l.b-router).Name).Name)
		}
	}
}

func (n *plannedNetwork) birdConfig(router int) string {
	var areas [nssaArea + 1]string
	n.eachInterface(router, func(l plannedLink, device string) {
		kind := "ptp"
		if l.broadcast {
			kind = "broadcast"
		}
		areas[l.area] += fmt.Sprintf("interface %q { type %s; cost %d; hello 1; dead 8; wait 2; retransmit 2; };\n", device, kind, l.cost)
	})
	if areas[nssaArea] != "" {
		areas[nssaArea] += "nssa; summary yes; default nssa yes; default cost 7;\n"
	}
	config := "ecmp yes; merge external yes;\n"
	if n.rfc1583 {
		config += "rfc1583compat yes;\n"
	}
	for area, settings := range areas {
		if settings != "" {
			config += fmt.Sprintf("area %d { %s };\n", area, settings)
		}
	}
	channel := n.pick("ipv4", "ipv6")
	return fmt.Sprintf("protocol ospf %s { %s { export where source = RTS_STATIC; }; %s }\n%s", n.pick("v2", "v3"), channel, config, n.statics[router])
}

func (n *plannedNetwork) frrConfig(router int) (config string) {
	prefix := n.pick("ip ospf", "ipv6 ospf6")
	n.eachInterface(router, func(l plannedLink, device string) {
		kind := "point-to-point"
		if l.broadcast {
			kind = "broadcast"
		}
		config += "interface " + device + "\n"
		for _, setting := range []string{fmt.Sprint("area 0.0.0.", l.area), "network " + kind, fmt.Sprint("cost ", l.cost), "hello-interval 1", "dead-interval 8", "retransmit-interval 3"} {
			config += " " + prefix + " " + setting + "\n"
		}
	})
	config += fmt.Sprintf("router %s\n %[1]s router-id %s\n", n.pick("ospf", "ospf6"), routerID(router))
	if n.family == inet.IPv4 {
		config += " timers throttle lsa all 0\n"
	}
	if n.rfc1583 {
		config += " compatible rfc1583\n"
	}
	return config
}

func (n *plannedNetwork) external(k int) string {
	return fmt.Sprintf(n.pick("203.0.113.%d/32", "2001:db8:e::%d/128"), k)
}

// static returns a BIRD protocol, named s and k, with one external route.
func (n *plannedNetwork) static(k, kind, metric int) string {
	return fmt.Sprintf("protocol static s%d { %s; route %s blackhole { ospf_metric%d = %d; }; }\n", k, n.pick("ipv4", "ipv6"), n.external(k), kind, metric)
}

// awaitTables waits until a capture gives the daemons' tables, and those are ready.
// FRR's for version 3 are left out, as it does not print their costs.
func (n *plannedNetwork) awaitTables(path string, ready func(tables string) bool, flags ...string) {
	n.t.Helper()
	var ours, theirs []string
	defer func() {
		if n.t.Failed() {
			n.t.Logf("(-daemons +ours):\n%s\ntheirs:\n%s", gocmp.Diff(theirs, ours), theirs)
		}
	}()
	harness.AwaitSlowly(n.t, "the tables to agree", func() bool {
		var daemons, captured []route
		compared := map[string]bool{}
		for i, d := range n.daemons {
			if d.frr != "ospf6d" {
				compared[routerID(i+1)] = true
				daemons = append(daemons, d.ospfRoutes(routerID(i+1), n.owner)...)
			}
		}
		for line := range strings.Lines(pcapdv(append([]string{"routes", "--json", path}, flags...)...)) {
			var r route
			harness.Must(n.t, json.Unmarshal([]byte(line), &r))
			for i, via := range r.Via {
				// Version 3 does not say whose a forwarding address is.
				if a := netip.MustParseAddr(via); a.Is6() {
					r.Via[i] = n.owner(a)
				}
			}
			if compared[r.Router] && strings.Contains(r.Destination, "/") {
				captured = append(captured, r)
			}
		}
		theirs, ours = asLines(daemons), asLines(captured)
		return ready(strings.Join(theirs, "")) && slices.Equal(theirs, ours)
	})
}

func hasRoute(tables string, router int, destination string) bool {
	return strings.Contains(tables, fmt.Sprintf(`"router":%q,"destination":%q`, routerID(router), destination))
}

// Routers 1 and 2 join the backbone to an ordinary area and an NSSA, to which each offers
// a default. Router 4 brings in routes in the first, and 5 in the second, which are
// translated. Then a link fails, and a route is withdrawn.
func TestSampleOSPFOnEveryHost(t *testing.T) {
	t.Parallel()
	for name, f := range map[string]inet.Family{"ospf2": inet.IPv4, "ospf3": inet.IPv6} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := &plannedNetwork{frr: []int{3, 6}, links: []plannedLink{
				{1, 2, 0, 5, false}, {1, 3, 0, 1, true}, {3, 2, 0, 1, false},
				{1, 4, 1, 9, false}, {4, 6, 1, 1, false}, {6, 2, 1, 1, false},
				{1, 5, nssaArea, 2, false}, {5, 2, nssaArea, 3, false},
			}}
			n.build(t, f)
			n.statics = map[int]string{
				4: n.static(4, 1, 3) + n.static(14, 2, 50) + n.static(99, 2, 9),
				5: n.static(5, 1, 3) + n.static(15, 2, 50) + n.static(99, 2, 20),
			}
			taps := tapHosts(t, n.Lab, "proto 89", n.hosts...)
			n.start()
			border, anywhere := taps["r1"].Path(), n.pick("0.0.0.0/0", "::/0")
			n.awaitTables(border, func(tables string) bool {
				overFRR := strings.Contains(pcapdv("routes", "--json", border), `"router":"10.0.0.1","destination":"10.0.0.2","cost":2,`)
				return overFRR && hasRoute(tables, 5, anywhere) && hasRoute(tables, 4, n.external(15)) && hasRoute(tables, 2, n.external(14)) &&
					strings.Contains(tables, fmt.Sprintf(`"router":"10.0.0.2","destination":%q,"cost":5,`, n.external(4)))
			})

			n.daemons[3].ask("disable s14")
			harness.Run(t, n.router(3), "ip link set "+n.router(3).Toward("r2").Name+" down")
			n.awaitTables(border, func(tables string) bool {
				direct := strings.Contains(pcapdv("routes", "--json", border), `"router":"10.0.0.2","destination":"10.0.0.3","cost":6,`)
				return direct && !strings.Contains(tables, n.external(14)) && hasRoute(tables, 4, n.external(15))
			})
			harness.AwaitSlowly(t, "the flooding to end", func() bool {
				types := strings.Fields(pcapdv("-e", "ospf.msg", border))
				const quiet = 50 // hellos: about six seconds' worth
				return len(types) > quiet && !slices.ContainsFunc(types[len(types)-quiet:], func(typ string) bool { return typ != "1" })
			})
			merged := taps.sample(t, "hosts-"+name+".pcapng.gz")
			if found := wrongFindings(t, merged, cutLinks["hosts-"+name+".pcapng.gz"]); len(found) > 0 {
				t.Errorf("a healthy network has findings:\n%v", found)
			}
			if routes := pcapdv("routes", "--json", merged); hasRoute(routes, 1, anywhere) || hasRoute(routes, 2, anywhere) {
				t.Errorf("a border router takes the other's type-7 default:\n%s", routes)
			}
		})
	}
}

// Router 1 reaches the boundary router 3 at cost 9 within area 1, and at cost 3 through the backbone.
func TestOSPFRFC1583Compatibility(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		frr     []int
		rfc1583 bool
		want    string
	}{
		"BIRD/off": {nil, false, `"cost":12,"via":["10.0.0.3"]`},
		"BIRD/on":  {nil, true, `"cost":6,"via":["10.0.0.2"]`},
		"FRR/off":  {[]int{1}, false, `"cost":12,"via":["10.0.0.3"]`},
		"FRR/on":   {[]int{1}, true, `"cost":6,"via":["10.0.0.2"]`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := &plannedNetwork{frr: c.frr, rfc1583: c.rfc1583, links: []plannedLink{{1, 2, 0, 2, false}, {1, 3, 1, 9, false}, {2, 3, 1, 1, false}}}
			n.build(t, inet.IPv4)
			n.statics = map[int]string{3: n.static(3, 1, 3)}
			tap := harness.Tcpdump(t, n.router(1), "any", "proto 89")
			n.start()
			n.awaitTables(tap.Path(), func(tables string) bool {
				return hasRoute(tables, 2, n.external(3)) && strings.Contains(tables, `"router":"10.0.0.1","destination":"203.0.113.3/32",`+c.want)
			}, fmt.Sprint("--rfc1583=", c.rfc1583))
			awaitOutput(t, `"cost":12,"via":["10.0.0.3"],"type":"external-1","unknown":"with --rfc1583, cost 6 via 10.0.0.2"`, "routes", "--json", tap.Path())
		})
	}
}

// Router 2 is away for longer than its dead interval, and its neighbours help it.
func TestOSPFGracefulRestart(t *testing.T) {
	t.Parallel()
	for version, f := range map[string]inet.Family{"v2": inet.IPv4, "v3": inet.IPv6} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			n := &plannedNetwork{links: []plannedLink{{1, 2, 0, 1, false}, {2, 3, 0, 1, false}}}
			n.build(t, f)
			n.statics = map[int]string{3: n.static(3, 1, 3)}
			tap := harness.Tcpdump(t, n.router(1), "eth0", "proto 89")
			for i := 1; i <= 3; i++ {
				config := strings.NewReplacer("ecmp yes;", "graceful restart on;", "dead 8", "dead 4").Replace(n.birdConfig(i))
				kernel := fmt.Sprintf("protocol kernel { graceful restart on; %s { export where source ~ [RTS_OSPF, RTS_OSPF_EXT1]; }; }\n", n.pick("ipv4", "ipv6"))
				n.daemons = append(n.daemons, startBIRD(t, n.router(i), routerID(i), config+kernel))
			}
			converged := func(tables string) bool {
				return hasRoute(tables, 1, n.external(3)) && hasRoute(tables, 2, n.external(3))
			}
			n.awaitTables(tap.Path(), converged)
			const hellos = "ospf.msg == 1 && ospf.srcrouter == 10.0.0.1"
			awaitFrames(t, tap, 6, hellos) // BIRD helps only once its LSAs have stopped changing
			before := pcapdv("routes", "--json", tap.Path())

			restarting := &n.daemons[1]
			restarting.ask("graceful restart")
			restarting.process.Wait()
			awaitFrames(t, tap, 6, hellos)
			if !strings.Contains(n.daemons[0].ask("show route"), n.external(3)) {
				t.Fatal("router 1 is not helping")
			}
			if during := pcapdv("routes", "--json", tap.Path()); during != before {
				t.Errorf("the tables change during the restart (-before +during):\n%s", gocmp.Diff(before, during))
			}
			if walk := pcapdv("routes", "--router", routerID(1), "--to", n.external(3), tap.Path()); !strings.HasSuffix(walk, "delivered at 10.0.0.3\n") {
				t.Errorf("during the restart:\n%s", walk)
			}

			restarting.runBIRD("-R")
			n.awaitTables(tap.Path(), converged)
			wantNoFindings(t, tap.Stop())
		})
	}
}

// On a broadcast link hellos are multicast, and database descriptions are not.
func TestOSPFUnicastIsBlocked(t *testing.T) {
	t.Parallel()
	const keyed = `authentication cryptographic; password "x";`
	for name, c := range map[string]struct {
		frr, oneWay bool
		settings    string
		mtu         string
	}{
		"both ways": {},
		"signed":    {settings: keyed},
		// The router with the larger MTU would take its master's descriptions, if they came.
		"with different MTUs": {mtu: "1400"},
		// The router that hears the other goes on to Exchange, and repeats its LSAs in vain.
		"one way": {frr: true, oneWay: true},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, tap := startPair(t, "proto 89")
			if c.mtu != "" {
				harness.Run(t, b, "ip link set eth0 mtu "+c.mtu)
			}
			for i, n := range []*lab.Node{a, b} {
				if n == b || !c.oneWay {
					harness.Must(t, n.SetRules(lab.Drop(lab.Input, lab.To(n.Addr(inet.IPv4)))))
				}
				if c.frr {
					startFRR(t, n, "ospfd", "interface eth0\n ip ospf area 0\n ip ospf hello-interval 1\n ip ospf dead-interval 4\n"+
						" ip ospf retransmit-interval 3\nrouter ospf\n ospf router-id "+routerID(i+1)+"\n")
				} else {
					startBIRD(t, n, routerID(i+1), birdOSPF("v2", "0", c.settings))
				}
			}
			awaitFrames(t, tap, 8, "ospf.dbd.i == 1 && ospf.srcrouter == 10.0.0.2")
			found := pcapdv("check", tap.Stop())
			if strings.Count(found, "\n") != 1 || !strings.HasPrefix(found, "stuck-in-exstart") || !strings.Contains(found, "unicast") {
				t.Errorf("check says:\n%s", found)
			}
		})
	}
}

// Router 2 is a stub router (RFC 6987), which in version 3 clears the R bit. It still has routes of its own.
func TestOSPFStubRouter(t *testing.T) {
	t.Parallel()
	for version, f := range map[string]inet.Family{"v2": inet.IPv4, "v3": inet.IPv6} {
		t.Run(version, func(t *testing.T) {
			t.Parallel()
			n := &plannedNetwork{links: []plannedLink{{1, 2, 0, 1, true}, {2, 3, 0, 1, false}, {1, 3, 0, 9, false}}}
			n.build(t, f)
			n.statics = map[int]string{3: n.static(3, 1, 3)}
			tap := harness.Tcpdump(t, n.router(1), "any", "proto 89")
			for i := 1; i <= 3; i++ {
				config := n.birdConfig(i)
				if i == 2 {
					config = strings.Replace(config, "ecmp yes;", "ecmp yes; stub router yes;", 1)
				}
				n.daemons = append(n.daemons, startBIRD(t, n.router(i), routerID(i), config))
			}
			n.awaitTables(tap.Path(), func(tables string) bool {
				avoidsStub := strings.Contains(tables, fmt.Sprintf(`"router":"10.0.0.1","destination":%q,"cost":12,`, n.external(3)))
				return avoidsStub && hasRoute(tables, 2, n.external(3))
			})
		})
	}
}
