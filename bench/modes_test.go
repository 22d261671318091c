//go:build linux

package bench

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// sent returns how many packets a node has sent on its first link.
func sent(b *testing.B, n *lab.Node) float64 {
	dev, err := n.Netlink().LinkByName("eth0")
	harness.Must(b, err)
	return float64(dev.Attrs().Statistics.TxPackets)
}

func BenchmarkMultipath(b *testing.B) {
	l := new(lab.Lab).Path("src", "fork")
	branches := []string{"a", "b", "c", "d"}[:size(4, 1)]
	for _, name := range branches {
		l.Path("fork", name, "join", "dst")
	}
	src, target := harness.Start(b, l).Node("src"), l.Node("dst").Addr(inet.IPv4).String()
	ours, theirs := command("gotraceroute -n --multipath --json", target), command("scamper -c tracelb -i", target)
	runs := size(100, 5)
	complete := 0
	for range runs {
		output := harness.Run(b, src, strings.Join(ours.argv, " "))
		_, links, _ := strings.Cut(output, `"links"`)
		if strings.Count(links, `"to"`) == 3*len(branches) {
			complete++
		}
	}
	ourProbes := sent(b, src)
	b.ReportMetric(100*float64(complete)/float64(runs), "%-complete")
	b.ReportMetric(ourProbes/float64(runs), "probes-ours")
	if testing.Short() {
		return // scamper takes many seconds at any size
	}
	theirs.on(src, lab.Root).run(b)
	theirProbes := sent(b, src) - ourProbes
	b.ReportMetric(theirProbes, "probes-peer")
	b.ReportMetric(ourProbes/float64(runs)/theirProbes, "probes-ratio")
	ourTime, theirTime := compare(b, 3, ours.on(src, lab.Unprivileged), theirs.on(src, lab.Root))
	b.ReportMetric(theirTime/ourTime, "times-faster")
}

// Each target is five hops away. "of-allowed" is the time taken, over that which the rate
// allows for the probes that were sent.
func BenchmarkTargets(b *testing.B) {
	for _, rate := range []int{20_000, 2000}[:size(2, 1)] {
		b.Run(fmt.Sprint(rate), func(b *testing.B) {
			l, prefix := lab.Chain(4), netip.MustParsePrefix("198.19.128.0/18")
			for i, next := range []string{"r2", "r3", "r4", "dst"} {
				l.Node(fmt.Sprint("r", i+1)).Route(prefix, next)
			}
			src := harness.Start(b, l).Node("src")
			harness.Must(b, l.Node("dst").Netlink().RouteAdd(&netlink.Route{Dst: inet.IPNet(prefix), Type: unix.RTN_LOCAL, Scope: unix.RT_SCOPE_HOST, LinkIndex: 1}))
			var list strings.Builder
			target := prefix.Addr()
			for range size(10_000, 20) {
				target = target.Next()
				fmt.Fprintln(&list, target)
			}
			file := writeFile(b, list.String())
			measure := func(who string, c program) {
				before, start := sent(b, src), time.Now()
				b.ReportMetric(c.peakMB(b), "MB-"+who)
				seconds, probes := time.Since(start).Seconds(), sent(b, src)-before
				b.ReportMetric(seconds, "s-"+who)
				b.ReportMetric(probes, "probes-"+who)
				b.ReportMetric(seconds/(probes/float64(rate)), "of-allowed-"+who)
			}
			b.ReportMetric(0, "ns/op")
			measure("ours", command(fmt.Sprint("gotraceroute -n --fail --rate ", rate, " --targets"), file).on(src, lab.Unprivileged))
			// scamper refuses a rate over 10,000.
			measure("peer", command(fmt.Sprint("scamper -p ", min(rate, 10_000), " -f"), file, "-c", "trace -q 3 -Q").on(src, lab.Root))
		})
	}
}
