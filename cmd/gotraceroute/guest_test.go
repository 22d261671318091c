//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
)

func TestOnOtherKernels(t *testing.T) {
	guest.OnEachKernel(t, func(t *testing.T) {
		t.Run("netem delay", testNetemDelay)
		t.Run("netem loss and disorder", testNetemLossAndDisorder)
		t.Run("MPLS", testMPLS)
		t.Run("VRF", testVRF)
		t.Run("UDP-Lite and DCCP", testRareProtocols)
	})
}

// modesInTurn returns the modes of some methods, for a scenario that runs them one after
// another in one lab. Under emulation, a lab for each would take too long.
func modesInTurn(t *testing.T, methods ...string) (modes []mode) {
	for _, family := range inet.Families {
		for _, method := range methods {
			modes = append(modes, mode{t, family, lab.Root, method}, mode{t, family, lab.Unprivileged, method})
		}
	}
	return modes
}

func testNetemDelay(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(2))
	harness.Script(t, l.Node("r1"), "tc qdisc add dev eth1 root netem delay 40ms")
	harness.Script(t, l.Node("r2"), "tc qdisc add dev eth1 root netem delay 80ms 30ms")
	// netem never lets a packet go early, so these hold however slow the machine is.
	leastRTT := []float64{0, 40, 40 + 80 - 30}

	for _, m := range modesInTurn(t, "", "-I", "-T") {
		tr := m.trace(l, patient+"-n dst").want("r1 r2 dst", trace.StopArrived)
		tr.wantNoStars()
		for i, hop := range tr.Hops[:min(len(tr.Hops), len(leastRTT))] {
			for _, p := range hop.Probes {
				if p.RTT != nil && *p.RTT < leastRTT[i] {
					t.Errorf("hop %d answers in %v ms, across a delay of %v", hop.TTL, *p.RTT, leastRTT[i])
				}
			}
		}
	}
}

// Loss may cost a trace its answers, but no answer may show at another router's hop.
func testNetemLossAndDisorder(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(3))
	for _, device := range []string{"eth0", "eth1"} {
		harness.Script(t, l.Node("r1"), "tc qdisc add dev "+device+" root netem delay 30ms 25ms reorder 30% duplicate 10% loss 10%")
	}
	hopOf := map[*lab.Node]int{l.Node("r1"): 1, l.Node("r2"): 2, l.Node("r3"): 3, l.Node("dst"): 4}

	answered := make(map[int]bool)
	for _, m := range modesInTurn(t, "", "-I") {
		tr := m.trace(l, "-n -q 8 dst")
		for _, hop := range tr.Hops {
			for _, p := range hop.Probes {
				if p.From.IsValid() && hopOf[l.Owner(p.From)] != hop.TTL {
					t.Errorf("%v shows at hop %d of %s", p.From, hop.TTL, tr.path())
				}
				answered[hop.TTL] = answered[hop.TTL] || p.From.IsValid()
			}
		}
	}
	for _, ttl := range hopOf {
		if !answered[ttl] {
			t.Errorf("no trace has an answer at hop %d", ttl)
		}
	}
}

// testMPLS traces a label-switched path: r1 pushes a label, r2 swaps it, and r3 pops it.
// Linux drops a labelled packet that expires without a word. So r2 and r3 are stars if
// the label carries the packet's TTL. Otherwise r2 does not count as a hop, and r3 takes
// one from the TTL without checking it (mpls_egress), so r4 answers twice.
func testMPLS(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(4))
	harness.Script(t, l.Node("r1"), "modprobe -a mpls_router mpls_iptunnel")
	for _, name := range []string{"r2", "r3"} {
		harness.Must(t, l.Node(name).Sysctl("mpls/platform_labels", "1000"))
		harness.Must(t, l.Node(name).Sysctl("mpls/conf/eth0/input", "1"))
	}
	harness.Script(t, l.Node("r1"),
		"ip route replace 198.18.5.0/24 encap mpls 104 via 198.18.2.2",
		"ip route replace 2001:db8:5::/64 encap mpls 106 via 2001:db8:2::2")
	harness.Script(t, l.Node("r2"),
		"ip -M route add 104 as 204 via inet 198.18.3.2",
		"ip -M route add 106 as 206 via inet6 2001:db8:3::2")
	harness.Script(t, l.Node("r3"),
		"ip -M route add 204 via inet 198.18.4.2",
		"ip -M route add 206 via inet6 2001:db8:4::2")

	for _, c := range []struct{ propagate, path string }{{"1", "r1 * * r4 dst"}, {"0", "r1 r4 r4 dst"}} {
		for _, name := range []string{"r1", "r2", "r3"} {
			harness.Must(t, l.Node(name).Sysctl("mpls/ip_ttl_propagate", c.propagate))
		}
		for _, family := range inet.Families {
			if theirs := pathByTraceroute(t, l, l.Node("dst").Addr(family)); theirs != c.path {
				t.Errorf("traceroute finds %s, want %s", theirs, c.path)
			}
		}
		for _, m := range modesInTurn(t, "", "-T") {
			m.trace(l, "-w 1.5 -n -e dst").want(c.path, trace.StopArrived)
		}
	}
}

// pathByTraceroute returns the path that Linux traceroute finds, as traced.path writes it.
func pathByTraceroute(t *testing.T, l *lab.Lab, target netip.Addr) string {
	output := harness.Run(t, l.Node("src"), "traceroute -n -q 1 -w 2 -m 8", target.String())
	var hops []string
	for _, row := range strings.Split(strings.TrimSpace(output), "\n")[1:] {
		hop := strings.Fields(row)[1]
		if from, err := netip.ParseAddr(hop); err == nil {
			hop = fmt.Sprint(l.Owner(from))
		}
		hops = append(hops, hop)
	}
	return strings.Join(hops, " ")
}

// testVRF gives src two ways to dst: by "plain" in the main table, and by "red" in a VRF.
func testVRF(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, new(lab.Lab).Path("src", "plain", "dst").Path("src", "red", "dst"))
	src, red := l.Node("src"), l.Node("red").Toward("src")
	harness.Script(t, src,
		"ip link add vrf-red up type vrf table 10",
		"ip link set eth1 master vrf-red",
		fmt.Sprint("ip route add default vrf vrf-red via ", red.Addr(inet.IPv4)),
		fmt.Sprint("ip route add default vrf vrf-red via ", red.Addr(inet.IPv6)))

	for _, m := range modesInTurn(t, "", "-I", "-T") {
		args := fmt.Sprint(patient, "-n ", l.Node("dst").Addr(m.family))
		m.trace(l, "-i vrf-red "+args).want("red dst", trace.StopArrived)

		// Entering a VRF takes privileges, so they are dropped afterwards.
		enter := "mount -t cgroup2 none /sys/fs/cgroup; ip vrf exec vrf-red "
		if m.priv == lab.Unprivileged {
			enter += "setpriv --bounding-set -all "
		}
		line := harness.Run(t, src, "sh -ec", enter+"gotraceroute --json "+m.method+" "+args)
		m.parse(l, line).want("red dst", trace.StopArrived)
	}
}
