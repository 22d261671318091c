package live

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { harness.Main(m) }

// newNetwork returns a network that is not built, and so needs no namespaces.
func newNetwork(t *testing.T, file string, protocol topology.Protocol) *Network {
	t.Helper()
	topo, err := topology.Read("test", strings.NewReader(file), topology.Options{})
	harness.Must(t, err)
	// Hellos are frequent so that tests are quick. The timeout is long, so that a stalled
	// machine cannot make a router give up a neighbour.
	timers := layers.RouterConfig{Interval: 200 * time.Millisecond, Timeout: time.Minute}
	n, err := New(topo, Config{Protocol: protocol, Router: timers, Warn: func(warning string) { t.Log(warning) }})
	harness.Must(t, err)
	return n
}

// startNetwork returns a running network whose routing has converged.
func startNetwork(t *testing.T, file string, protocol topology.Protocol) *Network {
	t.Helper()
	return start(t, newNetwork(t, file, protocol))
}

func start(t *testing.T, n *Network) *Network {
	t.Helper()
	harness.Start(t, new(lab.Lab)) // skips the test where there can be no lab
	session := Session{Network: n, Say: func(string) {}}
	t.Cleanup(func() { session.Close() })
	ctx := t.Context()
	harness.Must(t, session.Build(ctx))
	harness.Must(t, session.startRouting(ctx, ctx))
	return session.Network
}

// dial connects to a network from inside its first router.
func dial(t *testing.T, n *Network) *Client {
	var client *Client
	harness.Must(t, n.Node(n.FirstRouter()).Do(func() (err error) {
		client, err = Dial()
		return err
	}))
	t.Cleanup(func() { client.conn.Close() })
	return client
}

// kernelNextHops asks a router's kernel for its route to another, and names the next hops.
func kernelNextHops(t *testing.T, n *Network, from, to string, family inet.Family) []string {
	t.Helper()
	addressFamily := unix.AF_INET
	if family == inet.IPv6 {
		addressFamily = unix.AF_INET6
	}
	filter := &netlink.Route{Dst: inet.IPNet(hostPrefix(Loopback(n.Router(to), family)))}
	routes, err := n.Node(n.Router(from)).Netlink().RouteListFiltered(addressFamily, filter, netlink.RT_FILTER_DST)
	harness.Must(t, err)
	return nextHopNames(n, routes...)
}

func nextHopNames(n *Network, routes ...netlink.Route) []string {
	var names []string
	addGateway := func(gateway net.IP) {
		if addr, ok := netip.AddrFromSlice(gateway); ok {
			names = append(names, n.HostName(addr.Unmap()))
		}
	}
	for _, route := range routes {
		addGateway(route.Gw)
		for _, nextHop := range route.MultiPath {
			addGateway(nextHop.Gw)
		}
	}
	slices.Sort(names)
	return names
}

const square = "a b 1\nb d 1\na c 2\nc d 2\n"

func TestTheKernelFollowsEvents(t *testing.T) {
	t.Parallel()
	steps := []struct {
		action  topology.Action
		routers []string
		costs   []uint32
		want    []string // a's next hops to d
	}{
		{action: topology.Down, routers: []string{"b", "d"}, want: []string{"c"}},
		{action: topology.Down, routers: []string{"c"}, want: nil},
		{action: topology.Up, routers: []string{"c"}, want: []string{"c"}},
		{action: topology.Up, routers: []string{"d", "b"}, want: []string{"b"}},
		{action: topology.SetCost, routers: []string{"b", "a"}, costs: []uint32{1, 9}, want: []string{"c"}},
	}
	for _, protocol := range []topology.Protocol{topology.LS, topology.DV, Central} {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			n := startNetwork(t, square, protocol)
			client := dial(t, n)
			for _, step := range steps {
				harness.Must(t, client.Apply(step.action, step.routers, step.costs))
				harness.Must(t, client.Wait())
				for _, family := range inet.Families {
					if got := kernelNextHops(t, n, "a", "d", family); !slices.Equal(got, step.want) {
						t.Errorf("%v after %s %v: got %v, want %v", family, step.action, step.routers, got, step.want)
					}
				}
			}
		})
	}
}

func TestEachFamilyIsRoutedOverItsOwnLinks(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "a b\nb d 1 only=ipv4\na c\nc d\n", topology.LS)
	for family, want := range map[inet.Family][]string{inet.IPv4: {"b", "c"}, inet.IPv6: {"c"}} {
		if got := kernelNextHops(t, n, "a", "d", family); !slices.Equal(got, want) {
			t.Errorf("%v: got %v, want %v", family, got, want)
		}
	}
}

func TestStatus(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "\"New York\" b 2 3\nb c 1 only=ipv4\nat 0 mute b \"New York\"\n", Central)
	client := dial(t, n)
	harness.Must(t, client.Apply(topology.Down, []string{"b", "c"}, nil))
	out := tempFile(t)
	harness.Must(t, client.Status(out))
	const want = `new-york (New York) 198.19.255.1 2001:db8:ffff::1
  eth0  to b  cost 2, mute
b 198.19.255.2 2001:db8:ffff::2
  eth0  to new-york  cost 3, mute
  eth1  to c         down
c 198.19.255.3
  eth0  to b  down
`
	if got := string(contentsOf(t, out)); got != want {
		t.Errorf("got:\n%swant:\n%s", got, want)
	}
}

func TestACaptureHasOnlyWhatItsLinkDelivers(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "a b\nb c\n", Central)
	at := netip.AddrPortFrom(Loopback(n.Router("c"), inet.IPv4), 9)
	var sender, receiver *net.UDPConn
	harness.Must(t, n.Node(n.Router("c")).Do(func() (err error) {
		receiver, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(at))
		return err
	}))
	defer receiver.Close()
	harness.Must(t, n.Node(n.Router("a")).Do(func() (err error) {
		sender, err = net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(at))
		return err
	}))
	defer sender.Close()

	client, out := dial(t, n), tempFile(t)
	harness.Must(t, client.StartCapture([]string{"a", "b"}, out))
	firstLink := n.interfaceOn(n.Links[0], n.Router("a"))
	for _, muted := range []bool{true, false} {
		harness.Must(t, firstLink.Mute(muted))
		_, err := fmt.Fprint(sender, "muted=", muted)
		harness.Must(t, err)
	}
	harness.Must(t, receiver.SetDeadline(time.Now().Add(2*time.Minute))) // only turns a hang into a failure
	_, err := receiver.Read(make([]byte, 100))
	harness.Must(t, err)
	_, err = client.StopCapture()
	harness.Must(t, err)

	packets, _ := readCapture(t, contentsOf(t, out))
	var got []string
	for _, packet := range packets {
		if _, muted, ok := strings.Cut(string(packet.Data), "muted="); ok {
			got = append(got, packet.Interface.Name+" muted="+muted)
		}
	}
	if want := []string{"a>b muted=false"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestConvergeEndsWithItsContext(t *testing.T) {
	t.Parallel()
	harness.Start(t, new(lab.Lab))
	n := newNetwork(t, "a b\nrouter a key=one\nrouter b key=two\n", topology.LS)
	t.Cleanup(func() { n.Close() })
	harness.Must(t, n.Build(t.Context()))
	harness.Must(t, n.Route(t.Context()))
	harness.Await(t, "a to refuse b's key", func() bool {
		return strings.HasPrefix(n.whyNotConverged(), "a still lacks some of its routes (a refused a message from b: ")
	})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := n.Converge(ctx); err != context.Canceled {
		t.Errorf("got %v", err)
	}
}

func TestRoutingMessagesFitTheNarrowestLink(t *testing.T) {
	for file, want := range map[string]int{
		"a b":                    1500,
		"a b 1 mtu=9000":         1500,
		"a b\nb c 1 mtu=600":     600,
		"a b\nb c\ntunnel a c\n": 1280,
	} {
		if got := newNetwork(t, file, topology.LS).config.Router.MTU; got != want {
			t.Errorf("%q: got %d, want %d", file, got, want)
		}
	}
}
