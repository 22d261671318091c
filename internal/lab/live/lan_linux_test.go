package live

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

var ownProtocols = []topology.Protocol{topology.LS, topology.DV, Central}

// run runs a command on a router, which must succeed and print all the wanted texts.
func run(t *testing.T, n *Network, router, command string, wanted ...string) string {
	t.Helper()
	out := harness.Run(t, n.Node(n.Router(router)), command)
	for _, text := range wanted {
		if !strings.Contains(out, text) {
			t.Errorf("%s on %s: want %q in:\n%s", command, router, text, out)
		}
	}
	return out
}

func apply(t *testing.T, client *Client, action topology.Action, names ...string) {
	t.Helper()
	harness.Must(t, client.Apply(action, names, nil))
	harness.Must(t, client.Wait())
}

// randomLANs returns a file in which routers are joined by links and LANs, some pairs more than once.
func randomLANs(random *rand.Rand) string {
	const routers = 7
	var file strings.Builder
	for i := 1; i < routers; i++ {
		fmt.Fprintf(&file, "r%d r%d %d\n", random.IntN(i), i, 1+random.IntN(4))
	}
	for lan := range 2 {
		fmt.Fprintf(&file, "lan l%d", lan)
		for _, member := range random.Perm(routers)[:2+random.IntN(3)] {
			fmt.Fprintf(&file, " r%d=%d", member, 1+random.IntN(3))
		}
		fmt.Fprintf(&file, "\nhost h%d l%[1]d\nhost g%[1]d l%[1]d\nprefix l%[1]d 192.0.%[1]d.0/24\n", lan)
	}
	fmt.Fprint(&file, "prefix r1 203.0.113.0/24 cost=3\nprefix r5 203.0.113.0/24\n")
	return file.String()
}

// kernelRoutes returns the next hops of each of a router's routes, as its kernel lists them.
func kernelRoutes(t *testing.T, n *Network, r *router, family inet.Family) map[netip.Prefix][]string {
	addressFamily := map[inet.Family]int{inet.IPv4: unix.AF_INET, inet.IPv6: unix.AF_INET6}[family]
	filter := &netlink.Route{Protocol: routeProtocol}
	list, err := r.node.Netlink().RouteListFiltered(addressFamily, filter, netlink.RT_FILTER_PROTOCOL)
	harness.Must(t, err)
	routes := map[netip.Prefix][]string{}
	for _, route := range list {
		prefix := netip.MustParsePrefix(route.Dst.String())
		if _, isTwice := routes[prefix]; isTwice {
			t.Errorf("%s has two routes to %v", r.Name, prefix)
		}
		routes[prefix] = nextHopNames(n, route)
	}
	return routes
}

// compareWithModel checks each kernel's routes against the tables of "pcapdv routes".
func compareWithModel(t *testing.T, n *Network, when string) {
	t.Helper()
	for _, family := range inet.Families {
		n.mu.Lock()
		tables := n.state.Over(family).Snapshot()
		n.mu.Unlock()
		for _, r := range n.routers {
			have := kernelRoutes(t, n, r, family)
			for _, want := range tables.Table(r.Name).Routes() {
				prefix := want.Prefix
				if !prefix.IsValid() {
					prefix = hostPrefix(Loopback(n.Router(want.Router), family))
				}
				via, found := have[prefix]
				isOneOf := n.config.Protocol == topology.DV && len(via) == 1 && slices.Contains(want.Via, via[0])
				if !found || !isOneOf && !slices.Equal(via, want.Via) {
					t.Errorf("%s, %s to %v: got %v (%v), want %v", when, r.Name, prefix, via, found, want.Via)
				}
				delete(have, prefix)
			}
			for prefix := range maps.Keys(have) {
				owner := n.Router(n.HostName(prefix.Addr()))
				if owner == nil || prefix.Addr() == Loopback(owner, family) {
					t.Errorf("%s, %s has a stale route to %v", when, r.Name, prefix)
				}
			}
		}
	}
}

func TestRoutingOverLANsEqualsTheModel(t *testing.T) {
	t.Parallel()
	for _, protocol := range ownProtocols {
		for seed := range uint64(3) {
			t.Run(fmt.Sprint(protocol, seed), func(t *testing.T) {
				t.Parallel()
				n := startNetwork(t, randomLANs(rand.New(rand.NewPCG(seed, 0))), protocol)
				client := dial(t, n)
				compareWithModel(t, n, "at first")
				run(t, n, "h0", "ping -4 -c1 g1")
				member := n.Router("l0").Links[0].Ends[0].Name
				for _, subject := range [][]string{{member, "l0"}, {"l1"}, {member}} {
					for _, action := range []topology.Action{topology.Down, topology.Up} {
						apply(t, client, action, subject...)
						compareWithModel(t, n, fmt.Sprint("after ", action, subject))
					}
				}
				run(t, n, "h0", "ping -6 -c1 g1")
			})
		}
	}
}

const office = "lan \"The Office\" a b c\nhost pc \"The Office\"\nc far\n"

func TestAHostGoesThroughItsGateway(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, office, topology.LS)
	run(t, n, "pc", "traceroute -4 -q1 far", " 1  a.lab (198.18.1.1)", " 2  c.lab (198.18.1.3)", " 3  far.lab")
	run(t, n, "pc", "traceroute -6 -q1 b", " 1  b.lab")
	run(t, n, "far", "ping -c1 198.18.1.4")
}

func TestRoutingLeavesASilentLAN(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "lan office a b\na b 5\n", topology.LS)
	client := dial(t, n)
	run(t, n, "a", "ip route get 198.19.255.3", "dev eth0")
	apply(t, client, topology.Mute, "office")
	run(t, n, "a", "ip route get 198.19.255.3", "dev eth1")
	run(t, n, "a", "ping -c1 b")
	apply(t, client, topology.Up, "office")
	run(t, n, "a", "ip route get 198.19.255.3", "dev eth0")
}

func TestStatusOfALAN(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "lan \"The Office\" a b=3\nnat a \"The Office\"\n", Central)
	apply(t, dial(t, n), topology.Down, "the-office", "b")
	const want = `a 198.19.255.2 2001:db8:ffff::2
  eth0  to the-office  cost 1, nat
b 198.19.255.3 2001:db8:ffff::3
  eth0  to the-office  down
the-office (The Office) is a LAN
  a  198.18.1.1  2001:db8:1::1
  b  198.18.1.2  2001:db8:1::2
`
	if got := n.status(); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

// A bridge floods both multicast and a frame for a member that has yet to send one.
func TestACaptureOfALANHasEachFrameOnce(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, office, Central)
	lan := n.Router("The Office")
	var all, ofLAN, ofB bytes.Buffer
	recordAll, err := n.Record(&all, nil)
	harness.Must(t, err)
	recordLAN, err := n.RecordLAN(&ofLAN, lan)
	harness.Must(t, err)
	recordB, err := n.Record(&ofB, n.Link(n.Router("b"), lan))
	harness.Must(t, err)

	// The pattern is "hello" in hexadecimal.
	run(t, n, "a", "ping -4 -c1 -p 68656c6c6f c")
	send(t, listen(t, n, "a", "udp4", "198.18.1.1:0"), "hellohello", &net.UDPAddr{IP: net.IPv4allsys, Port: 9})
	run(t, n, "b", "ping -4 -c1 -p 68656c6c6f a")

	onLAN := []string{"a>[the-office]", "c>[the-office]", "a>[the-office]", "b>[the-office]", "a>[the-office]"}
	for _, test := range []struct {
		recording *Recording
		file      *bytes.Buffer
		want      []string
	}{
		{recordAll, &all, onLAN},
		{recordLAN, &ofLAN, onLAN},
		{recordB, &ofB, []string{"[the-office]>b", "b>[the-office]", "[the-office]>b"}},
	} {
		_, err := test.recording.Flush()
		harness.Must(t, err)
		_, err = test.recording.Stop()
		harness.Must(t, err)
		packets, _ := readCapture(t, test.file.Bytes())
		var got []string
		for _, packet := range packets {
			if bytes.Contains(packet.Data, []byte("hellohello")) {
				got = append(got, packet.Interface.Name)
			}
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("got %q, want %q", got, test.want)
		}
	}
}

func TestRequestsThatMakeNoSenseForALAN(t *testing.T) {
	t.Parallel()
	client := dial(t, startNetwork(t, "lan office a b\n", Central))
	for want, err := range map[string]error{
		"name one of them and their LAN, office": client.Apply(topology.Down, []string{"a", "b"}, nil),
		"a is no LAN":                            client.Apply(topology.Mute, []string{"a"}, nil),
		"b is no LAN":                            client.StartCapture([]string{"b"}, tempFile(t)),
		"give one":                               client.Apply(topology.SetCost, []string{"a", "office"}, []uint32{1, 2}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
