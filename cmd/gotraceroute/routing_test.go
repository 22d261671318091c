//go:build linux

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/trace/format"
)

// These tests are about hosts that route by more than the destination.

// ip runs ip(8) in a node for the mode's family, once for each part of a script.
func (m mode) ip(n *lab.Node, script string) {
	m.Helper()
	for command := range strings.SplitSeq(script, ";") {
		harness.Run(m, n, "ip "+pick(m, "-4 ", "-6 ")+command)
	}
}

// twoUplinks is a lab in which src reaches dst through a or through b.
type twoUplinks struct {
	*lab.Lab
	mu   sync.Mutex
	seen map[string]bool // how packets for dst have left src
}

func startTwoUplinks(m mode, via ...string) *twoUplinks {
	l := &twoUplinks{Lab: new(lab.Lab).Path("src", "a", "join", "dst").Path("src", "b", "join"), seen: map[string]bool{}}
	l.Node("src").Route(l.Link("join", "dst").Prefix(m.family), via...)
	for _, uplink := range []string{"a", "b"} {
		l.Link("src", uplink).Wire(func(p lab.Packet) []lab.Packet {
			if ip := p.IP(); ip.Dst == l.Node("dst").Addr(m.family) {
				l.mu.Lock()
				defer l.mu.Unlock()
				l.seen[fmt.Sprint(uplink, " from ", ip.Src)] = true
			}
			return []lab.Packet{p}
		})
	}
	harness.Start(m, l.Lab)
	return l
}

// departures returns the links and source addresses that were used since the last call.
func (l *twoUplinks) departures() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	defer clear(l.seen)
	return fmt.Sprint(l.seen)
}

func TestRulesChooseTheLinkAndTheSource(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := startTwoUplinks(m, "a")
		src := l.Node("src")
		m.ip(src, fmt.Sprint("route add default table 7 via ", l.Node("b").Addr(m.family)))
		viaB := fmt.Sprintf("map[b from %v:true]", src.Toward("b").Addr(m.family))

		protocol, port := "udp", 33434
		switch m.method {
		case "-U":
			port = 53
		case "-T":
			protocol, port = "tcp", 80
		case "-I":
			protocol, port = pick(m, "1", "58"), 0
		}
		rules := [][2]string{
			{"ipproto " + protocol, ""},
			{"tos 0x10", "-t 16"},
			{"uidrange 0-0", ""},
			{"oif eth1", "-i eth1"},
			{fmt.Sprint("from ", src.Toward("b").Addr(m.family)), fmt.Sprint("-s ", src.Toward("b").Addr(m.family))},
		}
		if port != 0 {
			rules = append(rules,
				[2]string{fmt.Sprintf("ipproto %s dport %d", protocol, port), ""},
				[2]string{"ipproto " + protocol + " sport 5000", "--sport=5000"})
		}
		if m.priv == lab.Root {
			rules = append(rules, [2]string{"fwmark 7", "--fwmark=7"})
		}
		for _, c := range rules {
			rule, args := c[0], c[1]+" -n -q1 -m3 -w3 "+l.Node("dst").Addr(m.family).String()
			m.ip(src, "rule add pref 7 "+rule+" table 7")
			m.trace(l.Lab, args).want("b join dst", trace.StopArrived)
			if got := l.departures(); got != viaB {
				m.Errorf("rule %q: probes left by %s, want %s", rule, got, viaB)
			}
			if m.method == "-U" || m.method == "-I" { // whose probes are like traceroute's
				harness.Run(m, src, "traceroute "+m.method+" "+args)
				if got := l.departures(); got != viaB {
					m.Errorf("rule %q: traceroute left by %s, want %s", rule, got, viaB)
				}
			}
			m.ip(src, "rule del pref 7")
		}
	})
}

// A route may exist for our flow alone, or for all flows but ours.
func TestRulesOnPortsGiveAndTakeTheRoute(t *testing.T) {
	inEveryMode(t, []string{"-U", "-T"}, func(m mode) {
		l := startTwoUplinks(m, "a")
		src := l.Node("src")
		m.ip(src, "rule add dport 444 prohibit")
		refused := m.spawn(l.Lab, "-p 444 dst")
		if refused.Wait() != 1 || !strings.Contains(refused.Stderr.String(), "prohibited") || l.departures() != "map[]" {
			m.Error("want no probes, and an error that says that the route is prohibited")
		}
		m.ip(src, fmt.Sprintf("route del %v; rule add dport 443 table 7; route add default table 7 via %v",
			l.Link("join", "dst").Prefix(m.family), l.Node("b").Toward("src").Addr(m.family)))
		m.trace(l.Lab, patient+"-p 443 dst").want("b join dst", trace.StopArrived)
	})
}

func linuxIsAtLeast(m mode, version ...int) bool {
	release, err := os.ReadFile("/proc/sys/kernel/osrelease")
	harness.Must(m, err)
	var major, minor int
	_, err = fmt.Sscanf(string(release), "%d.%d", &major, &minor)
	harness.Must(m, err)
	return slices.Compare([]int{major, minor}, version) >= 0
}

// The judge is the kernel: a trace leaves as an application's socket with its ports does.
func TestMultipathRouteOnThisHost(t *testing.T) {
	inEveryMode(t, []string{"-U", "-T"}, func(m mode) {
		l := startTwoUplinks(m, "a", "b")
		if m.method == "-T" && !linuxIsAtLeast(m, 6, 16) {
			// On older kernels the source address does not decide the link, and under the
			// lab's custom hash nothing tells which link an IPv4 connection takes.
			harness.Must(m, l.Node("src").Sysctl("ipv4/fib_multipath_hash_policy", "1"))
		}
		to := netip.AddrPortFrom(l.Node("dst").Addr(m.family), 4000)
		for port := 5000; port < 5008; port++ {
			dialer, network := net.Dialer{LocalAddr: &net.UDPAddr{Port: port}}, "udp"
			if m.method == "-T" {
				dialer, network = net.Dialer{LocalAddr: &net.TCPAddr{Port: port}}, "tcp"
			}
			// Either way the port is closed, and its refusal shows that the packet has passed.
			_ = l.Node("src").Do(func() error {
				conn, err := dialer.Dial(network, to.String())
				if err != nil {
					return err
				}
				defer conn.Close()
				_, _ = conn.Write([]byte("x"))
				_, err = conn.Read(make([]byte, 1))
				return err
			})
			want := l.departures()
			m.trace(l.Lab, fmt.Sprint("-n -q1 -m3 -w3 -p 4000 --sport ", port, " dst"))
			if got := l.departures(); got != want {
				m.Errorf("port %d: probes left by %s, and an application's packet by %s", port, got, want)
			}
		}
		found := decodeLines[format.Trace](m, m.spawn(l.Lab, patient+"-n --multipath --confidence 99.999 --json dst").Output())[0]
		if got := (traced{found, m.T, l.Lab}).path(); got != "a|b join dst" {
			m.Errorf("--multipath found %s", got)
		}
	})
}

// Another program's port on the loopback is not in the way.
func TestSourcePortThatIsTakenElsewhere(t *testing.T) {
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l := harness.Start(m, lab.Chain(1))
		harness.Must(m, l.Node("src").ServeDNS(netip.MustParseAddrPort(pick(m, "127.0.0.1:5353", "[::1]:5353")), l.Zone()))
		m.trace(l, "--sport 5353 dst").want("r1 dst", trace.StopArrived)
	})
}

// The MTU is that of the link that probes leave by, wherever their source address is.
func TestMTUOfTheWayOut(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(1).Path("src", "side")
		l.Link("src", "r1").MTU, l.Link("src", "side").MTU = 1400, 1300
		source := l.Node("src").Toward("side").Addr(m.family)
		tr := m.trace(harness.Start(m, l), fmt.Sprint("--mtu -s ", source, " dst")).want("r1 dst", trace.StopArrived)
		if !m.Failed() && tr.Hops[0].MTU != 1400 {
			m.Errorf("the first link's MTU is given as %d", tr.Hops[0].MTU)
		}
	})
}
