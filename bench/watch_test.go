//go:build linux

package bench

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// A watch of 1,000 targets looks up names, is scraped all the time and writes its page. One
// router is silent, so rounds wait for their timeouts with the most sockets open. "MB-ours" is
// the peak resident memory, and "MB-peer" that of mtr for a single target.
func BenchmarkWatch(b *testing.B) {
	for _, hops := range []int{12, 20}[:size(2, 1)] {
		b.Run(fmt.Sprint(hops, "-hops"), func(b *testing.B) {
			testenv.Need(b, "curl")
			targets, rounds := size(1000, 20), size(3, 1)
			src, list := manyPaths(b, hops, targets)
			dir := b.TempDir()
			scraped := filepath.Join(dir, "metrics")
			harness.Spawn(b, src, lab.Root, "sh -c", `while sleep 0.5; do
				curl -sf --compressed -o "$0.new" http://127.0.0.1:9641/metrics && mv "$0.new" "$0"; done`, scraped)

			page := filepath.Join(dir, "page.html")
			watch := command("gotraceroute --fail --rate 4000 --metrics 127.0.0.1:9641",
				"--count", strconv.Itoa(rounds), "--html", page, "--targets", writeFile(b, strings.Join(list, "\n")))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(watch.on(src, lab.Unprivileged).peakMB(b), "MB-ours")
			b.ReportMetric(float64(len(readFile(b, page)))/1e6, "MB-page")
			series := regexp.MustCompile(`(?m)^gotraceroute_`).FindAllIndex(readFile(b, scraped), -1)
			b.ReportMetric(float64(len(series))/float64(targets), "series/target")
			if !testing.Short() { // mtr takes many seconds at any size
				b.ReportMetric(command("mtr --report -c 1", list[0]).on(src, lab.Root).peakMB(b), "MB-peer")
			}
		})
	}
}

// manyPaths starts a chain whose last node has many addresses, and returns its first node.
func manyPaths(b *testing.B, hops, targets int) (src *lab.Node, addrs []string) {
	l, prefix := lab.Chain(hops-1), netip.MustParsePrefix("198.19.128.0/18")
	for i := 1; i < hops-1; i++ {
		l.Node(fmt.Sprint("r", i)).Route(prefix, fmt.Sprint("r", i+1))
	}
	l.Node(fmt.Sprint("r", hops-1)).Route(prefix, "dst")
	l.Node("r5").Filter(lab.Silent()...)
	harness.Start(b, l)
	local := netlink.Route{Dst: inet.IPNet(prefix), Type: unix.RTN_LOCAL, Scope: unix.RT_SCOPE_HOST, LinkIndex: 1}
	harness.Must(b, l.Node("dst").Netlink().RouteAdd(&local))
	for addr := prefix.Addr().Next(); len(addrs) < targets; addr = addr.Next() {
		addrs = append(addrs, addr.String())
	}
	return l.Node("src"), addrs
}

func readFile(b *testing.B, path string) []byte {
	data, err := os.ReadFile(path)
	harness.Must(b, err)
	return data
}
