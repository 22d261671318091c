//go:build linux

package main

import (
	"cmp"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

var ospfSeeds = flag.Int("ospf.seeds", 2, "how many random networks to run the daemons on")

// An ospfNetwork is a backbone of the routers 1 to 5, three of them on a LAN, and
// area 1 of the routers 1, 2, 6 and 7. So 1 and 2 are borders. 4 and 7 have external routes.
type ospfNetwork struct {
	*lab.Lab
	t       *testing.T
	family  inet.Family
	areas   map[*lab.Interface]int
	daemons []daemon
}

const ospfRouters = 7

func routerID(i int) string { return fmt.Sprint("10.0.0.", i) }

func (n *ospfNetwork) router(i int) *lab.Node { return n.Node(fmt.Sprint("r", i)) }

func (n *ospfNetwork) pick(v4, v6 string) string {
	return map[inet.Family]string{inet.IPv4: v4, inet.IPv6: v6}[n.family]
}

func newOSPFNetwork(t *testing.T, f inet.Family, random *rand.Rand) *ospfNetwork {
	n := &ospfNetwork{Lab: &lab.Lab{Unrouted: true}, t: t, family: f, areas: map[*lab.Interface]int{}}
	link := func(a, b, area int) {
		if a != b && n.router(a).Toward(n.router(b).Name) == nil {
			n.Link(n.router(a).Name, n.router(b).Name).Only = f
			ifc := n.router(a).Toward(n.router(b).Name)
			n.areas[ifc], n.areas[ifc.Peer()] = area, area
		}
	}
	for _, l := range [][3]int{{1, 6, 1}, {6, 7, 1}, {7, 2, 1}, {6, 2, 1}, {1, 2, 0}, {3, 4, 0}, {4, 5, 0}, {5, 2, 0}} {
		link(l[0], l[1], l[2])
	}
	for range 3 {
		link(1+random.IntN(5), 1+random.IntN(5), 0)
	}
	onLAN := []int{1, 3, 5}
	for _, i := range onLAN {
		n.Link(n.router(i).Name, "switch").Only = f
	}
	harness.Start(t, n.Lab)
	script := "ip link add br0 up type bridge mcast_snooping 0; for d in eth0 eth1 eth2; do ip address flush $d; ip link set $d master br0; done"
	harness.Run(t, n.Node("switch"), "sh -ec", script)
	for _, i := range onLAN {
		dev := n.router(i).Toward("switch").Name
		harness.Run(t, n.router(i), "sh -ec", fmt.Sprintf("ip address flush %s scope global; ip address add %s dev %[1]s", dev, fmt.Sprintf(n.pick("198.19.250.%d/24", "2001:db8:250::%d/64"), i)))
	}
	return n
}

// start runs a daemon on each router: FRR on some, where it speaks the version.
func (n *ospfNetwork) start(random *rand.Rand) {
	for i := 1; i <= ospfRouters; i++ {
		var bird [2]string
		frr := ""
		for _, name := range []string{"r1", "r2", "r3", "r4", "r5", "r6", "r7", "switch"} {
			ifc := n.router(i).Toward(name)
			if ifc == nil {
				continue
			}
			cost, birdType, frrType := 2+random.IntN(4), "ptp", "point-to-point"
			if name == "switch" {
				// If a way round to the LAN cost the same, BIRD would drop it, unlike the RFC.
				cost, birdType, frrType = 1+random.IntN(2), "broadcast", "broadcast"
			}
			bird[n.areas[ifc]] += fmt.Sprintf("interface %q { type %s; cost %d; hello 1; dead 8; wait 2; retransmit 2; };\n", ifc.Name, birdType, cost)
			frr += fmt.Sprintf("interface %s\n ip ospf area %d\n ip ospf network %s\n ip ospf cost %d\n ip ospf hello-interval 1\n ip ospf dead-interval 8\n", ifc.Name, n.areas[ifc], frrType, cost)
		}
		external := i == 4 || i == 7
		if n.family == inet.IPv4 && !external && random.IntN(2) == 0 {
			n.daemons = append(n.daemons, startFRR(n.t, n.router(i), "ospfd", frr+"router ospf\n ospf router-id "+routerID(i)+"\n timers throttle lsa all 0\n"))
			continue
		}
		config, channel := "", n.pick("ipv4", "ipv6")
		for area, interfaces := range bird {
			if interfaces != "" {
				config += fmt.Sprintf("area %d { %s };\n", area, interfaces)
			}
		}
		config = fmt.Sprintf("protocol ospf %s { ecmp yes; merge external yes; %s { export where source = RTS_STATIC; }; %s }\n", n.pick("v2", "v3"), channel, config)
		if external { // each has a route of either type, and both have one more
			prefix := func(k int) string { return fmt.Sprintf(n.pick("203.0.113.%d/32", "2001:db8:e::%d/128"), k) }
			config += fmt.Sprintf("protocol static { %s; route %s blackhole { ospf_metric1 = 3; }; route %s blackhole { ospf_metric2 = 50; }; route %s blackhole { ospf_metric2 = 9; }; }\n",
				channel, prefix(i), prefix(10+i), prefix(99))
		}
		n.daemons = append(n.daemons, startBIRD(n.t, n.router(i), routerID(i), config))
	}
}

func (n *ospfNetwork) owner(a netip.Addr) string {
	if node := n.Owner(a); node != nil {
		return routerID(int(node.Name[1] - '0'))
	}
	return routerID(int(a.AsSlice()[a.BitLen()/8-1])) // on the LAN
}

// awaitAgreement waits until every daemon has so many routes, and the capture gives the same ones.
func (n *ospfNetwork) awaitAgreement(tap *harness.Tap, prefixes int) (theirs []string) {
	var ours []string
	defer func() {
		if n.t.Failed() {
			n.t.Logf("%d routes, of %d prefixes (-daemons +ours):\n%s", len(theirs), prefixes, gocmp.Diff(theirs, ours))
		}
	}()
	const ownExternals = 2 * 2 // that no other router has
	harness.AwaitSlowly(n.t, "the tables to agree", func() bool {
		var routes []route
		for i, d := range n.daemons {
			routes = append(routes, d.ospfRoutes(routerID(i+1), n.owner)...)
		}
		theirs, ours = asLines(routes), prefixRoutes(pcapdv("routes", "--json", tap.Path()))
		return len(theirs) == ospfRouters*prefixes-ownExternals && slices.Equal(theirs, ours)
	})
	return theirs
}

func TestSampleOSPFTablesEqualTheDaemons(t *testing.T) {
	t.Parallel()
	for seed := range map[bool]int{true: 1, false: *ospfSeeds}[testing.Short()] {
		for version, f := range map[string]inet.Family{"ospf2": inet.IPv4, "ospf3": inet.IPv6} {
			t.Run(fmt.Sprint(version, "/", seed), func(t *testing.T) {
				t.Parallel()
				random := rand.New(rand.NewPCG(uint64(seed), 1))
				n := newOSPFNetwork(t, f, random)
				tap := harness.Tcpdump(t, n.router(1), "any", "proto 89")
				n.start(random)
				const lan, externals = 1, 5
				prefixes := len(n.areas)/2 + lan + externals
				n.awaitAgreement(tap, prefixes)
				if found := pcapdv("check", tap.Path()); found != "" {
					t.Errorf("a healthy start has findings:\n%s", found)
				}

				for _, ifc := range []*lab.Interface{n.router(4).Toward("r5"), n.router(5).Toward("r4"), n.router(6).Toward("r7"), n.router(7).Toward("r6")}[:2+2*(seed%2)] {
					harness.Run(t, ifc.Node, "ip link set "+ifc.Name+" down")
				}
				if tables := n.awaitAgreement(tap, prefixes-1-seed%2); seed == 0 {
					tap.Sample(version + ".pcap")
					harness.Keep(t, version+".routes", []byte(strings.Join(tables, "")))
				}
			})
		}
	}
}

// startPair starts a lab of a and b, and a capture at a.
func startPair(t *testing.T, filter string) (a, b *lab.Node, tap *harness.Tap) {
	t.Parallel()
	l := new(lab.Lab).Path("a", "b")
	l.Unrouted = true
	harness.Start(t, l)
	return l.Node("a"), l.Node("b"), harness.Tcpdump(t, l.Node("a"), "eth0", filter)
}

func birdOSPF(version, area, settings string) string {
	return fmt.Sprintf(`protocol ospf %s { area %s { interface "eth0" { hello 1; dead 4; wait 2; retransmit 2; %s }; interface "lo" { stub; }; }; }`, version, area, settings)
}

func TestOSPFSettingsThatDiffer(t *testing.T) {
	t.Parallel()
	const keyed = "authentication cryptographic; password "
	for name, c := range map[string]struct{ version, id, area, a, b string }{
		"hello-mismatch":                    {b: "hello 2;"},
		"hello-mismatch/v3":                 {version: "v3", b: "hello 2;"},
		"dead-mismatch":                     {b: "dead 9;"},
		"area-mismatch":                     {area: "5"},
		"authentication-mismatch/type":      {b: `authentication simple; password "x";`},
		"authentication-mismatch/password":  {a: `authentication simple; password "y";`, b: `authentication simple; password "x";`},
		"authentication-mismatch/secret":    {a: keyed + `"y";`, b: keyed + `"x";`},
		"authentication-mismatch/v3-key-id": {version: "v3", a: keyed + `"x" { id 1; };`, b: keyed + `"x" { id 2; };`},
		"duplicate-router-id":               {id: routerID(1)},
		"duplicate-router-id/v3":            {version: "v3", id: routerID(1)},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, tap := startPair(t, "proto 89")
			startBIRD(t, a, routerID(1), birdOSPF(cmp.Or(c.version, "v2"), "0", c.a))
			startBIRD(t, b, cmp.Or(c.id, routerID(2)), birdOSPF(cmp.Or(c.version, "v2"), cmp.Or(c.area, "0"), c.b))
			kind, _, _ := strings.Cut(name, "/")
			awaitFinding(t, tap, kind)
		})
	}
}

func TestOSPFFaults(t *testing.T) {
	t.Parallel()
	adjacent := func(t *testing.T, d daemon) {
		harness.AwaitSlowly(t, "an adjacency", func() bool { return strings.Contains(d.ask("show ospf neighbors"), "Full") })
	}
	for kind, provoke := range map[string]func(t *testing.T, b *lab.Node, d daemon){
		"mask-mismatch": func(t *testing.T, b *lab.Node, _ daemon) {
			harness.Run(t, b, "sh -ec", "ip -4 address flush eth0; ip address add 198.18.1.2/25 dev eth0")
		},
		"one-way-link": func(t *testing.T, b *lab.Node, _ daemon) {
			harness.Must(t, b.SetRules(lab.Drop(lab.Input, lab.Protocol(layers.IPProtocolOSPF))))
		},
		"black-hole": func(t *testing.T, b *lab.Node, d daemon) {
			adjacent(t, d)
			harness.Must(t, b.SetRules(lab.Drop(lab.Output, lab.Protocol(layers.IPProtocolOSPF))))
		},
		"unacknowledged-lsa": func(t *testing.T, b *lab.Node, _ daemon) {
			harness.Must(t, b.SetRules(lab.Drop(lab.Output, lab.OSPFType(layers.OSPFAck))))
		},
	} {
		t.Run(kind, func(t *testing.T) {
			a, b, tap := startPair(t, "proto 89")
			d := startBIRD(t, a, routerID(1), birdOSPF("v2", "0", ""))
			startBIRD(t, b, routerID(2), birdOSPF("v2", "0", ""))
			provoke(t, b, d)
			awaitFinding(t, tap, kind, "black-hole", "adjacency-lost")
		})
	}
	t.Run("mtu-mismatch", func(t *testing.T) {
		a, b, tap := startPair(t, "proto 89")
		harness.Run(t, b, "ip link set eth0 mtu 1400")
		for i, n := range []*lab.Node{a, b} {
			startFRR(t, n, "ospfd", "interface eth0\n ip ospf area 0\n ip ospf network point-to-point\n ip ospf hello-interval 1\n ip ospf dead-interval 4\nrouter ospf\n ospf router-id "+routerID(i+1)+"\n")
		}
		awaitFinding(t, tap, "mtu-mismatch")
	})
	t.Run("duplicate-router-id, far apart", func(t *testing.T) {
		t.Parallel()
		l := lab.Chain(2)
		l.Unrouted = true
		tap := harness.Tcpdump(t, harness.Start(t, l).Node("r1"), "eth1", "proto 89")
		for name, id := range map[string]int{"src": 9, "r1": 1, "r2": 2, "dst": 9} {
			startBIRD(t, l.Node(name), routerID(id), strings.Replace(birdOSPF("v2", "0", "type ptp;"), "eth0", "eth*", 1))
		}
		awaitFinding(t, tap, "duplicate-router-id", "conflicting-sequence", "flapping", "unacknowledged-lsa", "adjacency-lost")
	})
}
