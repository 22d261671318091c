//go:build linux

package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/packet/capture"
)

// onlyISIS is a capture filter for a lab. The filter "isis" would miss what a host sends on
// "any", where Linux gives such a frame's length as its protocol.
const onlyISIS = "not ip and not ip6 and not arp"

// The values of FRR's is-type.
const (
	level1     = "level-1"
	level2     = "level-2-only"
	bothLevels = "level-1-2"
)

// isisInterface returns FRR's settings for an interface, with short timers, and then more.
func isisInterface(device string, more ...string) string {
	settings := []string{
		"ip router isis lab", "ipv6 router isis lab",
		"isis hello-interval 1", "isis hello-multiplier 8", "isis csnp-interval 2", "isis psnp-interval 1",
	}
	return "interface " + device + "\n " + strings.Join(append(settings, more...), "\n ") + "\n"
}

// isisInstance returns FRR's settings for router i, which is called ri and has the system
// ID 0000.0000.000i, in the area 49.000area.
func isisInstance(i, area int, isType string, more ...string) string {
	settings := []string{
		"lsp-gen-interval 1", "spf-interval 1", "is-type " + isType,
		fmt.Sprintf("net 49.%04d.0000.0000.%04d.00", area, i),
	}
	return fmt.Sprintf("hostname r%d\nrouter isis lab\n %s\n", i, strings.Join(append(settings, more...), "\n "))
}

// An isisRouter is a router of an [isisNetwork].
type isisRouter struct {
	hostname  string // if it is not to be called ri
	area      int
	isType    string
	settings  []string
	loopbacks int // how many more addresses it has, to fill fragments
}

// An isisCircuit is a link or a LAN of an [isisNetwork].
type isisCircuit struct {
	routers     []int
	costs       []int // of each router, onto the circuit
	broadcast   bool
	circuitType string // if it is for one level only
}

// An isisNetwork is routers from 1 up, which run FRR. Router i has the addresses 10.0.0.i and
// 2001:db8::i. Circuit c is a bridge, so that two routers can have several, and on it router i
// has 10.1.c.i and 2001:db8:1:c::i.
type isisNetwork struct {
	*lab.Lab
	t        *testing.T
	routers  []isisRouter
	circuits []isisCircuit
	family   inet.Family // the versions of IP that are routed
	loopback string      // the format of the routers' IPv4 addresses, if they are not to be 10.0.0.i
	daemons  []daemon
	owners   map[netip.Addr]string // the router that has each address
}

func (n *isisNetwork) router(i int) *lab.Node { return n.Node(fmt.Sprint("r", i)) }

func (n *isisNetwork) hostname(i int) string {
	return cmp.Or(n.routers[i-1].hostname, n.router(i).Name)
}

func (n *isisNetwork) bridge(c int) *lab.Node { return n.Node(fmt.Sprint("c", c)) }

// device returns the name of a router's interface on a circuit.
func (n *isisNetwork) device(router, c int) string {
	return n.router(router).Toward(n.bridge(c).Name).Name
}

func (n *isisNetwork) build(t *testing.T) {
	n.t, n.Lab = t, &lab.Lab{Unrouted: true}
	n.owners = map[netip.Addr]string{}
	for c, circuit := range n.circuits {
		for _, i := range circuit.routers {
			n.Link(n.router(i).Name, n.bridge(c).Name)
		}
	}
	harness.Start(t, n.Lab)
	for c, circuit := range n.circuits {
		script := []string{"ip link add br0 up type bridge mcast_snooping 0"}
		for port := range circuit.routers {
			script = append(script, fmt.Sprintf("ip address flush eth%d; ip link set eth%[1]d master br0", port))
		}
		harness.Script(t, n.bridge(c), script...)
	}
	for i := 1; i <= len(n.routers); i++ {
		script := []string{
			fmt.Sprintf("ip address add "+cmp.Or(n.loopback, "10.0.0.%d")+"/32 dev lo", i),
			fmt.Sprintf("ip address add 2001:db8::%d/128 dev lo", i),
		}
		for c, circuit := range n.circuits {
			if slices.Contains(circuit.routers, i) {
				script = append(script, fmt.Sprintf("ip address flush %s scope global; ip address add 10.1.%d.%d/24 dev %[1]s;"+
					"ip address add 2001:db8:1:%[2]d::%[3]d/64 dev %[1]s nodad", n.device(i, c), c, i))
			}
		}
		for k := range n.routers[i-1].loopbacks {
			script = append(script, fmt.Sprintf("ip address add 2001:db8:2:%d::%x/128 dev lo", i, k+1))
		}
		harness.Script(t, n.router(i), script...)
		for word := range strings.FieldsSeq(harness.Run(t, n.router(i), "ip -brief address")) {
			if own, err := netip.ParsePrefix(word); err == nil {
				n.owners[own.Addr()] = n.hostname(i)
			}
		}
	}
}

func (n *isisNetwork) start() {
	for i := 1; i <= len(n.routers); i++ {
		n.daemons = append(n.daemons, startFRR(n.t, n.router(i), "isisd", n.config(i)))
	}
}

func (n *isisNetwork) config(i int) string {
	r := n.routers[i-1]
	config := isisInstance(i, r.area, cmp.Or(r.isType, bothLevels), r.settings...) + isisInterface("lo", "isis passive")
	for c, circuit := range n.circuits {
		place := slices.Index(circuit.routers, i)
		if place < 0 {
			continue
		}
		settings := []string{fmt.Sprint("isis metric ", circuit.costs[place])}
		if !circuit.broadcast {
			settings = append(settings, "isis network point-to-point")
		}
		if circuit.circuitType != "" {
			settings = append(settings, "isis circuit-type "+circuit.circuitType)
		}
		config += isisInterface(n.device(i, c), settings...)
	}
	if n.family == inet.IPv4 {
		config = strings.ReplaceAll(config, " ipv6 router isis lab\n", "")
	}
	return strings.Replace(config, "hostname "+n.router(i).Name, "hostname "+n.hostname(i), 1)
}

// routesOf returns the routes that a router's zebra has from IS-IS. Those to its own prefixes
// have no cost and no next hop.
func (n *isisNetwork) routesOf(i int) (routes []route) {
	for _, command := range []string{"show ip route json", "show ipv6 route json"} {
		var table map[string][]struct {
			Protocol string
			Metric   int
			Selected bool
			NextHops []struct{ IP netip.Addr }
		}
		_ = json.Unmarshal([]byte(n.daemons[i-1].askZebra(command)), &table) // one that is not ready has no routes yet
		for prefix, entries := range table {
			for _, entry := range entries {
				r := route{n.hostname(i), prefix, 0, []string{}}
				if entry.Protocol == "isis" {
					r.Cost = entry.Metric
					for _, hop := range entry.NextHops {
						r.Via = append(r.Via, n.owners[hop.IP])
					}
				}
				slices.Sort(r.Via)
				r.Via = slices.Compact(r.Via)
				if entry.Selected && prefix != "fe80::/64" && n.compares(prefix) {
					routes = append(routes, r)
				}
			}
		}
	}
	return routes
}

func (n *isisNetwork) compares(destination string) bool {
	prefix, err := netip.ParsePrefix(destination)
	return err == nil && n.family.Has(prefix.Addr())
}

// statedRoutes reads the output of "routes --json" into the form of [isisNetwork.routesOf]. It leaves
// out the routes that are in doubt, but for a default route.
func (n *isisNetwork) statedRoutes(output string) []string {
	var routes []route
	for line := range strings.Lines(output) {
		var r statedRoute
		harness.Must(n.t, json.Unmarshal([]byte(line), &r))
		if len(r.Via) == 0 {
			r.Cost = 0
		}
		if n.compares(r.Destination) && (r.Unknown == "" || strings.Contains(r.Unknown, "attached bit")) {
			routes = append(routes, r.route)
		}
	}
	return asLines(routes)
}

// awaitTables waits until the captures give every router's table as FRR has it, and those
// are ready.
func (n *isisNetwork) awaitTables(taps hostTaps, ready func(tables string) bool) (theirs []string) {
	n.t.Helper()
	var ours []string
	var notes string
	defer func() {
		if n.t.Failed() {
			n.t.Logf("%+v\n%+v\n%s%d routes (-FRR +ours):\n%s", n.routers, n.circuits, notes, len(theirs), gocmp.Diff(theirs, ours))
		}
	}()
	harness.AwaitSlowly(n.t, "the tables to agree", func() bool {
		var daemons []route
		for i := 1; i <= len(n.routers); i++ {
			daemons = append(daemons, n.routesOf(i)...)
		}
		theirs = asLines(daemons)
		var stated string
		stated, notes, _ = runHere("routes", "--json", taps.merge(n.t))
		ours = n.statedRoutes(stated)
		return slices.Equal(theirs, ours) && ready(strings.Join(theirs, ""))
	})
	return theirs
}

// merge returns the path of one file with what the captures hold so far.
func (taps hostTaps) merge(t *testing.T) string {
	var frames []hostFrame
	for host, tap := range taps {
		file, err := os.ReadFile(tap.Path())
		harness.Must(t, err)
		r, err := capture.NewReader(bytes.NewReader(file))
		var p capture.Packet
		for err == nil && r.Next(&p) == nil { // the file may end in mid-packet
			frames = append(frames, hostFrame{host, p.Time, bytes.Clone(p.Data)})
		}
	}
	path := filepath.Join(filepath.Dir(taps["r1"].Path()), "merged.pcapng")
	harness.Must(t, os.WriteFile(path, byHost.encode(frames), 0o644))
	return path
}
