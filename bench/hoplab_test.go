//go:build linux

package bench

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/routing/sim"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// germany50Size returns a network with as many routers and links as SNDlib's germany50.
func germany50Size() (routers int, links []link) {
	return size(50, 4), randomLinks(size(50, 4), size(88, 5))
}

func build(b *testing.B, ctx context.Context, text string) *live.Network {
	return buildFor(b, ctx, text, topology.LS)
}

func buildFor(b *testing.B, ctx context.Context, text string, protocol topology.Protocol) *live.Network {
	t, err := topology.Read("bench", strings.NewReader(text), topology.Options{})
	harness.Must(b, err)
	n, err := live.New(t, live.Config{Protocol: protocol, Router: sim.Defaults().Router, Warn: func(w string) { b.Log(w) }})
	harness.Must(b, err)
	harness.Must(b, n.Build(ctx))
	b.Cleanup(func() { n.Close() })
	return n
}

// ipScript builds the same as hoplab, but for most of its sysctls and its neighbour entries.
func ipScript(routers int, links []link) string {
	var s strings.Builder
	fmt.Fprintln(&s, "mount -t tmpfs none /run")
	for r := range routers {
		fmt.Fprintf(&s, `ip netns add r%d
ip netns exec r%[1]d sysctl -qw net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
ip -n r%[1]d link set lo up
ip -n r%[1]d address add 198.19.255.%[1]d/32 dev lo
ip -n r%[1]d address add 2001:db8:ffff::%[1]d/128 dev lo
`, r)
	}
	for i, l := range links {
		fmt.Fprintf(&s, "ip -n r%d link add eth%d type veth peer name eth%[2]d netns r%d\n", l.a, i, l.b)
		for end, r := range []int{l.a, l.b} {
			fmt.Fprintf(&s, `ip -n r%d link set eth%d up
ip -n r%[1]d address add 198.18.%[2]d.%[3]d/24 dev eth%[2]d
ip -n r%[1]d address add 2001:db8:%[2]d::%[3]d/64 dev eth%[2]d nodad
`, r, i, end+1)
		}
	}
	return s.String()
}

func BenchmarkLab(b *testing.B) {
	routers, links := germany50Size()
	host := harness.Start(b, lab.Chain(0)).Node("src")
	ours := timed(5, func() { build(b, b.Context(), topologyOf(links)) })
	theirs := timed(3, func() { command("sh -e", writeFile(b, ipScript(routers, links))).on(host, lab.Root).run(b) })
	reportTimes(b, ours, theirs)
	b.ReportMetric(theirs/ours, "times-faster")
	for _, protocol := range []string{"ls", "dv"} {
		run := command("hoplab run --protocol "+protocol, writeFile(b, topologyOf(links)), "--", "sleep")
		b.ReportMetric(program{argv: append(run.argv, "0")}.run(b).Seconds(), "s-ready-"+protocol)
		b.ReportMetric(program{argv: append(run.argv, fmt.Sprint(size(15, 0)))}.peakMB(b), "MB-"+protocol)
	}
}

var ownProtocols = []topology.Protocol{topology.LS, topology.DV, live.Central}

// BenchmarkSmallLab builds five routers, and waits for their routing.
func BenchmarkSmallLab(b *testing.B) {
	harness.Start(b, new(lab.Lab))
	b.ReportMetric(0, "ns/op")
	for _, protocol := range ownProtocols {
		seconds := timed(9, func() {
			n := buildFor(b, b.Context(), topologyOf(randomLinks(5, 6)), protocol)
			harness.Must(b, n.Route(b.Context()))
			harness.Must(b, n.Converge(b.Context()))
		})
		b.ReportMetric(seconds, "s-"+string(protocol))
	}
}

// BenchmarkLargeLab times all of "hoplab run" on many routers, up to a ping from the first to the
// last of them. It needs about 4 GB of memory. On two cores, ls cannot keep up with a thousand.
func BenchmarkLargeLab(b *testing.B) {
	harness.Start(b, new(lab.Lab))
	for protocol, routers := range map[string]int{"central": size(1000, 20), "ls": size(300, 20)} {
		b.Run(protocol, func(b *testing.B) {
			file := writeFile(b, topologyOf(randomLinks(routers, routers*3/2)))
			run := command("hoplab run --protocol "+protocol, file, "--", "ping", "-c1", fmt.Sprint("r", routers-1))
			start := time.Now()
			b.ReportMetric(run.peakMB(b), "MB")
			b.ReportMetric(time.Since(start).Seconds(), "s")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkLinkRate has iperf3 measure links with a rate, and reports what arrives as a share of
// what should. A full frame of 1514 bytes carries 1448 of TCP's.
func BenchmarkLinkRate(b *testing.B) {
	harness.Start(b, new(lab.Lab))
	for _, test := range []struct{ name, file string }{
		{"1mbit", "a b 1 rate=1mbit"},
		{"100mbit", "a b 1 rate=100mbit"},
		{"1gbit", "a b 1 rate=1gbit"},
		{"10mbit-delayed", "a b 1 rate=10mbit delay=10ms jitter=2ms"},
		{"100mbit-lan", "lan office a b rate=100mbit"},
	}[:size(5, 1)] {
		b.Run(test.name, func(b *testing.B) {
			n := buildFor(b, b.Context(), test.file, live.Central)
			harness.Must(b, n.Route(b.Context()))
			harness.Spawn(b, n.Node(n.Router("b")), lab.Root, "iperf3 --server --forceflush").Await("listening")
			rate, _ := pair{B: b, from: n.Node(n.Router("a")), target: "b"}.iperf("-4")
			b.ReportMetric(100*rate/(float64(n.Links[0].Rate)*1448/1514), "%-of-rate")
			b.ReportMetric(0, "ns/op")
		})
	}
}

// A ring is routers r0 and on, of which each knows the way to each one's loopback address.
type ring []*lab.Node

func loopback(router int) netip.Addr { return netip.AddrFrom4([4]byte{198, 19, 255, byte(router + 1)}) }

// routed reports whether the kernels take packets between r0 and r1 directly or, after
// a cut, the long way round.
func (r ring) routed(cut bool) bool {
	forwards := func(from, to, next int) bool {
		routes, err := r[from].Netlink().RouteGet(loopback(to).AsSlice())
		return err == nil && routes[0].LinkIndex == r[from].Toward(r[next].Name).Index()
	}
	if !cut {
		return forwards(0, 1, 1) && forwards(1, 0, 0) && forwards(2, 0, 1) && forwards(len(r)-1, 1, 0)
	}
	for i := 1; i < len(r); i++ {
		next := (i + 1) % len(r)
		if !forwards(next, 1, i) || !forwards(i, 0, next) {
			return false
		}
	}
	return true
}

// reconvergence returns the median time from a cut until the kernels route round it. Both protocols
// hold back an advertisement that follows another closely, so each cut comes after a rest.
func (r ring) reconvergence(b *testing.B, setUp func(bool) error) float64 {
	var times []float64
	for round := range size(5, 1) {
		harness.Await(b, "the ring to be whole", func() bool { return r.routed(false) })
		time.Sleep(time.Duration(size(6000+200*round, 0)) * time.Millisecond)
		start := time.Now()
		harness.Must(b, setUp(false))
		harness.Await(b, "routes round the cut", func() bool { return r.routed(true) })
		times = append(times, time.Since(start).Seconds())
		harness.Must(b, setUp(true))
	}
	return median(times)
}

const birdConfig = `router id %v;
protocol device { scan time 1; }
protocol kernel { ipv4 { export all; }; }
protocol ospf { area 0 { interface "eth*" { type ptp; cost 1; hello 1; dead 6; }; interface "lo" { stub; }; }; }
`

func BenchmarkReconvergence(b *testing.B) {
	routers := size(10, 5)
	var links []link
	var ours, theirs ring
	l := &lab.Lab{Unrouted: true}
	for i := range routers {
		links = append(links, link{i, (i + 1) % routers, 1})
		theirs = append(theirs, l.Node(fmt.Sprint("r", i)))
		l.Link(theirs[i].Name, fmt.Sprint("r", (i+1)%routers))
		theirs[i].Addresses = []netip.Addr{loopback(i)}
	}
	harness.Start(b, l)

	n := build(b, b.Context(), topologyOf(links))
	for _, r := range n.Routers {
		ours = append(ours, n.Node(r))
	}
	harness.Must(b, n.Route(b.Context()))
	ourTime := ours.reconvergence(b, func(up bool) error {
		event := topology.Event{Action: topology.Down, Router: n.Routers[0], Link: n.Links[0]}
		if up {
			event.Action = topology.Up
		}
		return n.Apply(event)
	})

	for i, node := range theirs {
		config := writeFile(b, fmt.Sprintf(birdConfig, loopback(i)))
		harness.Spawn(b, node, lab.Root, "bird -f -c "+config+" -s "+config+".socket")
	}
	reportTimes(b, ourTime, theirs.reconvergence(b, l.Link("r0", "r1").SetUp))
}
