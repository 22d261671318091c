//go:build linux

package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/labtest"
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
	area     int
	isType   string
	settings []string
}

// An isisCircuit is a link or a LAN of an [isisNetwork].
type isisCircuit struct {
	routers   []int
	costs     []int // of each router, onto the circuit
	broadcast bool
}

// An isisNetwork is routers from 1 up, which run FRR. Router i has the addresses 10.0.0.i and
// 2001:db8::i. Circuit c is a bridge, so that two routers can have several, and on it router i
// has 10.1.c.i and 2001:db8:1:c::i.
type isisNetwork struct {
	*lab.Lab
	t        *testing.T
	routers  []isisRouter
	circuits []isisCircuit
	daemons  []daemon
}

func (n *isisNetwork) router(i int) *lab.Node { return n.Node(fmt.Sprint("r", i)) }

func (n *isisNetwork) bridge(c int) *lab.Node { return n.Node(fmt.Sprint("c", c)) }

// device returns the name of a router's interface on a circuit.
func (n *isisNetwork) device(router, c int) string {
	return n.router(router).Toward(n.bridge(c).Name).Name
}

func (n *isisNetwork) build(t *testing.T) {
	n.t, n.Lab = t, &lab.Lab{Unrouted: true}
	for c, circuit := range n.circuits {
		for _, i := range circuit.routers {
			n.Link(n.router(i).Name, n.bridge(c).Name)
		}
	}
	labtest.Start(t, n.Lab)
	for c, circuit := range n.circuits {
		script := []string{"ip link add br0 up type bridge mcast_snooping 0"}
		for port := range circuit.routers {
			script = append(script, fmt.Sprintf("ip address flush eth%d; ip link set eth%[1]d master br0", port))
		}
		labtest.Script(t, n.bridge(c), script...)
	}
	for i := 1; i <= len(n.routers); i++ {
		script := []string{fmt.Sprintf("ip address add 10.0.0.%d/32 dev lo; ip address add 2001:db8::%[1]d/128 dev lo", i)}
		for c, circuit := range n.circuits {
			if slices.Contains(circuit.routers, i) {
				script = append(script, fmt.Sprintf("ip address flush %s scope global; ip address add 10.1.%d.%d/24 dev %[1]s;"+
					"ip address add 2001:db8:1:%[2]d::%[3]d/64 dev %[1]s nodad", n.device(i, c), c, i))
			}
		}
		labtest.Script(t, n.router(i), script...)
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
		config += isisInterface(n.device(i, c), settings...)
	}
	return config
}

// owner names the router that has an address.
func (n *isisNetwork) owner(a netip.Addr) string {
	return fmt.Sprint("r", a.AsSlice()[a.BitLen()/8-1])
}
