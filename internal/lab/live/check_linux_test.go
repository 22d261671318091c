package live

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// prepare returns a network that is not built, and its warnings. If the file is refused, it
// returns nil and the error.
func prepare(t *testing.T, file string, protocol topology.Protocol) (n *Network, messages []string) {
	t.Helper()
	topo, err := topology.Read("test", strings.NewReader(file), topology.Options{})
	harness.Must(t, err)
	n, err = New(topo, Config{Protocol: protocol, Warn: func(warning string) { messages = append(messages, warning) }})
	if err != nil {
		return nil, []string{err.Error()}
	}
	return n, messages
}

// repeat joins copies of a format, each with its number from 1.
func repeat(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, format, i+1)
	}
	return text.String()
}

func TestWhatNoLabCanRunIsRefusedByLine(t *testing.T) {
	for want, file := range map[string]string{
		"test:3: ls and dv cannot keep traffic from crossing b": "a b\nb c\nrouter b transit=no\n",
		"test:254: the LAN office has 255 members":              "lan office a b\n" + repeat("host h%d office\n", 253),
		"test:2: the LAN office has 33 routers":                 "a b\nlan office" + repeat(" r%d", 33),
		"test:10000: 10000 links are too many":                  repeat("a r%d\n", 5000) + repeat("b r%d\n", 5000),
	} {
		if n, messages := prepare(t, file, topology.LS); n != nil || !strings.HasPrefix(messages[0], want) {
			t.Errorf("got %q, want %q", messages, want)
		}
	}
}

func TestAddressesAreDistinctInTheLargestLab(t *testing.T) {
	n, messages := prepare(t, repeat("hub r%d\n", MaxRouters-1)+"r1 r2\n", Central)
	if n == nil {
		t.Fatal(messages)
	}
	if got, want := n.ownPrefixes().Size(), 2*(MaxRouters+MaxLinks); got != want {
		t.Errorf("got %d prefixes, want %d", got, want)
	}
	own := n.ownPrefixes()
	for prefix := range own.All() {
		for other := range own.Subnets(prefix) {
			if other != prefix {
				t.Fatalf("%v is inside %v", other, prefix)
			}
		}
	}
	var got []netip.Addr
	for _, family := range inet.Families {
		for _, number := range []int{200, 1234} {
			got = append(got, Loopback(n.Routers[number-1], family))
		}
		for _, number := range []int{500, 501} {
			got = append(got, n.routers[0].ports[n.Links[number-1]].addresses[family])
		}
	}
	const want = "[198.19.255.200 100.127.12.34 198.19.244.1 100.65.245.1 " +
		"2001:db8:ffff::200 2001:db8:ffff::1234 2001:db8:500::1 2001:db8:501::1]"
	if fmt.Sprint(got) != want {
		t.Errorf("got %v, want %s", got, want)
	}
}

func TestPrefixesThatTheLabUsesAreLeftOut(t *testing.T) {
	n, warnings := prepare(t, "a b\nprefix a 198.18.1.0/30 198.18.2.0/24 198.19.255.2/32 2001:db8:1::/64 0.0.0.0/0\n", Central)
	if got := fmt.Sprint(n.Router("a").Prefixes); got != "[198.18.2.0/24 0.0.0.0/0]" {
		t.Errorf("a holds %s", got)
	}
	if len(warnings) != 1 || !strings.HasPrefix(warnings[0], "3 prefixes") {
		t.Errorf("got %q", warnings)
	}
}

func TestADefaultRouteDoesNotAnswerForALostRouter(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "a b\nb c\nprefix b 0.0.0.0/0 ::/0\n", topology.LS)
	run(t, n, "a", "ping -c1 192.0.2.1")
	run(t, n, "a", "traceroute -4 -q1 c", " 2  c.lab")
	run(t, n, "a", "traceroute -6 -q1 c", " 2  c.lab")
	apply(t, dial(t, n), topology.Down, "c")
	run(t, n, "a", "traceroute -4 -q1 c", " !H")
	run(t, n, "a", "traceroute -6 -q1 c", " !N")
}

func TestTrafficAvoidsARouterThatIsNoTransit(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, square+"router b transit=no\n", Central)
	run(t, n, "a", "traceroute -q1 d", " 1  c.lab")
}

func TestALinkCanChangeWhileRoutingRuns(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, "a b 1 rate=10mbit\n", topology.LS)
	n.AllowChanges()
	start(t, n)
	run(t, n, "a", "tc qdisc show dev eth0", "rate 10Mbit")
	harness.Must(t, n.ChangeLink(n.Links[0], func(s *topology.LinkSettings) { s.Delay = 50 * time.Millisecond }))
	harness.Must(t, n.ChangeLink(n.Links[0], func(s *topology.LinkSettings) { s.MTU = 1400 }))
	run(t, n, "b", "ip link show eth0", "mtu 1400", "qdisc tbf")
	if out := run(t, n, "a", "ping -c1 b"); !regexp.MustCompile(`time=\d{3}`).MatchString(out) {
		t.Errorf("want a round trip of 100 ms or more:\n%s", out)
	}
}

func TestOnlyALargeLabHasSlowerTimers(t *testing.T) {
	for _, test := range []struct {
		file              string
		interval, timeout time.Duration // zero is the protocol's default
	}{
		{repeat("hub r%d\n", 199), 0, 0},
		{repeat("hub r%d\n", 999), 5 * time.Second, 150 * time.Second},
		{"lan office" + repeat(" r%d", 32), 0, 0},
		{"lan office" + repeat(" r%d", 32) + "\nhost pc office", 2 * time.Second, 24 * time.Second},
	} {
		n, _ := prepare(t, test.file, topology.LS)
		if got := n.config.Router; got.Interval != test.interval || got.Timeout != test.timeout {
			t.Errorf("%d nodes: got an interval of %v and a timeout of %v", len(n.Routers), got.Interval, got.Timeout)
		}
	}
}

// The lab is large by its links, which is quicker to route than by its routers.
func TestALargeLabRoutesNamesAndCanBeTraced(t *testing.T) {
	t.Parallel()
	var file strings.Builder
	for i := range 33 {
		for j := range i {
			fmt.Fprintf(&file, "r%d r%d\n", j, i)
		}
	}
	n := startNetwork(t, file.String()+"r32 far\n", Central)
	run(t, n, "r0", "traceroute -4 -q1 far", " 1  r32.lab (198.19.241.2)", " 2  far.lab")
	run(t, n, "far", "traceroute -4 -q1 r0", " 1  r32.lab (100.66.17.1)", " 2  r0.lab")
	run(t, n, "far", "traceroute -6 -q1 r0", " 2  r0.lab")
}
